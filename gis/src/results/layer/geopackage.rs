//! The rows of a local GeoPackage, straight from SQLite. GDAL takes three times as long over them.

use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags, Row};

use super::record::place_of;
use super::{BATCH, Field, Record, Source};
use crate::layer::quoted;

pub(super) struct GeoPackage {
    connection: Connection,
    table: String,
    geometry: String,
    names: Vec<String>,
    wanted: Vec<Field>,
    query: String,
    /// The rows that were read last, how many of them there are, and the next to hand out.
    page: Vec<(Option<i64>, Record)>,
    length: usize,
    next: usize,
    last_row: i64,
}

fn number(value: ValueRef) -> Option<f64> {
    match value {
        ValueRef::Real(number) => Some(number),
        ValueRef::Integer(number) => Some(number as f64),
        ValueRef::Text(text) => std::str::from_utf8(text).ok()?.trim().parse().ok(),
        _ => None,
    }
}

/// The well-known binary after a geometry's header, whose flags say how long its envelope is.
fn well_known(blob: &[u8]) -> Option<&[u8]> {
    let &[b'G', b'P', _, flags, ..] = blob else { return None };
    blob.get(8 + [0, 32, 48, 48, 64].get(usize::from(flags >> 1 & 7))?..)
}

impl GeoPackage {
    /// `names` are the columns but for the geometry's. `None` if only GDAL can read the layer, as for a view.
    pub(super) fn open(path: &str, table: &str, geometry: &str, names: &[String]) -> Option<Self> {
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let connection = Connection::open_with_flags(path, flags).ok()?;
        let is_table = "SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = ?1";
        connection.query_row(is_table, [table], |_| Ok(())).ok()?;
        let (table, geometry, names) = (quoted(table), quoted(geometry), names.to_vec());
        let (wanted, query, page) = Default::default();
        Some(Self { connection, table, geometry, names, wanted, query, page, length: 0, next: 0, last_row: 0 })
    }

    fn read_page(&mut self) -> Result<(), String> {
        let text = |error: rusqlite::Error| error.to_string();
        let mut statement = self.connection.prepare(&self.query).map_err(text)?;
        let mut rows = statement.query([self.last_row]).map_err(text)?;
        self.page.resize_with(BATCH, Default::default);
        (self.length, self.next) = (0, 0);
        while let (Some(row), Some((id, record))) = (rows.next().map_err(text)?, self.page.get_mut(self.length)) {
            self.last_row = row.get(0).map_err(text)?;
            *id = cell(row, 2).and_then(number).map(|id| id as i64);
            record.clear(0);
            for (place, &field) in (3..).zip(&self.wanted) {
                record.set(field, cell(row, place).and_then(number).unwrap_or(f64::NAN));
            }
            record.figure.decode(match cell(row, 1) {
                Some(ValueRef::Blob(blob)) => well_known(blob).ok_or("a geometry is damaged")?,
                _ => &[],
            })?;
            self.length += 1;
        }
        Ok(())
    }
}

fn cell<'a>(row: &'a Row, place: usize) -> Option<ValueRef<'a>> {
    row.get_ref(place).ok()
}

impl Source for GeoPackage {
    fn rewind(&mut self, wanted: &[Field]) -> Result<(), String> {
        let fields = Field::among(&self.names).into_iter().filter(|(field, _)| wanted.contains(field));
        let (wanted, columns): (_, String) =
            fields.map(|(field, place)| (field, format!(", {}", quoted(&self.names[place])))).unzip();
        let id = place_of("id", &self.names).map_or("NULL".to_owned(), |place| quoted(&self.names[place]));
        let Self { table, geometry, .. } = self;
        self.query = format!(
            "SELECT rowid, {geometry}, {id}{columns} FROM {table} WHERE rowid > ?1 ORDER BY rowid LIMIT {BATCH}"
        );
        (self.wanted, self.length, self.next, self.last_row) = (wanted, 0, 0, i64::MIN);
        Ok(())
    }

    fn next(&mut self, record: &mut Record) -> Result<bool, String> {
        if self.next == self.length {
            self.read_page()?;
        }
        let Some((id, next)) = self.page[..self.length].get_mut(self.next) else { return Ok(false) };
        next.id = id.unwrap_or(record.id);
        std::mem::swap(record, next);
        self.next += 1;
        Ok(true)
    }
}
