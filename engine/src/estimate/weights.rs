//! Stochastic EM for the weights (Ben Hadj et al. 2010, sections 3.2.3 and 3.3.3), and SAEM (2.2.2).
//!
//! The integral of the pseudo-likelihood is sampled once, as weighted atoms, and the process is
//! simulated on those same atoms. No step after that reads a pixel.

use rand::prelude::*;
use rayon::prelude::*;

use super::pseudo_likelihood::{Case, PseudoLikelihood, WEIGHT_RANGE, Weights, newton};
use crate::configuration::Slot;
use crate::energy::{Energy, Mooring, Prior, State};
use crate::keyed::Stream;
use crate::{Estimator, Object, Window};

const SEM_ITERATIONS: usize = 6;
const FIRST_SWEEPS: usize = 6;
const LATER_SWEEPS: usize = 2;

/// SAEM forgets all but the last configuration this many times, then averages over the rest.
const SAEM_WARM_UP: usize = 3;
const SAEM_ITERATIONS: usize = 10;

/// The alignment weight over the data weight: at the start, and its bounds. Without labels it
/// wanders, and could vanish; past the upper bound a few neighbours would outweigh a lack of contrast.
const FIRST_ALIGNMENT: f64 = 0.15;
pub(super) const ALIGNMENT_RANGE: (f64, f64) = (0.1, 0.25);

/// An object that could be born, with beta times the reference measure that it stands for.
pub(super) struct Atom {
    pub(super) object: Object,
    pub(super) activity: f64,
}

/// The process on one sample window.
pub(super) struct Reference {
    pub(super) atoms: Vec<Atom>,
    pub(super) prior: Prior,
    pub(super) mooring: Option<Mooring>,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Iteration {
    pub(super) weights: Weights,
    pub(super) objects: usize,
    pub(super) log_pseudo_likelihood: f64,
    pub(super) accepted: bool,
}

/// Which of a window's atoms are present.
pub(super) struct Chain<'a> {
    atoms: &'a [Atom],
    state: State<'a>,
    slots: Vec<Option<Slot>>,
}

impl<'a> Chain<'a> {
    pub(super) fn new(reference: &'a Reference, present: impl Fn(usize) -> bool) -> Self {
        let Reference { atoms, prior, mooring } = reference;
        let reach = atoms.iter().map(|atom| atom.object.shape.reach()).fold(1.0, f32::max);
        // No term here is a sum over pixels, so none needs a window.
        let (window, mooring) = (Window::new(0, 0, 0, 0), mooring.as_ref());
        let mut state =
            State::new(Energy { window, reach, data_weight: 1.0, likelihood: None, prior: *prior, mooring });
        let slots =
            atoms.iter().enumerate().map(|(index, atom)| present(index).then(|| state.insert(atom.object))).collect();
        Self { atoms, state, slots }
    }

    /// An atom given all the others, whatever the hard core says of it.
    fn case(&self, index: usize) -> Case {
        let (Atom { object, activity }, slot) = (&self.atoms[index], self.slots[index]);
        let alignment = match slot {
            _ if self.state.energy.prior.alignment.is_none() => 0.0,
            Some(slot) => -self.state.change(&[slot], &[]).alignment,
            None => self.state.change(&[], &[*object]).alignment,
        };
        Case { present: slot.is_some(), activity: *activity, terms: [object.energy.into(), alignment], share: 1.0 }
    }

    fn is_free(&self, index: usize) -> bool {
        self.slots[index].is_some() || self.state.admits(&[], &self.atoms[index].object.shape)
    }

    /// A Gibbs sampler at temperature 1: draws each atom's presence from its law given all the others.
    fn simulate(&mut self, weights: Weights, sweeps: usize, random: &mut Stream) {
        for index in (0..sweeps).flat_map(|_| 0..self.atoms.len()) {
            let odds = self.case(index).odds(weights);
            if random.random::<f64>() >= odds / (1.0 + odds) {
                self.slots[index].take().map(|slot| self.state.remove(slot));
            } else if self.slots[index].is_none() && self.is_free(index) {
                self.slots[index] = Some(self.state.insert(self.atoms[index].object));
            }
        }
    }

    /// The atoms that the rest of the configuration allows.
    pub(super) fn cases(&self) -> Vec<Case> {
        (0..self.atoms.len()).filter(|&index| self.is_free(index)).map(|index| self.case(index)).collect()
    }
}

fn simulated(chains: &mut [(Chain, Stream)], weights: Weights, sweeps: usize) -> PseudoLikelihood {
    let simulate = |(chain, random): &mut (Chain, Stream)| {
        chain.simulate(weights, sweeps, random);
        chain.cases()
    };
    PseudoLikelihood(chains.par_iter_mut().flat_map_iter(simulate).collect())
}

impl Iteration {
    pub(super) fn new(likelihood: &PseudoLikelihood, weights: Weights) -> Self {
        let objects =
            likelihood.0.iter().filter(|case| case.present).map(|case| case.share).sum::<f64>().round() as usize;
        Self { weights, objects, log_pseudo_likelihood: likelihood.log(weights), accepted: true }
    }
}

/// The data weight at which the process without its prior still has beta objects (eq. 28).
fn starting_weights(references: &[Reference]) -> Weights {
    let atoms = || references.iter().flat_map(|reference| &reference.atoms);
    let beta: f64 = atoms().map(|atom| atom.activity).sum();
    // log(I / beta) is convex and nearly straight for large weights, so Newton comes down from above.
    let data_weight = newton(WEIGHT_RANGE.1, WEIGHT_RANGE, |weight| {
        let (count, slope) = atoms().fold((0.0, 0.0), |(count, slope), atom| {
            let energy = f64::from(atom.object.energy);
            let intensity = atom.activity * libm::exp(-weight * energy);
            (count + intensity, slope - energy * intensity)
        });
        (libm::log(count / beta), slope / count)
    });
    let aligned = references.iter().any(|reference| reference.prior.alignment.is_some());
    [data_weight, if aligned { FIRST_ALIGNMENT * data_weight } else { 0.0 }]
}

/// The iterations, from the Newton start to the estimate; none if no object could be found.
pub(super) fn estimate_weights(references: &[Reference], estimator: Estimator, seed: u64) -> Vec<Iteration> {
    if !references.iter().flat_map(|reference| &reference.atoms).any(|atom| atom.object.energy < 0.0) {
        return Vec::new();
    }
    let mut random = Stream::seed_from_u64(seed);
    let chain = |reference| (Chain::new(reference, |_| false), Stream::seed_from_u64(random.random()));
    let mut chains: Vec<_> = references.iter().map(chain).collect();
    let start = starting_weights(references);
    let mut current = Iteration::new(&simulated(&mut chains, start, FIRST_SWEEPS), start);
    if estimator == Estimator::None {
        return vec![current];
    }
    let first_temperature = 0.05 * current.log_pseudo_likelihood.abs();
    let (mut iterations, mut mean) = (vec![current], PseudoLikelihood::default());
    let is_saem = estimator == Estimator::Saem;
    for rank in 1..=if is_saem { SAEM_ITERATIONS } else { SEM_ITERATIONS } {
        // Delyon et al. (1999): Q_k = (1 - step) Q_(k-1) + step log PL(x_k). SEM's step is always 1.
        let step = if is_saem { 1.0 / rank.saturating_sub(SAEM_WARM_UP).max(1) as f64 } else { 1.0 };
        mean.0.retain_mut(|case| {
            case.share *= 1.0 - step;
            case.share > 0.0
        });
        mean.0.extend(
            simulated(&mut chains, current.weights, LATER_SWEEPS).0.iter().map(|case| Case { share: step, ..*case }),
        );
        let proposed = Iteration::new(
            &mean,
            mean.maximum(current.weights, if start[1] > 0.0 { ALIGNMENT_RANGE } else { (0.0, 0.0) }),
        );
        // Eq. 24: in SEM, a step that lowers the pseudo-likelihood is taken ever less often.
        let temperature = first_temperature / libm::log(rank as f64 + 1.0);
        let gain = proposed.log_pseudo_likelihood - current.log_pseudo_likelihood;
        let accepted = is_saem || gain >= 0.0 || random.random::<f64>() < libm::exp(gain / temperature);
        if accepted {
            current = proposed;
        }
        iterations.push(Iteration { accepted, ..current });
    }
    iterations
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::energy::{Alignment, PriorParameters};
    use crate::geometry::MarkSpace;
    use crate::keyed::Key;
    use crate::{Shape, ShapeKind};

    fn process(atoms: Vec<Atom>, alignment: Option<Alignment>) -> Reference {
        let marks = MarkSpace::by_radius(ShapeKind::Ellipse, (6.0, 6.0), (1.0, 1.0));
        let prior = Prior::new(&PriorParameters { alignment, ..PriorParameters::hard_core(0.2) }, 1.0, &marks);
        Reference { atoms, prior, mooring: None }
    }

    /// Crowded shapes whose energies are normal: discs, or ellipses that are nearly parallel.
    fn reference(mean: f32, deviation: f32, alignment: Option<Alignment>) -> Reference {
        let atom = |index| {
            let draw = |part| Key::new(index).with(part);
            let (x, y) = (f64::from(draw(0).uniform()) * 2000.0, f64::from(draw(1).uniform()) * 2000.0);
            let shape =
                alignment.map_or(Shape::disc(x, y, 6.0), |_| Shape::ellipse(x, y, 9.0, 4.0, 0.1 * draw(3).normal()));
            Atom { object: Object::new(shape, mean + deviation * draw(2).normal()), activity: 0.3 }
        };
        process((0..60_000).map(atom).collect(), alignment)
    }

    fn drawn(reference: &Reference, weights: Weights) -> PseudoLikelihood {
        simulated(&mut [(Chain::new(reference, |_| false), Key::new(7).stream())], weights, 10)
    }

    #[test]
    fn the_chain_has_the_exact_law_of_two_rivals() {
        let atom = |x, energy| Atom { object: Object::new(Shape::disc(x, 0.0, 5.0), energy), activity: 1.0 };
        let reference = process(vec![atom(0.0, -0.5), atom(1.0, 0.0)], None);
        let (mut chain, mut random) = (Chain::new(&reference, |_| false), Key::new(1).stream());
        let mut present = [0.0; 2];
        for _ in 0..40_000 {
            chain.simulate([2.0, 0.0], 1, &mut random);
            present
                .iter_mut()
                .zip(&chain.slots)
                .for_each(|(share, slot)| *share += f64::from(u8::from(slot.is_some())) / 40_000.0);
        }
        // The three states weigh 1, e and 1.
        let total = 2.0 + std::f64::consts::E;
        assert!(
            (present[0] - std::f64::consts::E / total).abs() < 0.02 && (present[1] - 1.0 / total).abs() < 0.02,
            "{present:?}"
        );
    }

    #[test]
    fn the_pseudo_likelihood_recovers_a_known_weight_from_far_away() {
        let reference = reference(0.2, 0.3, None);
        for known in [2.0, 5.0, 12.0] {
            let likelihood = drawn(&reference, [known, 0.0]);
            for start in [0.5, 80.0] {
                let [found, _] = likelihood.maximum([start, 0.0], (0.0, 1.0));
                assert!((found / known - 1.0).abs() < 0.06, "{found} for {known}");
            }
        }
    }

    #[test]
    fn the_pseudo_likelihood_recovers_data_and_alignment_weights_together() {
        let reference = reference(0.2, 0.3, Some(Alignment::SideBySide));
        for known in [[5.0, 0.0], [5.0, 1.0], [8.0, 3.0]] {
            let found = drawn(&reference, known).maximum([40.0, 10.0], (0.0, 1.0));
            assert!(
                (found[0] / known[0] - 1.0).abs() < 0.06 && (found[1] - known[1]).abs() < 0.25,
                "{found:?} for {known:?}"
            );
        }
    }

    #[test]
    fn sem_and_saem_recover_the_weight_at_which_energies_are_log_likelihood_ratios() {
        // If exp(-weight x energy) is a likelihood ratio its mean is 1, so weight = 2 mean / variance.
        for (mean, deviation, known) in [(0.1, 0.25, 3.2), (0.06, 0.12, 8.33)] {
            for estimator in [Estimator::Sem, Estimator::Saem] {
                let iterations = estimate_weights(&[reference(mean, deviation, None)], estimator, 1);
                let found = iterations.last().unwrap().weights[0];
                assert!((found / known - 1.0).abs() < 0.12, "{estimator}: {found} for {known}");
                assert!(iterations[1..].iter().any(|iteration| iteration.accepted));
            }
        }
    }
}
