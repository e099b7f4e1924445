//! The gradient of a 3 x 3 convolution's weights, taken in Winograd's terms and brought back to taps.

use pulp::{Arch, Simd, WithSimd};

use super::kernels::{WeightGradient, add_outer_product};
use super::planes::{Block, LANES};
use super::winograd::{TERMS, part, set_part, transform_cells};

/// The squares that are summed at a time. One term of theirs stays in the first-level cache.
const SPAN: usize = 96;

/// The lattice must have even sides.
pub(super) struct WinogradGradient<'a>(pub(super) WeightGradient<'a>);

/// A e: the errors of two cells to four terms.
#[inline(always)]
fn of_errors<S: Simd>(simd: S, [a, b]: [S::f32s; 2]) -> [S::f32s; 4] {
    [a, simd.add_f32s(a, b), simd.sub_f32s(a, b), simd.sub_f32s(simd.splat_f32s(0.0), b)]
}

/// G' t: four terms to three taps.
#[inline(always)]
fn to_taps<S: Simd>(simd: S, [a, b, c, d]: [S::f32s; 4]) -> [S::f32s; 3] {
    let half = simd.splat_f32s(0.5);
    let (sum, difference) = (simd.mul_f32s(simd.add_f32s(b, c), half), simd.mul_f32s(simd.sub_f32s(b, c), half));
    [simd.add_f32s(a, sum), difference, simd.add_f32s(sum, d)]
}

#[expect(clippy::needless_range_loop, reason = "counted loops unroll, which keeps the terms in registers")]
impl WinogradGradient<'_> {
    /// `terms` go by term, then plane, then square.
    #[inline(always)]
    fn transform_errors<S: Simd>(&self, simd: S, squares: &[usize], terms: &mut [Block]) {
        let (stride, count) = (self.0.lattice.width + 1, self.0.error.count());
        for plane in 0..count {
            let cells = self.0.error.plane(plane);
            for (rank, &place) in squares.iter().enumerate() {
                for vector in 0..LANES / S::F32_LANES {
                    let at = |step: usize| part::<S>(&cells[place + step], vector);
                    let rows = [of_errors(simd, [at(0), at(1)]), of_errors(simd, [at(stride), at(stride + 1)])];
                    for x in 0..4 {
                        let column = of_errors(simd, [rows[0][x], rows[1][x]]);
                        for y in 0..4 {
                            set_part::<S>(&mut terms[((4 * y + x) * count + plane) * SPAN + rank], vector, column[y]);
                        }
                    }
                }
            }
        }
    }

    /// Adds the products over so many squares to `sums`, which are laid out as transformed weights.
    #[inline(always)]
    fn multiply<S: Simd, const N: usize, const V: usize>(
        &self,
        simd: S,
        (inputs, errors, squares): (&[Block], &[Block], usize),
        totals: &mut [Block],
    ) {
        let (count, row, channels) = (self.0.input.count(), self.0.error.count(), self.0.input.channels);
        for (term, plane) in (0..TERMS).flat_map(|term| (0..row).map(move |plane| (term, plane))) {
            let errors = &errors[(term * row + plane) * SPAN..][..squares];
            for channel in (0..channels).step_by(N) {
                let cells = &inputs[(term * count + channel / LANES) * SPAN..][..squares];
                let (lane, mut sums) = ((channel % LANES).min(LANES - N), [[[simd.splat_f32s(0.0); V]; 1]; N]);
                for (cell, error) in cells.iter().zip(errors) {
                    add_outer_product(simd, &mut sums, [error], |n| cell.0[lane + n]);
                }
                for n in (0..N).filter(|n| channel + n < channels) {
                    let total = &mut totals[(term * channels + channel + n) * row + plane];
                    for v in 0..V {
                        set_part::<S>(total, v, simd.add_f32s(part::<S>(total, v), sums[n][0][v]));
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn add_taps<S: Simd>(&mut self, simd: S, totals: &[Block]) {
        let length = totals.len() / TERMS;
        for at in 0..length {
            for vector in 0..LANES / S::F32_LANES {
                let mut rows = [[simd.splat_f32s(0.0); 3]; 4];
                for y in 0..4 {
                    let term = |x: usize| part::<S>(&totals[(4 * y + x) * length + at], vector);
                    rows[y] = to_taps(simd, [term(0), term(1), term(2), term(3)]);
                }
                for x in 0..3 {
                    let column = to_taps(simd, [rows[0][x], rows[1][x], rows[2][x], rows[3][x]]);
                    for y in 0..3 {
                        let tap = &mut self.0.gradient[(3 * y + x) * length + at];
                        set_part::<S>(tap, vector, simd.add_f32s(part::<S>(tap, vector), column[y]));
                    }
                }
            }
        }
    }
}

impl WithSimd for WinogradGradient<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let (lattice, input) = (self.0.lattice, self.0.input);
        let blocks = |count: usize| vec![Block::default(); TERMS * count];
        let (mut inputs, mut errors) = (blocks(input.count() * SPAN), blocks(self.0.error.count() * SPAN));
        let mut totals = blocks(self.0.gradient.len() / 9);
        let is_live = |&first: &usize| lattice.square(first).iter().any(|&place| lattice.live[place]);
        for squares in lattice.squares().filter(is_live).collect::<Vec<_>>().chunks(SPAN) {
            transform_cells(simd, (lattice, input), squares, (&mut inputs, SPAN));
            self.transform_errors(simd, squares, &mut errors);
            let terms = (&inputs[..], &errors[..], squares.len());
            match S::F32_LANES {
                16 => self.multiply::<S, LANES, 1>(simd, terms, &mut totals),
                8 => self.multiply::<S, 4, 2>(simd, terms, &mut totals),
                4 => self.multiply::<S, 4, 4>(simd, terms, &mut totals),
                _ => self.multiply::<S, 1, LANES>(simd, terms, &mut totals),
            }
        }
        self.add_taps(simd, &totals);
    }
}

impl WeightGradient<'_> {
    /// By Winograd's transform where it applies, and else by plain sums.
    pub(super) fn run(self) {
        if self.side == 3 && self.lattice.is_even() {
            Arch::new().dispatch(WinogradGradient(self));
        } else {
            Arch::new().dispatch(self);
        }
    }
}
