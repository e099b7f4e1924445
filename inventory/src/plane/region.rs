//! Polygons indexed for millions of questions.

use stipple_gis::geometry::Figure;

use super::{Bounds, Point, edges};

/// Polygons whose edges are filed by the horizontal slabs that they cross.
pub(crate) struct Region {
    pub(crate) figure: Figure,
    pub(crate) bounds: Bounds,
    /// Each edge runs upward, so that two neighbours compute the same crossing on the border they share.
    slabs: Vec<Vec<[Point; 2]>>,
}

impl Region {
    pub(crate) fn new(figure: Figure) -> Self {
        let bounds = Bounds::of(&figure.points);
        // As many slabs as files an edge under about three.
        let rise: f64 = edges(&figure).map(|[a, b]| (b.1 - a.1).abs()).sum();
        let count = (2.0 * figure.points.len() as f64 * bounds.size().1 / rise) as usize;
        let mut region = Self { figure: Figure::default(), bounds, slabs: vec![Vec::new(); count.max(1)] };
        for [a, b] in edges(&figure) {
            let (edge, slabs) = (if a.1 < b.1 { [a, b] } else { [b, a] }, region.slabs_between(a.1, b.1));
            region.slabs[slabs].iter_mut().for_each(|slab| slab.push(edge));
        }
        Self { figure, ..region }
    }

    fn slab(&self, y: f64) -> usize {
        (((y - self.bounds.low.1) / self.bounds.size().1 * self.slabs.len() as f64) as usize).min(self.slabs.len() - 1)
    }

    fn slabs_between(&self, one: f64, other: f64) -> std::ops::RangeInclusive<usize> {
        self.slab(one.min(other))..=self.slab(one.max(other))
    }

    /// A point on a border belongs to the side east of it, or else north.
    pub(crate) fn contains(&self, (x, y): Point) -> bool {
        let is_crossed =
            |[a, b]: &&[Point; 2]| (a.1..b.1).contains(&y) && (x - a.0) * (b.1 - a.1) < (y - a.1) * (b.0 - a.0);
        self.slabs[self.slab(y)].iter().filter(is_crossed).count() % 2 == 1
    }

    /// The shares of the way from `p` to `q` at which the border is crossed.
    pub(crate) fn crossings(&self, [p, q]: [Point; 2]) -> impl Iterator<Item = f64> {
        self.slabs[self.slabs_between(p.1, q.1)].iter().flatten().filter_map(move |[a, b]| {
            let (way, edge, gap) = ((q.0 - p.0, q.1 - p.1), (b.0 - a.0, b.1 - a.1), (a.0 - p.0, a.1 - p.1));
            let cross = |u: Point, v: Point| u.0 * v.1 - u.1 * v.0;
            let (share, on_edge) = (cross(gap, edge) / cross(way, edge), cross(gap, way) / cross(way, edge));
            // A needless cut does no harm, and one missed at a corner would.
            ((0.0..1.0).contains(&share) && (-1e-9..1.0 + 1e-9).contains(&on_edge)).then_some(share)
        })
    }
}
