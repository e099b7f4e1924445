//! One value for each cell: a block of working pixels, small enough to show the narrowest line.

use super::segment::Point;
use crate::{Patch, Window};

/// The narrowest line is about this many cells across.
const CELLS_ACROSS: f64 = 2.5;

/// The side of a cell in pixels, for lines this many pixels wide or wider.
pub(super) fn cell_side(least_width: f64) -> usize {
    (least_width / CELLS_ACROSS).round().max(1.0) as usize
}

/// The cells that a window touches. They are aligned on the scene, so that tiles share them.
pub(super) fn cells_of(window: Window, side: usize) -> Window {
    let cell = |pixel: i64| pixel.div_euclid(side as i64);
    Window::between(cell(window.x), cell(window.y), cell(window.right() - 1) + 1, cell(window.bottom() - 1) + 1)
}

/// Values row by row, from (0, 0). A missing one is NaN.
#[derive(Debug, Clone)]
pub(super) struct Plane {
    pub(super) width: usize,
    pub(super) height: usize,
    pub(super) values: Vec<f32>,
}

impl Plane {
    /// The mean of the valid pixels of each cell.
    pub(super) fn of_band(patch: &Patch, band: &[f32], side: usize) -> Self {
        Self::averaged(patch.window, side, |at| if patch.valid[at] { band[at] } else { f32::NAN })
    }

    pub(super) fn halved(&self) -> Self {
        Self::averaged(Window::new(0, 0, self.width, self.height), 2, |at| self.values[at])
    }

    fn averaged(window: Window, side: usize, value: impl Fn(usize) -> f32) -> Self {
        let cells = cells_of(window, side);
        let cell = |pixel: i64, first: i64| (pixel.div_euclid(side as i64) - first) as usize;
        let columns: Vec<_> = (window.x..window.right()).map(|x| cell(x, cells.x)).collect();
        let mut sums = vec![(0.0f32, 0.0f32); cells.area()];
        for (row, y) in (window.y..window.bottom()).enumerate() {
            let sums = &mut sums[cell(y, cells.y) * cells.width..];
            for (&column, value) in columns.iter().zip((row * window.width..).map(&value)) {
                if value.is_finite() {
                    sums[column] = (sums[column].0 + value, sums[column].1 + 1.0);
                }
            }
        }
        Self { width: cells.width, height: cells.height, values: sums.iter().map(|(sum, count)| sum / count).collect() }
    }

    pub(super) fn corner(&self) -> Point {
        Point::new(self.width as f64, self.height as f64)
    }

    /// Whether the point lies in a cell that holds data.
    pub(super) fn holds(&self, at: Point) -> bool {
        at.is_inside(self.corner()) && !self.values[at.y as usize * self.width + at.x as usize].is_nan()
    }

    /// The values at even steps from a point, bilinear. Beyond the edge, the nearest cell counts.
    pub(super) fn along<const N: usize>(&self, first: Point, step: Point) -> [f32; N] {
        // In 65,536ths of a cell, since integers give the cell and the share without conversions.
        let fixed = |value: f64| (value * 65_536.0) as i64;
        let (mut x, mut y, dx, dy) = (fixed(first.x - 0.5), fixed(first.y - 0.5), fixed(step.x), fixed(step.y));
        let (last_x, last_y) = ((self.width as i64 - 1) << 16, (self.height as i64 - 1) << 16);
        let is_inside = |x: i64, y: i64| (0..last_x).contains(&x) && (0..last_y).contains(&y);
        let inside = is_inside(x, y) && is_inside(x + dx * N as i64, y + dy * N as i64);
        let mut values = [0.0; N];
        for value in &mut values {
            *value = if inside {
                self.blend(x, y, (1, self.width))
            } else {
                let (x, y) = (x.clamp(0, last_x), y.clamp(0, last_y));
                self.blend(x, y, (usize::from(x < last_x), if y < last_y { self.width } else { 0 }))
            };
            (x, y) = (x.wrapping_add(dx), y.wrapping_add(dy));
        }
        values
    }

    #[inline(always)]
    fn blend(&self, x: i64, y: i64, (beside, below): (usize, usize)) -> f32 {
        let first = ((y >> 16) as usize).wrapping_mul(self.width).wrapping_add((x >> 16) as usize);
        let (right, down) = (f32::from(x as u16) / 65_536.0, f32::from(y as u16) / 65_536.0);
        let (a, b) = (self.values[first], self.values[first.wrapping_add(beside)]);
        let under = first.wrapping_add(below);
        let (c, d) = (self.values[under], self.values[under.wrapping_add(beside)]);
        let (top, bottom) = (a + (b - a) * right, c + (d - c) * right);
        top + (bottom - top) * down
    }
}
