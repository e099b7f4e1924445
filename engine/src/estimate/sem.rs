//! Stochastic EM for the data weight (Ben Hadj et al. 2010, sections 3.2.3 and 3.3.3).
//!
//! The integral of the pseudo-likelihood is sampled once, as weighted atoms, and the process is
//! simulated on those same atoms. No step after that reads a pixel.

use rand::prelude::*;
use rand::rngs::Xoshiro256PlusPlus;
use rayon::prelude::*;

use crate::Object;
use crate::configuration::{Configuration, Slot};
use crate::hard_core::HardCore;

const ITERATIONS: usize = 6;
const FIRST_SWEEPS: usize = 6;
const LATER_SWEEPS: usize = 2;

/// Outside these the process is free of the data, or frozen on them.
const WEIGHT_RANGE: (f64, f64) = (0.5, 100.0);

/// An object that could be born, with beta times the reference measure that it stands for.
pub(super) struct Atom {
    pub(super) object: Object,
    pub(super) activity: f64,
}

impl Atom {
    /// The Papangelou intensity where the hard core allows the object (eq. 27).
    fn intensity(&self, data_weight: f64) -> f64 {
        self.activity * libm::exp(-data_weight * f64::from(self.object.energy))
    }
}

/// The process on one sample window.
pub(super) struct Reference {
    pub(super) atoms: Vec<Atom>,
    pub(super) hard_core: HardCore,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Iteration {
    pub(super) data_weight: f64,
    pub(super) objects: usize,
    pub(super) log_pseudo_likelihood: f64,
    pub(super) accepted: bool,
}

/// A Gibbs sampler of one window's process at temperature 1.
struct Chain<'a> {
    reference: &'a Reference,
    configuration: Configuration,
    slots: Vec<Option<Slot>>,
    random: Xoshiro256PlusPlus,
}

impl<'a> Chain<'a> {
    fn new(reference: &'a Reference, seed: u64) -> Self {
        let reach = reference.atoms.iter().map(|atom| atom.object.shape.reach()).fold(1.0, f32::max);
        let slots = vec![None; reference.atoms.len()];
        Self {
            reference,
            configuration: Configuration::new(reach),
            slots,
            random: Xoshiro256PlusPlus::seed_from_u64(seed),
        }
    }

    /// Draws each atom's presence from its law given all the others, `sweeps` times over.
    fn simulate(&mut self, data_weight: f64, sweeps: usize) {
        let Reference { atoms, hard_core } = self.reference;
        let chances: Vec<f64> =
            atoms.iter().map(|atom| atom.intensity(data_weight)).map(|odds| odds / (1.0 + odds)).collect();
        for _ in 0..sweeps {
            for ((atom, slot), chance) in atoms.iter().zip(&mut self.slots).zip(&chances) {
                if self.random.random::<f64>() >= *chance {
                    slot.take().map(|slot| self.configuration.remove(slot));
                } else if slot.is_none() && hard_core.admits(&self.configuration, &atom.object.shape) {
                    *slot = Some(self.configuration.insert(atom.object));
                }
            }
        }
    }

    /// The atoms that the rest of the configuration allows, and whether each is present.
    fn free_atoms(&self) -> Vec<(&'a Atom, bool)> {
        let Reference { atoms, hard_core } = self.reference;
        let states = atoms.iter().zip(&self.slots).map(|(atom, slot)| (atom, slot.is_some()));
        states.filter(|(atom, present)| *present || hard_core.admits(&self.configuration, &atom.object.shape)).collect()
    }
}

/// The pseudo-likelihood of a configuration, in Besag's form for a finite set of atoms. Eq. 18 is its
/// limit as the atoms become many and light.
struct PseudoLikelihood<'a>(Vec<(&'a Atom, bool)>);

impl<'a> PseudoLikelihood<'a> {
    fn simulated(chains: &mut [Chain<'a>], data_weight: f64, sweeps: usize) -> Self {
        let simulate = |chain: &mut Chain<'a>| {
            chain.simulate(data_weight, sweeps);
            chain.free_atoms()
        };
        Self(chains.par_iter_mut().flat_map_iter(simulate).collect())
    }

    fn iteration(&self, data_weight: f64) -> Iteration {
        let term = |&(atom, present): &(&Atom, bool)| {
            let intensity = atom.intensity(data_weight);
            (if present { libm::log(intensity) } else { 0.0 }) - libm::log1p(intensity)
        };
        let objects = self.0.iter().filter(|(_, present)| *present).count();
        Iteration { data_weight, objects, log_pseudo_likelihood: self.0.iter().map(term).sum(), accepted: true }
    }

    /// The weight that maximises it. Its logarithm is concave.
    fn maximum(&self, start: f64) -> f64 {
        newton(start, |weight| {
            self.0.iter().fold((0.0, 0.0), |(slope, bend), &(atom, present)| {
                let (intensity, energy) = (atom.intensity(weight), f64::from(atom.object.energy));
                let chance = intensity / (1.0 + intensity);
                (
                    slope + energy * (f64::from(u8::from(present)) - chance),
                    bend + energy * energy * chance * (1.0 - chance),
                )
            })
        })
    }
}

/// The root within `WEIGHT_RANGE` of a function that is negative below it and positive above, given
/// with its derivative. Bisection takes over when Newton's step leaves the bracket.
fn newton(start: f64, function: impl Fn(f64) -> (f64, f64)) -> f64 {
    let ((mut low, mut high), mut at) = (WEIGHT_RANGE, start);
    for _ in 0..60 {
        let (value, slope) = function(at);
        if value > 0.0 {
            high = at
        } else {
            low = at
        }
        let step = at - value / slope;
        let next = if (low..=high).contains(&step) { step } else { 0.5 * (low + high) };
        if (next - at).abs() < 1e-4 * at {
            return next;
        }
        at = next;
    }
    at
}

/// The weight at which the process without its prior still has beta objects (eq. 28).
fn starting_weight(references: &[Reference]) -> f64 {
    let atoms = || references.iter().flat_map(|reference| &reference.atoms);
    let beta: f64 = atoms().map(|atom| atom.activity).sum();
    // log(I / beta) is convex and nearly straight for large weights, so Newton comes down from above.
    newton(WEIGHT_RANGE.1, |weight| {
        let (count, slope) = atoms().fold((0.0, 0.0), |(count, slope), atom| {
            let intensity = atom.intensity(weight);
            (count + intensity, slope - f64::from(atom.object.energy) * intensity)
        });
        (libm::log(count / beta), slope / count)
    })
}

/// The iterations of SEM, from the Newton start to the estimate; none if no object could be found.
pub(super) fn estimate_data_weight(references: &[Reference], seed: u64) -> Vec<Iteration> {
    if !references.iter().flat_map(|reference| &reference.atoms).any(|atom| atom.object.energy < 0.0) {
        return Vec::new();
    }
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut chains: Vec<_> = references.iter().map(|reference| Chain::new(reference, random.random())).collect();
    let start = starting_weight(references);
    let mut current = PseudoLikelihood::simulated(&mut chains, start, FIRST_SWEEPS).iteration(start);
    let first_temperature = 0.05 * current.log_pseudo_likelihood.abs();
    let mut iterations = vec![current];
    for rank in 1..=ITERATIONS {
        let likelihood = PseudoLikelihood::simulated(&mut chains, current.data_weight, LATER_SWEEPS);
        let proposed = likelihood.iteration(likelihood.maximum(current.data_weight));
        // Eq. 24: a step that lowers the pseudo-likelihood is taken ever less often.
        let temperature = first_temperature / libm::log(rank as f64 + 1.0);
        let gain = proposed.log_pseudo_likelihood - current.log_pseudo_likelihood;
        let accepted = gain >= 0.0 || random.random::<f64>() < libm::exp(gain / temperature);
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
    use crate::Shape;
    use crate::keyed::Key;

    /// Crowded discs whose energies are normal.
    fn reference(mean: f32, deviation: f32) -> Reference {
        let atom = |index| {
            let draw = |part| Key::new(index).with(part);
            let shape = Shape::disc(f64::from(draw(0).uniform()) * 2000.0, f64::from(draw(1).uniform()) * 2000.0, 6.0);
            Atom { object: Object::new(shape, mean + deviation * draw(2).normal()), activity: 0.3 }
        };
        Reference { atoms: (0..60_000).map(atom).collect(), hard_core: HardCore { max_overlap: 0.2 } }
    }

    #[test]
    fn the_chain_has_the_exact_law_of_two_rivals() {
        let atom = |x, energy| Atom { object: Object::new(Shape::disc(x, 0.0, 5.0), energy), activity: 1.0 };
        let reference =
            Reference { atoms: vec![atom(0.0, -0.5), atom(1.0, 0.0)], hard_core: HardCore { max_overlap: 0.2 } };
        let mut chain = Chain::new(&reference, 1);
        let mut present = [0.0; 2];
        for _ in 0..40_000 {
            chain.simulate(2.0, 1);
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
        let reference = reference(0.2, 0.3);
        for known in [2.0, 5.0, 12.0] {
            let likelihood = PseudoLikelihood::simulated(&mut [Chain::new(&reference, 7)], known, 10);
            for start in [0.5, 80.0] {
                let found = likelihood.maximum(start);
                assert!((found / known - 1.0).abs() < 0.06, "{found} for {known}");
            }
        }
    }

    #[test]
    fn sem_recovers_the_weight_at_which_energies_are_log_likelihood_ratios() {
        // If exp(-weight x energy) is a likelihood ratio its mean is 1, so weight = 2 mean / variance.
        for (mean, deviation, known) in [(0.1, 0.25, 3.2), (0.06, 0.12, 8.33)] {
            let iterations = estimate_data_weight(&[reference(mean, deviation)], 1);
            let found = iterations[ITERATIONS].data_weight;
            assert!((found / known - 1.0).abs() < 0.12, "{found} for {known}");
            assert!(iterations[1..].iter().any(|iteration| iteration.accepted));
        }
    }
}
