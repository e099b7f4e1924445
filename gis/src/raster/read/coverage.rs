//! Where a scene may hold anything, known without reading a pixel.

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};
use stipple_engine::Window;

use super::outline::Outline;
use crate::Scene;

/// A box that holds data, with the rank of its raster.
type Held = GeomWithData<Rectangle<[f64; 2]>, (usize, Window)>;

/// An index of the places where a scene has data, and of its area of interest.
pub struct Coverage {
    /// Each with the rank of its raster.
    boxes: RTree<Held>,
    pub(super) outline: Option<Outline>,
}

/// The centres of its first and last pixels, so that windows which only touch do not meet.
fn corners(window: Window) -> ([f64; 2], [f64; 2]) {
    ([window.x as f64, window.y as f64], [window.right() as f64 - 1.0, window.bottom() as f64 - 1.0])
}

impl Coverage {
    /// Indexes a scene.
    pub fn new(scene: &Scene) -> Self {
        let entry = |index: usize, held: Window| {
            let (first, last) = corners(held);
            GeomWithData::new(Rectangle::from_corners(first, last), (index, held))
        };
        let rasters = scene.rasters.iter().enumerate();
        let boxes = rasters.flat_map(|(index, placed)| placed.held().map(move |held| entry(index, held)));
        Self { boxes: RTree::bulk_load(boxes.collect()), outline: scene.area.as_ref().map(Outline::new) }
    }

    /// Whether the window may hold data, and meets the area of interest.
    pub fn touches(&self, window: Window) -> bool {
        self.meeting(window).next().is_some() && self.outline.as_ref().is_none_or(|outline| outline.touches(window))
    }

    /// The parts of the window where a raster may hold data, each with that raster's rank, in no order.
    pub(super) fn meeting(&self, window: Window) -> impl Iterator<Item = (usize, Window)> {
        let (first, last) = corners(window);
        let found = self.boxes.locate_in_envelope_intersecting(&AABB::from_corners(first, last));
        found.map(move |entry| (entry.data.0, entry.data.1.intersection(&window))).filter(|(_, part)| part.area() > 0)
    }
}

/// The smallest window that holds all of these.
pub fn enclosing(windows: impl IntoIterator<Item = Window>) -> Option<Window> {
    windows.into_iter().reduce(|a, b| a.union(&b))
}
