//! The weighted sum of the bands that best tells strips from their sides (Fisher 1936).

use super::channel::{Input, Inputs};
use super::segment::Segment;
use super::strips::{REGIONS, rows};

/// Each variance is raised by this share, since inputs can be copies or sums of each other.
const SHRINKAGE: f64 = 1e-3;

/// Weights, the largest of size 1, under which the `lines` are bright. `None` if the inputs do not vary.
pub(super) fn discriminant<'a>(
    used: &[Input],
    lines: impl Iterator<Item = (&'a Inputs, Segment)>,
) -> Option<Vec<(Input, f64)>> {
    let count = used.len();
    // The scatter within strips and within sides, with the difference of their means as a last column.
    let mut system = vec![vec![0.0; count + 1]; count];
    for (inputs, segment) in lines {
        let samples: Vec<_> = used.iter().map(|input| rows(&inputs[input], &segment)).collect();
        if samples.iter().any(|rows| rows.as_flattened().iter().any(|value| value.is_nan())) {
            continue;
        }
        for (region, (contrast, scatter)) in REGIONS.into_iter().zip([(-0.5, 0.25), (1.0, 1.0), (-0.5, 0.25)]) {
            let values: Vec<_> = samples.iter().map(|rows| rows[region.clone()].as_flattened()).collect();
            let size = values[0].len() as f64;
            let means: Vec<_> =
                values.iter().map(|own| own.iter().map(|&v| f64::from(v)).sum::<f64>() / size).collect();
            for (i, row) in system.iter_mut().enumerate() {
                row[count] += contrast * means[i];
                for j in 0..count {
                    let pairs = values[i].iter().zip(values[j]);
                    let products = pairs.map(|(&a, &b)| (f64::from(a) - means[i]) * (f64::from(b) - means[j]));
                    row[j] += scatter * products.sum::<f64>() / size;
                }
            }
        }
    }
    for (i, row) in system.iter_mut().enumerate() {
        // A constant input gets no weight.
        row[i] = if row[i] > 0.0 { row[i] * (1.0 + SHRINKAGE) } else { f64::MAX };
    }
    let weights = crate::linear::solve(system);
    let largest = weights.iter().fold(0.0, |largest: f64, weight| largest.max(weight.abs()));
    let rounded = weights.iter().map(|weight| (1e4 * weight / largest).round() / 1e4);
    let weights: Vec<_> = used.iter().copied().zip(rounded).collect();
    (largest > 1e-100 && weights.iter().all(|(_, weight)| weight.is_finite())).then_some(weights)
}
