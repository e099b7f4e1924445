//! Chances, their log-odds, and the regression of one on features of the other.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use crate::simd::vectorised;

/// Chances are kept this far from 0 and 1.
const SUREST: f32 = 1e-4;

pub(crate) fn chance(log_odds: f32) -> f32 {
    1.0 / (1.0 + libm::expf(-log_odds))
}

pub(crate) fn log_odds(chance: f32) -> f32 {
    let chance = if chance > SUREST { chance.min(1.0 - SUREST) } else { SUREST };
    libm::logf(chance / (1.0 - chance))
}

/// Turns log-odds into chances, to about a millionth, in arithmetic that fills whole vectors.
pub(crate) fn to_chances(values: &mut [f32]) {
    /// Adding 1.5 x 2^23 leaves a float's nearest integer in its last bits.
    const ROUNDING: f32 = 12_582_912.0;
    vectorised(
        #[inline(always)]
        || {
            for value in values {
                // exp(-value) = 2^n exp(rest), with the rest by Taylor's series.
                let power = (-*value * LOG2_E).clamp(-100.0, 100.0);
                let (rounded, mut series) = (power + ROUNDING, 1.0);
                let rest = (power - (rounded - ROUNDING)) * LN_2;
                for order in [6.0, 5.0, 4.0, 3.0, 2.0, 1.0] {
                    series = 1.0 + series * rest * (1.0 / order);
                }
                *value = 1.0 / (1.0 + series * f32::from_bits(rounded.to_bits().wrapping_add(127) << 23));
            }
        },
    );
}

/// The reverse.
pub(crate) fn to_log_odds(values: &mut [f32]) {
    vectorised(
        #[inline(always)]
        || {
            for value in values {
                let chance = if *value > SUREST { value.min(1.0 - SUREST) } else { SUREST };
                // The odds are 2^n m with m near 1, and log m = 2 atanh((m - 1) / (m + 1)).
                let bits = (chance / (1.0 - chance)).to_bits() as i32;
                let power = (bits - FRAC_1_SQRT_2.to_bits() as i32) >> 23;
                let near_one = f32::from_bits((bits - (power << 23)) as u32);
                let ratio = (near_one - 1.0) / (near_one + 1.0);
                let square = ratio * ratio;
                let series = 2.0 + square * (2.0 / 3.0 + square * (2.0 / 5.0 + square * (2.0 / 7.0)));
                *value = power as f32 * LN_2 + ratio * series;
            }
        },
    );
}

pub(crate) fn dot<const N: usize>(weights: &[f64; N], features: &[f32; N]) -> f32 {
    weights.iter().zip(features).map(|(weight, feature)| *weight as f32 * feature).sum()
}

/// The most probable weights, under independent normal priors of these means and precisions.
pub(crate) fn regress<const N: usize>(cases: &[([f32; N], bool)], means: [f64; N], precisions: [f64; N]) -> [f64; N] {
    let mut weights = means;
    for _ in 0..40 {
        let mut gradient: [f64; N] = std::array::from_fn(|i| precisions[i] * (means[i] - weights[i]));
        let mut curvature: [[f64; N]; N] =
            std::array::from_fn(|i| std::array::from_fn(|j| if i == j { precisions[i] } else { 0.0 }));
        for (features, real) in cases {
            let chance = f64::from(chance(dot(&weights, features)));
            for (i, a) in features.map(f64::from).into_iter().enumerate() {
                gradient[i] += (f64::from(u8::from(*real)) - chance) * a;
                curvature[i]
                    .iter_mut()
                    .zip(features)
                    .for_each(|(sum, b)| *sum += chance * (1.0 - chance) * a * f64::from(*b));
            }
        }
        let step = crate::linear::solve(
            curvature.iter().zip(gradient).map(|(row, value)| [&row[..], &[value]].concat()).collect(),
        );
        // Newton's steps overshoot far from the top.
        let longest = step.iter().fold(0.5, |longest: f64, part| longest.max(part.abs()));
        weights.iter_mut().zip(step).for_each(|(weight, part)| *weight += 0.5 * part / longest);
    }
    weights
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::keyed::Key;

    #[test]
    fn whole_rows_turn_as_single_values_do() {
        let start: Vec<_> = (-2000..2000).map(|step| step as f32 / 97.0).chain([-1e9, 1e9]).collect();
        let mut chances = start.clone();
        to_chances(&mut chances);
        assert!(start.iter().zip(&chances).all(|(own, fast)| (fast - chance(*own)).abs() <= 1e-5 * fast + 1e-20));
        let mut again = chances.clone();
        to_log_odds(&mut again);
        assert!(chances.iter().zip(again).all(|(own, fast)| (fast - log_odds(*own)).abs() < 1e-5));
    }

    #[test]
    fn regression_recovers_known_weights_and_keeps_the_prior_without_cases() {
        let case = |index| {
            let draw = |part| Key::new(index).with(part);
            let features = [1.0, draw(0).normal(), draw(0).normal() + draw(1).normal()];
            (features, draw(2).uniform() < chance(dot(&[-0.5, 2.0, -1.0], &features)))
        };
        let weights = regress(&(0..20_000).map(case).collect::<Vec<_>>(), [0.0; 3], [1.0; 3]);
        assert!(
            weights.iter().zip([-0.5, 2.0, -1.0]).all(|(found, known)| (found - known).abs() < 0.08),
            "{weights:?}"
        );
        assert_eq!(regress(&[], [0.0, 1.0], [1.0; 2]), [0.0, 1.0]);
    }
}
