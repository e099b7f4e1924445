//! Polygons cut by straight lines.

use stipple_gis::geometry::{Figure, clip_ring, signed_area};

use super::{Bounds, Point, edges};

/// The part where `depth`, a linear function, is positive.
pub(crate) fn clipped(figure: &Figure, depth: impl Fn(Point) -> f64) -> Figure {
    let mut kept = Figure { points: Vec::with_capacity(figure.points.len() + 2), ..Figure::default() };
    for ring in figure.paths() {
        let start = kept.points.len();
        clip_ring(ring, &depth, &mut kept.points);
        if kept.points.len() > start {
            kept.ends.push(kept.points.len());
        }
    }
    kept
}

impl Bounds {
    /// The part of the polygons within the box.
    pub(crate) fn clip(&self, figure: &Figure) -> Figure {
        let across = clipped(&clipped(figure, |(x, _)| x - self.low.0), |(x, _)| self.high.0 - x);
        clipped(&clipped(&across, |(_, y)| y - self.low.1), |(_, y)| self.high.1 - y)
    }
}

/// The area under both. The second is taken as a fan of triangles, each added or taken away as it turns.
pub(crate) fn common_area(first: &Figure, second: &Figure) -> f64 {
    let Some(&apex) = second.points.first() else { return 0.0 };
    let under_triangle = |[a, b]: [Point; 2]| {
        let turn = signed_area(&[apex, a, b, apex]);
        let inside = |figure: &Figure, p: Point, q: Point| {
            clipped(figure, |(x, y)| turn * ((q.0 - p.0) * (y - p.1) - (q.1 - p.1) * (x - p.0)))
        };
        turn.signum() * super::area(&inside(&inside(&inside(first, apex, a), a, b), b, apex))
    };
    edges(second).map(under_triangle).sum::<f64>().abs()
}

#[cfg(test)]
mod tests {
    use stipple_gis::geometry::Kind;

    use super::*;

    #[test]
    fn concave_polygons_share_the_right_area() {
        let corners = [(0, 4), (0, 0), (4, 0), (4, 4), (3, 4), (3, 1), (1, 1), (1, 4), (0, 4)];
        let cup = Figure::new(Kind::Polygons, corners.map(|(x, y)| (f64::from(x), f64::from(y))).into());
        let bar = Bounds::of(&[(-1.0, 2.0), (3.5, 3.0)]);
        for area in
            [common_area(&cup, &bar.figure()), common_area(&bar.figure(), &cup), super::super::area(&bar.clip(&cup))]
        {
            assert!((area - 1.5).abs() < 1e-9, "{area}");
        }
        assert!((common_area(&cup, &cup) - 10.0).abs() < 1e-9);
    }
}
