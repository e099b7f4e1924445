//! A 3 x 3 convolution by Winograd's F(2 x 2, 3 x 3) (Lavin and Gray 2016): 16 products for a square of
//! four cells, where the plain sum takes 36.
//!
//! A cell's rounding depends on its corner of the square, so windows that are to agree must agree on the squares.

use pulp::{Arch, Simd, WithSimd};

use super::kernels::{ByPlanes, Convolution, Start, add_outer_product, store};
use super::planes::{Block, LANES, Lattice, Planes, RUN};

/// The terms of a transformed square.
pub(super) const TERMS: usize = 16;

/// The lattice must have even sides.
pub(super) struct Winograd<'a>(pub(super) Convolution<'a>);

/// A run of squares, transformed. Both lists go by term, then plane, then square.
struct Products {
    /// A row of output blocks for each term and input channel.
    weights: Vec<Block>,
    inputs: Vec<Block>,
    outputs: Vec<Block>,
    channels: usize,
    /// The place of each square's first cell.
    squares: Vec<usize>,
}

#[inline(always)]
pub(super) fn part<S: Simd>(block: &Block, vector: usize) -> S::f32s {
    bytemuck::cast_slice(&block.0)[vector]
}

#[inline(always)]
pub(super) fn set_part<S: Simd>(block: &mut Block, vector: usize, value: S::f32s) {
    bytemuck::cast_slice_mut(&mut block.0)[vector] = value;
}

/// G g: three taps to four terms.
#[inline(always)]
fn of_taps<S: Simd>(simd: S, [a, b, c]: [S::f32s; 3]) -> [S::f32s; 4] {
    let (ends, half) = (simd.add_f32s(a, c), simd.splat_f32s(0.5));
    [a, simd.mul_f32s(simd.add_f32s(ends, b), half), simd.mul_f32s(simd.sub_f32s(ends, b), half), c]
}

/// B' d: four cells to four terms.
#[inline(always)]
fn of_cells<S: Simd>(simd: S, [a, b, c, d]: [S::f32s; 4]) -> [S::f32s; 4] {
    [simd.sub_f32s(a, c), simd.add_f32s(b, c), simd.sub_f32s(c, b), simd.sub_f32s(b, d)]
}

/// A' m: four terms to two cells.
#[inline(always)]
fn to_cells<S: Simd>(simd: S, [a, b, c, d]: [S::f32s; 4]) -> [S::f32s; 2] {
    [simd.add_f32s(simd.add_f32s(a, b), c), simd.sub_f32s(simd.sub_f32s(b, c), d)]
}

/// The `terms` of some squares, by term, then plane, then square, with room for `run` squares.
#[expect(clippy::needless_range_loop, reason = "counted loops unroll, which keeps the terms in registers")]
#[inline(always)]
pub(super) fn transform_cells<S: Simd>(
    simd: S,
    (lattice, input): (&Lattice, &Planes),
    squares: &[usize],
    (terms, run): (&mut [Block], usize),
) {
    let (stride, count) = (lattice.width + 1, input.count());
    for plane in 0..count {
        for (rank, &place) in squares.iter().enumerate() {
            for vector in 0..LANES / S::F32_LANES {
                let mut rows = [[simd.splat_f32s(0.0); 4]; 4];
                for y in 0..4 {
                    let cells = &input.plane(plane)[place + y * stride - stride - 1..][..4];
                    for x in 0..4 {
                        rows[y][x] = part::<S>(&cells[x], vector);
                    }
                    rows[y] = of_cells(simd, rows[y]);
                }
                for x in 0..4 {
                    let column = of_cells(simd, [rows[0][x], rows[1][x], rows[2][x], rows[3][x]]);
                    for y in 0..4 {
                        set_part::<S>(&mut terms[((4 * y + x) * count + plane) * run + rank], vector, column[y]);
                    }
                }
            }
        }
    }
}

#[expect(clippy::needless_range_loop, reason = "counted loops unroll, which keeps the terms in registers")]
impl Winograd<'_> {
    #[inline(always)]
    fn transformed_weights<S: Simd>(&self, simd: S) -> Vec<Block> {
        let (taps, length) = (self.0.weights, self.0.weights.len() / 9);
        let mut weights = vec![Block::default(); TERMS * length];
        for at in 0..length {
            for vector in 0..LANES / S::F32_LANES {
                let mut rows = [[simd.splat_f32s(0.0); 4]; 3];
                for y in 0..3 {
                    let mut row = [simd.splat_f32s(0.0); 3];
                    for x in 0..3 {
                        row[x] = part::<S>(&taps[(3 * y + x) * length + at], vector);
                    }
                    rows[y] = of_taps(simd, row);
                }
                for x in 0..4 {
                    let column = of_taps(simd, [rows[0][x], rows[1][x], rows[2][x]]);
                    for y in 0..4 {
                        set_part::<S>(&mut weights[(4 * y + x) * length + at], vector, column[y]);
                    }
                }
            }
        }
        weights
    }

    #[inline(always)]
    fn write_outputs<S: Simd>(&mut self, simd: S, Products { outputs, squares, .. }: &Products) {
        let Convolution { lattice, start, rectify, ref mut output, .. } = self.0;
        let (stride, count, zero) = (lattice.width + 1, output.count(), simd.splat_f32s(0.0));
        let least = simd.splat_f32s(if rectify { 0.0 } else { f32::MIN });
        for plane in 0..count {
            let cells = output.plane_mut(plane);
            for (rank, &first) in squares.iter().enumerate() {
                for vector in 0..LANES / S::F32_LANES {
                    let mut rows = [[zero; 2]; 4];
                    for y in 0..4 {
                        let mut terms = [zero; 4];
                        for x in 0..4 {
                            terms[x] = part::<S>(&outputs[((4 * y + x) * count + plane) * RUN + rank], vector);
                        }
                        rows[y] = to_cells(simd, terms);
                    }
                    for x in 0..2 {
                        let sums = to_cells(simd, [rows[0][x], rows[1][x], rows[2][x], rows[3][x]]);
                        for y in 0..2 {
                            let place = first + y * stride + x;
                            let held = match start {
                                Start::Bias(bias) => part::<S>(&bias[plane], vector),
                                Start::BiasAnd(bias, skip) => simd.add_f32s(
                                    part::<S>(&bias[plane], vector),
                                    part::<S>(&skip.plane(plane)[place], vector),
                                ),
                                Start::Output => part::<S>(&cells[place], vector),
                            };
                            let value = simd.max_f32s(simd.add_f32s(sums[y], held), least);
                            set_part::<S>(&mut cells[place], vector, if lattice.live[place] { value } else { zero });
                        }
                    }
                }
            }
        }
    }
}

impl ByPlanes for Products {
    #[inline(always)]
    #[expect(clippy::needless_range_loop, reason = "counted loops unroll, which keeps the sums in registers")]
    fn planes<S: Simd, const N: usize, const B: usize, const V: usize>(&mut self, simd: S, first: usize) {
        let (count, row) = (self.inputs.len() / (TERMS * RUN), self.outputs.len() / (TERMS * RUN));
        for term in 0..TERMS {
            for start in (0..self.squares.len()).step_by(N) {
                let mut sums = [[[simd.splat_f32s(0.0); V]; B]; N];
                let mut at = term * self.channels * row + first;
                for plane in 0..count {
                    let cells = &self.inputs[(term * count + plane) * RUN + start..][..N];
                    for lane in 0..(self.channels - plane * LANES).min(LANES) {
                        let weights = &self.weights[at..at + B];
                        add_outer_product(simd, &mut sums, std::array::from_fn(|b| &weights[b]), |n| cells[n].0[lane]);
                        at += row;
                    }
                }
                for b in 0..B {
                    let outputs = &mut self.outputs[(term * row + first + b) * RUN + start..][..N];
                    for n in 0..N {
                        store::<S, V>(&mut outputs[n], sums[n][b]);
                    }
                }
            }
        }
    }
}

impl WithSimd for Winograd<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let (lattice, count) = (self.0.lattice, self.0.output.count());
        let mut products = Products {
            weights: self.transformed_weights(simd),
            inputs: vec![Block::default(); TERMS * self.0.input.count() * RUN],
            outputs: vec![Block::default(); TERMS * count * RUN],
            channels: self.0.input.channels,
            squares: Vec::with_capacity(RUN),
        };
        let mut firsts = lattice.squares();
        self.0.output.clear_gaps(lattice);
        loop {
            products.squares.clear();
            for first in firsts.by_ref() {
                let places = lattice.square(first);
                if places.iter().any(|&place| lattice.live[place]) {
                    products.squares.push(first);
                } else {
                    (0..count).for_each(|plane| {
                        places.iter().for_each(|&at| self.0.output.plane_mut(plane)[at] = Block::default())
                    });
                }
                if products.squares.len() == RUN {
                    break;
                }
            }
            if products.squares.is_empty() {
                return;
            }
            transform_cells(simd, (lattice, self.0.input), &products.squares, (&mut products.inputs, RUN));
            products.all_planes(simd, count);
            self.write_outputs(simd, &products);
        }
    }
}

impl Convolution<'_> {
    /// By Winograd's transform where it applies, and else by plain sums.
    pub(super) fn run(self) {
        if self.side == 3 && self.lattice.is_even() {
            Arch::new().dispatch(Winograd(self));
        } else {
            Arch::new().dispatch(self);
        }
    }
}
