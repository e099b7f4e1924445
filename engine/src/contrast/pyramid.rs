//! The grey image at halving resolutions, with the planes that the data term sums.

use super::slopes::Slopes;
use crate::Window;
use crate::simd::vectorised;

/// Empty pixels around each plane, so that kernels and whole vectors need no edge cases.
pub(super) const MARGIN: usize = 32;

/// An object is measured on the level where its radius is between this and twice this.
const LEVEL_RADIUS: f32 = 4.0;

/// The same for the birth map, which only has to say where to measure.
const SEARCH_RADIUS: f32 = 1.8;

/// The level on which objects of this radius are measured.
pub(crate) fn level_for(radius: f32) -> usize {
    // The slack keeps a radius that is a power of two but for rounding on one side.
    ((radius / LEVEL_RADIUS + 1e-3) as u32).max(1).ilog2() as usize
}

/// The level on which objects of this radius are searched for, one coarser where it can be.
pub(super) fn search_level_for(radius: f32) -> usize {
    ((radius / SEARCH_RADIUS + 1e-3) as u32).max(1).ilog2() as usize
}

/// One resolution. A pixel of level n covers 2^n x 2^n pixels aligned on the scene's origin, so all
/// tiles build the same levels.
pub(crate) struct Level {
    /// Where the data lie, in this level's pixels.
    pub(super) window: Window,
    /// The window with its margin: where the planes lie.
    pub(super) padded: Window,
    /// The share of each pixel that is valid.
    pub(super) weight: Vec<f32>,
    /// Grey and its square, times the weight. The finest level's weights are 0 or 1, so it keeps no squares.
    pub(super) grey: Vec<f32>,
    pub(super) square: Option<Vec<f32>>,
    /// Minus the divergence of the uphill direction. Its sum over a region is the inward flux.
    pub(super) inflow: Vec<f32>,
}

pub(crate) struct Pyramid {
    pub(super) levels: Vec<Level>,
}

impl Pyramid {
    /// The levels that objects up to `largest_radius` need.
    pub(crate) fn new(window: Window, grey: &[f32], valid: &[bool], largest_radius: f32) -> Self {
        let windows = std::iter::successors(Some(window), |window| Some(window.halved()));
        let windows = windows.take(search_level_for(largest_radius) + 1).enumerate();
        let mut levels: Vec<_> = windows.map(|(index, window)| Level::new(window, index == 0)).collect();
        let mut slopes: Vec<_> = levels.iter().map(Slopes::new).collect();
        let width = window.width.max(1);
        for (y, (grey, valid)) in (window.y..).zip(grey.chunks_exact(width).zip(valid.chunks_exact(width))) {
            vectorised(
                #[inline(always)]
                || add_row(&mut levels, &mut slopes, y, (grey, valid)),
            );
        }
        levels.iter_mut().for_each(|level| level.grow(level.padded.bottom()));
        Self { levels }
    }

    /// Whether the point lies on a valid pixel.
    pub(crate) fn holds(&self, x: f64, y: f64) -> bool {
        let level = &self.levels[0];
        level.window.contains(x, y) && level.weight[level.padded.offset(x as i64, y as i64)] > 0.0
    }
}

/// Takes a row through every stage and level while it is in the cache.
#[inline(always)]
fn add_row(levels: &mut [Level], slopes: &mut [Slopes], mut y: i64, (grey, valid): (&[f32], &[bool])) {
    for (index, slopes) in slopes.iter_mut().enumerate() {
        let (finer, [level, ..]) = levels.split_at_mut(index) else { return };
        // The slopes reach three rows past the data.
        let is_last = y + 1 == level.window.bottom();
        let last = if is_last { y + 4 } else { y };
        level.grow(last + 1);
        match finer.last() {
            None => level.copy_row(y, grey, valid),
            Some(finer) => level.average_row(y, finer),
        }
        slopes.catch_up(level, last);
        if y & 1 == 0 && !is_last {
            return;
        }
        y >>= 1;
    }
}

impl Level {
    fn new(window: Window, is_finest: bool) -> Self {
        let padded = window.grown(MARGIN as i64);
        let plane = || Vec::with_capacity(padded.area());
        Self { window, padded, weight: plane(), grey: plane(), square: (!is_finest).then(plane), inflow: plane() }
    }

    /// Adds empty rows, up to but without this one.
    fn grow(&mut self, bottom: i64) {
        let length = self.padded.offset(self.padded.x, bottom);
        for plane in [&mut self.weight, &mut self.grey, &mut self.inflow].into_iter().chain(&mut self.square) {
            plane.resize(length, 0.0);
        }
    }

    #[inline(always)]
    fn copy_row(&mut self, y: i64, grey: &[f32], valid: &[bool]) {
        let start = self.padded.offset(self.window.x, y);
        let planes = self.weight[start..].iter_mut().zip(&mut self.grey[start..]);
        for ((weight, value), (&grey, &valid)) in planes.zip(grey.iter().zip(valid)) {
            (*weight, *value) = if valid { (1.0, grey) } else { (0.0, 0.0) };
        }
    }

    #[inline(always)]
    fn average_row(&mut self, y: i64, finer: &Self) {
        let Window { x, width, .. } = self.window;
        let (start, from) = (self.padded.offset(x, y), [0, 1].map(|dy| finer.padded.offset(2 * x, 2 * y + dy)));
        average(&finer.weight, from, &mut self.weight[start..][..width], |weight| weight);
        average(&finer.grey, from, &mut self.grey[start..][..width], |grey| grey);
        match (&finer.square, &mut self.square) {
            (Some(finer), Some(square)) => average(finer, from, &mut square[start..][..width], |square| square),
            (None, Some(square)) => average(&finer.grey, from, &mut square[start..][..width], |grey| grey * grey),
            (_, None) => {}
        }
    }
}

/// The means of `value` over squares of four pixels, whose upper and lower rows start at `from`.
#[inline(always)]
fn average(plane: &[f32], from: [usize; 2], means: &mut [f32], value: impl Fn(f32) -> f32) {
    let (upper, lower) = (plane[from[0]..].as_chunks::<2>().0, plane[from[1]..].as_chunks::<2>().0);
    for ((mean, upper), lower) in means.iter_mut().zip(upper).zip(lower) {
        *mean = 0.25 * ((value(upper[0]) + value(lower[0])) + (value(upper[1]) + value(lower[1])));
    }
}
