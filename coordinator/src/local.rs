//! Jobs without a coordinator: whole on this machine's threads, or as plan, shards and merge.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::mpsc;
use std::time::Instant;

use rayon::prelude::*;
use stipple_engine::TileResult;
use stipple_proto::v1;

use crate::folder::{Held, JobFolder};
use crate::merge::Merge;
use crate::plan::Draft;
use crate::{Error, Output, Request, Summary};

/// Extracts the tile of a given rank.
pub type TileFunction = Box<dyn Fn(u64) -> Result<TileResult, stipple_gis::Error> + Sync>;

/// Holds the N of the last `--shard I/N`, so that `merge` can name the missing ones.
const SHARD_COUNT: &str = "shards";

/// One of N parts of a job, written `I/N`: the tiles whose rank leaves I when divided by N.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shard {
    index: u64,
    count: u64,
}

impl std::str::FromStr for Shard {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let numbers =
            text.split_once('/').and_then(|(index, count)| index.trim().parse().ok().zip(count.trim().parse().ok()));
        match numbers {
            Some((index, count)) if index < count => Ok(Self { index, count }),
            _ => Err(Error::Input(format!("`{text}` is not a shard; write I/N with I from 0 to N - 1, such as 0/8"))),
        }
    }
}

/// Runs jobs, or parts of them, on the threads of the current rayon pool.
pub struct Local<'a> {
    start: &'a dyn Fn(&v1::Plan) -> Result<TileFunction, stipple_gis::Error>,
    progress: &'a dyn Fn(u64, u64),
}

impl<'a> Local<'a> {
    /// `start` makes the tile function for a plan. `progress` is told the tiles done and their total.
    pub fn new(
        start: &'a dyn Fn(&v1::Plan) -> Result<TileFunction, stipple_gis::Error>,
        progress: &'a dyn Fn(u64, u64),
    ) -> Self {
        Self { start, progress }
    }

    /// Runs a whole job. Tiles are kept beside the output until it is written, so the same call
    /// carries on after an interruption.
    pub fn extract(&self, request: &Request, output: &Output) -> Result<Summary, Error> {
        let started = Instant::now();
        output.target()?.check_writable()?;
        let draft = Draft::new(request)?;
        let scratch = Scratch::new(output)?;
        let folder = match JobFolder::held(&scratch.path, &draft)? {
            Held::Same(folder) => {
                tracing::info!(
                    "resuming: {} of {} tiles are done",
                    folder.stored().count(),
                    folder.plan.tiling.count()
                );
                *folder
            }
            Held::Other(cause) => JobFolder::replace(&scratch.path, draft, &cause, &crate::regions::survey_here)?,
        };
        let merged = self.fill_and_merge(&folder, output).and_then(|merge| merge.close()?.publish(started));
        if merged.is_ok() || !JobFolder::may_hold_tiles(&folder.path) {
            let _ = JobFolder::clear(&folder.path);
        }
        merged
    }

    fn fill_and_merge<'f>(&self, folder: &'f JobFolder, output: &'f Output) -> Result<Merge<'f>, Error> {
        let mut merge = Merge::new(&folder.plan, output)?;
        folder.plan.notes.iter().for_each(|note| tracing::info!("{note}"));
        let (mut next, mut ready) = (0, BTreeSet::new());
        self.fill(folder, Shard { index: 0, count: 1 }, |index| {
            ready.insert(index);
            while ready.remove(&next) {
                let lost =
                    || Error::Failure(format!("tile {next} has vanished from {}; run again", folder.path.display()));
                merge.push(&folder.load(next).ok_or_else(lost)?)?;
                next += 1;
            }
            Ok(())
        })?;
        Ok(merge)
    }

    /// Does the shard's missing tiles on the pool, while this thread hands each finished rank to `done`.
    fn fill(
        &self,
        folder: &JobFolder,
        shard: Shard,
        mut done: impl FnMut(u64) -> Result<(), Error>,
    ) -> Result<u64, Error> {
        let run = (self.start)(&folder.plan.message)?;
        let total = folder.plan.tiling.count().saturating_sub(shard.index).div_ceil(shard.count);
        let (cursor, stop) = (AtomicU64::new(0), AtomicBool::new(false));
        let (sender, receiver) = mpsc::channel();
        let complete = |index: u64| {
            if folder.load(index).is_none() {
                folder.save(index, &(&run(index)?).into())?;
            }
            Ok::<_, Error>(index)
        };
        // Tiles are taken in order, so that the merge can follow close behind.
        let work = |sender: mpsc::Sender<_>| {
            let ranks = std::iter::repeat_with(|| cursor.fetch_add(1, Ordering::Relaxed));
            for rank in ranks.take_while(|&rank| rank < total && !stop.load(Ordering::Relaxed)) {
                let _ = sender.send(complete(shard.index + rank * shard.count));
            }
        };
        (self.progress)(0, total);
        rayon::in_place_scope(|scope| {
            for sender in std::iter::repeat_n(sender, rayon::current_num_threads()) {
                scope.spawn(|_| work(sender));
            }
            let outcome = (1..).zip(receiver).try_for_each(|(count, index)| {
                (self.progress)(count, total);
                done(index?)
            });
            stop.store(true, Ordering::Relaxed);
            outcome.map(|()| total)
        })
    }

    /// Estimates the parameters and writes a job folder. Returns its number of tiles.
    /// A folder that already holds this very job is kept, with its tiles.
    pub fn plan(&self, request: &Request, job: &Path, overwrite: bool) -> Result<u64, Error> {
        let draft = Draft::new(request)?;
        let folder = match JobFolder::held(job, &draft)? {
            Held::Same(folder) => *folder,
            Held::Other(_) if JobFolder::is_at(job) && !overwrite => {
                return Err(Error::Input(format!(
                    "{} holds another job; add --overwrite to replace it, or choose another folder",
                    job.display()
                )));
            }
            Held::Other(_) if !JobFolder::is_at(job) && JobFolder::would_displace(job) => {
                return Err(Error::Input(format!(
                    "{} is not a job folder, and its files would be replaced; choose a new folder",
                    job.display()
                )));
            }
            Held::Other(cause) => JobFolder::replace(job, draft, &cause, &crate::regions::survey_here)?,
        };
        folder.plan.notes.iter().for_each(|note| tracing::info!("{note}"));
        Ok(folder.plan.tiling.count())
    }

    /// Does one shard of a planned job, and returns its number of tiles. A shard may run twice, or twice at once.
    pub fn tile(&self, job: &Path, shard: Shard) -> Result<u64, Error> {
        let folder = JobFolder::open(job)?;
        if !folder.is_of_this_release() {
            return Err(Error::Input(format!(
                "another release of Stipple planned {}; use that one, or plan again",
                job.display()
            )));
        }
        // Replaying one tile does not change how the job is sharded.
        if shard.count != folder.plan.tiling.count() || !job.join(SHARD_COUNT).exists() {
            crate::folder::write_whole(&job.join(SHARD_COUNT), shard.count.to_string().as_bytes(), false)?;
        }
        self.fill(&folder, shard, |_| Ok(()))
    }

    /// Merges a job whose shards have all run.
    pub fn merge(&self, job: &Path, output: &Output) -> Result<Summary, Error> {
        let started = Instant::now();
        output.target()?;
        let folder = JobFolder::open(job)?;
        let total = folder.plan.tiling.count();
        // Before anything is written, since a country's merge takes hours.
        if (folder.stored().count() as u64) < total {
            return Err(missing_shards(&folder));
        }
        let mut merge = Merge::new(&folder.plan, output)?;
        for index in 0..total {
            merge.push(&folder.load(index).ok_or_else(|| missing_shards(&folder))?)?;
            (self.progress)(index + 1, total);
        }
        merge.close()?.publish(started)
    }
}

fn missing_shards(folder: &JobFolder) -> Error {
    let total = folder.plan.tiling.count();
    let missing: Vec<u64> = (0..total).into_par_iter().filter(|&index| folder.load(index).is_none()).collect();
    let count = fs::read_to_string(folder.path.join(SHARD_COUNT))
        .ok()
        .and_then(|text| text.parse().ok())
        .unwrap_or(1u64)
        .max(1);
    let shards: Vec<u64> = missing.iter().map(|index| index % count).collect::<BTreeSet<_>>().into_iter().collect();
    // As Slurm's --array takes them.
    let run = |run: &[u64]| {
        if run.len() > 2 {
            format!("{}-{}", run[0], run[run.len() - 1])
        } else {
            run.iter().map(u64::to_string).collect::<Vec<_>>().join(",")
        }
    };
    let runs: Vec<_> = shards.chunk_by(|a, b| a + 1 == *b).map(run).collect();
    Error::Failure(format!(
        "{} of {total} tiles are missing or damaged, in shards {} of {count}; run `{}` for each, then merge again",
        missing.len(),
        runs.join(","),
        folder.shard_command(&format!("I/{count}")),
    ))
}

/// The hidden job folder of one `extract`. It is removed on drop unless it holds a job.
struct Scratch {
    path: PathBuf,
    _lock: fs::File,
}

impl Scratch {
    fn new(output: &Output) -> Result<Self, Error> {
        let path = stipple_gis::hidden_beside(&output.layer, "job");
        let lock = fs::create_dir_all(&path)
            .and_then(|()| fs::File::create(path.join("lock")))
            .map_err(|error| Error::writing(&path, error))?;
        match lock.try_lock() {
            Err(fs::TryLockError::WouldBlock) => Err(Error::Failure(format!(
                "another process is extracting to {}; wait for it, or choose another name",
                output.layer
            ))),
            // Some network file systems have no locks; the checksums still keep jobs apart.
            _ => Ok(Self { path, _lock: lock }),
        }
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        if !JobFolder::is_at(&self.path) {
            let _ = fs::remove_dir_all(&self.path);
        }
    }
}
