//! What the calls, the runners and the clock share: the jobs and the scheduler, under one lock.

use std::collections::{BTreeMap, VecDeque};
use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use stipple_gis::Confinement;
use stipple_proto::v1::{self, JobState};

use super::metrics::Counters;
use super::store::{Outcome, Store, Submission};
use crate::Error;
use crate::folder::JobFolder;
use crate::scheduler::{JobId, Scheduler};

/// Finished jobs that `status` still knows. A failed job's tiles go with its record.
const FINISHED_KEPT: usize = 1000;

/// The rate is measured over this much of the past.
const RATE_WINDOW: Duration = Duration::from_secs(30);

const NO_WORKERS: &str = "no workers are connected; start one with `stipple worker`";

pub(super) struct Job {
    pub(super) submission: Arc<Submission>,
    /// Whether a runner has it.
    pub(super) claimed: bool,
    /// Whether its output is being put in place.
    pub(super) publishing: bool,
    /// From planning to the end.
    pub(super) folder: Option<Arc<JobFolder>>,
    pub(super) outcome: Option<Outcome>,
    /// Failures that are being waited out: by the runner, and in storing tiles.
    pub(super) obstacle: Option<String>,
    pub(super) tile_obstacle: Option<String>,
    /// (when, tiles done).
    samples: VecDeque<(Duration, u64)>,
    lacks_workers: bool,
}

impl Job {
    pub(super) fn new(submission: Submission, outcome: Option<Outcome>) -> Self {
        Self {
            submission: Arc::new(submission),
            claimed: false,
            publishing: false,
            folder: None,
            outcome,
            obstacle: None,
            tile_obstacle: None,
            samples: VecDeque::new(),
            lacks_workers: false,
        }
    }

    fn tiles_per_second(&self) -> Option<f64> {
        let (first, last) = self.samples.front().zip(self.samples.back()).filter(|(first, last)| last.1 > first.1)?;
        Some((last.1 - first.1) as f64 / (last.0 - first.0).as_secs_f64())
    }
}

pub(super) struct Board {
    pub(super) scheduler: Scheduler,
    pub(super) jobs: BTreeMap<JobId, Job>,
    pub(super) last_job: u64,
    pub(super) stopping: bool,
}

impl Board {
    pub(super) fn status(&self, id: JobId) -> Option<v1::JobStatus> {
        let job = self.jobs.get(&id)?;
        let output = stipple_gis::without_secrets(&job.submission.output.layer);
        let mut status = v1::JobStatus { job: id.0, output, ..Default::default() };
        let state = match (&job.outcome, self.scheduler.job(id)) {
            (Some(Outcome::Done { summary }), _) => {
                (status.tiles, status.tiles_done, status.notes) = (summary.tiles, summary.tiles, summary.notes.clone());
                status.summary_json = serde_json::to_string(summary).ok();
                JobState::Done
            }
            (Some(Outcome::Failed { message, bad_input }), _) => {
                (status.message, status.bad_input) = (message.clone(), *bad_input);
                JobState::Failed
            }
            (Some(Outcome::Cancelled), _) => JobState::Cancelled,
            (None, Some(tiles)) => {
                (status.tiles, status.tiles_done) = (tiles.count(), tiles.done());
                status.notes = job.folder.as_ref().map(|folder| folder.plan.notes.clone()).unwrap_or_default();
                if tiles.done() < tiles.count() {
                    status.tiles_per_second = job.tiles_per_second();
                    status.eta_seconds =
                        status.tiles_per_second.map(|rate| (tiles.count() - tiles.done()) as f64 / rate);
                    JobState::Tiling
                } else {
                    JobState::Merging
                }
            }
            (None, None) if job.claimed => JobState::Estimating,
            (None, None) => JobState::Queued,
        };
        match job.obstacle.as_ref().or(job.tile_obstacle.as_ref()) {
            Some(obstacle) if job.outcome.is_none() => status.message = obstacle.clone(),
            _ if matches!(state, JobState::Tiling | JobState::Queued) && self.scheduler.workers() == 0 => {
                status.message = NO_WORKERS.to_owned()
            }
            _ => {}
        }
        status.set_state(state);
        Some(status)
    }

    /// Forgets the oldest finished jobs, and returns them.
    pub(super) fn prune(&mut self) -> Vec<JobId> {
        let finished = self.jobs.iter().rev().filter(|(_, job)| job.outcome.is_some() && !job.claimed);
        let old: Vec<_> = finished.skip(FINISHED_KEPT).map(|(id, _)| *id).collect();
        old.iter().for_each(|id| drop(self.jobs.remove(id)));
        old
    }

    fn observe(&mut self, now: Duration) {
        for (id, job) in &mut self.jobs {
            let Some(tiles) = self.scheduler.job(*id) else { continue };
            job.samples.push_back((now, tiles.done()));
            // Tiles slower than the window would otherwise show no rate.
            while job.samples.len() > 2
                && now - job.samples[0].0 > RATE_WINDOW
                && (job.samples[1].1 < tiles.done() || now - job.samples[0].0 > 20 * RATE_WINDOW)
            {
                job.samples.pop_front();
            }
            let lacks_workers = self.scheduler.workers() == 0 && tiles.done() < tiles.count();
            if lacks_workers && !job.lacks_workers {
                tracing::warn!(job = id.0, "{NO_WORKERS}");
            }
            job.lacks_workers = lacks_workers;
        }
    }
}

pub(super) struct Shared {
    board: Mutex<Board>,
    /// Wakes the runners.
    changed: Condvar,
    /// Wakes the workers whose call is waiting for tiles.
    pub(super) offered: tokio::sync::Notify,
    /// Submissions and cancellations write to disk; they take turns, without holding the board.
    pub(super) desk: Mutex<()>,
    pub(super) store: Store,
    pub(super) confinement: Confinement,
    pub(super) counters: Counters,
    pub(super) lease_time: Duration,
    started: Instant,
}

impl Shared {
    pub(super) fn open(state: &Path, lease_time: Duration, confinement: Confinement) -> Result<Self, Error> {
        let store = Store::open(state)?;
        let (mut jobs, mut last_job) = (BTreeMap::new(), 0);
        for id in store.jobs()? {
            last_job = last_job.max(id.0);
            let Some(submission) = store.submission(id)? else {
                tracing::warn!("{} has no readable submission, and is left alone", store.folder(id).display());
                continue;
            };
            let outcome = store.outcome(id)?;
            match outcome {
                None => tracing::info!(job = id.0, "carrying on"),
                Some(Outcome::Failed { .. }) => {}
                // In case the last run was killed while it cleaned up.
                Some(_) => drop(JobFolder::clear(&store.folder(id))),
            }
            jobs.insert(id, Job::new(submission, outcome));
        }
        let scheduler = Scheduler::new(lease_time, RandomState::new().hash_one(0) >> 1);
        Ok(Self {
            board: Mutex::new(Board { scheduler, jobs, last_job, stopping: false }),
            changed: Condvar::new(),
            offered: tokio::sync::Notify::new(),
            desk: Mutex::default(),
            store,
            confinement,
            counters: Counters::default(),
            lease_time,
            started: Instant::now(),
        })
    }

    pub(super) fn now(&self) -> Duration {
        self.started.elapsed()
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, Board> {
        self.board.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Changes one job, if it is still known.
    pub(super) fn update(&self, id: JobId, change: impl FnOnce(&mut Job)) {
        self.lock().jobs.get_mut(&id).map(change);
    }

    pub(super) fn wake_runners(&self) {
        self.changed.notify_all();
    }

    /// Blocks until `ready` gives something. It is asked again at each change, and at each tick of the clock.
    pub(super) fn wait_for<T>(&self, mut ready: impl FnMut(&mut Board) -> Option<T>) -> T {
        let mut board = self.lock();
        loop {
            if let Some(value) = ready(&mut board) {
                return value;
            }
            board = self.changed.wait(board).unwrap_or_else(PoisonError::into_inner);
        }
    }

    pub(super) fn stop(&self) {
        self.lock().stopping = true;
        self.wake_runners();
    }

    /// Ends silent leases and samples progress, for ever.
    pub(super) async fn keep_time(self: Arc<Self>) {
        loop {
            tokio::time::sleep(Duration::from_millis(200)).await;
            let expired = {
                let mut board = self.lock();
                board.observe(self.now());
                board.scheduler.expire(self.now())
            };
            if expired > 0 {
                tracing::warn!(leases = expired, "a worker fell silent; its tiles go to others");
                self.counters.leases_expired.inc_by(expired as u64);
                self.offered.notify_waiters();
            }
            self.wake_runners();
        }
    }
}
