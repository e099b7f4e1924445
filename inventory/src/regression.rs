//! Linear and logistic regression, with independent normal priors on the weights.

pub(crate) fn chance(log_odds: f64) -> f64 {
    1.0 / (1.0 + (-log_odds).exp())
}

pub(crate) fn log_odds(chance: f64) -> f64 {
    (chance / (1.0 - chance)).ln()
}

pub(crate) fn dot<const N: usize>(weights: &[f64; N], features: &[f64; N]) -> f64 {
    weights.iter().zip(features).map(|(weight, feature)| weight * feature).sum()
}

/// Weighted least squares. Each case is its features, its value and its weight; each precision is positive, and
/// draws a weight toward its mean.
pub(crate) fn linear<const N: usize>(
    cases: impl Iterator<Item = ([f64; N], f64, f64)>,
    means: [f64; N],
    precisions: [f64; N],
) -> [f64; N] {
    let (mut matrix, mut right) = ([[0.0; N]; N], [0.0; N]);
    for row in 0..N {
        (matrix[row][row], right[row]) = (precisions[row], precisions[row] * means[row]);
    }
    for (features, value, weight) in cases {
        for row in 0..N {
            right[row] += weight * features[row] * value;
            matrix[row].iter_mut().zip(features).for_each(|(sum, other)| *sum += weight * features[row] * other);
        }
    }
    // The matrix is positive definite, so elimination needs no exchange of rows.
    for pivot in 0..N {
        let leading = matrix[pivot];
        for row in (0..N).filter(|&row| row != pivot) {
            let factor = matrix[row][pivot] / leading[pivot];
            matrix[row].iter_mut().zip(leading).for_each(|(value, above)| *value -= factor * above);
            right[row] -= factor * right[pivot];
        }
    }
    std::array::from_fn(|row| right[row] / matrix[row][row])
}

/// The most probable weights of the log-odds. Each case is its features, its outcome and its weight.
pub(crate) fn logistic<const N: usize>(cases: &[([f64; N], bool, f64)], means: [f64; N], precision: f64) -> [f64; N] {
    let mut weights = means;
    for _ in 0..20 {
        let linearised = cases.iter().map(|(features, outcome, weight)| {
            let excess = dot(&weights, features);
            // The floor shortens Newton's step where it would overshoot.
            let slope = (chance(excess) * chance(-excess)).max(0.01);
            (*features, excess + (f64::from(*outcome) - chance(excess)) / slope, weight * slope)
        });
        weights = linear(linearised, means, [precision; N]);
    }
    weights
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn known_weights_are_recovered_and_the_prior_stands_without_cases() {
        let mut random = SmallRng::seed_from_u64(3);
        let mut case = |_| {
            let features = [1.0, random.random_range(-2.0..2.0)];
            (features, random.random_bool(chance(dot(&[-0.5, 2.0], &features))), 1.0)
        };
        let [level, slope] = logistic(&(0..20_000).map(&mut case).collect::<Vec<_>>(), [0.0; 2], 1.0);
        assert!((level + 0.5).abs() < 0.08 && (slope - 2.0).abs() < 0.08, "{level} {slope}");
        assert_eq!(logistic(&[], [0.5, 1.0], 1.0), [0.5, 1.0]);
    }
}
