//! The columns of a GeoParquet file as rows.

use std::collections::BTreeMap;
use std::fs::File;

use chrono::{DateTime, SecondsFormat, Utc};
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type as Physical};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{ByteArray, DataType};
use parquet::errors::ParquetError;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::ColumnDescriptor;
use serde_json::Value as Json;

use crate::geometry::{Kind, binary};
use crate::store::object_store::VirtualFile;
use crate::table::format::{Block, Header, Opened, ReadFailure, Source, Take, text};
use crate::table::row::{Row, Value};
use crate::table::schema::{Column, ColumnKind, Schema};

/// Rows that are decoded at once, however large the file's row groups are.
const ROWS: usize = 1024;

struct OpenFile {
    reader: SerializedFileReader<File>,
    metadata: BTreeMap<String, String>,
    /// The description of the geometry's column.
    geo: Json,
    geometry: usize,
    /// The others with their places in the file, but for lists and structures.
    columns: Vec<(usize, Column)>,
}

impl OpenFile {
    fn new(path: &str) -> Result<Self, String> {
        let open = || {
            if !crate::store::vsi::is_virtual(path) {
                return File::open(path);
            }
            let (mut remote, mut copy) = (VirtualFile::open(path, c"rb")?, tempfile::tempfile()?);
            std::io::copy(&mut remote, &mut copy).map(|_| copy)
        };
        let reader = SerializedFileReader::new(open().map_err(text)?).map_err(text)?;
        let file = reader.metadata().file_metadata();
        let pairs = file.key_value_metadata().into_iter().flatten();
        let metadata: BTreeMap<_, _> = pairs.filter_map(|pair| Some((pair.key.clone(), pair.value.clone()?))).collect();
        let geo: Json = metadata.get("geo").and_then(|geo| serde_json::from_str(geo).ok()).unwrap_or_default();
        let primary = geo["primary_column"].as_str().unwrap_or("geometry");
        let all = file.schema_descr().columns().iter().enumerate();
        let flat = all.filter(|(_, column)| column.path().parts().len() == 1 && column.max_rep_level() == 0);
        let mut columns: Vec<_> =
            flat.map(|(place, column)| (place, Column::new(column.name(), kind_of(column)))).collect();
        let geometry = columns.iter().position(|(_, column)| column.name.eq_ignore_ascii_case(primary));
        let geometry = columns.remove(geometry.ok_or("it has no geometry in well-known binary")?).0;
        Ok(Self { geo: geo["columns"][primary].clone(), reader, metadata, geometry, columns })
    }
}

pub(in crate::table) fn open(path: &str) -> Result<Opened, ReadFailure> {
    let OpenFile { reader, mut metadata, geo, columns, .. } = OpenFile::new(path)?;
    let system = match geo.get("crs") {
        Some(Json::Null) => None,
        None if geo.is_null() => None,
        // The format's default.
        None => Some("OGC:CRS84".to_owned()),
        Some(projjson @ Json::Object(_)) => Some(projjson.to_string()),
        Some(_) => return Err("its coordinate system is not in PROJJSON".into()),
    };
    let system = system.map(|system| gdal::spatial_ref::SpatialRef::from_definition(&system)?.to_wkt());
    let types: Vec<_> = geo["geometry_types"].as_array().into_iter().flatten().filter_map(Json::as_str).collect();
    let kinds = [("Point", Kind::Points), ("LineString", Kind::Lines), ("Polygon", Kind::Polygons)];
    let kind = kinds.iter().find(|(name, _)| !types.is_empty() && types.iter().all(|listed| listed.contains(name)));
    let file = reader.metadata().file_metadata();
    let schema = Schema {
        name: file.schema().name().to_owned(),
        system: system.transpose().map_err(|error| crate::setup::cause(&error))?,
        kind: kind.map(|(_, kind)| *kind),
        multi: types.iter().any(|listed| listed.starts_with("Multi")),
        columns: columns.into_iter().map(|(_, column)| column).collect(),
    };
    let bbox: Option<[f64; 4]> = serde_json::from_value(geo["bbox"].clone()).ok();
    let bounds = bbox.map(|[west, south, east, north]| [(west, south), (east, north)]);
    metadata.retain(|key, _| key != "geo" && key != "pandas" && !key.starts_with("ARROW:"));
    let count = file.num_rows().max(0) as u64;
    let source = source(&[Block { count, bounds, path: path.to_owned() }], &schema);
    Ok((Header { schema, count, bounds, provenance: metadata, ..Header::default() }, source))
}

/// The rows of these files in turn. A column that one of them lacks is null there.
pub(in crate::table) fn source(files: &[Block], schema: &Schema) -> Box<dyn Source> {
    let paths = files.iter().map(|file| file.path.clone()).collect();
    Box::new(Files { paths, names: schema.columns.iter().map(|column| column.name.clone()).collect() })
}

fn kind_of(column: &ColumnDescriptor) -> ColumnKind {
    match (column.physical_type(), column.converted_type()) {
        (Physical::INT96, _) => ColumnKind::DateTime,
        _ if ticks_of(column).is_some() => ColumnKind::DateTime,
        (_, ConvertedType::DATE) => ColumnKind::Date,
        (_, ConvertedType::DECIMAL) | (Physical::FLOAT | Physical::DOUBLE, _) => ColumnKind::Real,
        (Physical::BOOLEAN, _) => ColumnKind::Boolean,
        (Physical::INT32 | Physical::INT64, _) => ColumnKind::Integer,
        (Physical::BYTE_ARRAY | Physical::FIXED_LEN_BYTE_ARRAY, _) => ColumnKind::Text,
    }
}

/// For a timestamp: how many of its units make a second, and whether it is in UTC.
fn ticks_of(column: &ColumnDescriptor) -> Option<(i64, bool)> {
    let Some(LogicalType::Timestamp(stamp)) = column.logical_type_ref() else { return None };
    let ticks = match stamp.unit {
        TimeUnit::MILLIS => 1_000,
        TimeUnit::MICROS => 1_000_000,
        TimeUnit::NANOS => 1_000_000_000,
    };
    Some((ticks, stamp.is_adjusted_to_u_t_c))
}

fn moment(count: i64, (ticks, is_utc): (i64, bool)) -> Value {
    let nanoseconds = count.rem_euclid(ticks) * (1_000_000_000 / ticks);
    let written = |time: DateTime<Utc>| time.to_rfc3339_opts(SecondsFormat::AutoSi, true);
    let time = DateTime::from_timestamp(count.div_euclid(ticks), nanoseconds as u32).map(written);
    time.map_or(Value::Null, |time| Value::Text(if is_utc { time } else { time.replace('Z', "") }))
}

/// The next rows of a column.
fn decode<T: DataType, V: Clone>(
    reader: &mut ColumnReaderImpl<T>,
    null: V,
    convert: impl Fn(T::T) -> V,
) -> Result<Vec<V>, ParquetError> {
    let (mut present, mut values) = (Vec::with_capacity(ROWS), Vec::with_capacity(ROWS));
    let (rows, ..) = reader.read_records(ROWS, Some(&mut present), None, &mut values)?;
    let mut values = values.into_iter().map(convert);
    let row = |row: usize| if present.get(row) == Some(&0) { None } else { values.next() };
    Ok((0..rows).map(row).map(|value| value.unwrap_or_else(|| null.clone())).collect())
}

fn values(reader: &mut ColumnReader, column: &ColumnDescriptor) -> Result<Vec<Value>, ParquetError> {
    let (meaning, ticks, null) = (column.converted_type(), ticks_of(column), Value::Null);
    let decimal = |digits: f64| Value::Real(digits / 10f64.powi(column.type_scale()));
    let integer = |number: i64| match (meaning, ticks) {
        (_, Some(ticks)) => moment(number, ticks),
        (ConvertedType::DATE, _) => {
            let midnight = DateTime::from_timestamp(number.saturating_mul(86_400), 0);
            midnight.map_or(Value::Null, |midnight| Value::Text(midnight.date_naive().to_string()))
        }
        (ConvertedType::DECIMAL, _) => decimal(number as f64),
        (ConvertedType::UINT_32, _) => Value::Integer((number as u32).into()),
        (ConvertedType::UINT_64, _) if number < 0 => Value::Text((number as u64).to_string()),
        _ => Value::Integer(number),
    };
    let bytes = |bytes: &[u8]| match (meaning, bytes) {
        // In two's complement, the highest byte first.
        (ConvertedType::DECIMAL, [first, rest @ ..]) => {
            decimal(rest.iter().fold(i128::from(*first as i8), |sum, &byte| sum << 8 | i128::from(byte)) as f64)
        }
        _ => str::from_utf8(bytes).map_or_else(|_| Value::of_bytes(bytes), |text| Value::Text(text.to_owned())),
    };
    match reader {
        ColumnReader::DoubleColumnReader(reader) => decode(reader, null, Value::Real),
        ColumnReader::FloatColumnReader(reader) => decode(reader, null, |number| Value::Real(number.into())),
        ColumnReader::BoolColumnReader(reader) => decode(reader, null, |truth| Value::Integer(truth.into())),
        ColumnReader::Int32ColumnReader(reader) => decode(reader, null, |number| integer(number.into())),
        ColumnReader::Int64ColumnReader(reader) => decode(reader, null, integer),
        ColumnReader::Int96ColumnReader(reader) => {
            decode(reader, null, |time| moment(time.to_micros(), (1_000_000, false)))
        }
        ColumnReader::ByteArrayColumnReader(reader) => decode(reader, null, |cell| bytes(cell.data())),
        ColumnReader::FixedLenByteArrayColumnReader(reader) => decode(reader, null, |cell| bytes(cell.data())),
    }
}

struct Files {
    paths: Vec<String>,
    names: Vec<String>,
}

impl Files {
    /// Says whether to go on.
    fn scan_file(&self, path: &str, wanted: &[bool], take: Take) -> Result<bool, String> {
        let (file, mut row) = (OpenFile::new(path)?, Row::default());
        let described = file.reader.metadata().file_metadata().schema_descr();
        // Each wanted column's place in a row, and in the file.
        let find = |at: usize| Some((at, file.columns.iter().find(|(_, column)| column.name == self.names[at])?.0));
        let places: Vec<_> = (0..wanted.len()).filter(|&at| wanted[at]).filter_map(find).collect();
        for rank in 0..file.reader.num_row_groups() {
            let group = file.reader.get_row_group(rank).map_err(text)?;
            let ColumnReader::ByteArrayColumnReader(mut geometries) =
                group.get_column_reader(file.geometry).map_err(text)?
            else {
                return Err("the geometry is not well-known binary".to_owned());
            };
            let readers = places.iter().map(|&(_, place)| group.get_column_reader(place));
            let mut readers = readers.collect::<Result<Vec<_>, _>>().map_err(text)?;
            loop {
                let geometries = decode(&mut geometries, None, Some).map_err(text)?;
                if geometries.is_empty() {
                    break;
                }
                let columns = readers.iter_mut().zip(&places);
                let columns =
                    columns.map(|(reader, &(_, place))| values(reader, &described.column(place)).map(Vec::into_iter));
                let mut columns = columns.collect::<Result<Vec<_>, _>>().map_err(text)?;
                for geometry in &geometries {
                    row.values.clear();
                    row.values.resize(wanted.len(), Value::Null);
                    for (column, &(at, _)) in columns.iter_mut().zip(&places) {
                        row.values[at] = column.next().ok_or("a column ends early")?;
                    }
                    binary::decode(geometry.as_ref().map_or(&[], ByteArray::data), &mut row.geometry)?;
                    if !take(&mut row) {
                        return Ok(false);
                    }
                }
            }
        }
        Ok(true)
    }
}

impl Source for Files {
    fn scan(&mut self, wanted: &[bool], take: Take) -> Result<(), ReadFailure> {
        for path in &self.paths {
            if !self.scan_file(path, wanted, take).map_err(|cause| format!("{cause} in {path}"))? {
                break;
            }
        }
        Ok(())
    }
}
