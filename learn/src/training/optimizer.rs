//! Muon (Jordan et al. 2024) for the hidden weights, and Adam (Kingma and Ba 2015) for the rest.
//!
//! Muon steps along the orthogonal matrix nearest to a layer's momentum. Every direction then learns
//! at one pace, which is what lets the network do without normalisation.

use rayon::prelude::*;

use crate::network::{Block, Filter, LANES, Network, vectorised};

/// At the peak of the schedule.
const MUON_RATE: f32 = 0.02;
const ADAM_RATE: f32 = 0.003;

/// A pretrained weight moves by up to this share of the usual size of its channel's weights, and its bias by this.
const GENTLE_RATES: (f32, f32) = (0.003, 0.0004);

const MOMENTUM: f32 = 0.9;
const SQUARE_MOMENTUM: f32 = 0.99;

/// x becomes x (a + b x'x + c (x'x)^2) so many times, which takes its singular values near 1.
const NEWTON_SCHULZ: [f32; 3] = [3.4445, -4.775, 2.0315];
const ROUNDS: usize = 5;

pub(super) struct Optimizer {
    mean: Network,
    square: Network,
    steps: i32,
    /// The first step that learns.
    first: usize,
    /// For each pretrained step, the root mean square of each output channel's weights.
    sizes: Vec<Vec<Block>>,
}

impl Optimizer {
    /// The steps before `first` stay as they are, and those before `gentle` are pretrained.
    pub(super) fn new(network: &Network, first: usize, gentle: usize) -> Self {
        let sizes = |Filter { weights, bias }: &Filter| {
            let size = |block: usize, lane: usize| {
                let squares = weights[block..].iter().step_by(bias.len()).map(|weights| weights.0[lane].powi(2));
                (squares.sum::<f32>() * bias.len() as f32 / weights.len() as f32).sqrt()
            };
            (0..bias.len()).map(|block| Block(std::array::from_fn(|lane| size(block, lane)))).collect()
        };
        let zeros = || Network::zeros(&network.architecture, first);
        Self {
            mean: zeros(),
            square: zeros(),
            steps: 0,
            first,
            sizes: network.filters[..gentle].iter().map(sizes).collect(),
        }
    }

    /// `pace` is the share of the peak rates, and `decay` the share of a hidden weight that is lost, over the rate.
    pub(super) fn step(&mut self, network: &mut Network, gradient: &Network, pace: f32, decay: f32) {
        self.steps = self.steps.saturating_add(1);
        let warm = |momentum: f32| 1.0 - libm::powf(momentum, self.steps as f32);
        let (rate, even) = (pace * warm(SQUARE_MOMENTUM).sqrt() / warm(MOMENTUM), [Block([1.0; LANES])]);
        let last = network.filters.len() - 1;
        let filters = (&mut network.filters, &gradient.filters, &mut self.mean.filters, &mut self.square.filters);
        filters.into_par_iter().enumerate().skip(self.first).for_each(
            |(index, (Filter { weights, bias }, gradient, mean, square))| {
                let (sizes, rates) =
                    self.sizes.get(index).map_or((&even[..], (ADAM_RATE, ADAM_RATE)), |sizes| (sizes, GENTLE_RATES));
                adam(bias, &gradient.bias, (&mut mean.bias, &mut square.bias), (rate * rates.1, &even));
                if index == last || index < self.sizes.len() {
                    adam(weights, &gradient.weights, (&mut mean.weights, &mut square.weights), (rate * rates.0, sizes));
                } else if !weights.is_empty() {
                    muon(weights, bias.len(), &gradient.weights, &mut mean.weights, (pace * MUON_RATE, decay));
                }
            },
        );
    }
}

/// The steps are scaled by `sizes`, which repeat along the values.
fn adam(
    values: &mut [Block],
    gradient: &[Block],
    (mean, square): (&mut [Block], &mut [Block]),
    (rate, sizes): (f32, &[Block]),
) {
    vectorised(
        #[inline(always)]
        || {
            let moments = mean.iter_mut().zip(square).zip(sizes.iter().cycle());
            for ((value, gradient), ((mean, square), size)) in values.iter_mut().zip(gradient).zip(moments) {
                let (mut moved, mut means, mut squares) = (value.0, mean.0, square.0);
                for (lane, (gradient, size)) in gradient.0.into_iter().zip(size.0).enumerate() {
                    means[lane] = flushed(means[lane] + (1.0 - MOMENTUM) * (gradient - means[lane]));
                    // The floor keeps the unused from decaying into subnormal numbers, which are slow.
                    squares[lane] += (1.0 - SQUARE_MOMENTUM) * (gradient * gradient + 1e-12 - squares[lane]);
                    moved[lane] -= rate * size * means[lane] / squares[lane].sqrt();
                }
                (value.0, mean.0, square.0) = (moved, means, squares);
            }
        },
    );
}

/// `width` is the number of blocks in a row.
fn muon(weights: &mut [Block], width: usize, gradient: &[Block], mean: &mut [Block], (rate, decay): (f32, f32)) {
    let mut ahead = gradient.to_vec();
    for ((ahead, mean), gradient) in ahead.iter_mut().zip(mean).zip(gradient) {
        mean.0 = std::array::from_fn(|lane| flushed(MOMENTUM * mean.0[lane] + gradient.0[lane]));
        ahead.add_scaled(mean, MOMENTUM);
    }
    for (weight, step) in weights.iter_mut().zip(orthogonal(&ahead, width)) {
        weight.0 = std::array::from_fn(|lane| flushed(weight.0[lane] - rate * (step.0[lane] + decay * weight.0[lane])));
    }
}

/// The numbers of a dead channel decay, and their products must not become subnormal.
#[inline(always)]
fn flushed(value: f32) -> f32 {
    if value.abs() < 1e-8 { 0.0 } else { value }
}

/// The rounds are taken on the small matrix x'x, and their product is applied to x once.
fn orthogonal(matrix: &[Block], width: usize) -> Vec<Block> {
    let size = width * LANES;
    let entry = |matrix: &[Block], row: usize, column: usize| matrix[row * width + column / LANES].0[column % LANES];
    let times = |a: &[Block], b: &[Block]| product(a.len() / width, |row, inner| entry(a, row, inner), b, width);
    let diagonal = |value: f32| {
        let mut matrix = vec![Block::default(); size * width];
        (0..size).for_each(|row| matrix[row * width + row / LANES].0[row % LANES] = value);
        matrix
    };
    let mut gram = product(size, |row, inner| entry(matrix, inner, row), matrix, width);
    let scale = 1.0 / ((0..size).map(|row| entry(&gram, row, row)).sum::<f32>() + 1e-12);
    gram.iter_mut().flat_map(|block| &mut block.0).for_each(|value| *value *= scale);
    let mut total = diagonal(scale.sqrt());
    for round in 1..=ROUNDS {
        let mut factor = diagonal(NEWTON_SCHULZ[0]);
        for ((factor, gram), square) in factor.iter_mut().zip(&gram).zip(times(&gram, &gram)) {
            factor.add_scaled(gram, NEWTON_SCHULZ[1]);
            factor.add_scaled(&square, NEWTON_SCHULZ[2]);
        }
        total = times(&total, &factor);
        if round < ROUNDS {
            gram = times(&factor, &times(&gram, &factor));
        }
    }
    times(matrix, &total)
}

/// The product of a matrix of so many `rows`, a multiple of 4, with `right`.
fn product(rows: usize, left: impl Fn(usize, usize) -> f32, right: &[Block], width: usize) -> Vec<Block> {
    let mut result = vec![Block::default(); rows * width];
    vectorised(
        #[inline(always)]
        || {
            for row in (0..rows).step_by(4) {
                let factors: Vec<[f32; 4]> =
                    (0..right.len() / width).map(|inner| std::array::from_fn(|next| left(row + next, inner))).collect();
                for column in 0..width {
                    let mut sums = [Block::default(); 4];
                    for (factors, block) in factors.iter().zip(right[column..].iter().step_by(width)) {
                        for next in 0..4 {
                            sums[next].add_scaled(block, factors[next]);
                        }
                    }
                    (0..4).for_each(|next| result[(row + next) * width + column] = sums[next]);
                }
            }
        },
    );
    result
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn columns_of_very_different_lengths_come_out_nearly_orthonormal() {
        let mut random = rand::rngs::Xoshiro256PlusPlus::seed_from_u64(1);
        let mut block = || Block(std::array::from_fn(|lane| random.random_range(-1.0..1.0) * (1.0 + lane as f32)));
        let result = orthogonal(&(0..200).map(|_| block()).collect::<Vec<_>>(), 1);
        for (a, b) in (0..LANES).flat_map(|a| (0..LANES).map(move |b| (a, b))) {
            let dot: f32 = result.iter().map(|row| row.0[a] * row.0[b]).sum();
            assert!(if a == b { (0.4..1.4).contains(&dot) } else { dot.abs() < 0.3 }, "{a}, {b}: {dot}");
        }
    }
}
