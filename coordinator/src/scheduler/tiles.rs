//! The tiles of one job: which are done, leased or waiting for another try.

use std::collections::BTreeMap;
use std::time::Duration;

use super::{Grant, LeaseId, Moment, WorkerName};

/// A tile that fails this many times ends its job. One that was lost with its worker counts half,
/// since machines die for other reasons; yet a tile that kills every worker must not do so for ever.
const MOST_FAILURES: f32 = 5.0;

/// A tile is issued twice once it has run this many times as long as the mean, and at least this long.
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

pub(crate) struct Tiles {
    is_done: Vec<bool>,
    done: u64,
    /// Tiles from here on have not been looked at.
    cursor: u64,
    /// Tiles to try again, and the earliest moment for each.
    waiting: BTreeMap<u64, Moment>,
    leased: BTreeMap<u64, Vec<LeaseId>>,
    histories: BTreeMap<u64, History>,
    /// The time that completed leases took, and their number.
    spent: (Duration, u32),
    given_up: Option<(u64, Fault)>,
}

impl Tiles {
    pub(super) fn new(count: u64, done: impl IntoIterator<Item = u64>) -> Self {
        let mut is_done = vec![false; count as usize];
        done.into_iter().filter(|&tile| tile < count).for_each(|tile| is_done[tile as usize] = true);
        Self {
            done: is_done.iter().filter(|&&done| done).count() as u64,
            is_done,
            cursor: 0,
            waiting: BTreeMap::new(),
            leased: BTreeMap::new(),
            histories: BTreeMap::new(),
            spent: (Duration::ZERO, 0),
            given_up: None,
        }
    }

    pub(crate) fn count(&self) -> u64 {
        self.is_done.len() as u64
    }

    pub(crate) fn done(&self) -> u64 {
        self.done
    }

    pub(crate) fn is_done(&self, tile: u64) -> bool {
        self.is_done.get(tile as usize) == Some(&true)
    }

    /// The tile that ended the job, and its last fault.
    pub(crate) fn given_up(&self) -> Option<&(u64, Fault)> {
        self.given_up.as_ref()
    }

    /// The next tile for `worker`. Retries come first, since the merge is waiting for them.
    pub(super) fn take(
        &mut self,
        now: Moment,
        worker: &WorkerName,
        workers: &BTreeMap<WorkerName, Moment>,
    ) -> Option<u64> {
        /// A worker that lacks a mount fails every tile at once. Its failures go to others, and with this
        /// many waiting it gets no new tiles.
        const MOST_PASSED_OVER: usize = 64;
        if self.given_up.is_some() {
            return None;
        }
        let suits = |tile: &u64| {
            let failed_on = self.histories.get(tile).map_or(&[][..], |history| &history.failed_on);
            !failed_on.contains(worker) || workers.keys().all(|other| failed_on.contains(other))
        };
        let mut passed_over = 0;
        for (&tile, &earliest) in &self.waiting {
            if earliest <= now && suits(&tile) {
                self.waiting.remove(&tile);
                return Some(tile);
            }
            passed_over += 1;
        }
        if passed_over >= MOST_PASSED_OVER {
            return None;
        }
        let tile = (self.cursor..self.count()).find(|&tile| !self.is_done(tile));
        self.cursor = tile.map_or(self.count(), |tile| tile + 1);
        tile
    }

    pub(super) fn start(&mut self, tile: u64, lease: LeaseId) {
        self.leased.entry(tile).or_default().push(lease);
    }

    pub(super) fn deserves_second_lease(&self, tile: u64, running: Duration) -> bool {
        let slow = self
            .spent
            .0
            .checked_div(self.spent.1)
            .is_some_and(|mean| running > (mean * SLOW_FACTOR).max(SLOW_AT_LEAST));
        // A second lease that has failed is not followed by a third.
        let untroubled = self.histories.get(&tile).is_none_or(|history| history.failed_on.is_empty());
        slow && untroubled && self.given_up.is_none() && self.leased.get(&tile).is_some_and(|leases| leases.len() == 1)
    }

    /// Marks a leased tile done, and returns all the leases that it had.
    pub(super) fn finish(&mut self, tile: u64, took: Duration) -> Vec<LeaseId> {
        self.is_done[tile as usize] = true;
        self.done += 1;
        self.spent = (self.spent.0 + took, self.spent.1.saturating_add(1));
        self.histories.remove(&tile);
        self.leased.remove(&tile).unwrap_or_default()
    }

    pub(super) fn abandon(&mut self, now: Moment, Grant { lease, tile, .. }: Grant, worker: WorkerName, fault: Fault) {
        let history = self.histories.entry(tile).or_default();
        match fault {
            Fault::BadInput(_) | Fault::Passing(_) => {
                history.failures += 1.0;
                history.failed_on.push(worker);
            }
            Fault::Lost => history.failures += 0.5,
            Fault::Returned => {}
        }
        let leases = self.leased.entry(tile).or_default();
        leases.retain(|held| *held != lease);
        if !leases.is_empty() {
            return;
        }
        self.leased.remove(&tile);
        if history.failures >= MOST_FAILURES {
            self.given_up.get_or_insert((tile, fault));
        } else {
            // 1, 2, 4 and 8 s, for the storage to come back.
            let pause = if matches!(fault, Fault::Passing(_)) { (1 << history.failures as u32) / 2 } else { 0 };
            self.waiting.insert(tile, now + Duration::from_secs(pause));
        }
    }

    pub(super) fn redo(&mut self, tile: u64) {
        if self.is_done(tile) {
            self.is_done[tile as usize] = false;
            self.done -= 1;
            if tile < self.cursor {
                self.waiting.insert(tile, Duration::ZERO);
            }
        }
    }
}
