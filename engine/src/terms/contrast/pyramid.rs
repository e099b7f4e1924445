//! The grey image at halving resolutions, with the planes that the data term sums.

use super::level::Level;
use super::slopes::Slopes;
use crate::Window;
use crate::simd::vectorised;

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
