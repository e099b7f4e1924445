//! A job from the queue to its output: plan, offer the tiles, merge them as they come, clean up.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, PoisonError};
use std::time::Instant;

use super::board::{Board, Shared};
use super::patience::Patience;
use super::store::{Outcome, Submission};
use crate::folder::{Held, JobFolder};
use crate::merge::{Merge, Merged};
use crate::plan::Draft;
use crate::scheduler::{Fault, JobId};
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
        }
    }
}

/// Takes jobs, oldest first, until the coordinator stops.
pub(super) fn run(shared: &Shared) {
    let claim = |board: &mut Board| {
        if board.stopping {
            return Some(None);
        }
        let (id, job) = board.jobs.iter_mut().find(|(_, job)| !job.claimed && job.outcome.is_none())?;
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
        let folder = self.patiently(|_| self.plan())?;
        let stored: Vec<u64> = folder.stored().collect();
        tracing::info!(
            job = self.id.0,
            tiles = folder.plan.tiling.count(),
            done = stored.len(),
            "{}",
            folder.plan.notes.join(". ")
        );
        self.wait_until(|board| {
            board.scheduler.add_job(self.id, folder.plan.tiling.count(), stored.iter().copied());
            board.jobs.entry(self.id).and_modify(|job| job.folder = Some(folder.clone()));
            Some(Ok(()))
        })?;
        self.shared.offered.notify_waiters();
        let mut output = self.submission.output.clone();
        output.overwrite |= self.shared.store.was_publishing(self.id);
        let mut merged = self.patiently(|patience| self.merge(&folder, &output, patience))?;
        self.patiently(|_| self.publish(&mut merged, &output))
    }

    fn plan(&self) -> Result<Arc<JobFolder>, Halt> {
        // Again, since links and VRTs can change while a job waits.
        self.shared.check_confinement(&self.submission)?;
        let (draft, path) = (Draft::new(&self.submission.request)?, self.shared.store.folder(self.id));
        Ok(Arc::new(match JobFolder::held(&path, &draft)? {
            Held::Same(folder) => *folder,
            Held::Other(cause) => JobFolder::replace(&path, draft, &cause, &crate::regions::survey_here)?,
        }))
    }

    fn merge<'f>(
        &self,
        folder: &'f JobFolder,
        output: &'f Output,
        patience: &mut Patience,
    ) -> Result<Merged<'f>, Halt> {
        let mut merge = Merge::new(&folder.plan, output)?;
        tracing::info!(job = self.id.0, "merging");
        for index in 0..folder.plan.tiling.count() {
            merge.push(&self.tile(folder, index)?)?;
            patience.reach(index);
        }
        Ok(merge.close()?)
    }

    fn publish(&self, merged: &mut Merged, output: &Output) -> Result<Summary, Halt> {
        {
            // From here on the job can no longer be cancelled.
            let _turn = self.shared.desk.lock().unwrap_or_else(PoisonError::into_inner);
            self.wait_until(|board| board.jobs.get_mut(&self.id).map(|job| job.publishing = true).map(Ok))?;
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
            self.wait_until(|board| {
                let tiles = board.scheduler.job(self.id)?;
                match tiles.given_up() {
                    Some((tile, fault)) => Some(Err(tile_failure(folder, *tile, fault))),
                    None => tiles.is_done(index).then_some(Ok(())),
                }
            })?;
            if let Some(result) = folder.load(index) {
                return Ok(result);
            }
            tracing::warn!(job = self.id.0, tile = index, "a stored tile is damaged, and will be redone");
            self.shared.lock().scheduler.redo(self.id, index);
            self.shared.offered.notify_waiters();
        }
        let message = format!(
            "{} cannot be read back from {}; check that disk, then submit again",
            folder.plan.describe_tile(index),
            folder.path.display()
        );
        Err(Halt::Failed { message, bad_input: false })
    }

    fn wait_until(&self, mut ready: impl FnMut(&mut Board) -> Option<Result<(), Halt>>) -> Result<(), Halt> {
        self.shared.wait_for(|board| {
            let interrupted = board.stopping || board.jobs.get(&self.id).is_none_or(|job| job.outcome.is_some());
            if interrupted { Some(Err(Halt::Interrupted)) } else { ready(board) }
        })
    }

    /// Repeats a step while what stops it may pass.
    fn patiently<T>(&self, mut step: impl FnMut(&mut Patience) -> Result<T, Halt>) -> Result<T, Halt> {
        let mut patience = Patience::default();
        loop {
            match step(&mut patience) {
                Err(Halt::Obstacle(cause)) if let Some(until) = patience.next_try(Instant::now()) => {
                    tracing::warn!(job = self.id.0, "{cause}; trying again");
                    self.shared.update(self.id, |job| job.obstacle = Some(format!("waiting: {cause}")));
                    self.wait_until(|_| (Instant::now() >= until).then_some(Ok(())))?;
                    self.shared.update(self.id, |job| job.obstacle = None);
                }
                outcome => return outcome,
            }
        }
    }

    fn conclude(&self, outcome: Option<Outcome>) {
        let Self { shared, id, .. } = *self;
        let turn = shared.desk.lock().unwrap_or_else(PoisonError::into_inner);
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
