//! Multiple birth and death with a birth map and annealing (Descombes et al. 2007, section 6),
//! where objects interact through the hard core alone.

use super::Schedule;
use crate::Object;
use crate::configuration::{Configuration, Slot};
use crate::hard_core::HardCore;
use crate::keyed::Key;

/// A sweep's rank, temperature and time step delta.
type Sweep = (u64, (f32, f32));

/// The draws of each candidate, keyed by its place and size.
pub(super) struct Draws<'a> {
    candidates: &'a [Object],
    keys: Vec<Key>,
}

impl<'a> Draws<'a> {
    pub(super) fn new(candidates: &'a [Object], seed: Key) -> Self {
        let key = |Object { shape, .. }: &Object| {
            seed.at(shape.x as i64, shape.y as i64).with(shape.half_length.to_bits().into())
        };
        Self { candidates, keys: candidates.iter().map(key).collect() }
    }

    /// Eq. 30, scaled by the energy's fixed range and not by the tile's: ten times more births at the
    /// best energy than at the worst.
    pub(super) fn is_born(&self, index: usize, (sweep, (_, step)): Sweep) -> bool {
        let rate = (1.0 + 9.0 * self.candidates[index].score()) / 10.0;
        self.keys[index].with(2 * sweep).uniform() < 0.5 * step * rate
    }

    /// Eqs. 32 and 33: the odds of dying are delta exp(energy saved / temperature).
    pub(super) fn dies(&self, index: usize, (sweep, (temperature, step)): Sweep, saved: f32) -> bool {
        let odds = step * libm::expf((saved / temperature).clamp(-30.0, 30.0));
        self.keys[index].with(2 * sweep + 1).uniform() < odds / (1.0 + odds)
    }
}

/// The candidates, best first, and which of them are alive.
struct Population<'a> {
    candidates: &'a [Object],
    slots: Vec<Option<Slot>>,
    configuration: Configuration,
    hard_core: HardCore,
}

impl<'a> Population<'a> {
    fn new(candidates: &'a mut [Object], hard_core: HardCore) -> Self {
        candidates.sort_unstable_by(Object::rank);
        let reach = candidates.iter().map(|object| object.shape.reach()).fold(1.0, f32::max);
        Self { slots: vec![None; candidates.len()], candidates, configuration: Configuration::new(reach), hard_core }
    }

    /// Adds the candidates that are `born`, then removes those that break the hard core or that `die`.
    ///
    /// Deaths are sorted so that the worse of two rivals goes. The paper judges the worst first, which
    /// lets a doomed newborn take a sound object with it; here only a survivor can displace another.
    fn sweep(&mut self, born: impl Fn(usize) -> bool, dies: impl Fn(usize) -> bool) {
        for (index, object) in self.candidates.iter().enumerate() {
            let slot = &mut self.slots[index];
            if slot.is_none() && !born(index) {
                continue;
            }
            let outranked =
                |_, other: &Object| other.rank(object).is_lt() && self.hard_core.forbids(&object.shape, &other.shape);
            let survives = !dies(index) && !self.configuration.any_touching(&object.shape, outranked);
            if survives {
                slot.get_or_insert_with(|| self.configuration.insert(*object));
            } else if let Some(slot) = slot.take() {
                self.configuration.remove(slot);
            }
        }
    }

    /// At temperature 0 every site is offered, and exactly the objects that raise the energy die.
    /// A further sweep would kill all its newborn and no others, which is the paper's stopping rule.
    fn freeze(mut self) -> Vec<Object> {
        let candidates = self.candidates;
        self.sweep(|_| true, |index| candidates[index].energy >= 0.0);
        candidates.iter().zip(self.slots).filter_map(|(object, slot)| slot.map(|_| *object)).collect()
    }
}

/// Anneals over the candidates of a birth map, and returns the objects that remain, best first.
pub(crate) fn birth_and_death(
    candidates: &mut [Object],
    hard_core: HardCore,
    data_weight: f32,
    schedule: &Schedule,
    seed: Key,
) -> Vec<Object> {
    let mut population = Population::new(candidates, hard_core);
    let draws = Draws::new(population.candidates, seed);
    for sweep in (0..).zip(schedule.steps()) {
        let dies = |index: usize| draws.dies(index, sweep, data_weight * draws.candidates[index].energy);
        population.sweep(|index| draws.is_born(index, sweep), dies);
    }
    population.freeze()
}

/// The state at temperature 0 reached in one sweep from no objects, best first.
pub(crate) fn quench(candidates: &mut [Object], hard_core: HardCore) -> Vec<Object> {
    Population::new(candidates, hard_core).freeze()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Shape;

    const HARD_CORE: HardCore = HardCore { max_overlap: 0.2 };

    #[test]
    fn the_loser_of_a_conflict_displaces_no_one() {
        let chain = [(0.0, -0.9), (5.0, -0.8), (10.0, -0.7), (40.0, 0.1)];
        let mut candidates = chain.map(|(x, energy)| Object::new(Shape::disc(x, 0.0, 5.0), energy));
        let kept = birth_and_death(&mut candidates, HARD_CORE, 10.0, &Schedule::default(), Key::new(0));
        assert_eq!(kept.iter().map(|object| object.shape.x).collect::<Vec<_>>(), [0.0, 10.0]);
    }

    #[test]
    fn the_result_obeys_the_hard_core_and_no_candidate_could_improve_it() {
        let draw = |index, part| Key::new(index).with(part).uniform();
        let disc = |index| {
            Shape::disc(
                f64::from(draw(index, 0)) * 200.0,
                f64::from(draw(index, 1)) * 200.0,
                2.0 + 6.0 * draw(index, 2),
            )
        };
        let mut candidates: Vec<_> = (0..2000).map(|index| Object::new(disc(index), 0.3 - draw(index, 3))).collect();
        let kept = birth_and_death(&mut candidates, HARD_CORE, 10.0, &Schedule::default(), Key::new(5));
        for candidate in &candidates {
            let mut rivals =
                kept.iter().filter(|other| *other != candidate && HARD_CORE.forbids(&other.shape, &candidate.shape));
            if kept.contains(candidate) {
                assert!(candidate.energy < 0.0 && rivals.next().is_none());
            } else {
                assert!(candidate.energy >= 0.0 || rivals.any(|rival| rival.energy < candidate.energy));
            }
        }
    }
}
