//! Tables as GeoParquet 1.1.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use gdal::spatial_ref::SpatialRef;
use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::column::writer::{ColumnWriter, ColumnWriterImpl};
use parquet::data_type::DataType;
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;
use serde_json::json;

use super::{ColumnKind, Layout, Sink};
use crate::Value;
use crate::results::Figure;

const ROWS_PER_GROUP: usize = 16_384;

struct GeoParquet {
    writer: SerializedFileWriter<File>,
    layout: Layout,
    /// The values and the geometry of each row that is not yet written.
    rows: Vec<(Vec<Value>, Vec<u8>)>,
}

pub(super) fn create(file: &Path, layout: &Layout, system: Option<&SpatialRef>) -> Result<Box<dyn Sink>, String> {
    let projjson = crate::setup::checked(|| system.map(SpatialRef::to_projjson).transpose())?;
    let crs: Option<serde_json::Value> = projjson.and_then(|text| serde_json::from_str(&text).ok());
    let geometry = json!({"encoding": "WKB", "geometry_types": [layout.type_name()], "crs": crs});
    let geo = json!({"version": "1.1.0", "primary_column": "geometry", "columns": {"geometry": geometry}});
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_key_value_metadata(layout.kind.map(|_| vec![KeyValue::new("geo".to_owned(), geo.to_string())]));
    let column = |name: &str, kind: Option<ColumnKind>| {
        let physical = match kind {
            Some(ColumnKind::Integer) => Physical::INT64,
            Some(ColumnKind::Real) => Physical::DOUBLE,
            _ => Physical::BYTE_ARRAY,
        };
        let logical = (kind == Some(ColumnKind::Text)).then_some(LogicalType::String);
        let column = Type::primitive_type_builder(name, physical).with_repetition(Repetition::OPTIONAL);
        column.with_logical_type(logical).build().map(Arc::new)
    };
    let create = || {
        let columns = layout.columns.iter().map(|(name, kind)| column(name, Some(*kind)));
        let columns = columns.chain(layout.kind.map(|_| column("geometry", None))).collect::<Result<_, _>>()?;
        let schema = Type::group_type_builder(layout.name).with_fields(columns).build()?;
        SerializedFileWriter::new(File::create(file)?, Arc::new(schema), Arc::new(properties.build()))
    };
    let writer = create().map_err(|error| error.to_string())?;
    Ok(Box::new(GeoParquet { writer, layout: layout.clone(), rows: Vec::new() }))
}

fn encode<T: DataType>(
    writer: &mut ColumnWriterImpl<T>,
    cells: impl Iterator<Item = Option<T::T>>,
) -> Result<usize, ParquetError> {
    let mut present = Vec::new();
    let values: Vec<_> = cells.inspect(|cell| present.push(cell.is_some().into())).flatten().collect();
    writer.write_batch(&values, Some(&present), None)
}

impl GeoParquet {
    fn flush(&mut self) -> Result<(), ParquetError> {
        let (rows, mut group) = (std::mem::take(&mut self.rows), self.writer.next_row_group()?);
        for place in 0.. {
            let Some(mut column) = group.next_column()? else { break };
            let cells = rows.iter().map(|(values, _)| values.get(place).filter(|value| **value != Value::Null));
            match column.untyped() {
                ColumnWriter::Int64ColumnWriter(writer) => encode(
                    writer,
                    cells.map(|cell| if let Some(Value::Integer(number)) = cell { Some(*number) } else { None }),
                ),
                ColumnWriter::DoubleColumnWriter(writer) => encode(writer, cells.map(|cell| cell?.number())),
                ColumnWriter::ByteArrayColumnWriter(writer) if place < self.layout.columns.len() => {
                    encode(writer, cells.map(|cell| Some(cell?.to_string().into_bytes().into())))
                }
                ColumnWriter::ByteArrayColumnWriter(writer) => {
                    encode(writer, rows.iter().map(|(_, geometry)| Some(geometry.clone().into())))
                }
                _ => Ok(0),
            }?;
            column.close()?;
        }
        group.close().map(drop)
    }
}

impl Sink for GeoParquet {
    fn write(&mut self, figure: &Figure, values: &[Value]) -> Result<(), String> {
        self.rows.push((values.to_vec(), figure.encode(self.layout.multi)));
        if self.rows.len() < ROWS_PER_GROUP { Ok(()) } else { self.flush().map_err(|error| error.to_string()) }
    }

    fn close(mut self: Box<Self>) -> Result<(), String> {
        let flushed = if self.rows.is_empty() { Ok(()) } else { self.flush() };
        flushed.and_then(|()| self.writer.close().map(drop)).map_err(|error| error.to_string())
    }
}
