//! Back-propagation through the steps of the network.

use super::kernels::{Convolution, Start, WeightGradient, vectorised};
use super::{Block, Filter, LANES, LEVELS, Layers, Network, Planes, STEPS, Step};

/// The weights that carry an error from each convolution's output to its input: taps reversed, and
/// inputs and outputs exchanged.
pub(crate) struct Reversed(Vec<Vec<Block>>);

impl Network {
    pub(crate) fn reversed(&self) -> Reversed {
        let reversed = |(index, (step, Filter { weights, bias })): (usize, (&Step, &Filter))| {
            let (&Step::Convolve { side, channels, .. }, 1..) = (step, index) else { return Vec::new() };
            let (taps, inputs) = (side * side, weights.len() / bias.len() / (side * side));
            let mut reversed = vec![Block::default(); weights.len()];
            for (row, blocks) in weights.chunks_exact(bias.len()).enumerate() {
                let (tap, input) = (taps - 1 - row / inputs, row % inputs);
                for (output, weight) in blocks.iter().flat_map(|block| block.0).enumerate() {
                    reversed[((tap * channels + output) * inputs + input) / LANES].0[input % LANES] = weight;
                }
            }
            reversed
        };
        Reversed(STEPS.iter().zip(&self.filters).enumerate().map(reversed).collect())
    }
}

impl Layers {
    /// Takes the shape of `layers`, with zeros. Returns the last planes, for the loss to write its gradient in.
    pub(crate) fn clear_like(&mut self, layers: &Self) -> &mut Planes {
        for ((own, planes), level) in self.planes.iter_mut().zip(&layers.planes).zip(LEVELS).skip(1) {
            own.clear(&layers.lattices[level], planes.channels);
        }
        &mut self.planes[STEPS.len()]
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
        for (index, step) in STEPS.iter().enumerate().rev() {
            let (earlier, later) = errors.planes.split_at_mut(index + 1);
            let (error, lattice, before) = (&mut later[0], &lattices[LEVELS[index + 1]], &lattices[LEVELS[index]]);
            if matches!(step, Step::Convolve { rectify: true, .. } | Step::Merge { .. }) {
                for (error, value) in error.all_mut().iter_mut().zip(planes[index + 1].all()) {
                    let (errors, values) = (error.0, value.0);
                    for lane in 0..LANES {
                        error.0[lane] = if values[lane] > 0.0 { errors[lane] } else { 0.0 };
                    }
                }
            }
            let error = &*error;
            match *step {
                Step::Convolve { side, skip, .. } => {
                    let Filter { weights, bias } = &mut gradient.filters[index];
                    WeightGradient { lattice, side, input: &planes[index], error, gradient: weights }.run();
                    for (plane, bias) in bias.iter_mut().enumerate() {
                        let mut sum = *bias;
                        for error in error.plane(plane) {
                            sum.add_scaled(error, 1.0);
                        }
                        *bias = sum;
                    }
                    if let Some(skip) = skip {
                        earlier[skip].add(error);
                    }
                    if index > 0 {
                        let (weights, output) = (&self.0[index], &mut earlier[index]);
                        Convolution {
                            lattice,
                            side,
                            input: error,
                            weights,
                            start: Start::Output,
                            rectify: false,
                            output,
                        }
                        .run();
                    }
                }
                Step::Fold => {
                    for plane in 0..planes[index].count() {
                        let total = earlier[index].plane_mut(plane);
                        before.for_each_under(lattice, |place, over, corner| {
                            total[place].add_scaled(&error.plane(4 * plane + corner)[over], 1.0);
                        });
                    }
                }
                Step::Merge { into } => {
                    earlier[into].add(error);
                    for plane in 0..error.count() {
                        let (total, error) = (earlier[index].plane_mut(plane), error.plane(plane));
                        lattice.for_each_under(before, |place, over, _| total[over].add_scaled(&error[place], 1.0));
                    }
                }
            }
        }
    }
}
