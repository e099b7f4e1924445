//! Moves of several segments at once, taken only if they lower the energy. A cold chain cannot make
//! them one segment at a time, since each step on the way leaves a loose end.

use super::segment::{Point, Segment};
use super::state::{Change, State};
use super::strips::BEST_ENERGY;
use crate::configuration::Slot;

/// The most segments that are removed together, and that make one bridge.
const LONGEST_RUN: usize = 6;
const LONGEST_BRIDGE: f64 = 2.0;

/// The cosine of the angle within which a loose end looks for another.
const AHEAD: f64 = 0.7;

/// Less than this is rounding, and no gain.
const LEAST_GAIN: f64 = 1e-6;

/// The turns, in radians, with which a loose end tries to go on.
const TURNS: [f64; 9] = [0.0, -0.08, 0.08, -0.18, 0.18, -0.32, 0.32, -0.55, 0.55];

/// The data term, or `None` for a segment that may not exist.
pub(super) type Data<'a> = &'a dyn Fn(&Segment) -> Option<f64>;

fn ends(slots: &[Slot]) -> Vec<(Slot, usize)> {
    slots.iter().flat_map(|&slot| [(slot, 0), (slot, 1)]).collect()
}

/// From the segments of rank `first` on, carries on each end that nothing continues, for as long as that pays.
pub(super) fn grow(state: &mut State, first: usize, data: Data) {
    let mut open = ends(&state.slots()[first..]);
    while let Some((slot, end)) = open.pop() {
        if state.holds(slot) && state[slot].contacts[end].in_line == 0 {
            let ways = bridges(state, slot, end).into_iter().chain(onward(state, slot, end, data));
            if commit_best(state, ways, data) {
                open.extend(state.slots().last().map(|&newest| (newest, 1)));
            }
        }
    }
}

/// Removes the runs of segments that do not pay for their loose ends.
pub(super) fn prune(state: &mut State, data: Data) {
    loop {
        let before = state.slots().len();
        for (slot, end) in ends(state.slots()) {
            if state.holds(slot) {
                let run = run_from(state, slot, end);
                commit_best(state, (1..=run.len()).map(|count| change(&run[..count], &[])), data);
            }
        }
        if state.slots().len() == before {
            return;
        }
    }
}

/// The next segment of each length that fits best, alone and with a long one after it: a line may
/// pass under a tree.
fn onward(state: &State, slot: Slot, end: usize, data: Data) -> Vec<Change> {
    let (own, (shortest, longest)) = (state[slot].segment, state.candy.sizes.lengths);
    let best_after = |last: &Segment, end: usize, length: f64| {
        let fan = TURNS.map(|turn| {
            let next =
                Segment::leaving(last.ends[end], Point::heading(last.outward(end).angle() + turn), length, own.width);
            Some((data(&next)? + state.candy.of_pair(last, &next, true), next))
        });
        fan.into_iter().flatten().min_by(|a, b| a.0.total_cmp(&b.0))
    };
    let mut ways = Vec::new();
    for length in [1.05 * shortest, (shortest + longest) / 2.0, 0.95 * longest] {
        let Some((energy, next)) = best_after(&own, end, length) else { continue };
        ways.push(change(&[], &[next]));
        if energy > -0.1 {
            ways.extend(
                best_after(&next, 1, 0.3 * shortest + 0.7 * longest).map(|(_, after)| change(&[], &[next, after])),
            );
        }
    }
    ways
}

fn change(removed: &[Slot], added: &[Segment]) -> Change {
    let mut change = Change::default();
    change.set(removed, added);
    change
}

fn commit_best(state: &mut State, changes: impl IntoIterator<Item = Change>, data: Data) -> bool {
    let priced = changes.into_iter().filter_map(|mut change| {
        let mut delta = state.price(&mut change);
        for (rank, member) in change.added.iter_mut().enumerate().rev() {
            if delta + BEST_ENERGY * (rank + 1) as f64 > 0.0 {
                return None;
            }
            member.energy = data(&member.segment)?;
            delta += member.energy;
        }
        (delta < -LEAST_GAIN).then_some((delta, change))
    });
    priced.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, best)| state.commit(&best)).is_some()
}

/// The segments that follow each other from this one on, through this end.
fn run_from(state: &State, slot: Slot, end: usize) -> Vec<Slot> {
    let (mut run, mut tip) = (vec![slot], state[slot].segment.ends[end]);
    while run.len() < LONGEST_RUN {
        let mut next = None;
        let mut nearest = 2.0 * state.candy.sizes.connection;
        state.for_each_near(tip, nearest, |slot, member| {
            for (end, at) in member.segment.ends.iter().enumerate() {
                if at.distance(tip) < nearest && !run.contains(&slot) {
                    (nearest, next) = (at.distance(tip), Some((slot, member.segment.ends[1 - end])));
                }
            }
        });
        let Some((slot, far_end)) = next else { break };
        run.push(slot);
        tip = far_end;
    }
    run
}

/// Ways from a loose end to the ends ahead and to the segments in its path: onward from the end, or in
/// place of its segment. A bridge may be shorter than any segment that the chain makes.
fn bridges(state: &State, slot: Slot, end: usize) -> Vec<Change> {
    let (own, sizes) = (state[slot].segment, state.candy.sizes);
    let path = Segment::leaving(own.ends[end], own.outward(end), LONGEST_BRIDGE * sizes.lengths.1, own.width);
    let (root, tip) = (own.ends[1 - end], own.ends[end]);
    let mut targets = Vec::new();
    state.for_each_near(tip, path.length, |other, member| {
        let is_ahead = |at: &Point| {
            at.is_within(sizes.lengths.0, tip)
                || (path.along(*at) > AHEAD * at.distance(tip) && at.is_within(path.length, tip))
        };
        if other != slot {
            targets.extend(member.segment.ends.into_iter().filter(is_ahead).chain(path.crossing(&member.segment)));
        }
    });
    let line = |from: Point, to: Point| -> Vec<Segment> {
        let count = (from.distance(to) / sizes.lengths.1).ceil();
        let at = |step: usize| from + (to - from) * (step as f64 / count);
        (0..count as usize).map(|step| Segment::between(at(step), at(step + 1), own.width)).collect()
    };
    let ways = targets.into_iter().flat_map(|to| [change(&[], &line(tip, to)), change(&[slot], &line(root, to))]);
    ways.filter(|way| way.added.iter().all(|member| member.segment.length > 2.0 * sizes.connection)).collect()
}
