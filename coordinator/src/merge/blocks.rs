//! The blocks of a job. Each is counted, takes its first id from the counts before it, and is then written alone.
//!
//! Both steps leave a record in the job folder, so any process may do any block, and none is done again.

use std::collections::VecDeque;
use std::ops::Range;
use std::panic::resume_unwind;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};
use std::thread::ScopedJoinHandle;

use rayon::prelude::*;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use stipple_engine::{Blocks, Object, Tile, TileResult};
use stipple_gis::BlockFile;
use stipple_gis::table::GroundPart;
use tempfile::NamedTempFile;

use crate::Error;
use crate::folder::{JobFolder, Record, temporary_beside};
use crate::tally::Tally;

/// Why a step of a merge stopped.
#[derive(Debug, thiserror::Error)]
pub(crate) enum MergeError {
    #[error("tile {0} is missing or damaged")]
    MissingTile(u64),
    #[error(transparent)]
    Other(#[from] Error),
}

impl MergeError {
    /// `missing` words the error for a missing tile.
    pub(crate) fn or_missing(self, missing: impl FnOnce(u64) -> Error) -> Error {
        match self {
            Self::MissingTile(tile) => missing(tile),
            Self::Other(error) => error,
        }
    }
}

/// All that a block adds to a job but its objects.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct BlockTotals {
    pub(super) tally: Tally,
    pub(super) ground: GroundPart,
}

/// A block that holds objects, with their ids.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct BlockTask {
    pub(crate) rank: u64,
    pub(crate) first_id: u64,
    pub(crate) count: u64,
}

#[derive(Serialize, Deserialize)]
struct Written {
    task: BlockTask,
    bbox: Option<[f64; 4]>,
    /// Of the file, in bytes.
    length: u64,
}

pub(crate) type WriteBlock<'a> = &'a (dyn Fn(BlockTask) -> Result<(), MergeError> + Sync);

#[derive(Clone, Copy)]
pub(crate) struct JobBlocks<'a> {
    folder: &'a JobFolder,
    grid: Blocks,
}

impl<'a> JobBlocks<'a> {
    /// The blocks that are counted or gathered at once, which bounds the records in memory.
    const BATCH: u64 = 64;

    /// `None` for a job that is merged tile by tile: a network, or a folder of version 1.
    pub(crate) fn of(folder: &'a JobFolder) -> Option<Self> {
        let grid = Blocks::new(&folder.plan.extractor, folder.plan.tiling).filter(|_| folder.has_blocks())?;
        Some(Self { folder, grid })
    }

    pub(crate) fn count(&self) -> u64 {
        self.grid.count()
    }

    /// The ranks of all blocks, a few at a time.
    pub(crate) fn batches(&self) -> impl Iterator<Item = Range<u64>> + use<> {
        let count = self.count();
        (0..count.div_ceil(Self::BATCH)).map(move |batch| batch * Self::BATCH..count.min((batch + 1) * Self::BATCH))
    }

    /// The highest rank among the tiles that a block reads.
    pub(crate) fn last_tile(&self, rank: u64) -> u64 {
        self.grid.tiles(self.grid.block(rank)).last().map_or(0, |tile| tile.index)
    }

    fn load_tile(&self, index: u64) -> Result<TileResult, MergeError> {
        self.folder.load(index).ok_or(MergeError::MissingTile(index))
    }

    /// Reads a block's tiles and their neighbours with `load`, settles the seams, and hands the objects to `take`.
    pub(super) fn settle<E>(
        &self,
        rank: u64,
        mut load: impl FnMut(u64) -> Result<TileResult, E>,
        mut take: impl FnMut(&[Object]) -> Result<(), E>,
    ) -> Result<BlockTotals, E> {
        let block = self.grid.block(rank);
        if self.folder.is_blank(block.core) {
            return Ok(BlockTotals::default());
        }
        let (mut tally, mut pixels, mut ground) = (Tally::default(), Tally::default(), Vec::new());
        let read = |tile: Tile| {
            let result = load(tile.index)?;
            if block.core.intersection(&tile.core).area() > 0 {
                pixels.add_pixels(&result);
                ground.push(GroundPart::of_tile(tile.core, result.valid_pixels, &result.valid_runs));
            }
            Ok(result.objects)
        };
        self.grid.settle(block, read, |objects| {
            tally.add_objects(&self.folder.plan, objects);
            take(objects)
        })?;
        tally.add(&pixels);
        Ok(BlockTotals { tally, ground: GroundPart::union(ground) })
    }

    fn read<T: DeserializeOwned>(&self, record: Record, rank: u64) -> Option<T> {
        self.folder.read_record(record, rank, |body| serde_json::from_slice(body).ok())
    }

    fn store(&self, record: Record, rank: u64, value: &impl Serialize) -> Result<(), Error> {
        let body = serde_json::to_vec(value).map_err(|error| Error::writing(&self.folder.path, error))?;
        self.folder.write_record(record, rank, &body)
    }

    /// From the block's record, or else from its tiles.
    pub(super) fn totals(&self, rank: u64) -> Result<BlockTotals, MergeError> {
        if self.folder.is_blank(self.grid.block(rank).core) {
            return Ok(BlockTotals::default());
        }
        if let Some(totals) = self.read(Record::BlockTotals, rank) {
            return Ok(totals);
        }
        let totals = self.settle(rank, |index| self.load_tile(index), |_| Ok(()))?;
        self.store(Record::BlockTotals, rank, &totals)?;
        Ok(totals)
    }

    /// The number of a block's objects.
    pub(crate) fn count_objects(&self, rank: u64) -> Result<u64, MergeError> {
        Ok(self.totals(rank)?.tally.count)
    }

    /// Counts these blocks on the pool. Those that hold objects are appended to the `tasks` of all earlier blocks.
    pub(crate) fn number(&self, ranks: Range<u64>, tasks: &mut Vec<BlockTask>) -> Result<(), MergeError> {
        let counts: Vec<_> =
            ranks.clone().into_par_iter().map(|rank| self.count_objects(rank)).collect::<Result<_, _>>()?;
        for (rank, count) in ranks.zip(counts).filter(|(_, count)| *count > 0) {
            let first_id = tasks.last().map_or(1, |last| last.first_id + last.count);
            tasks.push(BlockTask { rank, first_id, count });
        }
        Ok(())
    }

    /// A block's objects, in the order of their ids.
    pub(crate) fn objects(&self, task: BlockTask) -> Result<Vec<Object>, MergeError> {
        let mut objects = Vec::new();
        let take = |some: &[Object]| {
            objects.extend_from_slice(some);
            Ok(())
        };
        let totals = self.settle(task.rank, |index| self.load_tile(index), take)?;
        if totals.tally.count != task.count {
            self.store(Record::BlockTotals, task.rank, &totals)?;
            let path = self.folder.path.display();
            return Err(Error::Failure(format!("tiles in {path} changed after they were counted; merge again")).into());
        }
        Ok(objects)
    }

    fn path(&self, task: BlockTask) -> PathBuf {
        self.folder.record_path(Record::BlockWritten, task.rank).with_extension("parquet")
    }

    /// The block's file, if it is there, whole and with these ids.
    pub(crate) fn file(&self, task: BlockTask) -> Option<BlockFile> {
        let (written, path) = (self.read::<Written>(Record::BlockWritten, task.rank)?, self.path(task));
        let is_sound = written.task == task && path.metadata().ok()?.len() == written.length;
        is_sound.then(|| BlockFile {
            path,
            place: self.grid.block(task.rank).place,
            count: task.count,
            bbox: written.bbox,
        })
    }

    /// A file to write a block in, for [`Self::keep`].
    pub(crate) fn new_file(&self, task: BlockTask) -> Result<NamedTempFile, Error> {
        let path = self.path(task);
        temporary_beside(&path).map_err(|error| Error::writing(&path, error))
    }

    /// Puts a block's file in its place. It is synced first, since only its length is checked later.
    pub(crate) fn keep(&self, task: BlockTask, file: NamedTempFile, bbox: Option<[f64; 4]>) -> Result<(), Error> {
        let path = self.path(task);
        let length = file.as_file().sync_all().and_then(|()| Ok(file.persist(&path)?.metadata()?.len()));
        let length = length.map_err(|error| Error::writing(&path, error))?;
        self.store(Record::BlockWritten, task.rank, &Written { task, bbox, length })
    }

    /// Gives `run` a function that writes a block unless it is written, to call from the pool's threads.
    /// Other threads wait for the disk meanwhile, which can take a third of a block's time.
    pub(crate) fn writing(&self, run: impl FnOnce(WriteBlock) -> Result<(), MergeError>) -> Result<(), MergeError> {
        /// Each holds an open file. A busy disk can take as long over one sync as many blocks take to write.
        const MOST_SYNCING: usize = 32;
        std::thread::scope(|scope| {
            let syncing = Mutex::new(VecDeque::new());
            let join = |thread: ScopedJoinHandle<Result<(), Error>>| {
                thread.join().unwrap_or_else(|panic| resume_unwind(panic))
            };
            run(&|task| {
                if self.file(task).is_some() {
                    return Ok(());
                }
                let (objects, file) = (self.objects(task)?, self.new_file(task)?);
                let bbox = stipple_gis::write_block(file.path(), &self.folder.plan.scene, task.first_id, &objects);
                let bbox = bbox.map_err(Error::from)?;
                let thread = std::thread::Builder::new().spawn_scoped(scope, move || self.keep(task, file, bbox));
                let thread = thread
                    .map_err(|error| Error::Failure(format!("cannot start a thread: {error}; lower --threads")))?;
                let oldest = {
                    let mut syncing = syncing.lock().unwrap_or_else(PoisonError::into_inner);
                    syncing.push_back(thread);
                    if syncing.len() > MOST_SYNCING { syncing.pop_front() } else { None }
                };
                Ok(oldest.map_or(Ok(()), join)?)
            })?;
            Ok(syncing.into_inner().unwrap_or_else(PoisonError::into_inner).into_iter().try_for_each(join)?)
        })
    }
}
