//! Which parts of a line run near other lines.

use rstar::RTree;
use rstar::primitives::Line;
use stipple_gis::geometry::{Figure, Kind};

use super::{Bounds, Point, along, distance};

/// A part of a straight edge, as shares of the way along it.
pub(crate) type Span = (f64, f64);

/// The straight edges of many lines.
pub(crate) struct Network(RTree<Line<Point>>);

impl Network {
    pub(crate) fn new(edges: impl Iterator<Item = [Point; 2]>) -> Self {
        Self(RTree::bulk_load(edges.filter(|[a, b]| a != b).map(|[a, b]| Line::new(a, b)).collect()))
    }

    pub(crate) fn edges(&self) -> impl Iterator<Item = [Point; 2]> {
        self.0.iter().map(|line| [line.from, line.to])
    }

    /// The parts of `edge` within `reach` of the network, in order.
    pub(crate) fn near(&self, edge: [Point; 2], reach: f64) -> Vec<Span> {
        let others = self.0.locate_in_envelope_intersecting(&Bounds::of(&edge).grown(reach).envelope());
        joined(others.filter_map(|other| within_reach(edge, [other.from, other.to], reach)).collect())
    }

    /// The nearest point of the network, and the edge that it is on.
    pub(crate) fn nearest(&self, point: Point) -> Option<(Point, [Point; 2])> {
        self.0.nearest_neighbor(&point).map(|line| (line.nearest_point(&point), [line.from, line.to]))
    }
}

/// In order, with those that overlap made one.
pub(crate) fn joined(mut spans: Vec<Span>) -> Vec<Span> {
    spans.sort_by(|a, b| a.0.total_cmp(&b.0));
    spans.dedup_by(|next, kept| {
        let overlaps = next.0 <= kept.1 + 1e-9;
        kept.1 = if overlaps { kept.1.max(next.1) } else { kept.1 };
        overlaps
    });
    spans
}

/// The ground within reach of an edge is convex: a band beside it and a disc at each end.
fn within_reach(edge: [Point; 2], [p, q]: [Point; 2], reach: f64) -> Option<Span> {
    let length = distance(p, q);
    let (cos, sin) = ((q.0 - p.0) / length, (q.1 - p.1) / length);
    // With `p` at the origin and `q` on the x axis.
    let [a, b] = edge.map(|(x, y)| ((x - p.0) * cos + (y - p.1) * sin, (y - p.1) * cos - (x - p.0) * sin));
    let way = (b.0 - a.0, b.1 - a.1);
    let between = |start: f64, rate: f64, low: f64, high: f64| match ((low - start) / rate, (high - start) / rate) {
        _ if rate == 0.0 => (if (low..=high).contains(&start) { 0.0 } else { f64::INFINITY }, 1.0),
        (one, other) => (one.min(other), one.max(other)),
    };
    let (lengthwise, sideways) = (between(a.0, way.0, 0.0, length), between(a.1, way.1, -reach, reach));
    let disc = |centre: f64| {
        let squared = way.0 * way.0 + way.1 * way.1;
        let middle = ((centre - a.0) * way.0 - a.1 * way.1) / squared;
        let half = ((reach * reach - distance(along([a, b], middle), (centre, 0.0)).powi(2)) / squared).sqrt();
        (middle - half, middle + half)
    };
    let pieces = [(lengthwise.0.max(sideways.0), lengthwise.1.min(sideways.1)), disc(0.0), disc(length)];
    let (from, to) = pieces.into_iter().filter(|(from, to)| from < to).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
    Some((from.max(0.0), to.min(1.0))).filter(|(from, to)| from < to)
}

/// A whole edge, cut where `spans` start and end, with whether each piece is one of them.
pub(crate) fn classify(spans: &[Span]) -> impl Iterator<Item = (Span, bool)> {
    let cuts = || [0.0].into_iter().chain(spans.iter().flat_map(|&(from, to)| [from, to])).chain([1.0]);
    cuts().zip(cuts().skip(1)).zip([false, true].into_iter().cycle()).filter(|((from, to), _)| to - from > 1e-9)
}

/// Lines cut into the longest pieces of one class. `pieces` lists those of an edge in order, and may leave gaps.
pub(crate) fn split<T: PartialEq>(
    lines: &Figure,
    mut pieces: impl FnMut([Point; 2]) -> Vec<(Span, T)>,
) -> Vec<(Figure, T)> {
    let mut found: Vec<(Vec<Point>, T)> = Vec::new();
    for edge in super::edges(lines).filter(|[a, b]| a != b) {
        for ((from, to), class) in pieces(edge) {
            let (start, end) = (along(edge, from), along(edge, to));
            match found.last_mut() {
                Some((points, last)) if *last == class && distance(points[points.len() - 1], start) < 1e-6 => {
                    points.push(end);
                }
                _ => found.push((vec![start, end], class)),
            }
        }
    }
    found.into_iter().map(|(points, class)| (Figure::new(Kind::Lines, points), class)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reach_is_round_at_the_ends_and_counted_once() {
        let network = Network::new(
            [[(10.0, 3.0), (20.0, 3.0)], [(20.0, 3.0), (30.0, 3.0)], [(80.0, -9.0), (80.0, 9.0)]].into_iter(),
        );
        let spans = network.near([(0.0, 0.0), (100.0, 0.0)], 5.0);
        let percent: Vec<_> =
            spans.iter().map(|span| [span.0, span.1].map(|at| crate::rounded(100.0 * at, 6))).collect();
        assert_eq!(percent, [[6.0, 34.0], [75.0, 85.0]]);
        assert_eq!(classify(&spans).map(|(_, near)| near).collect::<Vec<_>>(), [false, true, false, true, false]);
    }
}
