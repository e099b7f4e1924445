//! The area of interest, on the working grid.

use serde::{Deserialize, Serialize};
use stipple_engine::Window;

use crate::geometry::affine::{Point, bounds};
use crate::geometry::signed_area;

/// Closed rings, with holes turning the other way than outer rings. Polygons may overlap.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Area {
    pub(crate) rings: Vec<Vec<Point>>,
}

impl Area {
    /// The box around each outer ring.
    pub(super) fn boxes(&self) -> impl Iterator<Item = Window> {
        self.rings.iter().filter(|ring| signed_area(ring) > 0.0).map(|ring| {
            let (low, high) = bounds(ring.iter().copied());
            Window::between(low.0.floor() as i64, low.1.floor() as i64, high.0.ceil() as i64, high.1.ceil() as i64)
        })
    }
}
