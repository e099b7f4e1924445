//! The contrast of discs at every pixel of a row, for a few radii of one level at once.
//!
//! Every weight depends on the distance from the centre alone. So the eight pixels that mirror each other
//! are added before they are weighed, and rows equally far above and below are added once for all columns.

use pulp::{Arch, Simd, WithSimd};

use super::level::Level;
use super::measure::{Contrast, Profile};
use crate::Window;
use crate::simd::{Floats, WIDEST};

/// The sums of this many radii fit the registers.
pub(super) const MOST_RADII: usize = 3;

/// A row is done in segments of this many pixels, whose folded rows fit the first-level cache.
const SEGMENT: usize = 128;

/// A ring as wide as the largest radius of a level reaches 9 pixels.
const LARGEST_REACH: usize = 11;
const FOLD_STRIDE: usize = SEGMENT + 2 * WIDEST;

/// A power of two above the folded rows: masking a place with it spares a bounds check in the innermost loop.
const FOLD_SIZE: usize = 2048;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Folded([f32; FOLD_SIZE + SEGMENT + WIDEST]);

/// The pixels (+-a, +-b) and (+-b, +-a), and their weights under each radius in `N` regions.
struct Tap<const N: usize> {
    /// In the folded rows.
    places: [u16; 4],
    weights: [[f32; MOST_RADII]; N],
}

/// The last three rows of a map, each with a zero before it and zeros after.
pub(super) type Rows = [Vec<f32>; 3];

pub(super) struct Kernel<'a> {
    level: &'a Level,
    /// The part of the level that is mapped.
    window: Window,
    profiles: Vec<Profile>,
    /// Inside and in the ring.
    taps: Vec<Tap<2>>,
    cone_taps: Vec<Tap<1>>,
    /// The weights inside and in the ring where every pixel is valid.
    full_weights: [[f32; MOST_RADII]; 2],
    reach: usize,
    /// Of weight, grey, square and inflow.
    folded: Box<[Folded; 4]>,
    /// For each column of the level, the last row so far with a pixel that is not wholly valid.
    last_gap: Vec<i32>,
    scanned_to: i64,
}

impl<'a> Kernel<'a> {
    pub(super) fn new(term: &Contrast, (level, window): (&'a Level, Window), index: usize, radii: &[f32]) -> Self {
        let profiles: Vec<_> = radii.iter().map(|&radius| term.profile(radius, index)).collect();
        let reach = (profiles.iter().map(Profile::reach).fold(0.0, f32::max) as usize).min(LARGEST_REACH);
        let (mut taps, mut cone_taps, mut full_weights) = (Vec::new(), Vec::new(), [[0.0; MOST_RADII]; 2]);
        for (a, b) in (0..=reach).flat_map(|a| (0..=a).map(move |b| (a, b))) {
            // On an axis or a diagonal, some of the eight are the same pixel.
            let share = if a == 0 {
                0.125
            } else if b == 0 || b == a {
                0.5
            } else {
                1.0
            };
            let distance = Floats::one(((a * a + b * b) as f32).sqrt());
            let [inside, ring, cone] = [0, 1, 2].map(|region| {
                let weight = |profile: &Profile| share * profile.weights(distance)[region].value();
                std::array::from_fn(|rank| profiles.get(rank).map_or(0.0, weight))
            });
            let middle = |row: usize| row * FOLD_STRIDE + WIDEST;
            let places = [middle(b) + a, middle(b) - a, middle(a) + b, middle(a) - b].map(|place| place as u16);
            taps.extend(([inside, ring] != [[0.0; MOST_RADII]; 2]).then_some(Tap { places, weights: [inside, ring] }));
            cone_taps.extend((cone != [0.0; MOST_RADII]).then_some(Tap { places, weights: [cone] }));
            // To the bit what `weighed` gives there.
            for (total, weight) in full_weights.as_flattened_mut().iter_mut().zip([inside, ring].as_flattened()) {
                *total += 8.0 * weight;
            }
        }
        Self {
            level,
            window,
            profiles,
            taps,
            cone_taps,
            full_weights,
            reach,
            folded: Box::new([Folded([0.0; _]); 4]),
            last_gap: vec![level.window.y as i32 - 1; level.padded.width],
            scanned_to: level.window.y,
        }
    }

    pub(super) fn blank_maps(&self) -> Vec<Rows> {
        vec![[(); 3].map(|()| vec![0.0; self.window.width.next_multiple_of(WIDEST) + 2]); self.profiles.len()]
    }

    /// Makes row `y` the last of each radius's map. Rows must come in order.
    pub(super) fn fill_row(&mut self, y: i64, maps: &mut [Rows]) {
        maps.iter_mut().for_each(|rows| rows.rotate_left(1));
        Arch::new().dispatch(Row { kernel: self, y, maps });
    }

    #[inline(always)]
    fn scan_for_gaps(&mut self, last_row: i64) {
        for row in self.scanned_to..=last_row {
            let weights = &self.level.weight[self.level.padded.offset(self.level.padded.x, row)..];
            for (gap, &weight) in self.last_gap.iter_mut().zip(weights) {
                *gap = (*gap).max(if weight < 1.0 { row as i32 } else { i32::MIN });
            }
        }
        self.scanned_to = last_row + 1;
    }

    #[inline(always)]
    fn fill_segment<S: Simd, const R: usize>(&mut self, simd: S, y: i64, start: usize, maps: &mut [Rows]) {
        let (level, reach) = (self.level, self.reach);
        let length = (self.window.width - start).min(SEGMENT).next_multiple_of(WIDEST);
        let first = level.padded.offset(self.window.x + start as i64, y);
        let gaps = &self.last_gap[(self.window.x - level.padded.x) as usize + start - reach..][..length + 2 * reach];
        let all_valid = i64::from(gaps.iter().fold(i32::MIN, |last, &gap| last.max(gap))) < y - reach as i64;
        if !all_valid && level.weight[first..][..length].iter().all(|&weight| weight == 0.0) {
            return maps.iter_mut().for_each(|rows| rows[2][start + 1..][..length].fill(0.0));
        }
        let [weight, grey, square, inflow] = &mut *self.folded;
        let rows = Stretch { first: first - WIDEST, stride: level.padded.width, length: length + 2 * WIDEST, reach };
        if !all_valid {
            rows.fold::<S, false>(simd, &level.weight, weight);
        }
        rows.fold::<S, false>(simd, &level.grey, grey);
        match &level.square {
            Some(squares) => rows.fold::<S, false>(simd, squares, square),
            None => rows.fold::<S, true>(simd, &level.grey, square),
        }
        rows.fold::<S, false>(simd, &level.inflow, inflow);
        // Two copies of the loop, so that the usual one divides by constants.
        if all_valid {
            self.weigh_segment::<S, R, true>(simd, (first, start, length), maps);
        } else {
            self.weigh_segment::<S, R, false>(simd, (first, start, length), maps);
        }
    }

    #[inline(always)]
    #[expect(clippy::needless_range_loop, reason = "counted loops unroll, which keeps the sums in registers")]
    fn weigh_segment<S: Simd, const R: usize, const ALL_VALID: bool>(
        &self,
        simd: S,
        (first, start, length): (usize, usize, usize),
        maps: &mut [Rows],
    ) {
        let ([weight, grey, square, inflow], profiles) = (&*self.folded, &self.profiles[..R]);
        let mut weights = [[Floats::splat(simd, 0.0); R]; 2];
        for region in 0..2 {
            for rank in 0..R {
                weights[region][rank] = Floats::splat(simd, self.full_weights[region][rank]);
            }
        }
        for column in (0..length).step_by(S::F32_LANES) {
            if !ALL_VALID {
                [weights] = weighed(simd, &self.taps, column, [weight]);
            }
            let [greys, squares] = weighed::<S, R, 2, 2>(simd, &self.taps, column, [grey, square]);
            let [[inflows]] = weighed::<S, R, 1, 1>(simd, &self.cone_taps, column, [inflow]);
            for rank in 0..R {
                let inside = [weights[0][rank], greys[0][rank], squares[0][rank]];
                let ring = [weights[1][rank], greys[1][rank], squares[1][rank]];
                let mut contrast = profiles[rank].contrast(inside, ring, inflows[rank]);
                if !ALL_VALID {
                    contrast = contrast.where_above(Floats::load(simd, &self.level.weight, first + column), 0.0);
                }
                contrast.store(&mut maps[rank][2], start + column + 1);
            }
        }
    }
}

struct Row<'a, 'b> {
    kernel: &'a mut Kernel<'b>,
    y: i64,
    maps: &'a mut [Rows],
}

impl WithSimd for Row<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { kernel, y, maps } = self;
        kernel.scan_for_gaps(y + kernel.reach as i64);
        for start in (0..kernel.window.width).step_by(SEGMENT) {
            match maps.len() {
                1 => kernel.fill_segment::<S, 1>(simd, y, start, maps),
                2 => kernel.fill_segment::<S, 2>(simd, y, start, maps),
                _ => kernel.fill_segment::<S, MOST_RADII>(simd, y, start, maps),
            }
        }
    }
}

/// Part of a row of a plane, with the rows within reach of it.
struct Stretch {
    first: usize,
    stride: usize,
    length: usize,
    reach: usize,
}

impl Stretch {
    /// Makes row dy of `folded` the sum of the rows dy above and below, or of their squares.
    #[inline(always)]
    fn fold<S: Simd, const SQUARED: bool>(&self, simd: S, plane: &[f32], folded: &mut Folded) {
        for dy in 0..=self.reach {
            let row = |start: usize| plane[start..][..self.length].chunks_exact(S::F32_LANES);
            let rows = row(self.first - dy * self.stride).zip(row(self.first + dy * self.stride));
            for (sum, (above, below)) in folded.0[dy * FOLD_STRIDE..].chunks_exact_mut(S::F32_LANES).zip(rows) {
                let (above, below) = (Floats::load(simd, above, 0), Floats::load(simd, below, 0));
                if SQUARED { above.mul_add(above, below * below) } else { above + below }.store(sum, 0);
            }
        }
    }
}

/// The sums of `P` planes over `N` regions under `R` radii.
#[inline(always)]
fn weighed<S: Simd, const R: usize, const N: usize, const P: usize>(
    simd: S,
    taps: &[Tap<N>],
    column: usize,
    planes: [&Folded; P],
) -> [[[Floats<S>; R]; N]; P] {
    let zero = Floats::splat(simd, 0.0);
    let mut sums = [[[zero; R]; N]; P];
    let mut shifted: [&[f32]; P] = [&[]; P];
    for plane in 0..P {
        shifted[plane] = &planes[plane].0[column % SEGMENT..][..FOLD_SIZE + WIDEST];
    }
    for Tap { places, weights } in taps {
        let mut pixels = [zero; P];
        for plane in 0..P {
            let mut pairs = [zero; 4];
            for pair in 0..4 {
                pairs[pair] = Floats::load(simd, shifted[plane], usize::from(places[pair]) % FOLD_SIZE);
            }
            pixels[plane] = (pairs[0] + pairs[1]) + (pairs[2] + pairs[3]);
        }
        for region in 0..N {
            for rank in 0..R {
                let weight = zero.filled(weights[region][rank]);
                for plane in 0..P {
                    sums[plane][region][rank] = pixels[plane].mul_add(weight, sums[plane][region][rank]);
                }
            }
        }
    }
    sums
}
