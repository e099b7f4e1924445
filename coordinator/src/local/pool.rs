//! Numbered tasks on the rayon pool, with the calling thread following behind.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc;

/// Returns once the task of this rank and all before it are done.
pub(super) type WaitFor<'a, E> = &'a mut dyn FnMut(u64) -> Result<(), E>;

/// Does the tasks `0..total` in order, while this thread runs `follow` and tells `progress` how many are done.
/// The first error stops it.
pub(super) fn run_in_order<E: Send>(
    total: u64,
    task: impl Fn(u64) -> Result<(), E> + Sync,
    progress: impl Fn(u64) -> Result<(), E>,
    follow: impl FnOnce(WaitFor<E>) -> Result<(), E>,
) -> Result<(), E> {
    progress(0)?;
    let cursor = AtomicU64::new(0);
    let do_next = || {
        let rank = cursor.fetch_add(1, Ordering::Relaxed);
        (rank < total).then(|| task(rank).map(|()| rank))
    };
    // A caller that is one of the pool's threads may be its only one, so it works too.
    let is_in_pool = rayon::current_thread_index().is_some();
    let (sender, receiver) = mpsc::channel();
    rayon::in_place_scope(|scope| {
        for sender in std::iter::repeat_n(sender, rayon::current_num_threads() - usize::from(is_in_pool)) {
            scope.spawn(move |_| std::iter::from_fn(do_next).for_each(|outcome| drop(sender.send(outcome))));
        }
        let (mut next, mut early) = (0, BTreeSet::new());
        let mut wait_for = |rank: u64| {
            while next <= rank && next < total {
                let own = || if is_in_pool { do_next() } else { None };
                // Only a panic leaves a task without an outcome, and the scope passes that on.
                let Some(outcome) = receiver.try_recv().ok().or_else(own).or_else(|| receiver.recv().ok()) else {
                    break;
                };
                early.insert(outcome?);
                while early.remove(&next) {
                    next += 1;
                }
                progress(next + early.len() as u64)?;
            }
            Ok(())
        };
        let outcome = follow(&mut wait_for).and_then(|()| wait_for(total));
        cursor.store(total, Ordering::Relaxed);
        outcome
    })
}
