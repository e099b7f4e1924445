//! The contrast of discs at every pixel of a row, for all the radii of one level at once.
//!
//! Every weight depends on the distance from the centre alone. So pixels are added up once, from the
//! centre outward, and each sum of each radius is a short mix of those running totals. Rows equally
//! far above and below are added beforehand, which halves the work again.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x4, f32x16};

use super::pyramid::Level;
use super::term::{Contrast, Profile};
use crate::Window;

pub(super) const LANES: usize = 16;

/// A row is done in segments of this many pixels, whose folded rows fit the first-level cache.
const SEGMENT: usize = 128;

/// A ring as wide as the largest radius of a level reaches 9 pixels.
const LARGEST_REACH: usize = 15;
const FOLD_STRIDE: usize = SEGMENT + 2 * LANES;

/// A power of two above the folded rows and their row of zeros: masking an offset with it spares a
/// bounds check in the innermost loop.
const FOLD_SIZE: usize = 4096;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Aligned<const N: usize>([f32; N]);

type Folded = Aligned<{ FOLD_SIZE + LANES }>;
type Total = Aligned<LANES>;

/// The places in the folded rows of the pixels (+-dx, +-dy).
type Tap = [usize; 2];

/// A weighted sum of pixels, as (tap, factor on the running total up to that tap).
type Mix = Vec<(usize, f32)>;

struct Radius {
    profile: Profile,
    /// Inside, ring and cone.
    mixes: [Mix; 3],
    /// The weights inside and in the ring where every pixel is valid.
    full_weights: [f32; 2],
}

pub(super) struct Kernel {
    /// The part of the level that is mapped.
    window: Window,
    /// From the centre outward.
    taps: Vec<Tap>,
    /// How many of them the cones need.
    cone_taps: usize,
    reach: usize,
    radii: Vec<Radius>,
    /// Of weight, grey, square and inflow.
    folded: Box<[Folded; 4]>,
    totals: [Vec<Total>; 4],
    /// For each column of the level, the last row so far with a pixel that is not wholly valid.
    last_gap: Vec<i32>,
    scanned_to: i64,
}

impl Kernel {
    pub(super) fn new(term: &Contrast, (level, window): (&Level, Window), index: usize, radii: &[f32]) -> Self {
        let profiles: Vec<_> = radii.iter().map(|&radius| term.profile(radius, index)).collect();
        let limit = profiles.iter().map(Profile::reach).fold(0.0, f32::max);
        let reach = (limit as usize).min(LARGEST_REACH);
        let distance = |&(dx, dy): &(usize, usize)| ((dx * dx + dy * dy) as f32).sqrt();
        let quadrant = (0..=reach).flat_map(|dx| (0..=reach).map(move |dy| (dx, dy)));
        let mut offsets: Vec<_> = quadrant.filter(|offset| distance(offset) < limit).collect();
        offsets.sort_by_key(|(dx, dy)| dx * dx + dy * dy);
        let zeros = (LARGEST_REACH + 1) * FOLD_STRIDE;
        let tap = |&(dx, dy): &(usize, usize)| {
            [dy * FOLD_STRIDE + LANES + dx, if dx == 0 { zeros } else { dy * FOLD_STRIDE + LANES - dx }]
        };
        let pixels = |&(dx, dy): &(usize, usize)| f32::from((1 + u8::from(dx > 0)) * (1 + u8::from(dy > 0)));
        let counts: Vec<f32> = (1..=offsets.len()).map(|taps| offsets[..taps].iter().map(pixels).sum()).collect();

        let radius = |profile: Profile| {
            let weigh = |offset| dispatch!(fearless_simd::Level::new(), simd => profile.weights(simd, f32x4::splat(simd, distance(offset))).map(|weight| weight[0]));
            let weights: Vec<[f32; 3]> = offsets.iter().map(weigh).chain([[0.0; 3]]).collect();
            let mixes: [Mix; 3] = std::array::from_fn(|region| {
                let drops = weights.windows(2).map(|pair| pair[0][region] - pair[1][region]);
                drops.enumerate().filter(|(_, drop)| drop.abs() > 1e-6).collect()
            });
            let full_weights =
                [0, 1].map(|region| mixes[region].iter().fold(0.0, |sum, &(tap, factor)| sum + counts[tap] * factor));
            Radius { profile, mixes, full_weights }
        };
        let radii: Vec<_> = profiles.into_iter().map(radius).collect();
        Self {
            window,
            taps: offsets.iter().map(tap).collect(),
            cone_taps: radii.iter().flat_map(|radius| &radius.mixes[2]).map(|(tap, _)| tap + 1).max().unwrap_or(0),
            reach,
            radii,
            folded: Box::new([Aligned([0.0; _]); 4]),
            totals: [(); 4].map(|()| vec![Aligned([0.0; _]); offsets.len()]),
            last_gap: vec![level.window.y as i32 - 1; level.padded.width],
            scanned_to: level.window.y,
        }
    }

    /// Writes row `y` of each radius's map into the last of its three rows, from the second place on.
    /// Rows must come in order.
    pub(super) fn fill_row(&mut self, level: &Level, y: i64, maps: &mut [[Vec<f32>; 3]]) {
        dispatch!(fearless_simd::Level::new(), simd => {
            self.scan_for_gaps(level, y + self.reach as i64);
            for start in (0..self.window.width).step_by(SEGMENT) {
                self.fill_segment(simd, level, y, start, maps);
            }
        });
    }

    #[inline(always)]
    fn scan_for_gaps(&mut self, level: &Level, last_row: i64) {
        for row in self.scanned_to..=last_row {
            let weights = &level.weight[level.padded.offset(level.padded.x, row)..];
            for (gap, &weight) in self.last_gap.iter_mut().zip(weights) {
                *gap = (*gap).max(if weight < 1.0 { row as i32 } else { i32::MIN });
            }
        }
        self.scanned_to = last_row + 1;
    }

    #[inline(always)]
    fn fill_segment<S: Simd>(&mut self, simd: S, level: &Level, y: i64, start: usize, maps: &mut [[Vec<f32>; 3]]) {
        let length = (self.window.width - start).min(SEGMENT).next_multiple_of(LANES);
        let (first, reach) = (level.padded.offset(self.window.x + start as i64, y), self.reach);
        let left = (self.window.x - level.padded.x) as usize + start;
        let valid_around = |from: usize, length: usize| {
            let gaps = &self.last_gap[left + from - reach..][..length + 2 * reach];
            i64::from(gaps.iter().fold(i32::MIN, |last, &gap| last.max(gap))) < y - reach as i64
        };
        let segment_valid = valid_around(0, length);
        let planes = [&level.weight, &level.grey, &level.square, &level.inflow];
        for (plane, folded) in planes.into_iter().zip(self.folded.iter_mut()).skip(usize::from(segment_valid)) {
            fold(simd, plane, first - LANES, level.padded.width, length + 2 * LANES, reach, folded);
        }
        let ([weight, grey, square, inflow], [weights, greys, squares, inflows]) = (&*self.folded, &mut self.totals);
        let zero = f32x16::splat(simd, 0.0);
        for column in (0..length).step_by(LANES) {
            let has_data = f32x16::from_slice(simd, &level.weight[first + column..][..LANES]).simd_gt(0.0);
            if !has_data.any_true() {
                maps.iter_mut().for_each(|rows| rows[2][start + column + 1..][..LANES].fill(0.0));
                continue;
            }
            let all_valid = segment_valid || valid_around(column, LANES);
            if !all_valid {
                accumulate(simd, &self.taps, column, [weight], [weights]);
            }
            accumulate(simd, &self.taps, column, [grey, square], [greys, squares]);
            accumulate(simd, &self.taps[..self.cone_taps], column, [inflow], [inflows]);
            for (Radius { profile, mixes, full_weights }, rows) in self.radii.iter().zip(maps.iter_mut()) {
                let mut moments = [[zero; 3]; 2];
                for region in 0..2 {
                    let [grey, square] = mixed(simd, &mixes[region], [greys, squares]);
                    let weight = if all_valid {
                        f32x16::splat(simd, full_weights[region])
                    } else {
                        mixed(simd, &mixes[region], [weights])[0]
                    };
                    moments[region] = [weight, grey, square];
                }
                let contrast = profile.contrast(simd, moments[0], moments[1], mixed(simd, &mixes[2], [inflows])[0]);
                has_data.select(contrast, zero).store_slice(&mut rows[2][start + column + 1..][..LANES]);
            }
        }
    }
}

/// Makes row dy of `folded` the sum of the plane's rows dy above and below `first`.
#[inline(always)]
fn fold<S: Simd>(
    simd: S,
    plane: &[f32],
    first: usize,
    stride: usize,
    length: usize,
    reach: usize,
    folded: &mut Folded,
) {
    folded.0[..length].copy_from_slice(&plane[first..][..length]);
    for dy in 1..=reach {
        let above = plane[first - dy * stride..][..length].as_chunks::<LANES>().0;
        let below = plane[first + dy * stride..][..length].as_chunks::<LANES>().0;
        for ((out, above), below) in
            folded.0[dy * FOLD_STRIDE..].as_chunks_mut::<LANES>().0.iter_mut().zip(above).zip(below)
        {
            (f32x16::load_array_ref(simd, above) + f32x16::load_array_ref(simd, below)).store_array(out);
        }
    }
}

#[inline(always)]
fn accumulate<S: Simd, const N: usize>(
    simd: S,
    taps: &[Tap],
    column: usize,
    planes: [&Folded; N],
    totals: [&mut [Total]; N],
) {
    let mut running = [f32x16::splat(simd, 0.0); N];
    for (index, [right, left]) in taps.iter().enumerate() {
        let (right, left) = ((right + column) % FOLD_SIZE, (left + column) % FOLD_SIZE);
        for plane in 0..N {
            let values = &planes[plane].0;
            running[plane] += f32x16::from_slice(simd, &values[right..right + LANES])
                + f32x16::from_slice(simd, &values[left..left + LANES]);
            running[plane].store_array(&mut totals[plane][index].0);
        }
    }
}

#[inline(always)]
fn mixed<S: Simd, const N: usize>(simd: S, mix: &Mix, totals: [&[Total]; N]) -> [f32x16<S>; N] {
    let mut sums = [f32x16::splat(simd, 0.0); N];
    for &(tap, factor) in mix {
        for plane in 0..N {
            sums[plane] += f32x16::load_array_ref(simd, &totals[plane][tap].0) * factor;
        }
    }
    sums
}
