use serde::{Deserialize, Serialize};

pub(crate) type Point = (f64, f64);

/// A plane map in GDAL's order: x' = a0 + a1 x + a2 y, y' = a3 + a4 x + a5 y.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Affine(pub(crate) [f64; 6]);

impl Affine {
    /// Scales, then shifts.
    pub(crate) fn scaling(scale: Point, shift: Point) -> Self {
        Self([shift.0, scale.0, 0.0, shift.1, 0.0, scale.1])
    }

    pub(crate) fn apply(&self, (x, y): Point) -> Point {
        let a = &self.0;
        (a[0] + a[1] * x + a[2] * y, a[3] + a[4] * x + a[5] * y)
    }

    pub(crate) fn determinant(&self) -> f64 {
        self.0[1] * self.0[5] - self.0[2] * self.0[4]
    }

    pub(crate) fn inverse(&self) -> Self {
        let (a, d) = (&self.0, self.determinant());
        let (x, y) = Self([0.0, a[5] / d, -a[2] / d, 0.0, -a[4] / d, a[1] / d]).apply((-a[0], -a[3]));
        Self([x, a[5] / d, -a[2] / d, y, -a[4] / d, a[1] / d])
    }

    /// The map that applies `first` and then this one.
    pub(crate) fn after(&self, first: &Self) -> Self {
        let (a, b) = (&self.0, &first.0);
        let (x, y) = self.apply((b[0], b[3]));
        Self([
            x,
            a[1] * b[1] + a[2] * b[4],
            a[1] * b[2] + a[2] * b[5],
            y,
            a[4] * b[1] + a[5] * b[4],
            a[4] * b[2] + a[5] * b[5],
        ])
    }
}

/// The least and the greatest corner of the box around the points.
pub(crate) fn bounds(points: impl IntoIterator<Item = Point>) -> (Point, Point) {
    let nothing = ((f64::INFINITY, f64::INFINITY), (f64::NEG_INFINITY, f64::NEG_INFINITY));
    points
        .into_iter()
        .fold(nothing, |(low, high), (x, y)| ((low.0.min(x), low.1.min(y)), (high.0.max(x), high.1.max(y))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_map_after_its_inverse_changes_nothing() {
        let map = Affine([400_000.0, 0.5, 0.2, 3_800_000.0, 0.1, -0.6]);
        let (x, y) = map.inverse().after(&map).apply((12.0, 34.0));
        assert!((x - 12.0).abs() < 1e-6 && (y - 34.0).abs() < 1e-6);
    }
}
