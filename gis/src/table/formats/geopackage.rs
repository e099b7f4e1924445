//! GeoPackage. GDAL lays out the file and reads its header. The rows pass through SQLite, three times as fast.

use std::path::{Path, PathBuf};

use gdal::config::{clear_thread_local_config_option, set_thread_local_config_option};
use gdal::vector::LayerAccess;
use gdal::{Dataset, DatasetOptions, GdalOpenFlags, Metadata};
use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags, OptionalExtension, Statement};

use super::ogr;
use super::rtree::{Envelope, NOWHERE, PackedIndex, quoted, widened};
use super::style::add_styles;
use crate::geometry::{binary, crs, parts};
use crate::setup::checked;
use crate::table::format::{Format, NewFile, Opened, ReadFailure, Sink, Source, Take, text};
use crate::table::ground::GROUND_DOMAIN;
use crate::table::row::{Row, Value};
use crate::table::schema::Schema;

pub(super) const FORMAT: Format = Format {
    holds_layers: true,
    side_files: |path| ["wal", "shm", "journal"].map(|ending| format!("{path}-{ending}").into()).into(),
    ..Format::plain("gpkg", open, create)
};

/// For a new file. The default page holds only seven outlines, and each page is a call to the system.
const PRAGMAS: (&str, &str) = ("OGR_SQLITE_PRAGMA", "page_size=16384,journal_mode=MEMORY");

struct Reader {
    connection: Connection,
    schema: Schema,
    geometry: String,
}

fn open(path: &str) -> Result<Opened, ReadFailure> {
    let (header, reader) = ogr::Reader::open(path, Some("GPKG"))?;
    // Only GDAL can read a view, or a file in a store.
    let direct = || {
        let geometry =
            reader.layer.defn().geom_fields().next().filter(|_| !crate::store::vsi::is_virtual(path))?.name();
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let connection = Connection::open_with_flags(path, flags).ok()?;
        let is_table = "SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = ?1";
        connection.query_row(is_table, [&header.schema.name], |_| Ok(())).ok()?;
        Some(Reader { connection, schema: header.schema.clone(), geometry })
    };
    match direct() {
        Some(direct) => Ok((header, Box::new(direct))),
        None => reader.into_source(path, header),
    }
}

/// The well-known binary after a geometry's header, whose flags say how long its envelope is.
fn well_known(blob: &[u8]) -> Option<&[u8]> {
    let &[b'G', b'P', _, flags, ..] = blob else { return None };
    blob.get(8 + [0, 32, 48, 48, 64].get(usize::from(flags >> 1 & 7))?..)
}

impl Source for Reader {
    fn scan(&mut self, wanted: &[bool], take: Take) -> Result<(), ReadFailure> {
        let places: Vec<_> = (0..wanted.len()).filter(|&place| wanted[place]).collect();
        let names: String = places.iter().map(|&at| format!(", {}", quoted(&self.schema.columns[at].name))).collect();
        let query =
            format!("SELECT {}{names} FROM {} ORDER BY rowid", quoted(&self.geometry), quoted(&self.schema.name));
        let mut statement = self.connection.prepare(&query).map_err(text)?;
        let (mut found, mut row) = (statement.query([]).map_err(text)?, Row::default());
        while let Some(cells) = found.next().map_err(text)? {
            row.values.clear();
            row.values.resize(wanted.len(), Value::Null);
            for (cell, &place) in (1..).zip(&places) {
                row.values[place] = match cells.get_ref(cell).map_err(text)? {
                    ValueRef::Null => Value::Null,
                    ValueRef::Integer(number) => Value::Integer(number),
                    ValueRef::Real(number) => Value::Real(number),
                    ValueRef::Text(bytes) => Value::Text(String::from_utf8_lossy(bytes).into_owned()),
                    ValueRef::Blob(bytes) => Value::of_bytes(bytes),
                };
            }
            let bytes = match cells.get_ref(0).map_err(text)? {
                ValueRef::Blob(blob) => well_known(blob).ok_or("a geometry is damaged")?,
                _ => &[],
            };
            binary::decode(bytes, &mut row.geometry)?;
            if !take(&mut row) {
                break;
            }
        }
        Ok(())
    }
}

struct Writer {
    file: PathBuf,
    connection: Connection,
    layers: Vec<OpenLayer>,
    /// The statements that make the triggers, which are dropped while the rows are written.
    triggers: Vec<String>,
    annotations: Vec<(String, String)>,
}

struct OpenLayer {
    name: String,
    /// The geometry and the columns.
    cells: usize,
    /// The code of the coordinate system, and the index; `None` without geometries.
    spatial: Option<(i32, PackedIndex)>,
    count: i64,
    extent: Envelope<f64>,
}

fn create(file: &NewFile) -> Result<Box<dyn Sink>, String> {
    let systems = file.schemas.iter().map(|schema| schema.system.as_deref().map(crs::parse).transpose());
    let systems = systems.collect::<Result<Vec<_>, _>>().map_err(text)?;
    checked(|| {
        let driver = gdal::DriverManager::get_driver_by_name("GPKG")?;
        set_thread_local_config_option(PRAGMAS.0, PRAGMAS.1)?;
        let dataset = driver.create_vector_only(file.path);
        clear_thread_local_config_option(PRAGMAS.0)?;
        let mut dataset = dataset?;
        for (schema, system) in file.schemas.iter().zip(&systems) {
            ogr::add_layer(&mut dataset, schema, Some(&crs::for_geopackage(system.as_ref())?), &[])?;
        }
        file.provenance.iter().try_for_each(|(key, value)| dataset.set_metadata_item(key, value, ""))?;
        add_styles(&dataset)?;
        dataset.close()
    })?;
    Ok(Box::new(Writer::open(file.path, file.schemas).map_err(text)?))
}

impl OpenLayer {
    /// Counts and indexes a row, and binds its cells to the parameters from `first` on.
    fn bind(
        &mut self,
        connection: &Connection,
        insert: &mut Statement,
        first: usize,
        row: &Row,
        blob: &mut Vec<u8>,
    ) -> rusqlite::Result<()> {
        /// Version 1, then little-endian with an envelope in x and y.
        const HEADER: [u8; 4] = [b'G', b'P', 0, 0b11];
        self.count += 1;
        if let Some((system, index)) = &mut self.spatial {
            let [low, high] = parts::widen(parts::NO_CORNERS, &row.geometry);
            let envelope = [low.0, high.0, low.1, high.1];
            blob.clear();
            if low.0 <= high.0 {
                blob.extend([HEADER, system.to_le_bytes()].as_flattened());
                blob.extend(envelope.map(f64::to_le_bytes).as_flattened());
                binary::encode(&row.geometry, blob);
                index.push(connection, self.count, envelope)?;
                self.extent = widened(self.extent, envelope);
            }
            insert.raw_bind_parameter(first, Some(&*blob).filter(|blob| !blob.is_empty()))?;
        }
        (first + self.cells - row.values.len()..).zip(&row.values).try_for_each(|(place, value)| match value {
            Value::Null => insert.raw_bind_parameter(place, ValueRef::Null),
            Value::Integer(number) => insert.raw_bind_parameter(place, number),
            Value::Real(number) => insert.raw_bind_parameter(place, number),
            Value::Text(text) => insert.raw_bind_parameter(place, text),
        })
    }
}

impl Writer {
    fn open(file: &Path, schemas: &[Schema]) -> rusqlite::Result<Self> {
        let connection = Connection::open(file)?;
        // The file is staged: it is synced once when whole, and thrown away after a failure.
        connection.execute_batch("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; BEGIN")?;
        let (mut layers, mut triggers) = (Vec::new(), Vec::new());
        for Schema { name, columns, .. } in schemas {
            let own: Vec<(String, String)> = connection
                .prepare("SELECT name, sql FROM sqlite_master WHERE type = 'trigger' AND tbl_name = ?")?
                .query_map([name], |row| row.try_into())?
                .collect::<Result<_, _>>()?;
            for (trigger, statement) in own {
                connection.execute_batch(&format!("DROP TRIGGER {}", quoted(&trigger)))?;
                triggers.push(statement);
            }
            let geometry = "SELECT column_name, srs_id FROM gpkg_geometry_columns WHERE table_name = ?";
            let geometry: Option<(String, i32)> =
                connection.query_row(geometry, [name], |row| row.try_into()).optional()?;
            let index = |(column, system)| {
                PackedIndex::new(&connection, &format!("rtree_{name}_{column}")).map(|index| (system, index))
            };
            let spatial = geometry.map(index).transpose()?;
            let cells = usize::from(spatial.is_some()) + columns.len();
            layers.push(OpenLayer { name: name.clone(), cells, spatial, count: 0, extent: NOWHERE });
        }
        Ok(Self { file: file.to_owned(), connection, layers, triggers, annotations: Vec::new() })
    }

    /// Several rows go in one statement, since each statement opens the table and updates its sequence of keys.
    fn insert(&mut self, layer: usize, rows: &[Row]) -> rusqlite::Result<()> {
        /// In a statement. Some builds of SQLite stop at 999.
        const MOST_CELLS: usize = 400;
        let (layer, mut blob) = (&mut self.layers[layer], Vec::new());
        let together = (MOST_CELLS / layer.cells.max(1)).max(1);
        let (whole, rest) = rows.split_at(rows.len() / together * together);
        for (rows, together) in [(whole, together), (rest, 1)].into_iter().filter(|(rows, _)| !rows.is_empty()) {
            // SQLite numbers the rows from 1 itself, and then need not search for their place.
            let tuples = vec![format!("(NULL{})", ", ?".repeat(layer.cells)); together].join(", ");
            let mut insert =
                self.connection.prepare(&format!("INSERT INTO {} VALUES {tuples}", quoted(&layer.name)))?;
            for group in rows.chunks(together) {
                for (rank, row) in group.iter().enumerate() {
                    layer.bind(&self.connection, &mut insert, 1 + rank * layer.cells, row, &mut blob)?;
                }
                insert.raw_execute()?;
            }
        }
        Ok(())
    }

    fn commit(connection: Connection, layers: Vec<OpenLayer>, triggers: &[String]) -> rusqlite::Result<()> {
        for OpenLayer { name, spatial, count, extent: [left, right, bottom, top], .. } in layers {
            spatial.map_or(Ok(()), |(_, index)| index.finish(&connection))?;
            connection
                .execute("UPDATE gpkg_ogr_contents SET feature_count = ? WHERE table_name = ?", (count, &name))?;
            if left <= right {
                let extent = "UPDATE gpkg_contents SET min_x = ?, max_x = ?, min_y = ?, max_y = ? WHERE table_name = ?";
                connection.execute(extent, (left, right, bottom, top, &name))?;
            }
        }
        triggers.iter().try_for_each(|trigger| connection.execute_batch(trigger))?;
        connection.execute_batch("COMMIT")?;
        connection.close().map_err(|(_, error)| error)
    }
}

impl Sink for Writer {
    fn write(&mut self, layer: usize, rows: &[Row]) -> Result<(), String> {
        self.insert(layer, rows).map_err(text)
    }

    fn annotate(&mut self, key: &str, text: &str) -> Result<bool, String> {
        self.annotations.push((key.to_owned(), text.to_owned()));
        Ok(true)
    }

    fn close(self: Box<Self>) -> Result<(), String> {
        let Self { file, connection, layers, triggers, annotations } = *self;
        Self::commit(connection, layers, &triggers).map_err(text)?;
        checked(|| {
            let open_flags = GdalOpenFlags::GDAL_OF_VECTOR | GdalOpenFlags::GDAL_OF_UPDATE;
            let options = DatasetOptions { open_flags, allowed_drivers: Some(&["GPKG"]), ..DatasetOptions::default() };
            let mut dataset = Dataset::open_ex(&file, options)?;
            annotations.iter().try_for_each(|(key, text)| dataset.set_metadata_item(key, text, GROUND_DOMAIN))?;
            dataset.close()
        })
    }
}
