//! The steps of a job on this machine.

use std::path::Path;
use std::time::Instant;

use stipple_engine::TileResult;
use stipple_proto::v1;

use super::pool::{WaitFor, run_in_order};
use super::scratch::Scratch;
use super::shard::{SHARD_COUNT, Shard, missing_shards};
use crate::folder::{Existing, JobFolder};
use crate::merge::{BlockTask, JobBlocks, Merge, MergeError};
use crate::plan::Draft;
use crate::regions::survey_under;
use crate::{Control, Error, Output, Request, Stage, Summary};

/// Extracts the tile of a given rank.
pub type TileFunction = Box<dyn Fn(u64) -> Result<TileResult, stipple_gis::Error> + Sync>;

/// Runs jobs, or parts of them, on the threads of the current rayon pool.
pub struct Local<'a> {
    start: &'a dyn Fn(&v1::Plan) -> Result<TileFunction, stipple_gis::Error>,
    progress: &'a dyn Fn(u64, u64),
    control: Control,
}

impl<'a> Local<'a> {
    /// `start` makes the tile function for a plan. `progress` is told the tiles or blocks done, and their total.
    pub fn new(
        start: &'a dyn Fn(&v1::Plan) -> Result<TileFunction, stipple_gis::Error>,
        progress: &'a dyn Fn(u64, u64),
    ) -> Self {
        Self { start, progress, control: Control::default() }
    }

    /// Lets `control` follow and cancel its jobs.
    pub fn with_control(self, control: &Control) -> Self {
        Self { control: control.clone(), ..self }
    }

    fn report(&self, stage: Stage, done: u64, total: u64) -> Result<(), Error> {
        (self.progress)(done, total);
        self.control.report(stage, done, total)
    }

    fn replace(&self, path: &Path, draft: Draft, cause: &str) -> Result<JobFolder, Error> {
        self.control.check()?;
        JobFolder::replace(path, draft, cause, &survey_under(&self.control))
    }

    /// Runs a whole job. Tiles and blocks are kept beside the output until it is written, so the same call
    /// carries on after an interruption.
    pub fn extract(&self, request: &Request, output: &Output) -> Result<Summary, Error> {
        let started = Instant::now();
        output.target()?.check_writable()?;
        let draft = Draft::new(request)?;
        let scratch = Scratch::new(output)?;
        let folder = match JobFolder::existing(&scratch.path, &draft)? {
            Existing::Same(folder) => {
                tracing::info!(
                    "resuming: {} of {} tiles are done",
                    folder.stored().count(),
                    folder.plan.tiling.count()
                );
                *folder
            }
            Existing::Other(cause) => self.replace(&scratch.path, draft, &cause)?,
        };
        let merged = self.fill_and_merge(&folder, output).and_then(|merge| merge.close()?.publish(started));
        if merged.is_ok() || !JobFolder::may_hold_tiles(&folder.path) {
            let _ = JobFolder::clear(&folder.path);
        }
        merged
    }

    fn fill_and_merge<'f>(&self, folder: &'f JobFolder, output: &'f Output) -> Result<Merge<'f>, Error> {
        let mut merge = Merge::new(folder, output)?;
        folder.plan.notes.iter().for_each(|note| tracing::info!("{note}"));
        let lost = |tile| Error::Failure(format!("tile {tile} has vanished from {}; run again", folder.path.display()));
        match merge.blocks() {
            Some(blocks) => {
                self.fill(folder, Shard::WHOLE, |_| Ok(()))?;
                let gathered = self.write_blocks(blocks, Shard::WHOLE).and_then(|tasks| merge.gather(blocks, &tasks));
                gathered.map_err(|error| error.or_missing(lost))?;
            }
            // One file has one writer, which follows close behind the tiles.
            None => self.fill(folder, Shard::WHOLE, |wait_for| {
                let load = |tile| wait_for(tile).and_then(|()| folder.load(tile).ok_or_else(|| lost(tile)));
                merge.export(load, |_, _, _| self.control.check())
            })?,
        }
        Ok(merge)
    }

    /// Does the shard's missing tiles on the pool, while this thread runs `follow`.
    fn fill(
        &self,
        folder: &JobFolder,
        shard: Shard,
        follow: impl FnOnce(WaitFor<Error>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (run, total) = ((self.start)(&folder.plan.message)?, shard.share_of(folder.plan.tiling.count()));
        let control = &self.control;
        let complete = |nth: u64| match folder.load(shard.rank(nth)) {
            Some(_) => Ok(()),
            None => control.check().and_then(|()| folder.save(shard.rank(nth), &(&run(shard.rank(nth))?).into())),
        };
        run_in_order(total, complete, |done| self.report(Stage::Tiles, done, total), follow)
    }

    /// Writes the shard's missing blocks on the pool, and returns all that it has.
    fn write_blocks(&self, blocks: JobBlocks, shard: Shard) -> Result<Vec<BlockTask>, MergeError> {
        // Its own first, so that shards which run together share the counting. None ever waits for another.
        let count = |nth| blocks.count_objects(shard.rank(nth)).map(drop);
        run_in_order(shard.share_of(blocks.count()), count, |_| Ok(self.control.check()?), |_| Ok(()))?;
        let mut tasks = Vec::new();
        for ranks in blocks.batches() {
            self.control.check()?;
            blocks.number(ranks, &mut tasks)?;
        }
        tasks.retain(|task| shard.has(task.rank));
        let total = tasks.len() as u64;
        let progress = |done| Ok(self.report(Stage::Blocks, done, total)?);
        blocks.writing(|write| run_in_order(total, |nth| write(tasks[nth as usize]), progress, |_| Ok(())))?;
        Ok(tasks)
    }

    /// Estimates the parameters and writes a job folder. Returns its number of tiles.
    /// A folder that already holds this very job is kept, with its tiles.
    pub fn plan(&self, request: &Request, job: &Path, overwrite: bool) -> Result<u64, Error> {
        let draft = Draft::new(request)?;
        let folder = match JobFolder::existing(job, &draft)? {
            Existing::Same(folder) => *folder,
            Existing::Other(_) if JobFolder::is_at(job) && !overwrite => {
                return Err(Error::Input(format!(
                    "{} holds another job; add --overwrite to replace it, or choose another folder",
                    job.display()
                )));
            }
            Existing::Other(_) if !JobFolder::is_at(job) && JobFolder::would_displace(job) => {
                return Err(Error::Input(format!(
                    "{} is not a job folder, and its files would be replaced; choose a new folder",
                    job.display()
                )));
            }
            Existing::Other(cause) => self.replace(job, draft, &cause)?,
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
        self.fill(&folder, shard, |_| Ok(()))?;
        Ok(shard.share_of(folder.plan.tiling.count()))
    }

    /// Writes one shard of the blocks of a job whose tiles are all done, for [`Self::merge`] to gather in a folder.
    /// Returns their number, which is 0 where the merge would not use them: for an `output` of one file, a network
    /// or a job folder of version 1. A shard may run twice, or twice at once.
    pub fn merge_shard(&self, job: &Path, shard: Shard, output: Option<&Output>) -> Result<u64, Error> {
        let is_wanted = output.map(Output::target).transpose()?.is_none_or(|target| target.is_folder());
        let folder = open_tiled(job)?;
        let Some(blocks) = JobBlocks::of(&folder).filter(|_| is_wanted) else { return Ok(0) };
        let tasks = self.write_blocks(blocks, shard).map_err(|error| error.or_missing(|_| missing_shards(&folder)))?;
        Ok(tasks.len() as u64)
    }

    /// Merges a job whose tiles are all done. Into a folder, it writes only the blocks that are not yet written.
    pub fn merge(&self, job: &Path, output: &Output) -> Result<Summary, Error> {
        let started = Instant::now();
        output.target()?;
        let folder = open_tiled(job)?;
        let mut merge = Merge::new(&folder, output)?;
        let merged = match merge.blocks() {
            Some(blocks) => self.write_blocks(blocks, Shard::WHOLE).and_then(|tasks| merge.gather(blocks, &tasks)),
            None => merge.export(
                |tile| folder.load(tile).ok_or(MergeError::MissingTile(tile)),
                |stage, done, total| Ok(self.report(stage, done, total)?),
            ),
        };
        merged.map_err(|error| error.or_missing(|_| missing_shards(&folder)))?;
        merge.close()?.publish(started)
    }
}

/// Fails before anything is written if a tile has no file, since a large merge takes long.
fn open_tiled(job: &Path) -> Result<JobFolder, Error> {
    let folder = JobFolder::open(job)?;
    if (folder.stored().count() as u64) < folder.plan.tiling.count() {
        Err(missing_shards(&folder))
    } else {
        Ok(folder)
    }
}
