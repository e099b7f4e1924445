//! GeoParquet files and folders of blocks, read directly: Debian's GDAL has no driver for them.

use std::collections::BTreeMap;
use std::fs::File;

use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{ByteArray, DataType};
use parquet::errors::ParquetError;
use parquet::file::reader::{FileReader, SerializedFileReader};
use serde::Deserialize;
use serde_json::Value;

use super::record::place_of;
use super::{Field, Header, Record, Source};
use crate::affine::{Point, bounds};
use crate::layer::{INDEX, is_block_file};
use crate::object_store::VirtualFile;

/// Rows that are decoded at once, however large the file's row groups are.
const ROWS: usize = 4096;

type Opened = (Header, Box<dyn Source>);

struct OpenFile {
    reader: SerializedFileReader<File>,
    names: Vec<String>,
    metadata: BTreeMap<String, String>,
    /// The description of the geometry's column.
    geo: Value,
    geometry: usize,
}

impl OpenFile {
    fn new(path: &str) -> Result<Self, String> {
        let open = || {
            if !crate::vsi::is_virtual(path) {
                return File::open(path);
            }
            let (mut remote, mut copy) = (VirtualFile::open(path, c"rb")?, tempfile::tempfile()?);
            std::io::copy(&mut remote, &mut copy).map(|_| copy)
        };
        let reader = SerializedFileReader::new(open().map_err(text)?).map_err(text)?;
        let file = reader.metadata().file_metadata();
        let names: Vec<_> = file.schema_descr().columns().iter().map(|column| column.path().string()).collect();
        let pairs = file.key_value_metadata().into_iter().flatten();
        let metadata: BTreeMap<_, _> = pairs.filter_map(|pair| Some((pair.key.clone(), pair.value.clone()?))).collect();
        let geo: Value = metadata.get("geo").and_then(|geo| serde_json::from_str(geo).ok()).unwrap_or_default();
        let column = geo["primary_column"].as_str().unwrap_or("geometry");
        let geometry = place_of(column, &names).ok_or("it has no geometry in well-known binary")?;
        Ok(Self { geo: geo["columns"][column].clone(), reader, names, metadata, geometry })
    }

    fn header(self) -> Result<Header, String> {
        let system = match self.geo.get("crs") {
            Some(Value::Null) => None,
            None if self.geo.is_null() => None,
            // The format's default.
            None => Some("OGC:CRS84".to_owned()),
            Some(projjson @ Value::Object(_)) => Some(projjson.to_string()),
            Some(_) => return Err("its coordinate system is not in PROJJSON".to_owned()),
        };
        let system = system.map(|system| gdal::spatial_ref::SpatialRef::from_definition(&system)?.to_wkt());
        Ok(Header {
            system: system.transpose().map_err(|error| crate::error::cause(&error))?,
            fields: Field::among(&self.names).into_iter().map(|(field, _)| field).collect(),
            count: self.reader.metadata().file_metadata().num_rows().max(0) as u64,
            bounds: serde_json::from_value(self.geo["bbox"].clone()).ok().map(corners),
            provenance: self.metadata,
            kind: None,
        })
    }
}

fn text(error: impl std::fmt::Display) -> String {
    error.to_string()
}

fn corners([west, south, east, north]: [f64; 4]) -> [Point; 2] {
    [(west, south), (east, north)]
}

pub(super) fn open(path: &str) -> Result<Opened, String> {
    Ok((OpenFile::new(path)?.header()?, Box::new(Files { paths: vec![path.to_owned()], ..Files::default() })))
}

pub(super) fn open_blocks(folder: &str) -> Result<Opened, String> {
    #[derive(Deserialize)]
    struct Index {
        version: u32,
        blocks: Vec<Block>,
        provenance: BTreeMap<String, String>,
    }
    #[derive(Deserialize)]
    struct Block {
        file: String,
        count: u64,
        bbox: Option<[f64; 4]>,
    }
    let inside = |name: &str| format!("{}/{name}", folder.trim_end_matches('/'));
    let index = crate::read_file(&inside(INDEX), super::LARGEST_GROUND).map_err(|_| format!("it has no {INDEX}"))?;
    let index: Index = serde_json::from_slice(&index).map_err(|error| format!("{INDEX} is damaged ({error})"))?;
    if index.version > 1 {
        return Err("a newer Stipple wrote it".to_owned());
    }
    if index.blocks.iter().any(|block| !is_block_file(&block.file) || block.file.contains('/')) {
        return Err(format!("{INDEX} names a file that is no block"));
    }
    let paths: Vec<_> = index.blocks.iter().map(|block| inside(&block.file)).collect();
    let boxes: Vec<_> = index.blocks.iter().filter_map(|block| block.bbox).flat_map(corners).collect();
    let header = Header {
        count: index.blocks.iter().fold(0, |count, block| block.count.saturating_add(count)),
        bounds: (!boxes.is_empty()).then(|| bounds(boxes).into()),
        provenance: index.provenance,
        ..OpenFile::new(paths.first().ok_or("it lists no block")?)?.header()?
    };
    Ok((header, Box::new(Files { paths, ..Files::default() })))
}

/// Where a column's values go.
#[derive(Clone, Copy)]
enum Role {
    Id,
    Field(Field),
}

#[derive(Default)]
struct Files {
    paths: Vec<String>,
    wanted: Vec<Field>,
    next_path: usize,
    /// With the rank of its next row group.
    file: Option<(OpenFile, usize)>,
    /// The readers of the current row group.
    geometry: Option<ColumnReader>,
    numbers: Vec<(Role, ColumnReader)>,
    /// The rows that have been decoded.
    outlines: std::vec::IntoIter<Option<ByteArray>>,
    values: Vec<(Role, std::vec::IntoIter<Option<f64>>)>,
}

/// The next rows of a column.
fn decode<T: DataType, V>(
    reader: &mut ColumnReaderImpl<T>,
    convert: impl Fn(T::T) -> V,
) -> Result<std::vec::IntoIter<Option<V>>, ParquetError> {
    let (mut present, mut values) = (Vec::new(), Vec::new());
    let (rows, ..) = reader.read_records(ROWS, Some(&mut present), None, &mut values)?;
    let mut values = values.into_iter().map(convert);
    let row = |row: usize| if present.get(row) == Some(&0) { None } else { values.next() };
    Ok((0..rows).map(row).collect::<Vec<_>>().into_iter())
}

impl Files {
    /// Opens the next row group; false after the last.
    fn next_group(&mut self) -> Result<bool, String> {
        while self.file.as_ref().is_none_or(|(file, rank)| *rank >= file.reader.num_row_groups()) {
            let Some(path) = self.paths.get(self.next_path) else { return Ok(false) };
            self.file = Some((OpenFile::new(path).map_err(|cause| format!("{cause} in {path}"))?, 0));
            self.next_path += 1;
        }
        let Some((file, rank)) = &mut self.file else { return Ok(false) };
        let group = file.reader.get_row_group(*rank).map_err(text)?;
        let fields = Field::among(&file.names).into_iter().filter(|(field, _)| self.wanted.contains(field));
        let id = place_of("id", &file.names).map(|place| (Role::Id, place));
        let roles = fields.map(|(field, place)| (Role::Field(field), place)).chain(id);
        let numbers = roles.map(|(role, place)| group.get_column_reader(place).map(|reader| (role, reader)));
        self.numbers = numbers.collect::<Result<_, _>>().map_err(text)?;
        self.geometry = Some(group.get_column_reader(file.geometry).map_err(text)?);
        *rank += 1;
        Ok(true)
    }

    fn decode_rows(&mut self) -> Result<(), ParquetError> {
        self.outlines = match &mut self.geometry {
            Some(ColumnReader::ByteArrayColumnReader(reader)) => decode(reader, |bytes| bytes)?,
            Some(_) => return Err(ParquetError::General("the geometry is not well-known binary".to_owned())),
            None => return Ok(()),
        };
        self.values.clear();
        for (role, reader) in &mut self.numbers {
            let values = match reader {
                ColumnReader::DoubleColumnReader(reader) => decode(reader, |value| value),
                ColumnReader::FloatColumnReader(reader) => decode(reader, f64::from),
                ColumnReader::Int32ColumnReader(reader) => decode(reader, f64::from),
                ColumnReader::Int64ColumnReader(reader) => decode(reader, |value| value as f64),
                _ => continue,
            };
            self.values.push((*role, values?));
        }
        Ok(())
    }
}

impl Source for Files {
    fn rewind(&mut self, wanted: &[Field]) -> Result<(), String> {
        *self = Self { paths: std::mem::take(&mut self.paths), wanted: wanted.to_vec(), ..Self::default() };
        Ok(())
    }

    fn next(&mut self, record: &mut Record) -> Result<bool, String> {
        while self.outlines.len() == 0 {
            self.decode_rows().map_err(text)?;
            if self.outlines.len() == 0 && !self.next_group()? {
                return Ok(false);
            }
        }
        for (role, values) in &mut self.values {
            match (*role, values.next().flatten()) {
                (Role::Id, Some(id)) => record.id = id as i64,
                (Role::Field(field), Some(value)) => record.set(field, value),
                (_, None) => {}
            }
        }
        let outline = self.outlines.next().flatten();
        record.figure.decode(outline.as_ref().map_or(&[], ByteArray::data)).map(|()| true)
    }
}
