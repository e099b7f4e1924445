//! Tables through every format and back, and folders of blocks.
#![cfg(test)]

use geo_types::{Point, polygon};
use stipple_engine::{Band, Object, Shape};
use stipple_gis::geometry::{Figure, Kind, signed_area};
use stipple_gis::table::{Column, ColumnKind, Row, Schema, Table, TableReader, TableWriter, Value};
use stipple_gis::{Error, Inputs, LayerTarget, LayerWriter};
use tempfile::TempDir;

const ENDINGS: [&str; 6] = ["gpkg", "parquet", "fgb", "shp", "geojson", "csv"];

fn path(folder: &TempDir, name: &str) -> String {
    format!("{}/{name}", folder.path().display())
}

fn text(text: &str) -> Value {
    Value::Text(text.to_owned())
}

fn write(path: &str, schema: &Schema, rows: impl IntoIterator<Item = Row>) -> Result<(), Error> {
    let mut writer = TableWriter::create(path, false, schema)?;
    rows.into_iter().try_for_each(|row| writer.write(row))?;
    writer.finish()
}

fn streamed(reader: &mut TableReader) -> Vec<Row> {
    let mut rows = Vec::new();
    let keep = |row: &mut Row| {
        rows.push(row.clone());
        Ok(())
    };
    reader.for_each(&reader.all_columns(), keep).unwrap();
    rows
}

#[test]
fn every_kind_of_column_survives_every_format() {
    use ColumnKind::{Boolean, Date, DateTime, Integer, Real, Text};
    let columns = [
        ("id", Integer, Value::Integer(1 << 40)),
        ("dbh \"cm\"", Real, Value::Real(31.25)),
        ("espèce", Text, text("Chêne, 'rouvre';\"); DROP TABLE stands")),
        ("dead", Boolean, Value::Integer(1)),
        ("planted", Date, text("1969-05-31")),
        ("visited", DateTime, text("2024-05-31T12:30:00+02:00")),
    ];
    let schema = Schema::new("stands", None, Some(Kind::Polygons), true);
    let schema = columns.iter().fold(schema, |schema, (name, kind, _)| schema.with(name, *kind));
    let clockwise_with_hole = polygon!(
        exterior: [(x: 0.0, y: 0.0), (x: 0.0, y: 900.0), (x: 900.0, y: 0.0)],
        interiors: [[(x: 10.0, y: 10.0), (x: 10.0, y: 20.0), (x: 20.0, y: 10.0)]],
    );
    let values = [columns.iter().map(|column| column.2.clone()).collect(), vec![Value::Null; columns.len()]];
    let folder = TempDir::new().unwrap();
    for ending in ENDINGS {
        let path = path(&folder, &format!("a.{ending}"));
        write(&path, &schema, values.clone().map(|values| Row::new(clockwise_with_hole.clone(), values))).unwrap();
        let mut reader = TableReader::open(&path).unwrap();
        let (read, whole) = (reader.schema().columns.clone(), Table::read(&path, None).unwrap());
        assert!(
            read.iter().map(|column| &column.name).eq(schema.columns.iter().map(|column| &column.name)),
            "{read:?}"
        );
        if ["gpkg", "parquet"].contains(&ending) {
            assert_eq!(read[..5], schema.columns[..5], "{ending}");
        }
        for rows in [streamed(&mut reader), whole.rows] {
            assert_eq!(rows.iter().map(|row| row.id).collect::<Vec<_>>(), [1 << 40, 2], "{ending}");
            // FlatGeobuf has a time of day in every date.
            let kept =
                |values: &[Value]| (values[..4].to_vec(), format!("{:.10}", values[4].to_string()), values[5].clone());
            assert_eq!(
                [kept(&rows[0].values), kept(&rows[1].values)],
                [kept(&values[0]), kept(&values[1])],
                "{ending}"
            );
            let areas: Vec<_> = Figure::from(&rows[0].geometry).paths().map(signed_area).collect();
            assert_eq!(areas, [405_000.0, -50.0], "{ending}");
        }
    }
}

#[test]
fn a_later_layer_goes_inside_a_geopackage_and_beside_the_others() {
    let folder = TempDir::new().unwrap();
    let schemas = ["stems", "plots"]
        .map(|name| Schema::new(name, None, Some(Kind::Points), false).with("n", ColumnKind::Integer));
    for name in ["a.gpkg", "a.parquet"] {
        let provenance = [("STIPPLE_EQUATIONS", "a = 1\nb = 2".to_owned())];
        let mut writer = TableWriter::with_layers(&path(&folder, name), false, &schemas, &provenance).unwrap();
        for (layer, number) in [(1, 7), (0, 5)] {
            writer.write_to(layer, Row::new(Point::new(1.0, 2.0), vec![Value::Integer(number)])).unwrap();
        }
        writer.finish().unwrap();
        let mut reader = TableReader::open(&path(&folder, name)).unwrap();
        assert_eq!(reader.header().provenance["STIPPLE_EQUATIONS"], provenance[0].1);
        assert_eq!(streamed(&mut reader)[0].values, [Value::Integer(5)]);
    }
    assert_eq!(Table::read(&path(&folder, "a.plots.parquet"), None).unwrap().rows[0].values, [Value::Integer(7)]);
    let inside = gdal::Dataset::open(path(&folder, "a.gpkg")).unwrap();
    assert_eq!(gdal::vector::LayerAccess::feature_count(&inside.layer_by_name("plots").unwrap()), 1);
}

#[test]
fn a_row_that_does_not_fit_is_refused_and_leaves_no_file() {
    let folder = TempDir::new().unwrap();
    let schema = Schema::new("stems", None, Some(Kind::Points), false).with("age", ColumnKind::Integer);
    for (values, cause) in [(vec![text("old")], "`age`"), (vec![Value::Real(1.5)], "`1.5`"), (vec![], "each column")] {
        let refusal = write(&path(&folder, "a.gpkg"), &schema, [Row::new(Point::new(0.0, 0.0), values)]).unwrap_err();
        assert!(matches!(&refusal, Error::Input(message) if message.contains(cause)), "{refusal}");
    }
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 0);
}

#[test]
fn a_carried_column_takes_no_name_that_is_in_use() {
    let mut schema = Schema::default().with("status", ColumnKind::Text);
    for name in ["Status", "status", "FID", "species"] {
        schema.append(&Column::new(name, ColumnKind::Text), "old_");
    }
    let names: Vec<_> = schema.columns.iter().map(|column| column.name.as_str()).collect();
    assert_eq!(names, ["status", "old_Status", "old_old_status", "old_FID", "species"]);
}

#[test]
fn a_long_csv_of_stipples_is_streamed_whole() {
    let (folder, note) = (TempDir::new().unwrap(), text(&"long ".repeat(2000).replace("g ", "g_")));
    let schema = Schema::new("stems", None, Some(Kind::Points), false)
        .with("id", ColumnKind::Integer)
        .with("note", ColumnKind::Text);
    let row = |id: i32| Row::new(Point::new(f64::from(id) + 0.5, 2.0), vec![Value::Integer(id.into()), note.clone()]);
    write(&path(&folder, "a.csv"), &schema, (0..1800).map(row)).unwrap();
    let rows = streamed(&mut TableReader::open(&path(&folder, "a.csv")).unwrap());
    assert!(
        rows.into_iter()
            .map(|row| (row.geometry, row.values))
            .eq((0..1800).map(row).map(|row| (row.geometry, row.values)))
    );
}

/// A disc every 100 px of a scene three blocks wide and two high, whose pixels are metres from (500000, 8000).
fn write_discs(folder: &TempDir, name: &str) -> String {
    let vrt = r#"<VRTDataset rasterXSize="12000" rasterYSize="8000"><SRS>EPSG:32631</SRS>
        <GeoTransform>500000, 1, 0, 8000, 0, -1</GeoTransform><VRTRasterBand dataType="Float32" band="1"/></VRTDataset>"#;
    std::fs::write(path(folder, "scene.vrt"), vrt).unwrap();
    let scene = Inputs::open(&[path(folder, "scene.vrt")], Some(&[Band::Height])).unwrap().scene_at(1.0).unwrap();
    let disc = |rank: i32| Shape::disc(f64::from(rank % 120 * 100 + 50), f64::from(rank / 120 * 100 + 50), 4.0);
    let target = LayerTarget::new(&path(folder, name), false).unwrap();
    let mut writer = LayerWriter::create(&target, &scene, "trees", &[]).unwrap();
    writer.write(&(0..120 * 80).map(|rank| Object::new(disc(rank), -1.0)).collect::<Vec<_>>()).unwrap();
    writer.finish().unwrap();
    path(folder, name)
}

#[test]
fn blocks_are_read_alone_or_together() {
    let folder = TempDir::new().unwrap();
    let [mut blocks, file] = ["blocks/", "a.gpkg"].map(|name| TableReader::open(&write_discs(&folder, name)).unwrap());
    assert_eq!((blocks.blocks().len(), file.blocks().len()), (6, 0));
    let alone: Vec<_> = (0..6).flat_map(|rank| streamed(&mut blocks.block(rank).unwrap())).collect();
    assert_eq!((alone.len(), &alone), (120 * 80, &streamed(&mut blocks)));
    assert!(blocks.block(6).is_err());

    // A block needs no other.
    std::fs::remove_file(path(&folder, "blocks/block-0001-0002.parquet")).unwrap();
    assert!(alone.starts_with(&streamed(&mut blocks.block(0).unwrap())));
    assert!(blocks.for_each(&[], |_| Ok(())).unwrap_err().to_string().contains("block-0001-0002"));
}

#[test]
#[expect(deprecated, reason = "these are what is tested")]
fn the_calls_of_the_first_release_still_work() {
    use stipple_gis::results::{ColumnKind, Field, Layer, Layout, TableWriter};
    let folder = TempDir::new().unwrap();
    let mut layer = Layer::open(&write_discs(&folder, "a.parquet")).unwrap();
    assert!(layer.header().count == 9600 && layer.header().fields.contains(&Field::Diameter));
    let columns = vec![("size".to_owned(), ColumnKind::Real)];
    let layout = Layout { name: "copy", system: None, kind: Some(Kind::Polygons), multi: true, columns };
    let mut writer = TableWriter::create(&path(&folder, "b.gpkg"), false, &layout).unwrap();
    let size = |size: Option<f64>| vec![Value::Real(size.unwrap())];
    layer
        .for_each(&[Field::Diameter], |record| writer.write(&record.figure, size(record.get(Field::Diameter))))
        .unwrap();
    writer.finish().unwrap();
    let copy = stipple_gis::Vectors::read(&path(&folder, "b.gpkg"), None).unwrap();
    assert_eq!((copy.features.len(), copy.field("SIZE")), (9600, Some(0)));
    assert_eq!(copy.features[9].values, [Value::Real(8.0)]);
    assert_eq!(Figure::from(&copy.features[9].geometry), layer.head().unwrap()[9].figure);
}
