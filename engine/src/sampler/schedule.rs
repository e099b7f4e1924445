//! Annealing. The schedule is fixed in advance, since a tile that stopped when it alone was ready
//! would disagree with its neighbour.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Cooling {
    /// T_k = T_0 a^k.
    #[default]
    Geometric,
    /// T_k = T_0 / (1 + c log(1 + k)).
    Logarithmic,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Schedule {
    pub(crate) cooling: Cooling,
    pub(crate) sweeps: u32,
    /// The visits that reversible jumps pay to every place in one sweep.
    pub(crate) passes: u32,
    pub(crate) start_temperature: f64,
    pub(crate) end_temperature: f64,
}

impl Default for Schedule {
    fn default() -> Self {
        Self { cooling: Cooling::Geometric, sweeps: 8, passes: 6, start_temperature: 2.0, end_temperature: 0.1 }
    }
}

impl Schedule {
    /// `count` temperatures from the start to the end, each with its progress from 0 to 1.
    pub(super) fn temperatures(&self, count: u32) -> impl Iterator<Item = (f64, f64)> {
        let (start, last) = (self.start_temperature, f64::from(count.max(2) - 1));
        (0..count).map(f64::from).map(move |step| {
            let temperature = match self.cooling {
                Cooling::Geometric => start * libm::pow(self.end_temperature / start, step / last),
                Cooling::Logarithmic => {
                    start / (1.0 + (start / self.end_temperature - 1.0) * libm::log1p(step) / libm::log1p(last))
                }
            };
            (temperature, step / last)
        })
    }

    /// The temperature and the time step delta of each sweep of birth and death. Delta halves over the run.
    pub(super) fn steps(&self) -> impl Iterator<Item = (f32, f32)> {
        self.temperatures(self.sweeps)
            .map(|(temperature, progress)| (temperature as f32, libm::pow(0.5, progress) as f32))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_coolings_run_from_the_start_to_the_end_by_their_own_law() {
        for (cooling, middle) in [(Cooling::Geometric, 2.0), (Cooling::Logarithmic, 4.0 / (1.0 + 3.0 * 2f64.log(3.0)))]
        {
            let schedule = Schedule { cooling, start_temperature: 4.0, end_temperature: 1.0, ..Schedule::default() };
            let mut pairs = schedule.temperatures(3).zip([4.0, middle, 1.0]);
            assert!(pairs.all(|((found, _), known)| (found - known).abs() < 1e-12), "{cooling:?}");
        }
    }
}
