//! The lattice on which the point clouds of a scene become heights. It is plain data, and travels in the plan.

use serde::{Deserialize, Serialize};
use stipple_engine::Window;

use crate::geometry::affine::{Affine, Point};

/// Positions are kept to 2 to the minus this of a cell.
pub(super) const FINE_BITS: u32 = 6;

/// Where the terrain comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum GroundSource {
    /// The points that are classed as ground or water.
    Classified,
    /// The lowest points, filtered.
    Found,
    /// The points already lie above a ground at 0.
    Zero,
    /// A terrain model.
    Given,
}

/// Cell (0, 0) lies south-east of the map's origin, whatever the files, and rows run south.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct CloudGrid {
    /// The side of a cell in map units.
    pub(crate) side: f64,
    /// The same in metres.
    pub(crate) metres: f64,
    pub(crate) ground: GroundSource,
    /// Whether buildings are kept in place of vegetation.
    pub(crate) buildings: bool,
}

/// One file, as the plan knows it.
#[derive(Debug, Clone)]
pub(crate) struct CloudSource {
    pub(crate) path: String,
    pub(crate) stamp: Option<String>,
    /// The metres in its unit of height.
    pub(crate) unit: f64,
    /// The cells that its bounds cover.
    pub(crate) cells: Window,
}

impl CloudGrid {
    /// A position in fractions of a cell.
    pub(super) fn fine(&self, (x, y): Point) -> (i64, i64) {
        // Many points lie exactly on a border, and must not change sides with the offset of their file.
        let steps = |at: f64| (at * (f64::from(1 << FINE_BITS) / self.side) + 1e-4).floor() as i64;
        (steps(x), !steps(y))
    }

    /// The cells that a box on the map covers, at least one. Bounds are often rounded outward, or lie on the
    /// border of the next tile, so a sliver of a cell does not count.
    pub(crate) fn cells(&self, (low, high): (Point, Point)) -> Window {
        const SLIVER: i64 = 1 << (FINE_BITS - 4);
        let ((left, bottom), (right, top)) = (self.fine(low), self.fine(high));
        let [left, top] = [left, top].map(|edge| (edge + SLIVER) >> FINE_BITS);
        let [right, bottom] = [right, bottom].map(|edge| (edge - SLIVER) >> FINE_BITS);
        Window::between(left, top, right.max(left) + 1, bottom.max(top) + 1)
    }

    /// From the pixels of a raster of these cells to the map.
    pub(crate) fn transform(&self, cells: Window) -> Affine {
        Affine::scaling((self.side, -self.side), (cells.x as f64 * self.side, -cells.y as f64 * self.side))
    }

    /// The reverse, for a raster of this size.
    pub(crate) fn cells_of(&self, Affine([x, _, _, y, _, _]): Affine, (width, height): (usize, usize)) -> Window {
        Window::new((x / self.side).round() as i64, (-y / self.side).round() as i64, width, height)
    }
}
