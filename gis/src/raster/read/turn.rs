//! Rasters that are stored south-up, mirrored or turned by a right angle against the working grid.

use stipple_engine::Window;

use super::coverage::enclosing;
use crate::geometry::affine::Affine;

/// From the working grid to a grid of the same pixels whose axes run as a raster's do.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Turn(Affine);

impl Turn {
    /// `map` leads from working pixels to the raster's.
    pub(super) fn of(map: &Affine) -> Self {
        let [_, a, b, _, c, d] = map.0;
        Self(Affine(match a.abs() >= b.abs() {
            true => [0.0, a.signum(), 0.0, 0.0, 0.0, d.signum()],
            false => [0.0, 0.0, b.signum(), 0.0, c.signum(), 0.0],
        }))
    }

    pub(super) fn is_none(self) -> bool {
        self.0 == Affine::scaling((1.0, 1.0), (0.0, 0.0))
    }

    /// The same map, from the turned grid.
    pub(super) fn map(self, map: &Affine) -> Affine {
        map.after(&self.0.inverse())
    }

    pub(super) fn pixel(self, x: i64, y: i64) -> (i64, i64) {
        let (x, y) = self.0.apply((x as f64 + 0.5, y as f64 + 0.5));
        ((x - 0.5) as i64, (y - 0.5) as i64)
    }

    pub(super) fn window(self, window: Window) -> Window {
        let ends = [self.pixel(window.x, window.y), self.pixel(window.right() - 1, window.bottom() - 1)];
        enclosing(ends.map(|(x, y)| Window::new(x, y, 1, 1))).unwrap_or(window)
    }
}
