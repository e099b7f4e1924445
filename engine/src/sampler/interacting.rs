//! Multiple birth and death (Descombes et al. 2007, section 6), where an object's energy depends on its neighbours:
//! under a soft prior, a reward for alignment, or the Bayesian term.

use super::Schedule;
use crate::configuration::Slot;
use crate::energy::State;
use crate::geometry::MarkSpace;
use crate::hard_core::HardCore;
use crate::keyed::Key;
use crate::search::Site;
use crate::search::climb;
use crate::{Object, Shape};

/// Sweeps at temperature 0. Each lets support spread one object further along a row.
const FROZEN_SWEEPS: usize = 3;

/// A sweep's rank, temperature and time step delta.
type Sweep = (u64, (f32, f32));

/// The draws of each candidate, keyed by its place and size.
struct Draws<'a> {
    candidates: &'a [Object],
    keys: Vec<Key>,
}

impl<'a> Draws<'a> {
    fn new(candidates: &'a [Object], seed: Key) -> Self {
        let key = |Object { shape, .. }: &Object| {
            seed.at(shape.x as i64, shape.y as i64).with(shape.half_length.to_bits().into())
        };
        Self { candidates, keys: candidates.iter().map(key).collect() }
    }

    /// Eq. 30, scaled by the energy's fixed range and not by the tile's: ten times more births at the
    /// best energy than at the worst.
    fn is_born(&self, index: usize, (sweep, (_, step)): Sweep) -> bool {
        let rate = (1.0 + 9.0 * self.candidates[index].score()) / 10.0;
        self.keys[index].with(2 * sweep).uniform() < 0.5 * step * rate
    }

    /// Eqs. 32 and 33: the odds of dying are delta exp(energy saved / temperature).
    fn dies(&self, index: usize, (sweep, (temperature, step)): Sweep, saved: f32) -> bool {
        let odds = step * libm::expf((saved / temperature).clamp(-30.0, 30.0));
        self.keys[index].with(2 * sweep + 1).uniform() < odds / (1.0 + odds)
    }
}

struct Population<'s, 'a> {
    state: &'s mut State<'a>,
    candidates: &'s [Object],
    slots: Vec<Option<Slot>>,
    /// For each slot, the candidate that last held it.
    holders: Vec<usize>,
    /// Objects that overlap more than this allows compete for one place.
    rivalry: HardCore,
}

impl Population<'_, '_> {
    fn insert(&mut self, index: usize) {
        let slot = self.state.insert(self.candidates[index]);
        self.holders.resize(self.holders.len().max(slot.index() + 1), 0);
        (self.holders[slot.index()], self.slots[index]) = (index, Some(slot));
    }

    fn remove(&mut self, slot: Slot) {
        self.state.remove(slot);
        self.slots[self.holders[slot.index()]] = None;
    }

    /// A newborn that cannot stand beside its rivals takes their place if it is better than each.
    fn offer(&mut self, index: usize, dies: impl Fn(f64) -> bool) {
        let newborn = [self.candidates[index]];
        if !dies(self.state.price(&[], &newborn)) {
            return self.insert(index);
        }
        let mut rivals = Vec::new();
        let outranked = self.state.configuration().any_touching(&newborn[0].shape, |slot, other| {
            self.rivalry.forbids(&newborn[0].shape, &other.shape) && {
                rivals.push(slot);
                // Support from neighbours may raise an object, but not above one that fits far better.
                other.energy < newborn[0].energy - 0.1
            }
        });
        if outranked || rivals.is_empty() {
            return;
        }
        let own = self.state.price(&rivals, &newborn) - self.state.price(&rivals, &[]);
        if !dies(own) && rivals.iter().all(|&rival| own < -self.state.price(&[rival], &[])) {
            rivals.into_iter().for_each(|rival| self.remove(rival));
            self.insert(index);
        }
    }

    /// The paper judges the worst first, which lets a doomed newborn take a sound object with it. Here the best come
    /// first. `dies` gets the energy that an object adds to the others.
    fn sweep(&mut self, born: impl Fn(usize) -> bool, dies: impl Fn(usize, f64) -> bool) {
        for index in 0..self.candidates.len() {
            match self.slots[index] {
                Some(slot) if dies(index, -self.state.price(&[slot], &[])) => self.remove(slot),
                None if born(index) => self.offer(index, |energy| energy == f64::INFINITY || dies(index, energy)),
                _ => {}
            }
        }
    }
}

/// Anneals an empty `state` over `candidates`, which come best first.
pub(crate) fn interacting_birth_and_death(
    state: &mut State,
    candidates: &[Object],
    rivalry: HardCore,
    schedule: &Schedule,
    seed: Key,
) {
    let mut population =
        Population { state, candidates, slots: vec![None; candidates.len()], holders: Vec::new(), rivalry };
    let draws = Draws::new(candidates, seed);
    for sweep in (0..).zip(schedule.steps()) {
        population.sweep(|index| draws.is_born(index, sweep), |index, energy| draws.dies(index, sweep, energy as f32));
    }
    for _ in 0..FROZEN_SWEEPS {
        population.sweep(|_| true, |_, energy| energy >= 0.0);
    }
}

/// Offers each candidate in place of all its rivals, and keeps the exchanges that lower the energy.
/// Moves of one or two objects are slow to replace several small ones by the large one under them.
pub(crate) fn exchange(state: &mut State, candidates: &[Object], rivalry: HardCore) {
    for candidate in candidates.iter().filter(|candidate| candidate.energy < 0.0) {
        let mut rivals = Vec::new();
        state.configuration().for_each_near(&candidate.shape, 0.0, |slot, other| {
            rivals.extend(rivalry.forbids(&candidate.shape, &other.shape).then_some(slot));
        });
        if state.price(&rivals, &[*candidate]) < 0.0 {
            rivals.into_iter().for_each(|rival| _ = state.remove(rival));
            state.insert(*candidate);
        }
    }
}

/// Moves each `wanted` object, best first, to the marks of least energy given the others. Then drops,
/// worst first, those that raise the energy, and returns the rest.
pub(crate) fn settle(
    mut state: State,
    marks: &MarkSpace,
    wanted: impl Fn(&Shape) -> bool,
    object_of: impl Fn(Shape) -> Option<Object>,
) -> Vec<Object> {
    for (slot, object) in state.configuration().ranked().into_iter().filter(|(_, object)| wanted(&object.shape)) {
        state.remove(slot);
        let saving = |shape: &Shape| object_of(*shape).map_or(f32::MIN, |object| -state.price(&[], &[object]) as f32);
        let best = climb(Site { shape: object.shape, contrast: saving(&object.shape) }, marks, saving);
        state.insert(object_of(best.shape).unwrap_or(object));
    }
    for (slot, _) in state.configuration().ranked().into_iter().rev() {
        if state.price(&[slot], &[]) <= 0.0 {
            state.remove(slot);
        }
    }
    state.configuration().ranked().into_iter().map(|(_, object)| object).collect()
}
