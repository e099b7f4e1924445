//! Decoding each file once in a process. Threads that need the same file share its chunks among them.

use std::collections::HashMap;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError};

use super::bytes::damaged;
use super::cells::{BARE, BLOCK, Block, BlockKey, Lowest};
use super::file::CloudFile;
use super::grid::{CloudGrid, CloudSource, FINE_BITS, GroundSource};
use super::returns::{Class, Return};
use super::spool::{self, Spooled};
use crate::Error;
use crate::store::vsi;

/// In bytes of temporary disk. Past it, the files that were used longest ago are dropped.
const LARGEST_SPOOL: u64 = 4 << 30;
const MOST_FILES: usize = 4096;

/// The blocks of the file being decoded are in memory: this is 1.1 GiB of them.
const MOST_BLOCKS: usize = 1 << 16;

/// A thread takes chunks of about this many bytes at a time, which is one request to an object store.
const SHARE: u64 = 1 << 20;

/// In cells: headers round their bounds.
const STRAY: i64 = 4;

/// The last used comes last.
static FILES: Mutex<Vec<(Key, Arc<Decoding>)>> = Mutex::new(Vec::new());

#[derive(PartialEq)]
struct Key {
    path: String,
    stamp: Option<String>,
    unit: f64,
    grid: CloudGrid,
}

#[derive(Default)]
struct Decoding {
    file: OnceLock<Result<CloudFile, Error>>,
    progress: Mutex<Progress>,
    finished: Condvar,
}

#[derive(Default)]
struct Progress {
    /// The chunks that threads have taken, and those that they have finished.
    taken: usize,
    done: usize,
    blocks: HashMap<BlockKey, Block>,
    has_ground: bool,
    outcome: Option<Result<Arc<Spooled>, Error>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The blocks of a file.
pub(super) fn blocks_of(source: &CloudSource, grid: &CloudGrid) -> Result<Arc<Spooled>, Error> {
    let key = Key { path: source.path.clone(), stamp: source.stamp.clone(), unit: source.unit, grid: grid.clone() };
    let decoding = {
        let mut files = lock(&FILES);
        let known = files.iter().rposition(|(known, _)| *known == key).map(|place| files.remove(place).1);
        while known.is_none() && !files.is_empty() && (files.len() >= MOST_FILES || spool::bytes() > LARGEST_SPOOL) {
            files.remove(0);
        }
        let decoding = known.unwrap_or_default();
        files.push((key, decoding.clone()));
        decoding
    };
    // A failure is not kept, since the disk or the network may mend.
    let forget = |_: &Error| lock(&FILES).retain(|(_, other)| !Arc::ptr_eq(other, &decoding));
    decoding.join(source, grid).inspect_err(forget)
}

impl Decoding {
    /// Decodes what no other thread has taken, and waits for the rest.
    fn join(&self, source: &CloudSource, grid: &CloudGrid) -> Result<Arc<Spooled>, Error> {
        let open = || {
            tracing::debug!("decoding {}", vsi::without_secrets(&source.path));
            crate::store::stamp::check_unchanged(&source.path, &source.stamp)
                .and_then(|()| CloudFile::open(&source.path))
        };
        let file = self.file.get_or_init(open).as_ref().map_err(Error::clone)?;
        let mut progress = lock(&self.progress);
        loop {
            if let Some(outcome) = &progress.outcome {
                return outcome.clone();
            }
            let rest = &file.chunks[progress.taken..];
            if progress.done == file.chunks.len() {
                progress.outcome = Some(progress.finish(source, grid));
                self.finished.notify_all();
            } else if rest.is_empty() {
                progress = self.finished.wait(progress).unwrap_or_else(PoisonError::into_inner);
            } else {
                let share = &rest[..rest.iter().take_while(|chunk| chunk.start - rest[0].start < SHARE).count()];
                progress.taken += share.len();
                drop(progress);
                let decoded = file.decode(share, |returns| lock(&self.progress).add(returns, source, grid));
                progress = lock(&self.progress);
                progress.done += share.len();
                if let Err(error) = decoded {
                    progress.outcome.get_or_insert(Err(error));
                    self.finished.notify_all();
                }
            }
        }
    }
}

impl Progress {
    fn add(&mut self, returns: &[Return], source: &CloudSource, grid: &CloudGrid) -> Result<(), Error> {
        let allowed = source.cells.grown(STRAY);
        let unsought = if grid.buildings { Class::Vegetation } else { Class::Structure };
        let placed: Vec<_> =
            returns.iter().map(|point| (grid.fine((point.position[0], point.position[1])), point)).collect();
        for run in placed.chunk_by(|a, b| Block::key(a.0) == Block::key(b.0)) {
            let block = self.blocks.entry(Block::key(run[0].0)).or_default();
            for &(at, &Return { position: [x, y, z], class, .. }) in run {
                if !allowed.contains((at.0 >> FINE_BITS) as f64, (at.1 >> FINE_BITS) as f64) {
                    let why = format!("a point at ({x:.1}, {y:.1}) lies outside the bounds that its header claims");
                    return Err(damaged(&source.path, why));
                }
                let elevation = (z * source.unit) as f32;
                block.raise(at, if class == unsought { BARE } else { elevation });
                if class != Class::Structure {
                    block.lower(at, elevation, !matches!(class, Class::Ground | Class::Water));
                }
                self.has_ground |= class == Class::Ground;
            }
            if self.blocks.len() > MOST_BLOCKS {
                return Err(Error::Input(format!(
                    "the points of {} spread over more than {:.0} square kilometres, the limit for one file of their \
                     density; cut it into tiles",
                    vsi::without_secrets(&source.path),
                    (MOST_BLOCKS * BLOCK * BLOCK) as f64 * grid.metres.powi(2) / 1e6
                )));
            }
        }
        Ok(())
    }

    fn finish(&mut self, source: &CloudSource, grid: &CloudGrid) -> Result<Arc<Spooled>, Error> {
        // Again, so that a file rewritten meanwhile is caught too.
        crate::store::stamp::check_unchanged(&source.path, &source.stamp)?;
        let mut blocks = std::mem::take(&mut self.blocks);
        if self.has_ground {
            let lowest = blocks.values_mut().flat_map(|block| &mut block.lowest);
            lowest.filter(|lowest| lowest.is_unclassified).for_each(|lowest| *lowest = Lowest::NONE);
        } else if grid.ground == GroundSource::Classified {
            let path = vsi::without_secrets(&source.path);
            tracing::warn!("{path} has no ground class, so its ground is found from its lowest points");
        }
        Spooled::new(blocks.into_iter()).map(Arc::new)
    }
}
