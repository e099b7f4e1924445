//! Back-propagation through the steps of the network.

use super::kernels::{Convolution, Start, WeightGradient, vectorised};
use super::weights::pair;
use super::{Block, Filter, LANES, Layers, Network, Planes, Step};

/// The weights that carry an error from each convolution's output to its input: taps reversed, and
/// inputs and outputs exchanged.
pub(crate) struct Reversed {
    weights: Vec<Vec<Block>>,
    /// The first step that learns. No error goes to its input, or to any layer before.
    first: usize,
}

impl Network {
    /// For training the steps from `first` on.
    pub(crate) fn reversed(&self, first: usize) -> Reversed {
        let reversed = |(index, (step, Filter { weights, bias })): (usize, (&Step, &Filter))| {
            let (&Step::Convolve { side, channels, .. }, true) = (step, index > first) else { return Vec::new() };
            let (taps, inputs) = (side * side, weights.len() / bias.len() / (side * side));
            let mut reversed = Vec::with_capacity(weights.len());
            for tap in (0..taps).rev() {
                let rows = &weights[tap * inputs * bias.len()..][..inputs * bias.len()];
                for output in 0..channels {
                    let (block, lane) = (output / LANES, output % LANES);
                    let column =
                        |rows: &[Block]| Block(std::array::from_fn(|row| rows[row * bias.len() + block].0[lane]));
                    reversed.extend(rows.chunks_exact(LANES * bias.len()).map(column));
                }
            }
            reversed
        };
        let weights = self.architecture.steps.iter().zip(&self.filters).enumerate().map(reversed).collect();
        Reversed { weights, first }
    }

    /// Gives `errors` the shape of the `layers` that the steps from `first` on make, with zeros. Returns the
    /// last planes, for the loss to write its gradient in.
    pub(crate) fn clear_errors<'a>(&self, first: usize, layers: &Layers, errors: &'a mut Layers) -> &'a mut Planes {
        errors.planes.resize_with(layers.planes.len(), Planes::default);
        for (own, shape) in errors.planes.iter_mut().zip(&self.architecture.layers).skip(first + 1) {
            own.clear(&layers.lattices[shape.level], shape.channels);
        }
        &mut errors.planes[self.filters.len()]
    }
}

impl Reversed {
    /// Adds to `gradient` that of a loss whose gradient in the output is the last of `errors`.
    pub(crate) fn backward(&self, layers: &Layers, errors: &mut Layers, gradient: &mut Network) {
        vectorised(
            #[inline(always)]
            || self.sweep(layers, errors, gradient),
        );
    }

    #[inline(always)]
    fn sweep(&self, Layers { lattices, planes }: &Layers, errors: &mut Layers, gradient: &mut Network) {
        let Network { architecture, filters } = gradient;
        let learns = |layer: usize| layer > self.first;
        for (index, step) in architecture.steps.iter().enumerate().skip(self.first).rev() {
            let (earlier, later) = errors.planes.split_at_mut(index + 1);
            let (error, level) = (&mut later[0], architecture.layers[index + 1].level);
            if matches!(step, Step::Convolve { rectify: true, .. } | Step::Merge { .. }) {
                for (error, value) in error.all_mut().iter_mut().zip(planes[index + 1].all()) {
                    let (errors, values) = (error.0, value.0);
                    for lane in 0..LANES {
                        error.0[lane] = if values[lane] > 0.0 { errors[lane] } else { 0.0 };
                    }
                }
            }
            let (error, lattice) = (&*error, &lattices[level]);
            match (*step, step.earlier().filter(|&layer| learns(layer))) {
                (Step::Gather { side, .. }, Some(from)) => {
                    pair(lattices, level - 1).gather_back(side, error, &mut earlier[from]);
                }
                (_, Some(added)) => earlier[added].add(error),
                (_, None) => {}
            }
            if let Step::Convolve { side, .. } = *step {
                let Filter { weights, bias } = &mut filters[index];
                WeightGradient { lattice, side, input: &planes[index], error, gradient: weights }.run();
                for (plane, bias) in bias.iter_mut().enumerate() {
                    let mut sum = *bias;
                    for error in error.plane(plane) {
                        sum.add_scaled(error, 1.0);
                    }
                    *bias = sum;
                }
            }
            let output = &mut earlier[index];
            match *step {
                _ if !learns(index) => {}
                Step::Convolve { side, .. } => {
                    let (weights, start) = (&self.weights[index], Start::Output);
                    Convolution { lattice, side, input: error, weights, start, rectify: false, output }.run();
                }
                Step::Fold => pair(lattices, level - 1).add_unfolded(error, output),
                Step::Unfold => pair(lattices, level).unfold_back(error, output),
                Step::Merge { .. } => pair(lattices, level).merge_back(error, output),
                Step::Pool => pair(lattices, level - 1).pool_back((&planes[index], &planes[index + 1]), error, output),
                Step::Gather { .. } => {}
            }
        }
    }
}
