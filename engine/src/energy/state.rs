//! A configuration under an energy. A move is priced without changing anything, then committed.

use super::coverage::Coverage;
use super::prior::Repulsion;
use super::{Mooring, Prior};
use crate::configuration::{Configuration, Slot};
use crate::terms::likelihood::Likelihood;
use crate::{Object, Shape, Window};

/// Everything that the energy depends on but the objects.
#[derive(Clone, Copy)]
pub(crate) struct Energy<'a> {
    pub(crate) window: Window,
    /// The farthest that an object reaches from its centre.
    pub(crate) reach: f32,
    pub(crate) data_weight: f64,
    /// With it the data term is a sum over covered pixels; without, over the objects' own energies.
    pub(crate) likelihood: Option<&'a Likelihood>,
    pub(crate) prior: Prior,
    pub(crate) mooring: Option<&'a Mooring>,
}

/// The terms of the energy, or of a change to it, before their weights.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Terms {
    pub(crate) data: f64,
    pub(crate) repulsion: f64,
    /// At most 0.
    pub(crate) alignment: f64,
}

impl Energy<'_> {
    fn weighted(&self, Terms { data, repulsion, alignment }: Terms) -> f64 {
        self.data_weight * data + self.prior.repulsion_weight * repulsion + self.prior.alignment_weight * alignment
    }

    fn add_pair(&self, terms: &mut Terms, sign: f64, a: &Shape, b: &Shape) {
        terms.repulsion += sign * f64::from(self.prior.pair_repulsion(a, b));
        let reward = self.prior.alignment.map_or(0.0, |alignment| alignment.reward(a, b, self.prior.gap));
        if reward > 0.0 && self.mooring.is_none_or(|mooring| mooring.allows(a) && mooring.allows(b)) {
            terms.alignment -= sign * f64::from(reward);
        }
    }
}

pub(crate) struct State<'a> {
    pub(crate) energy: Energy<'a>,
    configuration: Configuration,
    coverage: Option<Coverage>,
}

impl<'a> State<'a> {
    pub(crate) fn new(energy: Energy<'a>) -> Self {
        let by_pixel = energy.likelihood.is_some() || energy.prior.repulsion == Repulsion::AreaInteraction;
        let coverage = by_pixel.then(|| Coverage::new(energy.window));
        Self { energy, configuration: Configuration::new(energy.reach), coverage }
    }

    pub(crate) fn configuration(&self) -> &Configuration {
        &self.configuration
    }

    pub(crate) fn insert(&mut self, object: Object) -> Slot {
        self.coverage.iter_mut().for_each(|coverage| coverage.add(&object.shape, 1));
        self.configuration.insert(object)
    }

    pub(crate) fn remove(&mut self, slot: Slot) -> Object {
        let object = self.configuration.remove(slot);
        self.coverage.iter_mut().for_each(|coverage| coverage.add(&object.shape, -1));
        object
    }

    /// Whether the hard core lets `shape` in, once the `removed` are gone.
    pub(crate) fn admits(&self, removed: &[Slot], shape: &Shape) -> bool {
        let forbids =
            |slot, other: &Object| !removed.contains(&slot) && self.energy.prior.hard_core.forbids(shape, &other.shape);
        !self.configuration.any_touching(shape, forbids)
    }

    /// The change of energy that a move would make; infinite if it breaks the hard core.
    pub(crate) fn price(&self, removed: &[Slot], added: &[Object]) -> f64 {
        let allowed = added.iter().enumerate().all(|(rank, Object { shape, .. })| {
            self.admits(removed, shape)
                && !added[..rank].iter().any(|other| self.energy.prior.hard_core.forbids(shape, &other.shape))
        });
        if allowed { self.energy.weighted(self.change(removed, added)) } else { f64::INFINITY }
    }

    /// The change of each term that a move would make, whatever the hard core says of it.
    pub(crate) fn change(&self, removed: &[Slot], added: &[Object]) -> Terms {
        let (energy, mut terms) = (&self.energy, Terms::default());
        let leaving = || removed.iter().map(|&slot| (self.configuration.get(slot), -1));
        let moved = || leaving().chain(added.iter().map(|object| (object, 1)));
        let by_pair = energy.prior.alignment.is_some()
            || matches!(energy.prior.repulsion, Repulsion::SoftOverlap | Repulsion::Distance);
        for (rank, (object, sign)) in moved().enumerate() {
            terms.data += f64::from(sign) * f64::from(object.energy);
            if !by_pair {
                continue;
            }
            self.configuration.for_each_near(&object.shape, energy.prior.gap, |slot, other| {
                if !removed.contains(&slot) {
                    energy.add_pair(&mut terms, sign.into(), &object.shape, &other.shape);
                }
            });
            for (other, _) in moved().take(rank).filter(|(_, other_sign)| *other_sign == sign) {
                energy.add_pair(&mut terms, sign.into(), &object.shape, &other.shape);
            }
        }
        if let Some(coverage) = &self.coverage {
            let (mut quanta, mut shared) = (0, 0);
            // A pixel under n objects, from two up, is in the shared area of each of them.
            let sharers = |count: i32| if count > 1 { i64::from(count) } else { 0 };
            coverage.changes(moved().map(|(object, sign)| (&object.shape, sign)), |run, before, after| {
                shared += run.len() as i64 * (sharers(after) - sharers(before));
                let covered = i64::from(after > 0) - i64::from(before > 0);
                quanta += energy.likelihood.map_or(0, |likelihood| covered * likelihood.quanta(run));
            });
            if let Some(likelihood) = energy.likelihood {
                terms.data = likelihood.energy(added.len() as i64 - removed.len() as i64, quanta);
            }
            if energy.prior.repulsion == Repulsion::AreaInteraction {
                terms.repulsion = shared as f64 / f64::from(energy.prior.unit_area);
            }
        }
        terms
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;
    use crate::ShapeKind;
    use crate::energy::{Alignment, PriorParameters};
    use crate::geometry::MarkSpace;
    use crate::keyed::Key;
    use crate::terms::likelihood::Classes;

    const WINDOW: Window = Window { x: 100, y: 200, width: 70, height: 60 };

    /// The terms from their definitions: every pair and every pixel, with no index and no counts kept.
    fn recomputed(energy: &Energy, objects: &[Object]) -> Terms {
        let mut terms = Terms { data: objects.iter().map(|object| f64::from(object.energy)).sum(), ..Terms::default() };
        for (rank, a) in objects.iter().enumerate() {
            objects[..rank].iter().for_each(|b| energy.add_pair(&mut terms, 1.0, &a.shape, &b.shape));
        }
        let pixels: Vec<Vec<usize>> =
            objects.iter().map(|object| object.shape.spans(WINDOW).flatten().collect()).collect();
        let mut all = pixels.concat();
        all.sort_unstable();
        if energy.prior.repulsion == Repulsion::AreaInteraction {
            let under_another =
                |at: &&usize| all.partition_point(|other| other <= at) - all.partition_point(|other| other < at) > 1;
            terms.repulsion =
                pixels.iter().flatten().filter(under_another).count() as f64 / f64::from(energy.prior.unit_area);
        }
        all.dedup();
        if let Some(likelihood) = energy.likelihood {
            terms.data =
                likelihood.energy(objects.len() as i64, all.iter().map(|&at| likelihood.quanta(at..at + 1)).sum());
        }
        terms
    }

    /// Adds up the prices of random moves of up to two removals and two additions.
    fn audit(energy: Energy, marks: &MarkSpace) {
        let (mut state, mut random, mut total) = (State::new(energy), Key::new(3).stream(), [0.0; 3]);
        let mut largest = [0.0f64; 3];
        for _ in 0..250 {
            let alive = state.configuration.ranked();
            let count = random.random_range(0..=2.min(alive.len() / 10));
            let removed: Vec<_> = alive.sample(&mut random, count).map(|(slot, _)| *slot).collect();
            let added: Vec<_> = (0..random.random_range(0..=2 - usize::from(alive.len() > 25)))
                .map(|_| {
                    let (x, y) = (random.random_range(100.0..170.0), random.random_range(200.0..260.0));
                    let shape = marks.shape(x, y, [random.random(), random.random(), random.random_range(-0.1..0.1)]);
                    Object::new(shape, random.random_range(-1.0..1.0))
                })
                .collect();
            let change = state.change(&removed, &added);
            removed.iter().for_each(|&slot| _ = state.remove(slot));
            added.iter().for_each(|&object| _ = state.insert(object));
            let objects: Vec<_> = state.configuration.ranked().into_iter().map(|(_, object)| object).collect();
            let whole = recomputed(&energy, &objects);
            let pairs =
                [(change.data, whole.data), (change.repulsion, whole.repulsion), (change.alignment, whole.alignment)];
            for (term, (change, whole)) in pairs.into_iter().enumerate() {
                total[term] += change;
                largest[term] = largest[term].max(whole.abs());
                assert!(
                    (total[term] - whole).abs() < 1e-5,
                    "term {term} of {:?}: {} against {whole}",
                    energy.prior,
                    total[term]
                );
            }
        }
        let expected = [true, energy.prior.repulsion != Repulsion::HardCore, energy.prior.alignment.is_some()];
        assert_eq!(largest.map(|largest| largest > 0.3), expected, "{:?}", energy.prior);
    }

    #[test]
    fn incremental_energies_equal_recomputed_ones_for_every_term() {
        let grey: Vec<_> = (0..WINDOW.area()).map(|at| 115.0 + 25.0 * Key::new(at as u64).normal()).collect();
        let classes = Classes {
            object_mean: 130.0,
            object_deviation: 25.0,
            ground_mean: 100.0,
            ground_deviation: 20.0,
            object_cost: 3.0,
        };
        for (kind, alignment) in [
            (ShapeKind::Disc, None),
            (ShapeKind::Ellipse, Some(Alignment::SideBySide)),
            (ShapeKind::Rectangle, Some(Alignment::Corners)),
        ] {
            let marks = MarkSpace::by_radius(kind, (4.0, 8.0), (1.0, if kind.has_axes() { 3.0 } else { 1.0 }));
            let likelihood = Likelihood::new(&classes, &marks, WINDOW, &grey, &vec![true; grey.len()]);
            let mooring = Mooring::new(&[Object::new(marks.shape(130.0, 230.0, [0.5, 0.5, 0.03]), -1.0)], &marks);
            for repulsion in
                [Repulsion::HardCore, Repulsion::SoftOverlap, Repulsion::AreaInteraction, Repulsion::Distance]
            {
                let prior = Prior::new(
                    &PriorParameters { repulsion, alignment, ..PriorParameters::hard_core(0.3) },
                    1.0,
                    &marks,
                );
                for (likelihood, mooring) in [(None, None), (Some(&likelihood), Some(&mooring))] {
                    audit(
                        Energy { window: WINDOW, reach: marks.reach(), data_weight: 1.0, likelihood, prior, mooring },
                        &marks,
                    );
                }
            }
        }
    }
}
