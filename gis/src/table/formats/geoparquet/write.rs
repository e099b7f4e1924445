//! Rows into the columns of a GeoParquet file.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use chrono::NaiveDate;
use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::column::writer::ColumnWriter;
use parquet::data_type::ByteArray;
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;
use serde_json::json;

use crate::geometry::parts::{self, Corners};
use crate::geometry::{Kind, binary};
use crate::table::format::{Sink, text};
use crate::table::formats::text_file::type_name;
use crate::table::row::{Row, Value};
use crate::table::schema::{ColumnKind, Schema};

/// About 16 MB of objects.
const ROWS_PER_GROUP: usize = 32_768;

/// A file that is open only while it is written to, since hundreds of blocks may be unfinished at once.
struct Appended(PathBuf);

impl Write for Appended {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        File::options().append(true).open(&self.0)?.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A column's cells that are not yet written. Those that are not null are in the list that suits its kind.
#[derive(Clone, Default)]
struct Cells {
    present: Vec<i16>,
    integers: Vec<i64>,
    reals: Vec<f64>,
    /// Texts or geometries end to end, with the end of each among the `integers`.
    bytes: Vec<u8>,
}

impl Cells {
    fn push(&mut self, value: &Value, kind: ColumnKind) -> Result<(), String> {
        self.present.push((!matches!(value, Value::Null)).into());
        match value {
            Value::Null => {}
            Value::Integer(number) => self.integers.push(*number),
            Value::Real(number) => self.reals.push(*number),
            Value::Text(day) if kind == ColumnKind::Date => {
                let day: NaiveDate = day.parse().map_err(|_| format!("`{}` is no date", day.escape_debug()))?;
                self.integers.push((day - NaiveDate::default()).num_days());
            }
            Value::Text(text) => {
                self.bytes.extend(text.as_bytes());
                self.integers.push(self.bytes.len() as i64);
            }
        }
        Ok(())
    }

    fn write(self, column: &mut ColumnWriter) -> Result<usize, ParquetError> {
        let (present, integers) = (Some(&self.present[..]), self.integers.iter().copied());
        match column {
            ColumnWriter::DoubleColumnWriter(column) => column.write_batch(&self.reals, present, None),
            ColumnWriter::Int64ColumnWriter(column) => column.write_batch(&self.integers, present, None),
            ColumnWriter::Int32ColumnWriter(column) => {
                column.write_batch(&integers.map(|days| days as i32).collect::<Vec<_>>(), present, None)
            }
            ColumnWriter::BoolColumnWriter(column) => {
                column.write_batch(&integers.map(|number| number != 0).collect::<Vec<_>>(), present, None)
            }
            ColumnWriter::ByteArrayColumnWriter(column) => {
                let (all, mut start) = (ByteArray::from(self.bytes), 0);
                let cell = |end: i64| all.slice(start, end as usize - std::mem::replace(&mut start, end as usize));
                column.write_batch(&integers.map(cell).collect::<Vec<_>>(), present, None)
            }
            _ => Err(ParquetError::General("a column is of an unknown type".to_owned())),
        }
    }
}

pub(in crate::table) struct GeoParquet {
    writer: SerializedFileWriter<Appended>,
    schema: Schema,
    crs: serde_json::Value,
    /// The last is the geometry's.
    columns: Vec<Cells>,
    types: BTreeSet<&'static str>,
    count: u64,
    bounds: Corners,
}

impl GeoParquet {
    pub(in crate::table) fn create(
        file: &Path,
        schema: &Schema,
        provenance: &[(&str, String)],
    ) -> Result<Self, String> {
        let system = schema.system.as_deref().map(crate::geometry::crs::parse).transpose().map_err(text)?;
        let projjson = crate::setup::checked(|| system.map(|system| system.to_projjson()).transpose())?;
        let crs = serde_json::from_str(projjson.as_deref().unwrap_or("null")).map_err(text)?;
        let pairs = provenance.iter().map(|(key, value)| KeyValue::new((*key).to_owned(), value.clone()));
        let mut properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_dictionary_enabled(false)
            .set_statistics_enabled(EnabledStatistics::Chunk)
            .set_column_statistics_enabled("geometry".into(), EnabledStatistics::None)
            .set_key_value_metadata(Some(pairs.collect()));
        let mut fields = Vec::new();
        for column in &schema.columns {
            let (physical, logical) = match column.kind {
                ColumnKind::Integer => (Physical::INT64, None),
                ColumnKind::Real => (Physical::DOUBLE, None),
                ColumnKind::Boolean => (Physical::BOOLEAN, None),
                ColumnKind::Date => (Physical::INT32, Some(LogicalType::Date)),
                // A timestamp would lose the time zone.
                ColumnKind::Text | ColumnKind::DateTime => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
            };
            properties =
                properties.set_column_dictionary_enabled(column.name.as_str().into(), column.kind == ColumnKind::Text);
            fields.push(Type::primitive_type_builder(&column.name, physical).with_logical_type(logical));
        }
        fields.extend(schema.kind.map(|_| Type::primitive_type_builder("geometry", Physical::BYTE_ARRAY)));
        let create = || {
            let fields =
                fields.into_iter().map(|field| field.with_repetition(Repetition::OPTIONAL).build().map(Arc::new));
            let group =
                Type::group_type_builder(&schema.name).with_fields(fields.collect::<Result<_, _>>()?).build()?;
            File::create(file)?;
            SerializedFileWriter::new(Appended(file.to_owned()), Arc::new(group), Arc::new(properties.build()))
        };
        let (writer, columns) = (create().map_err(text)?, vec![Cells::default(); schema.columns.len() + 1]);
        Ok(Self {
            writer,
            schema: schema.clone(),
            crs,
            columns,
            types: BTreeSet::new(),
            count: 0,
            bounds: parts::NO_CORNERS,
        })
    }

    /// The rows that are in memory.
    pub(in crate::table) fn buffered(&self) -> usize {
        self.columns[0].present.len()
    }

    pub(in crate::table) fn count(&self) -> u64 {
        self.count
    }

    /// West, south, east and north.
    pub(in crate::table) fn bbox(&self) -> Option<[f64; 4]> {
        let [low, high] = self.bounds;
        (low.0 <= high.0).then_some([low.0, low.1, high.0, high.1])
    }

    /// Writes the rows in memory as one row group.
    pub(in crate::table) fn flush(&mut self) -> Result<(), String> {
        if self.buffered() == 0 {
            return Ok(());
        }
        let mut group = self.writer.next_row_group().map_err(text)?;
        for cells in self.columns.iter_mut().map(std::mem::take) {
            if let Some(mut column) = group.next_column().map_err(text)? {
                cells.write(column.untyped()).and_then(|_| column.close()).map_err(text)?;
            }
        }
        group.close().map(drop).map_err(text)
    }
}

impl Sink for GeoParquet {
    fn write(&mut self, _: usize, rows: &[Row]) -> Result<(), String> {
        for row in rows {
            for ((cells, value), column) in self.columns.iter_mut().zip(&row.values).zip(&self.schema.columns) {
                cells.push(value, column.kind)?;
            }
            let (cells, name) = (&mut self.columns[self.schema.columns.len()], type_name(&row.geometry));
            cells.present.push(name.is_some().into());
            if let Some(name) = name {
                binary::encode(&row.geometry, &mut cells.bytes);
                cells.integers.push(cells.bytes.len() as i64);
                self.types.insert(name);
                self.bounds = parts::widen(self.bounds, &row.geometry);
            }
        }
        self.count += rows.len() as u64;
        if self.buffered() >= ROWS_PER_GROUP { self.flush() } else { Ok(()) }
    }

    fn annotate(&mut self, key: &str, text: &str) -> Result<bool, String> {
        self.writer.append_key_value_metadata(KeyValue::new(key.to_owned(), text.to_owned()));
        Ok(true)
    }

    fn close(mut self: Box<Self>) -> Result<(), String> {
        self.flush()?;
        if let Some(kind) = self.schema.kind {
            let declared = match kind {
                Kind::Points => "Point",
                Kind::Lines => "LineString",
                Kind::Polygons => "Polygon",
            };
            let declared = json!([format!("{}{declared}", if self.schema.multi { "Multi" } else { "" })]);
            let types = if self.types.is_empty() { declared } else { json!(self.types) };
            let mut geometry =
                json!({"encoding": "WKB", "geometry_types": types, "orientation": "counterclockwise", "crs": self.crs});
            self.bbox().into_iter().for_each(|bbox| geometry["bbox"] = json!(bbox));
            let geo = json!({"version": "1.1.0", "primary_column": "geometry", "columns": {"geometry": geometry}});
            self.annotate("geo", &geo.to_string())?;
        }
        self.writer.close().map(drop).map_err(text)
    }
}
