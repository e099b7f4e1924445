//! A folder of GeoParquet files, one for each square of the scene, since billions of objects fit no single file.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use stipple_engine::Window;

use super::format::{BlockFile, Sink};
use super::formats::block_index::{Entry, Index, VERSION};
use super::formats::geoparquet::GeoParquet;
use super::row::Row;
use super::schema::Schema;
use crate::store::staging::INDEX;

/// In working pixels. Blocks grow beyond it so that a scene has at most `MOST_COLUMNS` of them across,
/// which bounds the blocks in memory.
const SMALLEST_SIDE: usize = 4096;
const MOST_COLUMNS: usize = 100;

/// Tiles come row by row, and hold objects back for under three of the largest tile.
const LONGEST_LAG: usize = 3 * 8192;

/// Over all open blocks: about 64 MB.
const MOST_BUFFERED: usize = 131_072;

pub(super) struct Blocks {
    folder: PathBuf,
    schema: Schema,
    /// Only the index has it, since the list of inputs can be larger than a block.
    provenance: Vec<(String, String)>,
    side: usize,
    /// By (row, column).
    open: BTreeMap<(usize, usize), GeoParquet>,
    closed: Vec<Entry>,
}

fn file_name((row, column): (usize, usize)) -> String {
    format!("block-{row:04}-{column:04}.parquet")
}

impl Blocks {
    pub(super) fn create(
        folder: &Path,
        extent: Window,
        schema: &Schema,
        provenance: &[(&str, String)],
    ) -> Result<Self, String> {
        std::fs::create_dir(folder).map_err(|error| error.to_string())?;
        let provenance = provenance.iter().map(|(key, value)| ((*key).to_owned(), value.clone())).collect();
        let side = extent.width.div_ceil(MOST_COLUMNS).next_power_of_two().max(SMALLEST_SIDE);
        Ok(Self {
            folder: folder.to_owned(),
            schema: schema.clone(),
            provenance,
            side,
            open: BTreeMap::new(),
            closed: Vec::new(),
        })
    }

    fn block(&mut self, key: (usize, usize)) -> Result<&mut GeoParquet, String> {
        if !self.open.contains_key(&key) {
            self.close_rows_before(key.0.saturating_sub(LONGEST_LAG.div_ceil(self.side)))?;
            let file = self.folder.join(file_name(key));
            if file.exists() {
                return Err("objects came out of order".to_owned());
            }
            self.open.insert(key, GeoParquet::create(&file, &self.schema, &[])?);
        }
        self.open.get_mut(&key).ok_or_else(|| "a block is missing".to_owned())
    }

    fn close_rows_before(&mut self, row: usize) -> Result<(), String> {
        let later = self.open.split_off(&(row, 0));
        for (key, block) in std::mem::replace(&mut self.open, later) {
            self.closed.push(Entry { file: file_name(key), count: block.count(), bbox: block.bbox() });
            Box::new(block).close()?;
        }
        Ok(())
    }
}

impl Sink for Blocks {
    /// Files each row under the square that holds its anchor.
    fn write(&mut self, _: usize, rows: &[Row]) -> Result<(), String> {
        for row in rows {
            let key = (row.anchor.1 as usize / self.side, row.anchor.0 as usize / self.side);
            self.block(key)?.write(0, std::slice::from_ref(row))?;
        }
        if self.open.values().map(GeoParquet::buffered).sum::<usize>() > MOST_BUFFERED {
            self.open.values_mut().try_for_each(GeoParquet::flush)?;
        }
        Ok(())
    }

    fn add_blocks(&mut self, blocks: &[BlockFile]) -> Result<(), String> {
        let folder = &self.folder;
        let add = |&BlockFile { ref path, place, count, bbox }: &BlockFile| {
            let file = file_name(place);
            let copy = |_| std::fs::copy(path, folder.join(&file)).map(drop);
            std::fs::hard_link(path, folder.join(&file)).or_else(copy).map_err(|error| error.to_string())?;
            Ok(Entry { file, count, bbox })
        };
        self.closed.extend(blocks.par_iter().map(add).collect::<Result<Vec<_>, String>>()?);
        Ok(())
    }

    fn annotate(&mut self, key: &str, text: &str) -> Result<bool, String> {
        self.provenance.push((key.to_owned(), text.to_owned()));
        Ok(true)
    }

    fn close(mut self: Box<Self>) -> Result<(), String> {
        // An empty result still shows its columns.
        if self.open.is_empty() && self.closed.is_empty() {
            self.block((0, 0))?;
        }
        self.close_rows_before(usize::MAX)?;
        let index = Index { version: VERSION, blocks: self.closed, provenance: self.provenance.into_iter().collect() };
        let text = serde_json::to_string_pretty(&index).map_err(|error| error.to_string())?;
        std::fs::write(self.folder.join(INDEX), text + "\n").map_err(|error| error.to_string())
    }
}
