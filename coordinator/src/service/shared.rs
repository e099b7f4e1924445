//! What the calls, the runners and the clock share.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use prometheus_client::metrics::counter::Counter;
use stipple_gis::Confinement;

use super::job_table::{Job, JobTable};
use super::store::{Outcome, Store};
use crate::Error;
use crate::folder::JobFolder;
use crate::scheduler::{JobId, Scheduler};

#[derive(Default)]
pub(super) struct Counters {
    pub(super) tiles_completed: Counter,
    pub(super) blocks_completed: Counter,
    pub(super) windows_surveyed: Counter,
    pub(super) tiles_failed: Counter,
    pub(super) leases_expired: Counter,
    pub(super) results_ignored: Counter,
    pub(super) plans_sent: Counter,
}

pub(super) struct Shared {
    table: Mutex<JobTable>,
    /// Wakes the runners.
    changed: Condvar,
    /// Wakes the workers whose call is waiting for tasks.
    pub(super) offered: tokio::sync::Notify,
    /// Submissions and cancellations write to disk; they take turns, without holding the table.
    store_lock: Mutex<()>,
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
            table: Mutex::new(JobTable { scheduler, jobs, last_job, stopping: false }),
            changed: Condvar::new(),
            offered: tokio::sync::Notify::new(),
            store_lock: Mutex::default(),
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

    pub(super) fn lock(&self) -> MutexGuard<'_, JobTable> {
        self.table.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn lock_store(&self) -> MutexGuard<'_, ()> {
        self.store_lock.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Changes one job, if it is still known.
    pub(super) fn update(&self, id: JobId, change: impl FnOnce(&mut Job)) {
        self.lock().jobs.get_mut(&id).map(change);
    }

    pub(super) fn wake_runners(&self) {
        self.changed.notify_all();
    }

    /// Blocks until `ready` gives something. It is asked again at each change, and at each tick of the clock.
    pub(super) fn wait_for<T>(&self, mut ready: impl FnMut(&mut JobTable) -> Option<T>) -> T {
        let mut table = self.lock();
        loop {
            if let Some(value) = ready(&mut table) {
                return value;
            }
            table = self.changed.wait(table).unwrap_or_else(PoisonError::into_inner);
        }
    }

    /// The same for the runner of a job, which must leave it once it is cancelled or the coordinator stops.
    pub(super) fn wait_in_job<T>(
        &self,
        id: JobId,
        mut ready: impl FnMut(&mut JobTable) -> Option<T>,
    ) -> Result<T, Error> {
        self.wait_for(|table| {
            let is_interrupted = table.stopping || table.jobs.get(&id).is_none_or(|job| job.outcome.is_some());
            if is_interrupted { Some(Err(Error::Cancelled)) } else { ready(table).map(Ok) }
        })
    }

    /// Offers a tile again whose stored result cannot be read.
    pub(super) fn redo_tile(&self, job: JobId, tile: u64) {
        tracing::warn!(job = job.0, tile, "a stored tile is damaged, and will be redone");
        self.lock().scheduler.redo(job.tiles(), tile);
        self.offered.notify_waiters();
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
                let mut table = self.lock();
                table.observe(self.now());
                table.scheduler.expire(self.now())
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
