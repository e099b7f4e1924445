//! The weights of a convolution as integers.

use bytemuck::{Pod, Zeroable};

use super::rows::{LARGEST, Sums};
use crate::network::winograd::TERMS;
use crate::network::{Filter, LANES};

/// The pairs of channels in a group.
pub(super) const PAIRS: usize = LANES / 2;

/// The bits after the point in the gain from one layer's unit to another's.
pub(super) const GAIN_BITS: u32 = 12;

/// The weights of two input channels in each of sixteen outputs.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub(super) struct PairWeights(pub(super) [[i16; 2]; LANES]);

/// An output is (the sum of products + bias) >> shift.
#[derive(Debug, Default)]
pub(super) struct IntegerFilter {
    /// By term, group of inputs, group of outputs and pair of inputs. Those of a 3 x 3 filter are transformed.
    pub(super) weights: Vec<[PairWeights; PAIRS]>,
    /// With the half that rounds the shift.
    pub(super) bias: Vec<Sums>,
    pub(super) shifts: Vec<Sums>,
}

pub(super) fn gain(from_unit: f32, to_unit: f32) -> i32 {
    (from_unit / to_unit * (1 << GAIN_BITS) as f32).round() as i32
}

/// G g G' (Lavin and Gray 2016).
fn transformed(taps: [f32; 9]) -> [f32; TERMS] {
    let of_taps = |[a, b, c]: [f32; 3]| [a, 0.5 * (a + c + b), 0.5 * (a + c - b), c];
    let rows = [0, 3, 6].map(|first| of_taps([taps[first], taps[first + 1], taps[first + 2]]));
    let columns = [0, 1, 2, 3].map(|x| of_taps(rows.map(|row| row[x])));
    std::array::from_fn(|term| columns[term % 4][term / 4])
}

impl IntegerFilter {
    /// From a layer of so many `channels` to the next, given what 1 stands for in each.
    pub(super) fn new(filter: &Filter, channels: usize, (unit_in, unit_out): (f32, f32)) -> Self {
        let (groups_in, groups_out) = (channels.div_ceil(LANES), filter.bias.len());
        let (taps, ratio) = (filter.weights.len() / (channels * groups_out), unit_in / unit_out);
        let terms = if taps == 1 { 1 } else { TERMS };
        let mut own = Self {
            weights: vec![[PairWeights::zeroed(); PAIRS]; terms * groups_in * groups_out],
            bias: vec![Sums::default(); groups_out],
            shifts: vec![Sums::default(); groups_out],
        };
        for (group, lane) in (0..groups_out).flat_map(|group| (0..LANES).map(move |lane| (group, lane))) {
            let weights: Vec<_> =
                filter.weights[group..].iter().step_by(groups_out).map(|block| ratio * block.0[lane]).collect();
            let bias = filter.bias[group].0[lane] / unit_out;
            let shift = largest_shift(&weights, bias, if taps == 1 { 1.0 } else { 2.25 });
            let scale = (1 << shift) as f32;
            own.shifts[group].0[lane] = shift;
            own.bias[group].0[lane] = ((bias + 0.5) * scale) as i32;
            for channel in 0..channels {
                let values = match taps {
                    1 => [weights[channel]; TERMS],
                    _ => transformed(std::array::from_fn(|tap| weights[tap * channels + channel])),
                };
                for (term, value) in values.into_iter().enumerate().take(terms) {
                    let pairs = &mut own.weights[(term * groups_in + channel / LANES) * groups_out + group];
                    pairs[channel % LANES / 2].0[lane][channel % 2] = (value * scale + 0.5f32.copysign(value)) as i16;
                }
            }
        }
        own
    }
}

/// The most bits after the point with which the weights fit in 16 bits, once the transform has multiplied them by up
/// to `growth`, and with which no input can make their sum overflow. Terms on the way may wrap around, which cancels.
fn largest_shift(weights: &[f32], bias: f32, growth: f32) -> i32 {
    let greatest = weights.iter().fold(0.0, |most: f32, weight| most.max(weight.abs()));
    let worst_sum = weights.iter().map(|weight| weight.abs()).sum::<f32>() * LARGEST as f32 + bias.abs();
    let fits =
        |scale: f32| growth * greatest * scale < f32::from(i16::MAX) && worst_sum * scale < 0.9 * i32::MAX as f32;
    (0..=24).rev().find(|shift| fits((1 << shift) as f32)).unwrap_or(0)
}
