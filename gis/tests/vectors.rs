//! Vector files as users have them, and areas of interest.
#![cfg(test)]

use gdal::spatial_ref::SpatialRef;
use stipple_engine::{Band, Window};
use stipple_gis::geometry::{Figure, signed_area};
use stipple_gis::table::Table;
use stipple_gis::{Confinement, Error, Inputs, Reader, Scene, Value};
use tempfile::TempDir;

fn written(folder: &TempDir, name: &str, content: impl AsRef<[u8]>) -> String {
    let path = folder.path().join(name);
    std::fs::write(&path, content).unwrap();
    path.to_str().unwrap().to_owned()
}

fn read(name: &str, content: impl AsRef<[u8]>) -> Result<Table, Error> {
    let utm = SpatialRef::from_epsg(32631).unwrap().to_wkt().unwrap();
    Table::read(&written(&TempDir::new().unwrap(), name, content), Some(&utm))
}

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
}

fn collection(geometry: &str) -> String {
    let feature = format!(r#"{{"type":"Feature","properties":{{"name":"Forêt","count":1200}},"geometry":{geometry}}}"#);
    format!(r#"{{"type":"FeatureCollection","features":[{feature}]}}"#)
}

#[test]
fn one_point_is_the_same_however_it_was_saved() {
    let in_degrees = collection(r#"{"type":"Point","coordinates":[3.00000657,46.95353145,312]}"#);
    let files: [(&str, Vec<u8>); 13] = [
        ("a.csv", "x,y,name,count\n500000.5,5200000.25,Forêt,1200\n".into()),
        ("a.CSV", "\u{feff}X;Y;Name;COUNT\r\n500000,5;5200000,25;Forêt;1.200\r\n;;;\r\n".into()),
        (
            "a.csv",
            "Plots, 2024\n\nEasting (m),Northing (m),name,count\n\"500,000.5\",\"5,200,000.25\",Forêt,\"1,200\"".into(),
        ),
        ("a.csv", b"sep=;\rx;y;name;count\r500 000,5;5 200 000,25;For\xeat;1200\r".into()),
        ("a.txt", utf16("x\ty\tname\tcount\r\n500000,5\t5200000,25\tForêt\t1200\r\n")),
        ("a.csv", "name,count,WKT\nForêt,1200,POINT Z (500000.5 5200000.25 3)\n".into()),
        ("a.csv", ",name,count,geometry\n0,Forêt,1200,POINT (500000.5 5200000.25)\n".into()),
        ("a.csv", "lat,lon,name,count\n46.95353145,3.00000657,Forêt,1200\n".into()),
        ("a.csv", "x,y,name,count\n3.00000657,46.95353145,Forêt,1200\n".into()),
        ("a.geojson", in_degrees.clone().into()),
        ("a.geojson", format!("\u{feff}{in_degrees}").into()),
        ("a.json", utf16(&in_degrees)),
        ("a.geojson", collection(r#"{"type":"MultiPoint","coordinates":[[500000.5,5200000.25]]}"#).into()),
    ];
    for (rank, (name, content)) in files.into_iter().enumerate() {
        let table = read(name, content).unwrap();
        let [row] = &table.rows[..] else { panic!("{rank}: {table:?}") };
        let (x, y) = Figure::from(&row.geometry).points[0];
        assert!((x - 500_000.5).hypot(y - 5_200_000.25) < 0.01, "{rank}: {x} {y}");
        let value = |field| &row.values[table.schema.position(field).unwrap()];
        assert_eq!([value("name"), value("count")], [&Value::Text("Forêt".into()), &Value::Integer(1200)], "{rank}");
    }
}

#[test]
fn a_lone_geometry_column_is_found_and_a_prj_gives_degrees_their_datum() {
    assert_eq!(read("a.csv", ",geometry\n0,POINT (500000 5200000)\n").unwrap().rows.len(), 1);
    let folder = TempDir::new().unwrap();
    written(&folder, "a.prj", SpatialRef::from_epsg(4230).unwrap().to_wkt().unwrap());
    let table = Table::read(&written(&folder, "a.csv", "lon,lat\n3.1,46.9\n"), None).unwrap();
    assert!(table.schema.system.unwrap().contains("ED50"));
}

#[test]
fn a_table_that_cannot_be_read_names_the_cause() {
    for (name, content, cause) in [
        ("a.csv", "a,b\n1,2\n", "no columns named x and y"),
        ("a.csv", "x,y\n1,2\n\n3,#REF!\n", "line 4"),
        ("a.csv", "x,y\n500000,5,5200000,25\n", "more cells than the header"),
        ("a.csv", "x,y,name\n,,oak\n", "none of its rows"),
        ("a.geojson", r#"{"type":"FeatureCollection","features":[{"type":"#, "not JSON"),
        ("a.gpkg", "x,y\n1,2\n", "a.gpkg"),
    ] {
        let message = read(name, content).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn invalid_and_curved_polygons_come_out_valid() {
    for (outline, area) in [
        ("POLYGON((0 0,10 10,10 0,0 10,0 0))", 50.0),
        ("POLYGON((0 0,10 0,10 10,0 10))", 100.0),
        ("MULTIPOLYGON(((0 0,10 0,10 10,0 10,0 0)),((5 0,15 0,15 10,5 10,5 0)))", 150.0),
        ("CURVEPOLYGON(CIRCULARSTRING(0 0,10 0,0 0))", 78.5),
    ] {
        let table = read("a.csv", format!("wkt\n\"{outline}\"\n")).unwrap();
        let found: f64 = Figure::from(&table.rows[0].geometry).paths().map(signed_area).sum();
        assert!((found - area).abs() < 0.1, "{outline}: {found}");
    }
}

/// 600 x 600 pixels of 1 m, whose top left corner is at (500000, 5200600).
fn scene(folder: &TempDir) -> Scene {
    let path = folder.path().join("scene.tif");
    let mut dataset = gdal::DriverManager::get_driver_by_name("GTiff").unwrap().create(&path, 600, 600, 1).unwrap();
    dataset.set_geo_transform(&[500_000.0, 1.0, 0.0, 5_200_600.0, 0.0, -1.0]).unwrap();
    dataset.set_spatial_ref(&gdal::spatial_ref::SpatialRef::from_epsg(32631).unwrap()).unwrap();
    dataset.rasterband(1).unwrap().fill(100.0, None).unwrap();
    drop(dataset);
    Inputs::open(&[path.display().to_string()], None).unwrap().scene("3..9m".parse().unwrap()).unwrap()
}

#[test]
fn patches_know_the_area_whatever_their_window() {
    let folder = TempDir::new().unwrap();
    let area = "wkt\n\"POLYGON((499000 5200200,500400 5200200,500400 5200500.3,499000 5200500.3,499000 5200200),\
        (500100 5200300,500200 5200300,500200 5200400,500100 5200400,500100 5200300))\"\n\
        \"POLYGON((500350 5200250,500350 5200300,500450 5200300,500450 5200250,500350 5200250))\"\n";
    let reader = Reader::new(scene(&folder).within(&written(&folder, "area.csv", area)).unwrap(), 1);
    let read = |window| reader.read(window, &[Band::Grey]).unwrap();
    let whole = read(reader.scene().extent()).unwrap();
    let points = [(50.0, 99.8), (50.0, 99.6), (150.0, 250.0), (375.0, 325.0), (425.0, 325.0), (425.0, 225.0)];
    assert_eq!(points.map(|(x, y)| whole.is_of_interest(x, y)), [true, false, false, true, true, false]);
    assert!(read(Window::new(110, 210, 80, 80)).is_none() && read(Window::new(460, 0, 140, 600)).is_none());

    let tiles = (0..100).filter_map(|rank| read(Window::new(rank % 10 * 60, rank / 10 * 60, 60, 60)));
    let inside: usize = tiles.map(|tile| tile.valid_of_interest().iter().filter(|&&inside| inside).count()).sum();
    assert_eq!(inside, 400 * 300 - 100 * 100 + 50 * 50);
}

#[test]
fn an_area_may_be_the_world_but_must_overlap() {
    let folder = TempDir::new().unwrap();
    let within = |geometry| scene(&folder).within(&written(&folder, "area.geojson", collection(geometry)));
    let world = within(r#"{"type":"Polygon","coordinates":[[[-180,-90],[180,-90],[180,90],[-180,90],[-180,-90]]]}"#);
    assert_eq!(world.unwrap().boxes_of_interest(), Some(vec![Window::new(0, 0, 600, 600)]));
    let far = within(r#"{"type":"Polygon","coordinates":[[[100,0],[101,0],[101,1],[100,0]]]}"#);
    assert!(far.unwrap_err().to_string().contains("does not overlap"));
    assert!(within(r#"{"type":"Point","coordinates":[3,47]}"#).unwrap_err().to_string().contains("no polygon"));
}

#[test]
fn a_confined_area_is_a_plain_file_under_a_prefix() {
    let (allowed, other) = (TempDir::new().unwrap(), TempDir::new().unwrap());
    let confinement = Confinement::new(&[allowed.path().to_str().unwrap().to_owned()]).unwrap();
    let with_system = |crs: &str| format!(r#"{{"type":"FeatureCollection","crs":{crs},"features":[]}}"#);
    let named = with_system(r#"{"type":"name","properties":{"name":"urn:ogc:def:crs:EPSG::32631"}}"#);
    assert_eq!(confinement.check_vector(&written(&allowed, "a.geojson", &named)), Ok(()));
    for path in [
        written(&other, "a.geojson", &named),
        written(&allowed, "b.geojson", with_system(r#"{"type":"link","properties":{"href":"system.prj"}}"#)),
        written(&allowed, "c.vrt", "<OGRVRTDataSource/>"),
    ] {
        assert!(confinement.check_vector(&path).unwrap_err().to_string().contains("--allow"), "{path}");
    }
}
