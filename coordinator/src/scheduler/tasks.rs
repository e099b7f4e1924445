//! The tasks of one queue: which are done, leased or waiting for another try.

use std::collections::BTreeMap;
use std::time::Duration;

use super::ids::{Grant, LeaseId, Moment, WorkerName};

/// A task that fails this many times stops its queue. One that was lost with its worker counts half,
/// since machines die for other reasons; yet a task that kills every worker must not do so for ever.
const MOST_FAILURES: f32 = 5.0;

/// A task is issued twice once it has run this many times as long as the mean, and at least this long.
const SLOW_FACTOR: u32 = 3;
const SLOW_AT_LEAST: Duration = Duration::from_secs(2);

/// Why a lease ended without a result.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Fault {
    /// The worker says that waiting cannot mend it. Another worker may still succeed.
    BadInput(String),
    /// The worker says that a disk or a network failed.
    Passing(String),
    /// The worker fell silent.
    Lost,
    /// The worker left in good order.
    Returned,
}

#[derive(Default)]
struct History {
    failures: f32,
    failed_on: Vec<WorkerName>,
}

#[derive(Default)]
pub(crate) struct Tasks {
    is_done: Vec<bool>,
    done: u64,
    /// Tasks from here on have not been looked at.
    cursor: u64,
    /// Tasks to try again, and the earliest moment for each.
    waiting: BTreeMap<u64, Moment>,
    leased: BTreeMap<u64, Vec<LeaseId>>,
    histories: BTreeMap<u64, History>,
    /// The time that completed leases took, and their number.
    spent: (Duration, u32),
    given_up: Option<(u64, Fault)>,
}

impl Tasks {
    pub(super) fn add(&mut self, count: u64, done: impl IntoIterator<Item = u64>) {
        self.is_done.resize(self.is_done.len() + count as usize, false);
        for task in done {
            self.mark_done(task);
        }
    }

    fn mark_done(&mut self, task: u64) {
        if let Some(is_done) = self.is_done.get_mut(task as usize) {
            self.done += u64::from(!std::mem::replace(is_done, true));
        }
    }

    pub(super) fn leased(&self) -> usize {
        self.leased.len()
    }

    pub(crate) fn count(&self) -> u64 {
        self.is_done.len() as u64
    }

    pub(crate) fn done(&self) -> u64 {
        self.done
    }

    pub(crate) fn is_done(&self, task: u64) -> bool {
        self.is_done.get(task as usize) == Some(&true)
    }

    /// The task that stopped the queue, and its last fault.
    pub(crate) fn given_up(&self) -> Option<&(u64, Fault)> {
        self.given_up.as_ref()
    }

    /// The next task for `worker`. Retries come first, since the merge is waiting for them.
    pub(super) fn take(
        &mut self,
        now: Moment,
        worker: &WorkerName,
        workers: &BTreeMap<WorkerName, Moment>,
    ) -> Option<u64> {
        /// A worker that lacks a mount fails every task at once. Its failures go to others, and with this
        /// many waiting it gets no new tasks.
        const MOST_PASSED_OVER: usize = 64;
        if self.given_up.is_some() {
            return None;
        }
        let suits = |task: &u64| {
            let failed_on = self.histories.get(task).map_or(&[][..], |history| &history.failed_on);
            !failed_on.contains(worker) || workers.keys().all(|other| failed_on.contains(other))
        };
        let mut passed_over = 0;
        for (&task, &earliest) in &self.waiting {
            if earliest <= now && suits(&task) {
                self.waiting.remove(&task);
                return Some(task);
            }
            passed_over += 1;
        }
        if passed_over >= MOST_PASSED_OVER {
            return None;
        }
        let task = (self.cursor..self.count()).find(|&task| !self.is_done(task));
        self.cursor = task.map_or(self.count(), |task| task + 1);
        task
    }

    pub(super) fn start(&mut self, task: u64, lease: LeaseId) {
        self.leased.entry(task).or_default().push(lease);
    }

    pub(super) fn deserves_second_lease(&self, task: u64, running: Duration) -> bool {
        let slow = self
            .spent
            .0
            .checked_div(self.spent.1)
            .is_some_and(|mean| running > (mean * SLOW_FACTOR).max(SLOW_AT_LEAST));
        // A second lease that has failed is not followed by a third.
        let untroubled = self.histories.get(&task).is_none_or(|history| history.failed_on.is_empty());
        slow && untroubled && self.given_up.is_none() && self.leased.get(&task).is_some_and(|leases| leases.len() == 1)
    }

    /// Marks a task done, and returns all the leases that it had.
    pub(super) fn finish(&mut self, task: u64, took: Option<Duration>) -> Vec<LeaseId> {
        self.mark_done(task);
        if let Some(took) = took {
            self.spent = (self.spent.0 + took, self.spent.1.saturating_add(1));
        }
        self.waiting.remove(&task);
        self.histories.remove(&task);
        self.leased.remove(&task).unwrap_or_default()
    }

    pub(super) fn abandon(&mut self, now: Moment, Grant { lease, task, .. }: Grant, worker: WorkerName, fault: Fault) {
        let history = self.histories.entry(task).or_default();
        match fault {
            Fault::BadInput(_) | Fault::Passing(_) => {
                history.failures += 1.0;
                history.failed_on.push(worker);
            }
            Fault::Lost => history.failures += 0.5,
            Fault::Returned => {}
        }
        let leases = self.leased.entry(task).or_default();
        leases.retain(|held| *held != lease);
        if !leases.is_empty() {
            return;
        }
        self.leased.remove(&task);
        if history.failures >= MOST_FAILURES {
            self.given_up.get_or_insert((task, fault));
        } else {
            // 1, 2, 4 and 8 s, for the storage to come back.
            let pause = if matches!(fault, Fault::Passing(_)) { (1 << history.failures as u32) / 2 } else { 0 };
            self.waiting.insert(task, now + Duration::from_secs(pause));
        }
    }

    pub(super) fn redo(&mut self, task: u64) {
        if self.is_done(task) {
            self.is_done[task as usize] = false;
            self.done -= 1;
            if task < self.cursor {
                self.waiting.insert(task, Duration::ZERO);
            }
        }
    }
}
