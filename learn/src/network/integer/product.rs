//! The product of a run of cells with a matrix of weights, in which most of the time goes.

use bytemuck::Zeroable;

use super::filter::{PAIRS, PairWeights};
use super::processor::Processor;
use super::rows::{Group, RUN, Sums};
use crate::network::winograd::TERMS;

/// Several such products, one for each term of Winograd's transform, or a single one.
pub(super) struct Product<'a> {
    pub(super) terms: usize,
    /// The groups of input channels start `stride` apart. Each has a run for every term.
    pub(super) inputs: &'a [Group],
    pub(super) stride: usize,
    pub(super) groups_in: usize,
    /// By term, group of inputs, group of outputs and pair of inputs.
    pub(super) weights: &'a [[PairWeights; PAIRS]],
    /// By group of outputs.
    pub(super) outputs: &'a mut [[[Sums; RUN]; TERMS]],
}

impl Product<'_> {
    /// Fills B groups of outputs from `first` on, N cells at a time. Returns B.
    #[inline(always)]
    #[expect(clippy::needless_range_loop, reason = "counted loops unroll, which keeps the sums in registers")]
    pub(super) fn table<P: Processor, const N: usize, const B: usize>(&mut self, processor: P, first: usize) -> usize {
        let groups_out = self.outputs.len();
        let outputs = &mut self.outputs[first..][..B];
        for term in 0..self.terms.min(TERMS) {
            for start in (0..RUN).step_by(N) {
                let mut sums = [[P::Sums::zeroed(); B]; N];
                for group in 0..self.groups_in {
                    let cells = &self.inputs[group * self.stride + term * RUN + start..][..N];
                    let weights = &self.weights[(term * self.groups_in + group) * groups_out + first..][..B];
                    for pair in 0..PAIRS {
                        let mut loaded = [processor.load(&weights[0][pair]); B];
                        for b in 1..B {
                            loaded[b] = processor.load(&weights[b][pair]);
                        }
                        for n in 0..N {
                            let values = cells[n].0.as_chunks::<2>().0[pair];
                            for b in 0..B {
                                sums[n][b] = processor.add_products(sums[n][b], values, loaded[b]);
                            }
                        }
                    }
                }
                for b in 0..B {
                    for n in 0..N {
                        outputs[b][term][start + n] = bytemuck::cast(sums[n][b]);
                    }
                }
            }
        }
        B
    }
}
