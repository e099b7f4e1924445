//! The loop of stochastic EM (Celeux and Diebolt 1985), which every estimate without labels shares.

use crate::Estimator;
use crate::keyed::{Key, Stream};

/// A step draws configurations until it has seen about this many sites, so that chance does not move the estimate
/// of a small plot.
const SITES_PER_STEP: usize = 20_000;
const MOST_DRAWS: usize = 200;

/// Parameters that SEM can fit, from `N` sums over a configuration.
pub(crate) trait Fit<const N: usize> {
    type Parameters;
    const STEPS: usize;

    /// The number of sites that a draw visits.
    fn sites(&self) -> usize;

    /// Draws a configuration under the parameters, and returns its sums.
    fn simulate(&mut self, parameters: &Self::Parameters, random: &mut Stream) -> [f64; N];

    /// The parameters that best explain the sums of configurations that were drawn under `last`.
    fn refit(&self, sums: [f64; N], last: &Self::Parameters) -> Self::Parameters;

    /// The parameters at each step, from `start` to the estimate.
    fn iterate(&mut self, start: Self::Parameters, estimator: Estimator, key: Key) -> Vec<Self::Parameters> {
        let (mut steps, mut random, mut sums) = (vec![start], key.stream(), [0.0; N]);
        let draws = (SITES_PER_STEP / self.sites().max(1)).clamp(1, MOST_DRAWS);
        for rank in 0..Self::STEPS {
            // Delyon et al. (1999): SAEM averages the sums of its later steps.
            let gain = match estimator {
                Estimator::None => break,
                Estimator::Sem => 1.0,
                Estimator::Saem => 1.0 / (1 + rank.saturating_sub(2 * Self::STEPS / 3)) as f64,
            };
            sums = sums.map(|sum| (1.0 - gain) * sum);
            for _ in 0..draws {
                for (sum, drawn) in sums.iter_mut().zip(self.simulate(&steps[rank], &mut random)) {
                    *sum += gain * drawn / draws as f64;
                }
            }
            steps.push(self.refit(sums, &steps[rank]));
        }
        steps
    }
}
