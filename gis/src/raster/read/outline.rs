//! The edges of the area of interest, found by the rows that they cross.

use std::collections::BTreeMap;

use stipple_engine::Window;

use crate::geometry::affine::Point;
use crate::raster::area::Area;

/// Edges are filed under strips of this many rows, or more in an area so tall that it would need too many.
const STRIP_HEIGHT: f64 = 256.0;
const MOST_STRIPS: f64 = 4096.0;

pub(super) struct Outline {
    edges: Vec<[Point; 2]>,
    strip_height: f64,
    strips: BTreeMap<i64, Vec<usize>>,
}

impl Outline {
    pub(super) fn new(area: &Area) -> Self {
        let edges: Vec<_> = area.rings.iter().flat_map(|ring| ring.windows(2)).map(|edge| [edge[0], edge[1]]).collect();
        let farthest = edges.iter().flatten().map(|point| point.1.abs()).fold(0.0, f64::max);
        let mut outline =
            Self { edges, strip_height: STRIP_HEIGHT.max(farthest / MOST_STRIPS), strips: BTreeMap::new() };
        for (index, [from, to]) in outline.edges.iter().enumerate() {
            for strip in outline.strip(from.1.min(to.1))..=outline.strip(from.1.max(to.1)) {
                outline.strips.entry(strip).or_default().push(index);
            }
        }
        outline
    }

    fn strip(&self, y: f64) -> i64 {
        (y / self.strip_height).floor() as i64
    }

    /// The edges in the window's rows that reach into it or lie to its left, which are all that decide what is inside.
    pub(super) fn edges(&self, window: Window) -> Vec<[Point; 2]> {
        let (top, bottom, right) = (window.y as f64, window.bottom() as f64, window.right() as f64);
        let strips = self.strips.range(self.strip(top)..=self.strip(bottom));
        let matters = |&index: &usize| {
            let [from, to] = self.edges[index];
            from.1.max(to.1) >= top && from.1.min(to.1) <= bottom && from.0.min(to.0) <= right
        };
        let mut indices: Vec<_> = strips.flat_map(|(_, indices)| indices).copied().filter(matters).collect();
        indices.sort_unstable();
        indices.dedup();
        indices.into_iter().map(|index| self.edges[index]).collect()
    }

    /// Whether any of the area lies in the window.
    pub(super) fn touches(&self, window: Window) -> bool {
        let (left, top, right, bottom) =
            (window.x as f64, window.y as f64, window.right() as f64, window.bottom() as f64);
        let (middle, mut winding) = (0.5 * (top + bottom), 0);
        for [from, to] in self.edges(window) {
            let x_at = |y: f64| from.0 + (to.0 - from.0) * (y - from.1) / (to.1 - from.1);
            let [a, b] = [from, to].map(|end| if from.1 == to.1 { end.0 } else { x_at(end.1.clamp(top, bottom)) });
            if a.max(b) > left && a.min(b) < right && from.1.max(to.1) > top && from.1.min(to.1) < bottom {
                return true;
            }
            if (from.1 <= middle) != (to.1 <= middle) && x_at(middle) < 0.5 * (left + right) {
                winding += if from.1 < to.1 { 1 } else { -1 };
            }
        }
        winding != 0
    }
}
