//! A folder of blocks, read as one table.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::geoparquet;
use super::text_file::LARGEST_TEXT;
use crate::store::staging::{INDEX, is_block_file};
use crate::table::format::{Block, Header, Opened, ReadFailure};

pub(in crate::table) const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
pub(in crate::table) struct Index {
    pub(in crate::table) version: u32,
    pub(in crate::table) blocks: Vec<Entry>,
    pub(in crate::table) provenance: BTreeMap<String, String>,
}

#[derive(Serialize, Deserialize)]
pub(in crate::table) struct Entry {
    pub(in crate::table) file: String,
    pub(in crate::table) count: u64,
    pub(in crate::table) bbox: Option<[f64; 4]>,
}

pub(in crate::table) fn open_blocks(folder: &str) -> Result<Opened, ReadFailure> {
    let inside = |name: &str| format!("{}/{name}", folder.trim_end_matches('/'));
    let index = crate::read_file(&inside(INDEX), LARGEST_TEXT).map_err(|_| format!("it has no {INDEX}"))?;
    let index: Index = serde_json::from_slice(&index).map_err(|error| format!("{INDEX} is damaged ({error})"))?;
    if index.version > VERSION {
        return Err("a newer Stipple wrote it".into());
    }
    if index.blocks.iter().any(|block| !is_block_file(&block.file) || block.file.contains('/')) {
        return Err(format!("{INDEX} names a file that is no block").into());
    }
    let block = |Entry { file, count, bbox }| Block {
        count,
        bounds: bbox.map(|[west, south, east, north]| [(west, south), (east, north)]),
        path: inside(&file),
    };
    let blocks: Vec<_> = index.blocks.into_iter().map(block).collect();
    let schema = geoparquet::open(&blocks.first().ok_or("it lists no block")?.path)?.0.schema;
    let source = geoparquet::source(&blocks, &schema);
    Ok((Header { provenance: index.provenance, ..Header::of_blocks(schema, blocks) }, source))
}
