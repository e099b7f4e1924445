//! From the guide's sites to the configuration of least energy.

use serde::{Deserialize, Serialize};

use super::births::Births;
use super::candy::{Candy, Weights};
use super::chain::Chain;
use super::guide::{Guide, Site};
use super::quench::{Data, grow, prune};
use super::segment::Point;
use super::state::{Change, State};
use crate::bounds::Bounded;
use crate::keyed::Key;

/// Loose ends get their full cost only at this share of the run. Before that, pieces of line that could
/// not yet pay for their ends have time to grow and meet.
const TIGHTENED: f64 = 0.6;
const LOOSEST: f64 = 0.1;

/// Lines are grown and pruned after every so many sweeps.
const QUENCH_EVERY: u32 = 5;

/// Beta times the area in which an end is connected: a birth there that gains nothing is then about as
/// likely as its death.
const INTENSITY: f64 = 1.0;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Annealing {
    sweeps: u32,
    /// The moves proposed in one sweep, for each segment.
    passes: u32,
    start_temperature: f64,
    end_temperature: f64,
}

impl Default for Annealing {
    fn default() -> Self {
        Self { sweeps: 30, passes: 12, start_temperature: 0.05, end_temperature: 0.01 }
    }
}

impl Annealing {
    pub(crate) fn bounded(&self) -> [Bounded; 4] {
        [
            ("sweeps", self.sweeps.into(), 2.0..=1000.0),
            ("passes", self.passes.into(), 1.0..=1000.0),
            ("start_temperature", self.start_temperature, 1e-4..=0.5),
            ("end_temperature", self.end_temperature, 1e-4..=self.start_temperature),
        ]
    }

    /// `sites` come best first, and all lie between the origin and `corner`.
    pub(super) fn run(&self, candy: Candy, (sites, corner): (&[Site], Point), data: Data, key: Key) -> State {
        let mut state = State::new(candy);
        state.exits = Some(corner);
        let guide = Guide::new(sites);
        let births = Births { free: 0.04, single: 0.16, double: 0.04, corner, guide: Some(&guide) };
        let intensity = INTENSITY / (std::f64::consts::PI * candy.sizes.connection * candy.sizes.connection);
        let mut chain = Chain { births, intensity, data, random: key.stream(), change: Change::default() };
        let loosened = |share: f64| {
            let Weights { free, single, .. } = candy.weights;
            Weights { free: free * share, single: single * share, ..candy.weights }
        };
        state.candy.weights = loosened(LOOSEST);
        plant(&mut state, sites, data);
        // Fixed from the start, so that a fit of heat that multiplies the segments cannot lengthen the run.
        let moves = self.passes as usize * state.slots().len();
        for sweep in 0..self.sweeps {
            let progress = f64::from(sweep) / f64::from(self.sweeps - 1);
            let temperature =
                self.start_temperature * libm::pow(self.end_temperature / self.start_temperature, progress);
            state.candy.weights = loosened((LOOSEST + (1.0 - LOOSEST) * progress / TIGHTENED).min(1.0));
            (0..moves).for_each(|_| chain.step(&mut state, temperature));
            if sweep % QUENCH_EVERY == 0 {
                grow(&mut state, 0, data);
                if progress > TIGHTENED {
                    prune(&mut state, data);
                }
            }
        }
        grow(&mut state, 0, data);
        prune(&mut state, data);
        state
    }
}

/// Starts the chain from each site that lowers the energy.
fn plant(state: &mut State, sites: &[Site], data: Data) {
    let mut change = Change::default();
    for Site { segment, .. } in sites {
        let Some(energy) = data(segment).filter(|&energy| energy < 0.0) else { continue };
        change.set(&[], &[*segment]);
        change.added[0].energy = energy;
        if state.price(&mut change) + energy < 0.0 {
            state.commit(&change);
            grow(state, state.slots().len() - 1, data);
        }
    }
}
