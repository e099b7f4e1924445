//! The area of interest, on the working grid.

use serde::{Deserialize, Serialize};
use stipple_engine::Window;

use super::Scene;
use crate::affine::{Point, bounds};
use crate::geometry::signed_area;

/// Closed rings, with holes turning the other way than outer rings. Polygons may overlap.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Area {
    pub(crate) rings: Vec<Vec<Point>>,
}

impl Area {
    /// The box around each outer ring.
    fn boxes(&self) -> impl Iterator<Item = Window> {
        self.rings.iter().filter(|ring| signed_area(ring) > 0.0).map(|ring| {
            let (low, high) = bounds(ring.iter().copied());
            Window::between(low.0.floor() as i64, low.1.floor() as i64, high.0.ceil() as i64, high.1.ceil() as i64)
        })
    }
}

impl Scene {
    /// Boxes that together hold the area of interest, and may overlap; `None` without one.
    pub fn boxes_of_interest(&self) -> Option<Vec<Window>> {
        let boxes = self.area.as_ref()?.boxes().map(|around| around.intersection(&self.extent()));
        Some(boxes.filter(|around| around.area() > 0).collect())
    }
}
