//! How large each layer's values can be, which sets the unit of its integers.

use rand::{RngExt, SeedableRng};

use super::rows::LARGEST;
use crate::network::{Block, LANES, Lattice, Layers, Network, Step};
use crate::training::Random;

/// The side of the probe in cells, and the greatest of its features, which is about that of real ones.
const SIDE: usize = 48;
const AMPLITUDE: f32 = 4.0;

/// A layer holds this many times its greatest value on the probe, and more for each pixel of its reach: a layer that sees
/// far answers to shapes that the probe lacks. Anything larger is cut off. Real scenes fill up to two thirds.
const HEADROOM: f32 = 2.0;
const HEADROOM_PER_PIXEL: f32 = 0.125;

/// A layer that takes another as a summand has at least this share of its range, which bounds the gain between them.
const LEAST_SHARE: f32 = 1.0 / 16.0;

/// Squares of every size from one cell to sixteen with random features, alike or not among a cell's four pixels.
fn probe(channels: usize) -> Layers {
    let (mut lattice, mut layers, mut random) = (Lattice::new(SIDE, SIDE), Layers::default(), Random::seed_from_u64(0));
    let input = layers.input_mut();
    input.clear(&lattice, channels);
    for side in [16, 8, 4, 2, 1] {
        for (left, top) in (0..SIDE).step_by(side).flat_map(|x| (0..SIDE).step_by(side).map(move |y| (x, y))) {
            if side < 16 && random.random_range(0..4) > 0 {
                continue;
            }
            let mut values: Vec<f32> = (0..channels).map(|_| random.random_range(-AMPLITUDE..AMPLITUDE)).collect();
            if side > 1 {
                values = (0..channels).map(|channel| values[channel / 4 * 4]).collect();
            }
            for (x, y) in (left..left + side).flat_map(|x| (top..top + side).map(move |y| (x, y))) {
                let place = lattice.at(x, y);
                lattice.live[place] = true;
                for (group, values) in values.chunks(LANES).enumerate() {
                    input.plane_mut(group)[place].0[..values.len()].copy_from_slice(values);
                }
            }
        }
    }
    layers.lay_on(0, lattice);
    layers
}

/// What 1 stands for in each layer. It depends on the weights alone, so every worker finds the same.
pub(super) fn units(network: &Network) -> Vec<f32> {
    let mut layers = probe(network.architecture.layers[0].channels);
    network.forward(&mut layers);
    let own = |layer: usize| {
        let greatest = |most: f32, block: &Block| block.0.iter().fold(most, |most, value| most.max(value.abs()));
        let headroom = HEADROOM + HEADROOM_PER_PIXEL * network.architecture.layers[layer].reach as f32;
        headroom * layers.planes[layer].all().iter().fold(1e-3, greatest) / LARGEST as f32
    };
    let mut units = vec![own(0)];
    for (index, step) in network.architecture.steps.iter().enumerate() {
        units.push(match *step {
            Step::Convolve { skip, .. } => own(index + 1).max(skip.map_or(0.0, |skip| LEAST_SHARE * units[skip])),
            Step::Merge { into } => own(index + 1).max(LEAST_SHARE * units[index].max(units[into])),
            Step::Fold | Step::Unfold | Step::Pool => units[index],
            Step::Gather { from, .. } => units[from],
        });
    }
    units
}
