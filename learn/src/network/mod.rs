//! A small U-shaped network, with no layer that looks at more than its neighbours.
//!
//! Squares of 2 x 2 pixels are folded into channels. The last layer gives each cell of 4 x 4 pixels two
//! blocks: the log-odds of a centre at each of its pixels, and the marks of an object there.

mod backward;
mod infer;
mod input;
mod kernels;
mod planes;
#[cfg(test)]
mod tests;
mod winograd;

use rand::RngExt;

pub(crate) use infer::Spare;
pub(crate) use input::Features;
pub(crate) use kernels::vectorised;
use kernels::{Convolution, Start};
pub(crate) use planes::{Block, LANES, Lattice, Planes};

/// The side in pixels of the coarsest cell, and of a cell of the output.
pub(crate) const COARSEST: usize = 8;
pub(crate) const OUTPUT_CELL: usize = 4;

/// How far the pixels that an output depends on can lie from it: a cell for each 3 x 3 layer, and a
/// coarsest cell for where the lattice falls.
pub(crate) const REACH: usize = 2 + 2 + 4 + 4 + 8 + 8 + 4 + COARSEST;

/// What makes a layer from the one before it.
#[derive(Debug, Clone, Copy)]
enum Step {
    /// `skip` is an earlier layer that is added before the result is rectified.
    Convolve { side: usize, channels: usize, rectify: bool, skip: Option<usize> },
    /// 2 x 2 cells become the channels of one.
    Fold,
    /// Each cell is added to the four under it in an earlier layer, and the sums are rectified.
    Merge { into: usize },
}

const fn convolve(side: usize, channels: usize) -> Step {
    Step::Convolve { side, channels, rectify: true, skip: None }
}

/// Step n makes layer n + 1; layer 0 is the input. Version 1 of the model file means these steps.
const STEPS: [Step; 14] = [
    convolve(3, 16),
    convolve(3, 32),
    Step::Fold,
    convolve(1, 48),
    convolve(3, 48),
    Step::Convolve { side: 3, channels: 48, rectify: true, skip: Some(4) },
    Step::Fold,
    convolve(1, 64),
    convolve(3, 64),
    Step::Convolve { side: 3, channels: 64, rectify: true, skip: Some(8) },
    Step::Convolve { side: 1, channels: 48, rectify: false, skip: None },
    Step::Merge { into: 6 },
    convolve(3, 48),
    Step::Convolve { side: 1, channels: 2 * LANES, rectify: false, skip: None },
];

/// The lattice that each layer lies on, from the finest.
const LEVELS: [usize; STEPS.len() + 1] = [0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 2, 1, 1, 1];

/// An untrained network sees a centre at about one pixel in twenty.
const FIRST_LOG_ODDS: f32 = -3.0;

/// The numbers of one step; none unless it convolves.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Filter {
    /// A row of output blocks for each tap and input channel.
    pub(crate) weights: Vec<Block>,
    pub(crate) bias: Vec<Block>,
}

/// The weights of all steps. A gradient has the same form.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Network {
    pub(crate) filters: Vec<Filter>,
}

/// The layers over one window.
#[derive(Debug, Default)]
pub(crate) struct Layers {
    lattices: [Lattice; 3],
    planes: [Planes; STEPS.len() + 1],
}

impl Layers {
    /// The last layer and its lattice.
    pub(crate) fn output(&self) -> (&Lattice, &Planes) {
        (&self.lattices[LEVELS[STEPS.len()]], &self.planes[STEPS.len()])
    }
}

impl Network {
    /// All zeros, for so many features a pixel.
    pub(crate) fn zeros(features: usize) -> Self {
        let filters = STEPS.iter().scan(4 * features, |held, step| {
            Some(match *step {
                Step::Convolve { side, channels, .. } => {
                    let rows = side * side * std::mem::replace(held, channels);
                    let blocks = |count| vec![Block::default(); count * channels / LANES];
                    Filter { weights: blocks(rows), bias: blocks(1) }
                }
                Step::Fold => {
                    *held *= 4;
                    Filter::default()
                }
                Step::Merge { .. } => Filter::default(),
            })
        });
        Self { filters: filters.collect() }
    }

    /// He et al. (2015), with quieter branches and output, since no layer is normalised.
    pub(crate) fn random(features: usize, random: &mut impl rand::Rng) -> Self {
        let mut network = Self::zeros(features);
        for (step, Filter { weights, bias }) in STEPS.iter().zip(&mut network.filters) {
            let quiet = matches!(step, Step::Convolve { skip: Some(_), .. } | Step::Convolve { rectify: false, .. });
            let limit = (6.0 * bias.len() as f32 / weights.len().max(1) as f32).sqrt() * if quiet { 0.3 } else { 1.0 };
            weights.iter_mut().flat_map(|block| &mut block.0).for_each(|w| *w = random.random_range(-limit..limit));
        }
        network.filters[STEPS.len() - 1].bias[0] = Block([FIRST_LOG_ODDS; LANES]);
        network
    }

    pub(crate) fn blocks(&self) -> impl Iterator<Item = &Block> {
        self.filters.iter().flat_map(|filter| filter.weights.iter().chain(&filter.bias))
    }

    pub(crate) fn blocks_mut(&mut self) -> impl Iterator<Item = &mut Block> {
        self.filters.iter_mut().flat_map(|filter| filter.weights.iter_mut().chain(&mut filter.bias))
    }

    pub(crate) fn is_finite(&self) -> bool {
        self.blocks().flat_map(|block| block.0).all(f32::is_finite)
    }

    /// Makes every layer from the first.
    pub(crate) fn forward(&self, layers: &mut Layers) {
        (0..STEPS.len()).for_each(|step| self.advance(layers, step));
    }

    fn advance(&self, Layers { lattices, planes }: &mut Layers, step: usize) {
        let (earlier, later) = planes.split_at_mut(step + 1);
        let (input, output, lattice) = (&earlier[step], &mut later[0], &lattices[LEVELS[step + 1]]);
        match STEPS[step] {
            Step::Convolve { side, channels, rectify, skip } => {
                let Filter { weights, bias } = &self.filters[step];
                let start = skip.map_or(Start::Bias(bias), |skip| Start::BiasAnd(bias, &earlier[skip]));
                output.reshape(lattice, channels);
                Convolution { lattice, side, input, weights, start, rectify, output }.run();
            }
            // Dead cells are left as they were: only a 1 x 1 layer follows, which drops them.
            Step::Fold => {
                output.reshape(lattice, 4 * input.channels);
                for plane in 0..input.count() {
                    let input = input.plane(plane);
                    lattices[LEVELS[step]].for_each_under(lattice, |place, over, corner| {
                        output.plane_mut(4 * plane + corner)[over] = input[place];
                    });
                }
            }
            Step::Merge { into } => {
                output.reshape(lattice, input.channels);
                output.clear_gaps(lattice);
                for plane in 0..input.count() {
                    let (coarse, fine, output) =
                        (input.plane(plane), earlier[into].plane(plane), output.plane_mut(plane));
                    lattice.for_each_under(&lattices[LEVELS[step]], |place, over, _| {
                        let sum = std::array::from_fn(|lane| (fine[place].0[lane] + coarse[over].0[lane]).max(0.0));
                        output[place] = if lattice.live[place] { Block(sum) } else { Block::default() };
                    });
                }
            }
        }
    }
}
