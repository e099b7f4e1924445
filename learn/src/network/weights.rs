//! The weights of a network, and the layers that they make.

use std::sync::Arc;

use rand::RngExt;

use super::architecture::LEVELS;
use super::kernels::{Convolution, Start, vectorised};
use super::resample::Pair;
use super::{Architecture, Block, LANES, Lattice, Planes, Step};

/// An untrained network sees a centre at about one pixel in twenty.
const FIRST_LOG_ODDS: f32 = -3.0;

/// The numbers of one step; none unless it convolves.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Filter {
    /// A row of output blocks for each tap and input channel.
    pub(crate) weights: Vec<Block>,
    pub(crate) bias: Vec<Block>,
}

impl Filter {
    pub(crate) fn blocks(&self) -> impl Iterator<Item = &Block> {
        self.weights.iter().chain(&self.bias)
    }

    pub(crate) fn blocks_mut(&mut self) -> impl Iterator<Item = &mut Block> {
        self.weights.iter_mut().chain(&mut self.bias)
    }
}

/// The weights of all steps. A gradient has the same form.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Network {
    pub(crate) architecture: Arc<Architecture>,
    pub(crate) filters: Vec<Filter>,
}

/// The layers over one window.
#[derive(Debug, Default)]
pub(crate) struct Layers {
    pub(super) lattices: [Lattice; LEVELS],
    pub(super) planes: Vec<Planes>,
}

impl Layers {
    /// The last layer and its lattice.
    pub(crate) fn output(&self) -> (&Lattice, &Planes) {
        (&self.lattices[1], &self.planes[self.planes.len() - 1])
    }

    /// The first layer, to be filled.
    pub(crate) fn input_mut(&mut self) -> &mut Planes {
        self.planes.resize_with(self.planes.len().max(1), Planes::default);
        &mut self.planes[0]
    }

    /// Takes the lattice of one level, and halves it for the coarser ones.
    pub(crate) fn lay_on(&mut self, level: usize, lattice: Lattice) {
        self.lattices[level] = lattice;
        for level in level + 1..LEVELS {
            self.lattices[level] = self.lattices[level - 1].halved();
        }
    }
}

/// The lattice of a level, with the next coarser.
pub(super) fn pair(lattices: &[Lattice], fine: usize) -> Pair<'_> {
    Pair { fine: &lattices[fine], coarse: &lattices[fine + 1] }
}

impl Network {
    /// All zeros. The filters before the step `first` are left empty.
    pub(crate) fn zeros(architecture: &Arc<Architecture>, first: usize) -> Self {
        let filter = |step| {
            let (rows, width) = if step < first { (0, 0) } else { architecture.filter_shape(step) };
            Filter { weights: vec![Block::default(); rows * width], bias: vec![Block::default(); width] }
        };
        Self { architecture: architecture.clone(), filters: (0..architecture.steps.len()).map(filter).collect() }
    }

    /// He et al. (2015), with quieter branches and output, since no layer is normalised.
    pub(crate) fn random(architecture: Architecture, random: &mut impl rand::Rng) -> Self {
        let mut network = Self::zeros(&Arc::new(architecture), 0);
        for (step, Filter { weights, bias }) in network.architecture.steps.iter().zip(&mut network.filters) {
            let quiet = matches!(step, Step::Convolve { skip: Some(_), .. } | Step::Convolve { rectify: false, .. });
            let limit = (6.0 * bias.len() as f32 / weights.len().max(1) as f32).sqrt() * if quiet { 0.3 } else { 1.0 };
            weights.iter_mut().flat_map(|block| &mut block.0).for_each(|w| *w = random.random_range(-limit..limit));
        }
        if let Some(output) = network.filters.last_mut() {
            output.bias[0] = Block([FIRST_LOG_ODDS; LANES]);
        }
        network
    }

    pub(crate) fn blocks(&self) -> impl Iterator<Item = &Block> {
        self.filters.iter().flat_map(Filter::blocks)
    }

    pub(crate) fn blocks_mut(&mut self) -> impl Iterator<Item = &mut Block> {
        self.filters.iter_mut().flat_map(Filter::blocks_mut)
    }

    pub(crate) fn is_finite(&self) -> bool {
        self.blocks().flat_map(|block| block.0).all(f32::is_finite)
    }

    /// Makes every layer from the first.
    pub(crate) fn forward(&self, layers: &mut Layers) {
        (0..self.filters.len()).for_each(|step| self.advance(layers, step));
    }

    pub(super) fn advance(&self, Layers { lattices, planes }: &mut Layers, step: usize) {
        planes.resize_with(self.filters.len() + 1, Planes::default);
        let (earlier, later) = planes.split_at_mut(step + 1);
        let (input, output, level) = (&earlier[step], &mut later[0], self.architecture.layers[step + 1].level);
        vectorised(
            #[inline(always)]
            || match self.architecture.steps[step] {
                Step::Convolve { side, channels, rectify, skip } => {
                    let (Filter { weights, bias }, lattice) = (&self.filters[step], &lattices[level]);
                    let start = skip.map_or(Start::Bias(bias), |skip| Start::BiasAnd(bias, &earlier[skip]));
                    output.reshape(lattice, channels);
                    Convolution { lattice, side, input, weights, start, rectify, output }.run();
                }
                Step::Fold => pair(lattices, level - 1).fold(input, output),
                Step::Unfold => {
                    output.clear(&lattices[level], input.channels / 4);
                    pair(lattices, level).add_unfolded(input, output);
                }
                Step::Merge { into } => pair(lattices, level).merge(input, &earlier[into], output),
                Step::Pool => pair(lattices, level - 1).pool(input, output),
                Step::Gather { side, from } => pair(lattices, level - 1).gather(side, &earlier[from], output),
            },
        );
    }
}
