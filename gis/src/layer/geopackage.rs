//! GeoPackage. GDAL lays out the empty file, and SQLite takes the rows and their index directly.

use std::path::{Path, PathBuf};

use gdal::{Dataset, DatasetOptions, GdalOpenFlags, Metadata};
use rusqlite::Connection;

use super::feature::Feature;
use super::rtree::{Envelope, NOWHERE, PackedIndex, widened};
use super::schema::{Kind, Schema};
use super::{Sink, ogr};
use crate::results::{GROUND_DOMAIN, add_styles};
use crate::setup::checked;

struct GeoPackage {
    file: PathBuf,
    connection: Connection,
    tables: Vec<Table>,
    /// The statements that make the triggers, which are dropped while the rows are written.
    triggers: Vec<String>,
    annotations: Vec<(String, String)>,
}

struct Table {
    name: String,
    kind: Kind,
    system: i32,
    insert: String,
    index: PackedIndex,
    count: i64,
    extent: Envelope<f64>,
}

/// A layer for each schema.
pub(super) fn create(file: &Path, schemas: &[Schema], provenance: &[(&str, String)]) -> Result<Box<dyn Sink>, String> {
    checked(|| {
        let mut dataset = gdal::DriverManager::get_driver_by_name("GPKG")?.create_vector_only(file)?;
        for schema in schemas {
            ogr::add_layer(&mut dataset, schema, Some(&crate::crs::for_geopackage(schema.crs.as_ref())?), &[])?;
        }
        provenance.iter().try_for_each(|(key, value)| dataset.set_metadata_item(key, value, ""))?;
        add_styles(&dataset)?;
        dataset.close()
    })?;
    Ok(Box::new(GeoPackage::open(file, schemas).map_err(|error| error.to_string())?))
}

/// A name as SQL takes it.
pub(crate) fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

impl GeoPackage {
    fn open(file: &Path, schemas: &[Schema]) -> rusqlite::Result<Self> {
        let connection = Connection::open(file)?;
        // The file is staged: it is synced once when whole, and thrown away after a failure.
        connection.execute_batch("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; BEGIN")?;
        let (mut tables, mut triggers) = (Vec::new(), Vec::new());
        for Schema { name, kind, fields, .. } in schemas {
            let own: Vec<(String, String)> = connection
                .prepare("SELECT name, sql FROM sqlite_master WHERE type = 'trigger' AND tbl_name = ?")?
                .query_map([name], |row| row.try_into())?
                .collect::<Result<_, _>>()?;
            for (trigger, statement) in own {
                connection.execute_batch(&format!("DROP TRIGGER {}", quoted(&trigger)))?;
                triggers.push(statement);
            }
            let geometry = "SELECT column_name, srs_id FROM gpkg_geometry_columns WHERE table_name = ?";
            let (column, system): (String, _) = connection.query_row(geometry, [name], |row| row.try_into())?;
            tables.push(Table {
                name: name.clone(),
                kind: *kind,
                system,
                insert: format!("INSERT INTO {} VALUES (?1, ?2, ?1{})", quoted(name), ", ?".repeat(fields.len())),
                index: PackedIndex::new(&connection, &format!("rtree_{name}_{column}"))?,
                count: 0,
                extent: NOWHERE,
            });
        }
        Ok(Self { file: file.to_owned(), connection, tables, triggers, annotations: Vec::new() })
    }

    fn insert(&mut self, features: &[Feature]) -> rusqlite::Result<()> {
        /// Version 1, then little-endian with an envelope in x and y.
        const HEADER: [u8; 4] = [b'G', b'P', 0, 0b11];
        let kind = features.first().map(|first| first.kind);
        let Some(table) = self.tables.iter_mut().find(|table| Some(table.kind) == kind) else { return Ok(()) };
        let (mut insert, mut blob, mut wkb) = (self.connection.prepare(&table.insert)?, Vec::new(), Vec::new());
        for feature in features {
            let envelope = feature.points.iter().map(|&(x, y)| [x, x, y, y]).fold(NOWHERE, widened);
            feature.encode_wkb(&mut wkb);
            blob.clear();
            blob.extend([HEADER, table.system.to_le_bytes()].as_flattened());
            blob.extend(envelope.map(f64::to_le_bytes).as_flattened());
            blob.extend(&wkb);
            insert.raw_bind_parameter(1, feature.id as i64)?;
            insert.raw_bind_parameter(2, &blob)?;
            // A whole number that is bound as a real is stored as an integer in a column of integers.
            (3..).zip(&feature.values).try_for_each(|(place, value)| insert.raw_bind_parameter(place, value))?;
            insert.raw_execute()?;
            table.index.push(&self.connection, feature.id as i64, envelope)?;
            (table.count, table.extent) = (table.count + 1, widened(table.extent, envelope));
        }
        Ok(())
    }

    fn commit(connection: Connection, tables: Vec<Table>, triggers: &[String]) -> rusqlite::Result<()> {
        for Table { name, index, count, extent: [left, right, bottom, top], .. } in tables {
            index.finish(&connection)?;
            connection
                .execute("UPDATE gpkg_ogr_contents SET feature_count = ? WHERE table_name = ?", (count, &name))?;
            if count > 0 {
                let extent = "UPDATE gpkg_contents SET min_x = ?, max_x = ?, min_y = ?, max_y = ? WHERE table_name = ?";
                connection.execute(extent, (left, right, bottom, top, &name))?;
            }
        }
        triggers.iter().try_for_each(|trigger| connection.execute_batch(trigger))?;
        connection.execute_batch("COMMIT")?;
        connection.close().map_err(|(_, error)| error)
    }
}

impl Sink for GeoPackage {
    fn write(&mut self, features: &[Feature]) -> Result<(), String> {
        self.insert(features).map_err(|error| error.to_string())
    }

    fn annotate(&mut self, key: &str, text: &str) -> Result<bool, String> {
        self.annotations.push((key.to_owned(), text.to_owned()));
        Ok(true)
    }

    fn close(self: Box<Self>) -> Result<(), String> {
        let Self { file, connection, tables, triggers, annotations } = *self;
        Self::commit(connection, tables, &triggers).map_err(|error| error.to_string())?;
        checked(|| {
            let open_flags = GdalOpenFlags::GDAL_OF_VECTOR | GdalOpenFlags::GDAL_OF_UPDATE;
            let options = DatasetOptions { open_flags, allowed_drivers: Some(&["GPKG"]), ..DatasetOptions::default() };
            let mut dataset = Dataset::open_ex(&file, options)?;
            annotations.iter().try_for_each(|(key, text)| dataset.set_metadata_item(key, text, GROUND_DOMAIN))?;
            dataset.close()
        })
    }
}
