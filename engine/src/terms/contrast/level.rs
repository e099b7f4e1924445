//! One resolution of the pyramid.

use crate::Window;

/// Empty pixels around each plane, so that kernels and whole vectors need no edge cases.
pub(super) const MARGIN: usize = 32;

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

impl Level {
    pub(super) fn new(window: Window, is_finest: bool) -> Self {
        let padded = window.grown(MARGIN as i64);
        let plane = || Vec::with_capacity(padded.area());
        Self { window, padded, weight: plane(), grey: plane(), square: (!is_finest).then(plane), inflow: plane() }
    }

    /// Adds empty rows, up to but without this one.
    pub(super) fn grow(&mut self, bottom: i64) {
        let length = self.padded.offset(self.padded.x, bottom);
        for plane in [&mut self.weight, &mut self.grey, &mut self.inflow].into_iter().chain(&mut self.square) {
            plane.resize(length, 0.0);
        }
    }

    #[inline(always)]
    pub(super) fn copy_row(&mut self, y: i64, grey: &[f32], valid: &[bool]) {
        let start = self.padded.offset(self.window.x, y);
        let planes = self.weight[start..].iter_mut().zip(&mut self.grey[start..]);
        for ((weight, value), (&grey, &valid)) in planes.zip(grey.iter().zip(valid)) {
            (*weight, *value) = if valid { (1.0, grey) } else { (0.0, 0.0) };
        }
    }

    #[inline(always)]
    pub(super) fn average_row(&mut self, y: i64, finer: &Self) {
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
