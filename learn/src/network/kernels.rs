//! The two loops in which nearly all the time goes: a convolution, and the gradient of its weights.
//!
//! Both keep a small table of sums in vector registers: N cells or input channels, by B blocks of
//! output channels, by the V vectors of a block. A sum's order depends on neither N nor V, and every
//! step is a fused multiply-add, so all tiles and all processors get the same bits.

use pulp::{Arch, Simd, WithSimd};

use super::planes::{Block, LANES, Lattice, Planes};

/// Adding 1.5 x 2^23 rounds a float to the nearest integer, and leaves that in its last bits.
pub(crate) const ROUNDING: f32 = 12_582_912.0;

/// Runs `work` compiled for this processor. Without this bound the closure is called through a shim that is not.
#[inline(always)]
pub(crate) fn vectorised(work: impl FnOnce()) {
    Arch::new().dispatch(work);
}

#[inline(always)]
fn load<S: Simd, const V: usize>(simd: S, block: &Block) -> [S::f32s; V] {
    let mut vectors = [simd.splat_f32s(0.0); V];
    vectors.copy_from_slice(bytemuck::cast_slice(&block.0));
    vectors
}

#[inline(always)]
pub(super) fn store<S: Simd, const V: usize>(block: &mut Block, vectors: [S::f32s; V]) {
    block.0.copy_from_slice(bytemuck::cast_slice(&vectors));
}

/// `sums[n] += factor(n) * blocks`.
#[inline(always)]
pub(super) fn add_outer_product<S: Simd, const N: usize, const B: usize, const V: usize>(
    simd: S,
    sums: &mut [[[S::f32s; V]; B]; N],
    blocks: [&Block; B],
    factor: impl Fn(usize) -> f32,
) {
    let mut vectors = [[simd.splat_f32s(0.0); V]; B];
    for b in 0..B {
        vectors[b] = load(simd, blocks[b]);
    }
    for (n, sums) in sums.iter_mut().enumerate() {
        let factor = simd.splat_f32s(factor(n));
        for b in 0..B {
            for v in 0..V {
                sums[b][v] = simd.mul_add_f32s(factor, vectors[b][v], sums[b][v]);
            }
        }
    }
}

/// Work that fills a few output planes at a time.
pub(super) trait ByPlanes {
    /// Those from `first` on, B of them.
    fn planes<S: Simd, const N: usize, const B: usize, const V: usize>(&mut self, simd: S, first: usize);

    /// With the largest table that the registers hold.
    #[inline(always)]
    fn all_planes<S: Simd>(&mut self, simd: S, count: usize) {
        for first in 0..count {
            match (S::F32_LANES, count % 3, count % 2) {
                (16, 0, _) if first % 3 == 0 => self.planes::<S, 8, 3, 1>(simd, first),
                (16, 1.., 0) if first % 2 == 0 => self.planes::<S, 12, 2, 1>(simd, first),
                (16, 1.., 1) => self.planes::<S, 12, 1, 1>(simd, first),
                (16, ..) => {}
                (8, ..) => self.planes::<S, 6, 1, 2>(simd, first),
                (4, ..) => self.planes::<S, 6, 1, 4>(simd, first),
                _ => self.planes::<S, 1, 1, LANES>(simd, first),
            }
        }
    }
}

/// What a convolution's sums start from.
#[derive(Clone, Copy)]
pub(super) enum Start<'a> {
    Bias(&'a [Block]),
    BiasAnd(&'a [Block], &'a Planes),
    /// What the output holds.
    Output,
}

pub(super) struct Convolution<'a> {
    pub(super) lattice: &'a Lattice,
    pub(super) side: usize,
    pub(super) input: &'a Planes,
    /// A row of output blocks for each tap and input channel.
    pub(super) weights: &'a [Block],
    pub(super) start: Start<'a>,
    /// Whether negative sums become 0.
    pub(super) rectify: bool,
    pub(super) output: &'a mut Planes,
}

impl ByPlanes for Convolution<'_> {
    #[inline(always)]
    #[expect(clippy::needless_range_loop, reason = "counted loops unroll, which keeps the sums in registers")]
    fn planes<S: Simd, const N: usize, const B: usize, const V: usize>(&mut self, simd: S, first: usize) {
        let (taps, row, channels) = (self.lattice.taps(self.side), self.output.count(), self.input.channels);
        let zero = simd.splat_f32s(0.0);
        for place in self.lattice.places().step_by(N) {
            let live = &self.lattice.live[place..][..N];
            if !live.contains(&true) {
                (0..B).for_each(|b| self.output.plane_mut(first + b)[place..][..N].fill(Block::default()));
                continue;
            }
            let mut sums = [[[zero; V]; B]; N];
            for b in 0..B {
                let (bias, held) = match self.start {
                    Start::Bias(bias) => (load(simd, &bias[first + b]), None),
                    Start::BiasAnd(bias, skip) => (load(simd, &bias[first + b]), Some(skip.plane(first + b))),
                    Start::Output => ([zero; V], Some(self.output.plane(first + b))),
                };
                for (n, sums) in sums.iter_mut().enumerate() {
                    sums[b] = bias;
                    if let Some(held) = held {
                        let held = load::<S, V>(simd, &held[place + n]);
                        for v in 0..V {
                            sums[b][v] = simd.add_f32s(bias[v], held[v]);
                        }
                    }
                }
            }
            for plane in 0..self.input.count() {
                let (input, lanes) = (self.input.plane(plane), (channels - plane * LANES).min(LANES));
                for (tap, step) in taps.iter().enumerate() {
                    let cells = &input[place.wrapping_add_signed(*step)..][..N];
                    let mut at = (tap * channels + plane * LANES) * row + first;
                    for lane in 0..lanes {
                        let weights = &self.weights[at..at + B];
                        add_outer_product(simd, &mut sums, std::array::from_fn(|b| &weights[b]), |n| cells[n].0[lane]);
                        at += row;
                    }
                }
            }
            let least = simd.splat_f32s(if self.rectify { 0.0 } else { f32::MIN });
            for b in 0..B {
                let output = &mut self.output.plane_mut(first + b)[place..][..N];
                for n in 0..N {
                    let mut result = [zero; V];
                    for v in 0..V {
                        result[v] = simd.max_f32s(sums[n][b][v], least);
                    }
                    store::<S, V>(&mut output[n], if live[n] { result } else { [zero; V] });
                }
            }
        }
    }
}

impl WithSimd for Convolution<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        self.all_planes(simd, self.output.count());
    }
}

/// The gradient of the loss in a convolution's weights, from that in its output.
pub(super) struct WeightGradient<'a> {
    pub(super) lattice: &'a Lattice,
    pub(super) side: usize,
    pub(super) input: &'a Planes,
    pub(super) error: &'a Planes,
    /// It is added to these, which are laid out as the weights.
    pub(super) gradient: &'a mut [Block],
}

impl WeightGradient<'_> {
    /// Cells are summed in spans that stay in the first-level cache.
    const SPAN: usize = 96;

    #[inline(always)]
    fn planes<S: Simd, const N: usize, const B: usize, const V: usize>(&mut self, simd: S, first: usize) {
        let (taps, row, channels) = (self.lattice.taps(self.side), self.error.count(), self.input.channels);
        let places = self.lattice.places();
        for place in places.clone().step_by(Self::SPAN) {
            let span = Self::SPAN.min(places.end - place);
            let errors: [&[Block]; B] = std::array::from_fn(|b| &self.error.plane(first + b)[place..][..span]);
            for channel in (0..channels).step_by(N) {
                let (lane, used) = ((channel % LANES).min(LANES - N), N.min(channels - channel));
                for (tap, step) in taps.iter().enumerate() {
                    let cells = &self.input.plane(channel / LANES)[place.wrapping_add_signed(*step)..][..span];
                    let mut sums = [[[simd.splat_f32s(0.0); V]; B]; N];
                    for (at, cell) in cells.iter().enumerate() {
                        add_outer_product(simd, &mut sums, std::array::from_fn(|b| &errors[b][at]), |n| {
                            cell.0[lane + n]
                        });
                    }
                    for (n, sums) in sums.iter().enumerate().filter(|(n, _)| *n < used) {
                        let gradient = &mut self.gradient[(tap * channels + channel + n) * row + first..][..B];
                        for b in 0..B {
                            let mut total = load::<S, V>(simd, &gradient[b]);
                            for v in 0..V {
                                total[v] = simd.add_f32s(total[v], sums[b][v]);
                            }
                            store::<S, V>(&mut gradient[b], total);
                        }
                    }
                }
            }
        }
    }
}

impl WithSimd for WeightGradient<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let count = self.error.count();
        for first in 0..count {
            match (S::F32_LANES, count % 3, count % 2) {
                (16, 0, _) if first % 3 == 0 => self.planes::<S, 8, 3, 1>(simd, first),
                (16, 1.., 0) if first % 2 == 0 => self.planes::<S, 8, 2, 1>(simd, first),
                (16, 1.., 1) => self.planes::<S, 8, 1, 1>(simd, first),
                (16, ..) => {}
                (8, ..) => self.planes::<S, 4, 1, 2>(simd, first),
                (4, ..) => self.planes::<S, 4, 1, 4>(simd, first),
                _ => self.planes::<S, 1, 1, LANES>(simd, first),
            }
        }
    }
}
