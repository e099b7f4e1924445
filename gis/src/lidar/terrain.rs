//! The terrain of a square, from a triangulation of its ground points.

use stipple_engine::Window;

use super::cells::GROUND_CELL;
use super::fill::fill;
use super::ground_points::{GroundPoint, GroundPoints};

/// In ground cells. A triangle with a wider circumcircle is a sliver along the hull, between far points.
const LARGEST_RADIUS: f32 = 64.0;

/// Elevations at the centres of the ground cells; all NaN if there is no ground.
pub(super) struct Terrain {
    elevations: Vec<f32>,
    side: usize,
}

impl Terrain {
    pub(super) fn new(ground: &GroundPoints) -> Self {
        let side = ground.side;
        let mut terrain = Self { elevations: vec![f32::NAN; side * side], side };
        let points: Vec<_> = ground.cells.iter().flatten().collect();
        let flat: Vec<_> = points.iter().map(|&&[x, y, _]| delaunator::Point { x: x.into(), y: y.into() }).collect();
        for corners in delaunator::triangulate(&flat).triangles.as_chunks::<3>().0 {
            terrain.draw(corners.map(|corner| *points[corner]));
        }
        // Just outside the hull the slope carries on, and further out the ground is level.
        let mut empty = Vec::new();
        for (at, elevation) in terrain.elevations.iter_mut().enumerate().filter(|(_, elevation)| elevation.is_nan()) {
            let plane = ground.plane_at((at % side) as f32 + 0.5, (at / side) as f32 + 0.5, 4);
            match plane.or(ground.cells[at].map(|point| point[2])) {
                Some(known) => *elevation = known,
                None => empty.push(at),
            }
        }
        fill(&mut terrain.elevations, side, empty, side);
        terrain
    }

    fn draw(&mut self, [a, b, c]: [GroundPoint; 3]) {
        let cross = |p: GroundPoint, q: GroundPoint, x: f32, y: f32| (p[0] - x) * (q[1] - y) - (p[1] - y) * (q[0] - x);
        let square = |p: GroundPoint, q: GroundPoint| (p[0] - q[0]).powi(2) + (p[1] - q[1]).powi(2);
        let twice_area = cross(a, b, c[0], c[1]);
        // R = abc / 4A.
        if square(a, b) * square(b, c) * square(c, a) >= (2.0 * twice_area * LARGEST_RADIUS).powi(2) {
            return;
        }
        let centres = |axis: usize| {
            let (low, high) = (a[axis].min(b[axis]).min(c[axis]), a[axis].max(b[axis]).max(c[axis]));
            (low + 0.499) as usize..((high + 0.5) as usize).min(self.side)
        };
        let (columns, rows) = (centres(0), centres(1));
        for row in rows {
            for column in columns.clone() {
                let (x, y) = (column as f32 + 0.5, row as f32 + 0.5);
                let (of_b, of_c) = (cross(c, a, x, y) / twice_area, cross(a, b, x, y) / twice_area);
                if of_b.min(of_c).min(1.0 - of_b - of_c) >= -1e-4 {
                    self.elevations[row * self.side + column] = a[2] + of_b * (b[2] - a[2]) + of_c * (c[2] - a[2]);
                }
            }
        }
    }

    /// The elevation of each cell of `window`, which is counted from the square's corner and keeps off its edges.
    pub(super) fn under(&self, window: Window) -> Vec<f32> {
        let between = |cell: i64| {
            let at = (cell as f32 + 0.5) / GROUND_CELL as f32 - 0.5;
            (at as usize, at - (at as usize) as f32)
        };
        let (columns, mut under): (Vec<_>, _) = ((window.x..window.right()).map(between).collect(), Vec::new());
        for (row, down) in (window.y..window.bottom()).map(between) {
            let (upper, lower) = self.elevations[row * self.side..].split_at(self.side);
            let level: Vec<_> = upper.iter().zip(lower).map(|(upper, lower)| upper + down * (lower - upper)).collect();
            under.extend(columns.iter().map(|&(at, across)| level[at] + across * (level[at + 1] - level[at])));
        }
        under
    }
}
