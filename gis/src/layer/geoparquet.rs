//! GeoParquet 1.1, written directly: Debian's GDAL has no driver for it.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parquet::basic::Compression;
use parquet::data_type::{ByteArray, ByteArrayType, DataType, DoubleType, Int64Type};
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::{SerializedFileWriter, SerializedRowGroupWriter};
use parquet::schema::parser::parse_message_type;
use serde_json::{Value, json};

use super::Sink;
use super::feature::Feature;
use super::schema::{Field, Kind, Schema};
use crate::affine::{Point, bounds};

/// About 16 MB.
const ROWS_PER_GROUP: usize = 32_768;

/// A column's values that are not null, and for each row whether it has one.
#[derive(Clone, Default)]
struct Column {
    values: Vec<f64>,
    present: Vec<i16>,
}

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

pub(super) struct GeoParquet {
    writer: SerializedFileWriter<Appended>,
    kind: Kind,
    fields: Vec<Field>,
    crs: Value,
    ids: Vec<i64>,
    columns: Vec<Column>,
    outlines: Vec<ByteArray>,
    count: u64,
    bounds: Option<(Point, Point)>,
}

impl GeoParquet {
    pub(super) fn create(file: &Path, schema: &Schema, provenance: &[(&str, String)]) -> Result<Self, String> {
        let projjson = schema
            .crs
            .as_ref()
            .map(|crs| crs.to_projjson().map_err(|error| crate::error::cause(&error)))
            .transpose()?;
        let crs = projjson
            .map(|text| serde_json::from_str(&text))
            .transpose()
            .map_err(|error| error.to_string())?
            .unwrap_or(Value::Null);
        let column =
            |field: &Field| format!("optional {} {};", if field.whole { "int64" } else { "double" }, field.name);
        let fields: String = schema.fields.iter().map(column).collect();
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_dictionary_enabled(false)
            .set_statistics_enabled(EnabledStatistics::Chunk)
            .set_column_statistics_enabled("geometry".into(), EnabledStatistics::None)
            .set_key_value_metadata(Some(
                provenance.iter().map(|(key, value)| KeyValue::new((*key).to_owned(), value.clone())).collect(),
            ));
        let create = || {
            let columns = parse_message_type(&format!(
                "message objects {{ required int64 id; {fields} required binary geometry; }}"
            ))?;
            File::create(file)?;
            SerializedFileWriter::new(Appended(file.to_owned()), Arc::new(columns), Arc::new(properties.build()))
        };
        let (writer, columns) =
            (create().map_err(|error| error.to_string())?, vec![Column::default(); schema.fields.len()]);
        let (kind, fields) = (schema.kind, schema.fields.clone());
        Ok(Self { writer, kind, fields, crs, ids: Vec::new(), columns, outlines: Vec::new(), count: 0, bounds: None })
    }

    /// The rows that are in memory.
    pub(super) fn buffered(&self) -> usize {
        self.ids.len()
    }

    pub(super) fn count(&self) -> u64 {
        self.count
    }

    /// West, south, east and north.
    pub(super) fn bbox(&self) -> Option<[f64; 4]> {
        self.bounds.map(|(low, high)| [low.0, low.1, high.0, high.1])
    }

    /// Writes the rows in memory as one row group.
    pub(super) fn flush(&mut self) -> Result<(), String> {
        fn write<T: DataType>(
            group: &mut SerializedRowGroupWriter<Appended>,
            values: &[T::T],
            present: Option<&[i16]>,
        ) -> Result<(), ParquetError> {
            let mut column =
                group.next_column()?.ok_or_else(|| ParquetError::General("a column is missing".to_owned()))?;
            column.typed::<T>().write_batch(values, present, None)?;
            column.close()
        }
        if self.ids.is_empty() {
            return Ok(());
        }
        let mut flush = || {
            let mut group = self.writer.next_row_group()?;
            write::<Int64Type>(&mut group, &std::mem::take(&mut self.ids), None)?;
            for (Column { values, present }, field) in self.columns.iter_mut().map(std::mem::take).zip(&self.fields) {
                if field.whole {
                    let values: Vec<_> = values.iter().map(|&value| value as i64).collect();
                    write::<Int64Type>(&mut group, &values, Some(&present))?;
                } else {
                    write::<DoubleType>(&mut group, &values, Some(&present))?;
                }
            }
            write::<ByteArrayType>(&mut group, &std::mem::take(&mut self.outlines), None)?;
            group.close().map(drop)
        };
        flush().map_err(|error| error.to_string())
    }
}

impl Sink for GeoParquet {
    fn write(&mut self, features: &[Feature]) -> Result<(), String> {
        for feature in features {
            self.ids.push(feature.id as i64);
            for (column, value) in self.columns.iter_mut().zip(&feature.values) {
                column.values.extend(value);
                column.present.push(value.is_some().into());
            }
            let mut outline = Vec::with_capacity(13 + 16 * feature.points.len());
            feature.encode_wkb(&mut outline);
            self.outlines.push(outline.into());
            self.bounds = Some(bounds(
                feature.points.iter().copied().chain(self.bounds.into_iter().flat_map(<[Point; 2]>::from)),
            ));
        }
        self.count += features.len() as u64;
        if self.buffered() >= ROWS_PER_GROUP { self.flush() } else { Ok(()) }
    }

    fn annotate(&mut self, key: &str, text: &str) -> Result<bool, String> {
        self.writer.append_key_value_metadata(KeyValue::new(key.to_owned(), text.to_owned()));
        Ok(true)
    }

    fn close(mut self: Box<Self>) -> Result<(), String> {
        self.flush()?;
        let mut geometry = json!({"encoding": "WKB", "geometry_types": [self.kind.geometry()], "orientation": "counterclockwise", "crs": self.crs});
        self.bbox().into_iter().for_each(|bbox| geometry["bbox"] = json!(bbox));
        let geo = json!({"version": "1.1.0", "primary_column": "geometry", "columns": {"geometry": geometry}});
        self.writer.append_key_value_metadata(KeyValue::new("geo".to_owned(), geo.to_string()));
        self.writer.close().map(drop).map_err(|error| error.to_string())
    }
}
