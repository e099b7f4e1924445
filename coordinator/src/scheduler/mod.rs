//! Who does which tile: a state machine with no I/O and no clock of its own.
//!
//! Workers pull leases and renew them by heartbeat. A tile is done when one live lease on it
//! completes; any other result for it is ignored.

#[cfg(test)]
mod tests;
mod tiles;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

pub(crate) use tiles::Fault;
use tiles::Tiles;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct JobId(pub(crate) u64);

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct LeaseId(pub(crate) u64);

type WorkerName = Arc<str>;

/// Time since the scheduler was made.
type Moment = Duration;

/// One worker's right to do one tile.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Grant {
    pub(crate) lease: LeaseId,
    pub(crate) job: JobId,
    pub(crate) tile: u64,
}

struct Lease {
    grant: Grant,
    worker: WorkerName,
    granted: Moment,
    renewed: Moment,
}

pub(crate) struct Scheduler {
    lease_time: Duration,
    /// Served oldest first.
    jobs: BTreeMap<JobId, Tiles>,
    leases: BTreeMap<LeaseId, Lease>,
    /// When each was last heard from.
    workers: BTreeMap<WorkerName, Moment>,
    next_lease: u64,
}

impl Scheduler {
    /// `first_lease` must differ from run to run, so that a lease from before a restart matches none.
    pub(crate) fn new(lease_time: Duration, first_lease: u64) -> Self {
        Self {
            lease_time,
            jobs: BTreeMap::new(),
            leases: BTreeMap::new(),
            workers: BTreeMap::new(),
            next_lease: first_lease,
        }
    }

    pub(crate) fn add_job(&mut self, job: JobId, count: u64, done: impl IntoIterator<Item = u64>) {
        self.jobs.insert(job, Tiles::new(count, done));
    }

    pub(crate) fn remove_job(&mut self, job: JobId) {
        self.jobs.remove(&job);
        self.leases.retain(|_, lease| lease.grant.job != job);
    }

    pub(crate) fn job(&self, job: JobId) -> Option<&Tiles> {
        self.jobs.get(&job)
    }

    pub(crate) fn workers(&self) -> usize {
        self.workers.len()
    }

    pub(crate) fn leases(&self) -> usize {
        self.leases.len()
    }

    /// Tiles of all jobs that are not done.
    pub(crate) fn backlog(&self) -> u64 {
        self.jobs.values().map(|tiles| tiles.count() - tiles.done()).sum()
    }

    /// Renews the leases that a worker says it holds, and returns those of them that have ended.
    pub(crate) fn heartbeat(&mut self, now: Moment, worker: &str, held: &[LeaseId]) -> Vec<LeaseId> {
        match self.workers.get_mut(worker) {
            Some(seen) => *seen = now,
            None => drop(self.workers.insert(worker.into(), now)),
        }
        let mut renew = |id: &LeaseId| {
            self.leases.get_mut(id).filter(|lease| *lease.worker == *worker).map(|lease| lease.renewed = now)
        };
        held.iter().filter(|id| renew(id).is_none()).copied().collect()
    }

    /// Leases up to `capacity` tiles to a worker that has sent a heartbeat.
    pub(crate) fn grant(&mut self, now: Moment, worker: &str, capacity: usize) -> Vec<Grant> {
        let Some(worker) = self.workers.get_key_value(worker).map(|(name, _)| name.clone()) else { return Vec::new() };
        let mut grants = Vec::new();
        while grants.len() < capacity {
            let workers = &self.workers;
            let fresh = self.jobs.iter_mut().find_map(|(job, tiles)| Some((*job, tiles.take(now, &worker, workers)?)));
            let Some((job, tile)) = fresh.or_else(|| self.straggler(now, &worker)) else { break };
            let grant = Grant { lease: LeaseId(self.next_lease), job, tile };
            self.next_lease += 1;
            self.jobs.entry(job).and_modify(|tiles| tiles.start(tile, grant.lease));
            self.leases.insert(grant.lease, Lease { grant, worker: worker.clone(), granted: now, renewed: now });
            grants.push(grant);
        }
        grants
    }

    /// With nothing else to do, a worker repeats the oldest slow tile of another.
    fn straggler(&self, now: Moment, worker: &str) -> Option<(JobId, u64)> {
        let slow = |lease: &&Lease| {
            let tiles = self.jobs.get(&lease.grant.job);
            *lease.worker != *worker
                && tiles.is_some_and(|tiles| {
                    tiles.deserves_second_lease(lease.grant.tile, now.saturating_sub(lease.granted))
                })
        };
        self.leases.values().find(slow).map(|lease| (lease.grant.job, lease.grant.tile))
    }

    /// What a lease is for, while it lives.
    pub(crate) fn lease(&self, id: LeaseId) -> Option<Grant> {
        self.leases.get(&id).map(|lease| lease.grant)
    }

    /// Records that a lease's result is stored. False if the lease has ended, which changes nothing.
    pub(crate) fn complete(&mut self, now: Moment, id: LeaseId) -> bool {
        let Some(lease) = self.leases.remove(&id) else { return false };
        let Some(tiles) = self.jobs.get_mut(&lease.grant.job) else { return false };
        for twin in tiles.finish(lease.grant.tile, now.saturating_sub(lease.granted)) {
            self.leases.remove(&twin);
        }
        true
    }

    /// Ends a lease without a result. The tile is tried again, up to a bound.
    pub(crate) fn fail(&mut self, now: Moment, id: LeaseId, fault: Fault) {
        if let Some(Lease { grant, worker, .. }) = self.leases.remove(&id) {
            self.jobs.entry(grant.job).and_modify(|tiles| tiles.abandon(now, grant, worker, fault));
        }
    }

    /// Takes a worker's leases back at once, with no blame on their tiles.
    pub(crate) fn leave(&mut self, now: Moment, worker: &str) {
        self.workers.remove(worker);
        self.end_leases(now, Fault::Returned, |lease| *lease.worker == *worker);
    }

    /// Ends the leases that were not renewed in time, and returns their number.
    pub(crate) fn expire(&mut self, now: Moment) -> usize {
        let limit = self.lease_time;
        self.workers.retain(|_, seen| now.saturating_sub(*seen) <= limit);
        self.end_leases(now, Fault::Lost, |lease| now.saturating_sub(lease.renewed) > limit)
    }

    fn end_leases(&mut self, now: Moment, fault: Fault, ends: impl Fn(&Lease) -> bool) -> usize {
        let ended: BTreeSet<_> =
            self.leases.values().filter(|lease| ends(lease)).map(|lease| lease.grant.lease).collect();
        ended.iter().for_each(|&id| self.fail(now, id, fault.clone()));
        ended.len()
    }

    /// Puts back a tile whose stored result proved damaged.
    pub(crate) fn redo(&mut self, job: JobId, tile: u64) {
        self.jobs.entry(job).and_modify(|tiles| tiles.redo(tile));
    }
}
