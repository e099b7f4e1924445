//! The grey image at halving resolutions, with the planes that the data term sums.

use fearless_simd::dispatch;

use crate::Window;

/// Empty pixels around each plane, so that kernels and whole vectors need no edge cases.
pub(super) const MARGIN: usize = 32;

/// An object is measured on the level where its radius is between this and twice this.
const LEVEL_RADIUS: f32 = 4.0;

/// The same for the birth map, which only has to say where to measure.
const SEARCH_RADIUS: f32 = 1.8;

/// A slope of this many grey levels a pixel counts as half a direction, so flat ground has none.
const HALF_SLOPE: f32 = 2.0;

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
    /// Grey and its square, times the weight.
    pub(super) grey: Vec<f32>,
    pub(super) square: Vec<f32>,
    /// Minus the divergence of the uphill direction. Its sum over a region is the inward flux.
    pub(super) inflow: Vec<f32>,
}

pub(crate) struct Pyramid {
    pub(super) levels: Vec<Level>,
}

impl Pyramid {
    /// The levels that objects up to `largest_radius` need.
    pub(crate) fn new(window: Window, grey: &[f32], valid: &[bool], largest_radius: f32) -> Self {
        let mut levels = vec![Level::finest(window, grey, valid)];
        for index in 0..search_level_for(largest_radius) {
            levels.push(levels[index].halved());
        }
        for level in &mut levels {
            dispatch!(fearless_simd::Level::new(), _ => fill_inflow(level));
        }
        Self { levels }
    }

    /// Whether the point lies on a valid pixel.
    pub(crate) fn holds(&self, x: f64, y: f64) -> bool {
        let level = &self.levels[0];
        level.window.contains(x, y) && level.weight[level.padded.offset(x as i64, y as i64)] > 0.0
    }
}

impl Level {
    fn empty(window: Window) -> Self {
        let padded = window.grown(MARGIN as i64);
        let plane = || vec![0.0; padded.area()];
        Self { window, padded, weight: plane(), grey: plane(), square: plane(), inflow: plane() }
    }

    fn finest(window: Window, grey: &[f32], valid: &[bool]) -> Self {
        let mut level = Self::empty(window);
        let width = window.width.max(1);
        for (y, (grey, valid)) in (window.y..).zip(grey.chunks_exact(width).zip(valid.chunks_exact(width))) {
            let start = level.padded.offset(window.x, y);
            let row = start..start + width;
            let planes =
                level.weight[row.clone()].iter_mut().zip(&mut level.grey[row.clone()]).zip(&mut level.square[row]);
            for (((weight, value), square), (&grey, &valid)) in planes.zip(grey.iter().zip(valid)) {
                *weight = f32::from(u8::from(valid));
                *value = if valid { grey } else { 0.0 };
                *square = *value * *value;
            }
        }
        level
    }

    fn halved(&self) -> Self {
        let fine = self.window;
        let window = Window::between(fine.x >> 1, fine.y >> 1, (fine.right() + 1) >> 1, (fine.bottom() + 1) >> 1);
        let mut coarse = Self::empty(window);
        for (from, to) in
            [(&self.weight, &mut coarse.weight), (&self.grey, &mut coarse.grey), (&self.square, &mut coarse.square)]
        {
            for y in window.y..window.bottom() {
                let pairs = |y| from[self.padded.offset(2 * window.x, y)..][..2 * window.width].as_chunks::<2>().0;
                let row = &mut to[coarse.padded.offset(window.x, y)..][..window.width];
                for ((out, upper), lower) in row.iter_mut().zip(pairs(2 * y)).zip(pairs(2 * y + 1)) {
                    *out = 0.25 * ((upper[0] + lower[0]) + (upper[1] + lower[1]));
                }
            }
        }
        coarse
    }
}

/// Smooths the grey plane, takes its uphill direction and then that field's divergence, keeping
/// only three rows of each stage.
#[inline(always)]
fn fill_inflow(level: &mut Level) {
    let stride = level.padded.width;
    let inner = stride - 2;
    let rows = || [(); 3].map(|()| vec![0.0f32; stride]);
    let (mut smooth, mut east, mut south) = (rows(), rows(), rows());
    let [mut grey, mut weight, _] = rows();
    let half_slope = HALF_SLOPE;
    for y in MARGIN - 2..MARGIN + level.window.height + 3 {
        for stage in [&mut smooth, &mut east, &mut south] {
            stage.rotate_left(1);
        }
        // Row y of the binomial mean of the valid pixels.
        for (plane, column) in [(&level.grey, &mut grey), (&level.weight, &mut weight)] {
            let row = |y: usize| &plane[y * stride..][..stride];
            for (((out, above), here), below) in column.iter_mut().zip(row(y - 1)).zip(row(y)).zip(row(y + 1)) {
                *out = above + 2.0 * here + below;
            }
        }
        for ((out, g), w) in smooth[2][1..].iter_mut().zip(grey.windows(3)).zip(weight.windows(3)) {
            *out = (g[0] + 2.0 * g[1] + g[2]) / (w[0] + 2.0 * w[1] + w[2] + 1e-6);
        }
        // Row y - 1 of the direction.
        let valid = &level.weight[(y - 1) * stride + 1..][..inner];
        let (left, right) = (&smooth[1][..inner], &smooth[1][2..][..inner]);
        let (above, below) = (&smooth[0][1..][..inner], &smooth[2][1..][..inner]);
        let (to_east, to_south) = (&mut east[2][1..][..inner], &mut south[2][1..][..inner]);
        for x in 0..inner {
            let (dx, dy) = (0.5 * (right[x] - left[x]), 0.5 * (below[x] - above[x]));
            let scale = valid[x] / ((dx * dx + dy * dy).sqrt() + half_slope);
            (to_east[x], to_south[x]) = (dx * scale, dy * scale);
        }
        // Row y - 2 of the inflow.
        let out = &mut level.inflow[(y - 2) * stride + 1..][..inner];
        let (left, right) = (&east[1][..inner], &east[1][2..][..inner]);
        let (above, below) = (&south[0][1..][..inner], &south[2][1..][..inner]);
        for x in 0..inner {
            out[x] = 0.5 * ((left[x] - right[x]) + (above[x] - below[x]));
        }
    }
}
