//! What a format has to provide.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::row::Row;
use super::schema::Schema;
use crate::Error;
use crate::geometry::affine::{Point, bounds};

/// A format of single files.
pub(super) struct Format {
    pub(super) ending: &'static str,
    pub(super) open: fn(&str) -> Result<Opened, ReadFailure>,
    pub(super) create: fn(&NewFile) -> Result<Box<dyn Sink>, String>,
    /// Whether one file takes several layers.
    pub(super) holds_layers: bool,
    /// The most objects that a file can hold, if it has a limit.
    pub(super) capacity: Option<u64>,
    /// Indexes and journals beside an earlier file at this path, which would corrupt a new one.
    pub(super) side_files: fn(&str) -> Vec<PathBuf>,
}

impl Format {
    /// One layer of any length to a file, and nothing beside it.
    pub(super) const fn plain(
        ending: &'static str,
        open: fn(&str) -> Result<Opened, ReadFailure>,
        create: fn(&NewFile) -> Result<Box<dyn Sink>, String>,
    ) -> Self {
        Self { ending, open, create, holds_layers: false, capacity: None, side_files: |_| Vec::new() }
    }
}

/// What is known of a table before its rows are read.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Header {
    /// Its columns and coordinate system.
    pub schema: Schema,
    /// The number of rows.
    pub count: u64,
    /// The least and the greatest corner of the box around them, where the format says.
    pub bounds: Option<[Point; 2]>,
    /// What made it, by keys such as `STIPPLE_INPUTS`.
    pub provenance: BTreeMap<String, String>,
    pub(super) blocks: Vec<Block>,
    /// Whether the file has more layers with rows than the one that is read.
    pub(super) has_other_layers: bool,
}

impl Header {
    pub(super) fn of_blocks(schema: Schema, blocks: Vec<Block>) -> Self {
        let corners: Vec<_> = blocks.iter().filter_map(|block| block.bounds).flatten().collect();
        let count = blocks.iter().fold(0, |count, block| block.count.saturating_add(count));
        Self { schema, count, bounds: (!corners.is_empty()).then(|| bounds(corners).into()), blocks, ..Self::default() }
    }
}

/// One file of a folder of blocks.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Block {
    /// The number of its rows.
    pub count: u64,
    /// The least and the greatest corner of the box around them; `None` if there are none.
    pub bounds: Option<[Point; 2]>,
    pub(super) path: String,
}

/// A block that [`write_block`](crate::write_block) wrote, for [`LayerWriter::add_blocks`](crate::LayerWriter::add_blocks).
#[derive(Debug, Clone, PartialEq)]
pub struct BlockFile {
    /// Where it is now.
    pub path: PathBuf,
    /// Its row and column among the blocks.
    pub place: (usize, usize),
    /// The number of its objects.
    pub count: u64,
    /// West, south, east and north.
    pub bbox: Option<[f64; 4]>,
}

pub(super) type Opened = (Header, Box<dyn Source>);

/// Takes a row, which it may exchange for another, and says whether to go on.
pub(super) type Take<'a> = &'a mut dyn FnMut(&mut Row) -> bool;

/// The rows of an open file.
pub(super) trait Source: Send {
    /// Hands over each row from the first. It has a value for every column, and those not `wanted` may be null.
    fn scan(&mut self, wanted: &[bool], take: Take) -> Result<(), ReadFailure>;
}

pub(super) enum ReadFailure {
    /// Without the path and the remedy.
    Cause(String),
    Worded(Error),
}

impl ReadFailure {
    pub(super) fn worded(self, path: &str, remedy: &str) -> Error {
        let shown = crate::without_secrets(path);
        match self {
            Self::Cause(cause) => {
                Error::Input(format!("cannot read {shown}: {}; {remedy}", cause.replace(path, &shown)))
            }
            Self::Worded(error) => error,
        }
    }
}

impl From<String> for ReadFailure {
    fn from(cause: String) -> Self {
        Self::Cause(cause)
    }
}

impl From<&str> for ReadFailure {
    fn from(cause: &str) -> Self {
        Self::Cause(cause.to_owned())
    }
}

impl From<Error> for ReadFailure {
    fn from(error: Error) -> Self {
        Self::Worded(error)
    }
}

/// A file to start.
pub(super) struct NewFile<'a> {
    pub(super) path: &'a Path,
    /// One, unless the format holds layers.
    pub(super) schemas: &'a [Schema],
    pub(super) provenance: &'a [(&'a str, String)],
    /// Whether a spatial index may change the order of the rows.
    pub(super) may_reorder: bool,
}

/// A file that is being written. Its errors are causes, without the path.
pub(super) trait Sink {
    /// The values fit their columns, and outer rings run anticlockwise.
    fn write(&mut self, layer: usize, rows: &[Row]) -> Result<(), String>;

    /// Stores a text in the file, and says whether the format has room for it.
    fn annotate(&mut self, _key: &str, _text: &str) -> Result<bool, String> {
        Ok(false)
    }

    fn add_blocks(&mut self, _blocks: &[BlockFile]) -> Result<(), String> {
        Err("it is not a folder of blocks".to_owned())
    }

    fn close(self: Box<Self>) -> Result<(), String>;
}

pub(super) fn text(error: impl std::fmt::Display) -> String {
    error.to_string()
}
