//! Who does which task: a state machine with no I/O and no clock of its own.
//!
//! Workers pull leases and renew them by heartbeat. A task is done when one live lease on it
//! completes; any other result for it is ignored.

mod ids;
mod tasks;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

pub(crate) use ids::{Grant, JobId, LeaseId, QueueId, TaskKind};
use ids::{Moment, WorkerName};
pub(crate) use tasks::Fault;
use tasks::Tasks;

/// A block in hand costs the coordinator an open file and some megabytes. So many keep up with thousands of cores.
const MOST_BLOCKS_LEASED: usize = 64;

struct Lease {
    grant: Grant,
    worker: WorkerName,
    granted: Moment,
    renewed: Moment,
}

pub(crate) struct Scheduler {
    lease_time: Duration,
    /// Served by kind, and then oldest first.
    queues: BTreeMap<QueueId, Tasks>,
    leases: BTreeMap<LeaseId, Lease>,
    /// When each was last heard from.
    workers: BTreeMap<WorkerName, Moment>,
    /// Those of them that take more than tiles.
    workers_of_all_kinds: BTreeMap<WorkerName, Moment>,
    next_lease: u64,
}

impl Scheduler {
    /// `first_lease` must differ from run to run, so that a lease from before a restart matches none.
    pub(crate) fn new(lease_time: Duration, first_lease: u64) -> Self {
        Self {
            lease_time,
            queues: BTreeMap::new(),
            leases: BTreeMap::new(),
            workers: BTreeMap::new(),
            workers_of_all_kinds: BTreeMap::new(),
            next_lease: first_lease,
        }
    }

    /// Appends tasks to a queue, which is made if need be. `done` are the ranks in it of those that need no worker.
    pub(crate) fn add(&mut self, queue: QueueId, count: u64, done: impl IntoIterator<Item = u64>) {
        self.queues.entry(queue).or_default().add(count, done);
    }

    pub(crate) fn remove(&mut self, is_removed: impl Fn(QueueId) -> bool) {
        self.queues.retain(|queue, _| !is_removed(*queue));
        self.leases.retain(|_, lease| !is_removed(lease.grant.queue));
    }

    pub(crate) fn remove_job(&mut self, job: JobId) {
        self.remove(|queue| queue.job == job);
    }

    pub(crate) fn queue(&self, queue: QueueId) -> Option<&Tasks> {
        self.queues.get(&queue)
    }

    /// Notes that a worker takes every kind of task, and not tiles alone.
    pub(crate) fn offer_all_kinds(&mut self, now: Moment, worker: &str) {
        self.workers_of_all_kinds.insert(worker.into(), now);
    }

    pub(crate) fn has_workers_of_all_kinds(&self) -> bool {
        !self.workers_of_all_kinds.is_empty()
    }

    pub(crate) fn workers(&self) -> usize {
        self.workers.len()
    }

    pub(crate) fn leases(&self) -> usize {
        self.leases.len()
    }

    /// The tasks of this kind, in all jobs, that are not done.
    pub(crate) fn backlog(&self, kind: TaskKind) -> u64 {
        self.queues.iter().filter(|(queue, _)| queue.kind == kind).map(|(_, tasks)| tasks.count() - tasks.done()).sum()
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

    /// Leases up to `capacity` tasks to a worker that has sent a heartbeat.
    pub(crate) fn grant(&mut self, now: Moment, worker: &str, capacity: usize) -> Vec<Grant> {
        let Some(worker) = self.workers.get_key_value(worker).map(|(name, _)| name.clone()) else { return Vec::new() };
        let mut grants = Vec::new();
        while grants.len() < capacity {
            let fresh = self.queues.iter_mut().find_map(|(queue, tasks)| {
                let workers = match queue.kind {
                    TaskKind::Tile => &self.workers,
                    TaskKind::Block if tasks.leased() >= MOST_BLOCKS_LEASED => return None,
                    TaskKind::Block | TaskKind::Survey => &self.workers_of_all_kinds,
                };
                workers.get(&worker)?;
                Some((*queue, tasks.take(now, &worker, workers)?))
            });
            let Some((queue, task)) = fresh.or_else(|| self.straggler(now, &worker)) else { break };
            let grant = Grant { lease: LeaseId(self.next_lease), queue, task };
            self.next_lease += 1;
            self.queues.entry(queue).and_modify(|tasks| tasks.start(task, grant.lease));
            self.leases.insert(grant.lease, Lease { grant, worker: worker.clone(), granted: now, renewed: now });
            grants.push(grant);
        }
        grants
    }

    /// With nothing else to do, a worker repeats the oldest slow task of another.
    fn straggler(&self, now: Moment, worker: &str) -> Option<(QueueId, u64)> {
        let slow = |lease: &&Lease| {
            let tasks = self.queues.get(&lease.grant.queue);
            *lease.worker != *worker
                && (lease.grant.queue.kind == TaskKind::Tile || self.workers_of_all_kinds.contains_key(worker))
                && tasks.is_some_and(|tasks| {
                    tasks.deserves_second_lease(lease.grant.task, now.saturating_sub(lease.granted))
                })
        };
        self.leases.values().find(slow).map(|lease| (lease.grant.queue, lease.grant.task))
    }

    /// What a lease is for, while it lives.
    pub(crate) fn lease(&self, id: LeaseId) -> Option<Grant> {
        self.leases.get(&id).map(|lease| lease.grant)
    }

    /// Records that a lease's result is stored. False if the lease has ended, which changes nothing.
    pub(crate) fn complete(&mut self, now: Moment, id: LeaseId) -> bool {
        let Some(lease) = self.leases.remove(&id) else { return false };
        let Some(tasks) = self.queues.get_mut(&lease.grant.queue) else { return false };
        for twin in tasks.finish(lease.grant.task, Some(now.saturating_sub(lease.granted))) {
            self.leases.remove(&twin);
        }
        true
    }

    /// Records that the coordinator did a task itself.
    pub(crate) fn complete_unleased(&mut self, queue: QueueId, task: u64) {
        for lease in self.queues.get_mut(&queue).map(|tasks| tasks.finish(task, None)).unwrap_or_default() {
            self.leases.remove(&lease);
        }
    }

    /// Ends a lease without a result. The task is tried again, up to a bound.
    pub(crate) fn fail(&mut self, now: Moment, id: LeaseId, fault: Fault) {
        if let Some(Lease { grant, worker, .. }) = self.leases.remove(&id) {
            self.queues.entry(grant.queue).and_modify(|tasks| tasks.abandon(now, grant, worker, fault));
        }
    }

    /// Takes a worker's leases back at once, with no blame on their tasks.
    pub(crate) fn leave(&mut self, now: Moment, worker: &str) {
        self.workers.remove(worker);
        self.workers_of_all_kinds.remove(worker);
        self.end_leases(now, Fault::Returned, |lease| *lease.worker == *worker);
    }

    /// Ends the leases that were not renewed in time, and returns their number.
    pub(crate) fn expire(&mut self, now: Moment) -> usize {
        let limit = self.lease_time;
        for workers in [&mut self.workers, &mut self.workers_of_all_kinds] {
            workers.retain(|_, seen| now.saturating_sub(*seen) <= limit);
        }
        self.end_leases(now, Fault::Lost, |lease| now.saturating_sub(lease.renewed) > limit)
    }

    fn end_leases(&mut self, now: Moment, fault: Fault, ends: impl Fn(&Lease) -> bool) -> usize {
        let ended: BTreeSet<_> =
            self.leases.values().filter(|lease| ends(lease)).map(|lease| lease.grant.lease).collect();
        ended.iter().for_each(|&id| self.fail(now, id, fault.clone()));
        ended.len()
    }

    /// Puts back a task whose stored result proved damaged.
    pub(crate) fn redo(&mut self, queue: QueueId, task: u64) {
        self.queues.entry(queue).and_modify(|tasks| tasks.redo(task));
    }
}
