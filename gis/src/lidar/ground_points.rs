//! At most one point in each ground cell of a square.

/// East and south in ground cells, and the elevation in metres.
pub(super) type GroundPoint = [f32; 3];

/// In ground cells.
const REACH: usize = 3;

pub(super) struct GroundPoints {
    /// Row by row.
    pub(super) cells: Vec<Option<GroundPoint>>,
    pub(super) side: usize,
}

impl GroundPoints {
    pub(super) fn empty(side: usize) -> Self {
        Self { cells: vec![None; side * side], side }
    }

    /// The elevation at (`x`, `y`) of the plane that best fits the points of the other cells near it,
    /// if there are at least `fewest`.
    pub(super) fn plane_at(&self, x: f32, y: f32, fewest: usize) -> Option<f32> {
        /// In squared cells. It flattens a plane whose points lie in a line.
        const DAMPING: f64 = 0.05;
        let (column, row) = (x as usize, y as usize);
        let span = |at: usize| at.saturating_sub(REACH)..(at + REACH + 1).min(self.side);
        let (mut count, mut sums) = (0, [0.0; 9]);
        for at in span(row).flat_map(|row| span(column).map(move |column| row * self.side + column)) {
            let Some(point) = self.cells[at].filter(|_| at != row * self.side + column) else { continue };
            let [u, v, z] = [point[0] - x, point[1] - y, point[2]].map(f64::from);
            let weight = 1.0 / (1.0 + u * u + v * v);
            for (sum, term) in sums.iter_mut().zip([1.0, u, v, z, u * u, u * v, v * v, u * z, v * z]) {
                *sum += weight * term;
            }
            count += 1;
        }
        if count < fewest {
            return None;
        }
        let [_, u, v, z, uu, uv, vv, uz, vz] = sums.map(|sum| sum / sums[0]);
        let (uu, uv, vv, uz, vz) = (uu - u * u + DAMPING, uv - u * v, vv - v * v + DAMPING, uz - u * z, vz - v * z);
        let determinant = uu * vv - uv * uv;
        let (east, south) = ((uz * vv - vz * uv) / determinant, (vz * uu - uz * uv) / determinant);
        Some((z - east * u - south * v) as f32)
    }
}
