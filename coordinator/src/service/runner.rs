//! A job from the queue to its output: plan, offer the tiles, merge them or offer their blocks as they come, clean up.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Instant;

use rayon::prelude::*;

use super::job_table::JobTable;
use super::retries::Retries;
use super::shared::Shared;
use super::store::{Outcome, Submission};
use crate::folder::{Existing, JobFolder};
use crate::merge::{BlockTask, JobBlocks, Merge, MergeError, Merged};
use crate::plan::Draft;
use crate::scheduler::{Fault, JobId, TaskKind};
use crate::{Error, Output, Summary};

/// A tile whose file is unreadable this many times running is on a disk that cannot be trusted.
const MOST_REDOS: u32 = 5;

/// Why a runner leaves a job before its end.
enum Halt {
    /// The job was cancelled, or the coordinator is stopping.
    Interrupted,
    /// It may work if tried again.
    Obstacle(String),
    Failed {
        message: String,
        bad_input: bool,
    },
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        match error {
            Error::Input(message) => Self::Failed { message, bad_input: true },
            Error::Failure(message) => Self::Obstacle(message),
            Error::Cancelled => Self::Interrupted,
        }
    }
}

/// Takes jobs, oldest first, until the coordinator stops.
pub(super) fn run(shared: &Shared) {
    let claim = |table: &mut JobTable| {
        if table.stopping {
            return Some(None);
        }
        let (id, job) = table.jobs.iter_mut().find(|(_, job)| !job.claimed && job.outcome.is_none())?;
        job.claimed = true;
        Some(Some((*id, job.submission.clone())))
    };
    while let Some((id, submission)) = shared.wait_for(claim) {
        let run = Run { shared, id, submission, started: Instant::now() };
        let bug = |_| {
            Err(Halt::Failed {
                message: "the coordinator met a bug; its log has the details".to_owned(),
                bad_input: false,
            })
        };
        let outcome = match catch_unwind(AssertUnwindSafe(|| run.work())).unwrap_or_else(bug) {
            Ok(summary) => Some(Outcome::Done { summary }),
            Err(Halt::Failed { message, bad_input }) => Some(Outcome::Failed { message, bad_input }),
            Err(Halt::Obstacle(message)) => Some(Outcome::Failed { message, bad_input: false }),
            Err(Halt::Interrupted) => None,
        };
        run.conclude(outcome);
    }
}

struct Run<'a> {
    shared: &'a Shared,
    id: JobId,
    submission: Arc<Submission>,
    started: Instant,
}

impl Run<'_> {
    fn work(&self) -> Result<Summary, Halt> {
        let folder = self.with_retries(|_| self.plan())?;
        let stored: Vec<u64> = folder.stored().collect();
        tracing::info!(
            job = self.id.0,
            tiles = folder.plan.tiling.count(),
            done = stored.len(),
            "{}",
            folder.plan.notes.join(". ")
        );
        self.shared.wait_in_job(self.id, |table| {
            table.scheduler.add(self.id.tiles(), folder.plan.tiling.count(), stored.iter().copied());
            table.jobs.entry(self.id).and_modify(|job| job.folder = Some(folder.clone()));
            Some(())
        })?;
        self.shared.offered.notify_waiters();
        let mut output = self.submission.output.clone();
        output.overwrite |= self.shared.store.was_publishing(self.id);
        let mut merged = self.with_retries(|retries| self.merge(&folder, &output, retries))?;
        self.with_retries(|_| self.publish(&mut merged, &output))
    }

    fn plan(&self) -> Result<Arc<JobFolder>, Halt> {
        // Again, since links and VRTs can change while a job waits.
        self.shared.check_confinement(&self.submission)?;
        let (draft, path) = (Draft::new(&self.submission.request)?, self.shared.store.folder(self.id));
        Ok(Arc::new(match JobFolder::existing(&path, &draft)? {
            Existing::Same(folder) => *folder,
            Existing::Other(cause) => JobFolder::replace(&path, draft, &cause, &|scene, parameters, windows| {
                self.shared.survey(self.id, scene, parameters, windows)
            })?,
        }))
    }

    fn merge<'f>(&self, folder: &'f JobFolder, output: &'f Output, retries: &mut Retries) -> Result<Merged<'f>, Halt> {
        let mut merge = Merge::new(folder, output)?;
        tracing::info!(job = self.id.0, "merging");
        match merge.blocks() {
            Some(blocks) => {
                let tasks = self.write_blocks(folder, blocks, retries)?;
                // A second try starts with a new layer.
                let lost = |tile| Error::Failure(format!("tile {tile} has vanished from {}", folder.path.display()));
                merge.gather(blocks, &tasks).map_err(|error| error.or_missing(lost))?;
            }
            None => merge.export(
                |index| self.tile(folder, index),
                |_, done, _| {
                    retries.reach(done);
                    Ok(())
                },
            )?,
        }
        Ok(merge.close()?)
    }

    /// Counts the blocks as their tiles come, makes a task of each, and waits for them all.
    fn write_blocks(
        &self,
        folder: &JobFolder,
        blocks: JobBlocks,
        retries: &mut Retries,
    ) -> Result<Vec<BlockTask>, Halt> {
        let (queue, mut tasks, mut awaited) = (self.id.queue(TaskKind::Block), Vec::new(), 0);
        // An earlier try may have left its queue.
        self.shared.lock().scheduler.remove(|other| other == queue);
        self.shared.update(self.id, |job| job.blocks.clear());
        for ranks in blocks.batches() {
            let end = ranks.clone().map(|rank| blocks.last_tile(rank) + 1).fold(awaited, u64::max);
            (std::mem::replace(&mut awaited, end)..end).try_for_each(|index| self.wait_for_tile(folder, index))?;
            let first = tasks.len();
            self.redoing_tiles(folder, || blocks.number(ranks.clone(), &mut tasks))?;
            let is_written = |task: &usize| blocks.file(tasks[*task]).is_some();
            let written: Vec<_> = (first..tasks.len()).into_par_iter().filter(is_written).collect();
            self.shared.wait_in_job(self.id, |table| {
                table.jobs.get_mut(&self.id)?.blocks.extend(&tasks[first..]);
                table.scheduler.add(queue, (tasks.len() - first) as u64, written.iter().map(|&task| task as u64));
                Some(())
            })?;
            self.shared.offered.notify_waiters();
            retries.reach(ranks.end);
        }
        self.shared.finish_queue(queue, |own| {
            self.redoing_tiles(folder, || {
                blocks.writing(|write| own.par_iter().try_for_each(|&task| write(tasks[task as usize])))
            })
        })?;
        Ok(tasks)
    }

    /// Repeats a step for as long as it meets damaged tiles, each time that one has been redone.
    fn redoing_tiles(&self, folder: &JobFolder, mut step: impl FnMut() -> Result<(), MergeError>) -> Result<(), Halt> {
        loop {
            match step() {
                Ok(()) => return Ok(()),
                Err(MergeError::MissingTile(index)) => drop(self.tile(folder, index)?),
                Err(MergeError::Other(error)) => return Err(error.into()),
            }
        }
    }

    fn publish(&self, merged: &mut Merged, output: &Output) -> Result<Summary, Halt> {
        {
            // From here on the job can no longer be cancelled.
            let _turn = self.shared.lock_store();
            self.shared.wait_in_job(self.id, |table| table.jobs.get_mut(&self.id).map(|job| job.publishing = true))?;
        }
        let store = &self.shared.store;
        let begun = match store.was_publishing(self.id) {
            true => Ok(()),
            false => output.target().and_then(|_| store.begin_publishing(self.id)),
        };
        let published = begun.and_then(|()| merged.publish(self.started));
        self.shared.update(self.id, |job| job.publishing = published.is_ok());
        Ok(published?)
    }

    /// Waits for a tile's result, and has it redone if its file is damaged.
    fn tile(&self, folder: &JobFolder, index: u64) -> Result<stipple_engine::TileResult, Halt> {
        for _ in 0..MOST_REDOS {
            self.wait_for_tile(folder, index)?;
            if let Some(result) = folder.load(index) {
                return Ok(result);
            }
            self.shared.redo_tile(self.id, index);
        }
        let message = format!(
            "{} cannot be read back from {}; check that disk, then submit again",
            folder.plan.describe_tile(index),
            folder.path.display()
        );
        Err(Halt::Failed { message, bad_input: false })
    }

    fn wait_for_tile(&self, folder: &JobFolder, index: u64) -> Result<(), Halt> {
        self.shared.wait_in_job(self.id, |table| {
            let tiles = table.scheduler.queue(self.id.tiles())?;
            match tiles.given_up() {
                Some((tile, fault)) => Some(Err(tile_failure(folder, *tile, fault))),
                None => tiles.is_done(index).then_some(Ok(())),
            }
        })?
    }

    /// Repeats a step while what stops it may pass.
    fn with_retries<T>(&self, mut step: impl FnMut(&mut Retries) -> Result<T, Halt>) -> Result<T, Halt> {
        let mut retries = Retries::default();
        loop {
            match step(&mut retries) {
                Err(Halt::Obstacle(cause)) if let Some(until) = retries.next_try(Instant::now()) => {
                    tracing::warn!(job = self.id.0, "{cause}; trying again");
                    self.shared.update(self.id, |job| job.obstacle = Some(format!("waiting: {cause}")));
                    self.shared.wait_in_job(self.id, |_| (Instant::now() >= until).then_some(()))?;
                    self.shared.update(self.id, |job| job.obstacle = None);
                }
                outcome => return outcome,
            }
        }
    }

    fn conclude(&self, outcome: Option<Outcome>) {
        let Self { shared, id, .. } = *self;
        let turn = shared.lock_store();
        let cancelled = shared.lock().jobs.get(&id).is_some_and(|job| job.outcome.is_some());
        let outcome = if cancelled {
            Outcome::Cancelled
        } else if let Some(outcome) = outcome {
            outcome
        } else {
            return;
        };
        match &outcome {
            Outcome::Done { summary } => tracing::info!(job = id.0, "done: {summary}"),
            Outcome::Failed { message, .. } => tracing::error!(job = id.0, "failed: {message}"),
            Outcome::Cancelled => {}
        }
        let recorded = shared.store.conclude(id, &outcome).is_ok();
        shared.lock().scheduler.remove_job(id);
        shared.update(id, |job| (job.outcome, job.folder, job.publishing) = (Some(outcome.clone()), None, false));
        shared.update(id, |job| job.blocks = Vec::new());
        drop(turn);
        if !matches!(outcome, Outcome::Failed { .. }) {
            let _ = JobFolder::clear(&shared.store.folder(id));
        }
        // On a full disk, deleting the tiles may have made room.
        if !recorded && let Err(error) = shared.store.conclude(id, &outcome) {
            tracing::warn!(job = id.0, "a restart will run this job again: {error}");
        }
        shared.update(id, |job| job.claimed = false);
        let old = shared.lock().prune();
        old.into_iter().for_each(|id| shared.store.delete(id));
    }
}

fn tile_failure(folder: &JobFolder, tile: u64, fault: &Fault) -> Halt {
    let cause = match fault {
        Fault::BadInput(cause) | Fault::Passing(cause) => cause,
        Fault::Lost | Fault::Returned => "every worker that took it fell silent, perhaps for lack of memory",
    };
    let replay = folder.shard_command(&format!("{tile}/{}", folder.plan.tiling.count()));
    let message = format!("{} keeps failing: {cause}; replay it with: {replay}", folder.plan.describe_tile(tile));
    Halt::Failed { message, bad_input: matches!(fault, Fault::BadInput(_)) }
}
