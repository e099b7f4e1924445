//! A geometry in two flat lists, whose memory serves again for the next of millions.

use crate::Geometry;
use crate::affine::Point;

/// What a figure is made of.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Kind {
    /// Each path is one point.
    Points,
    /// Each path is a line.
    Lines,
    /// Each path is a closed ring. An outer ring comes before its holes, which turn the other way.
    #[default]
    Polygons,
}

/// The points, lines or polygons of one feature.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Figure {
    /// What the paths are.
    pub kind: Kind,
    /// Those of all the paths.
    pub points: Vec<Point>,
    /// Where each path ends among the points.
    pub ends: Vec<usize>,
}

/// The area of a closed ring; positive if it turns from x toward y.
pub fn signed_area(ring: &[Point]) -> f64 {
    // From the first corner, since map coordinates are large beside the ring.
    let Some(&(x, y)) = ring.first() else { return 0.0 };
    ring.windows(2).map(|edge| (edge[0].0 - x) * (edge[1].1 - y) - (edge[1].0 - x) * (edge[0].1 - y)).sum::<f64>() / 2.0
}

/// Appends to `kept` the part of a closed ring where `depth`, a linear function, is positive (Sutherland and
/// Hodgman 1974). A concave ring may come out with edges that double back along the cut, which changes
/// neither its area nor what it contains.
pub fn clip_ring(ring: &[Point], depth: impl Fn(Point) -> f64, kept: &mut Vec<Point>) {
    let start = kept.len();
    for &[first, next] in ring.array_windows() {
        let (from, to) = (depth(first), depth(next));
        kept.extend((from > 0.0).then_some(first));
        if (from > 0.0) != (to > 0.0) {
            let share = from / (from - to);
            kept.push((first.0 + share * (next.0 - first.0), first.1 + share * (next.1 - first.1)));
        }
    }
    kept.extend(kept.get(start).copied());
}

impl Figure {
    /// One of a single path.
    pub fn new(kind: Kind, points: Vec<Point>) -> Self {
        Self { kind, ends: vec![points.len()], points }
    }

    /// Its points, lines or rings.
    pub fn paths(&self) -> impl Iterator<Item = &[Point]> {
        let starts = [0].into_iter().chain(self.ends.iter().copied());
        starts.zip(&self.ends).map(|(start, &end)| &self.points[start..end])
    }

    /// Its lines or points one by one, or each outer ring with its holes.
    pub(super) fn parts(&self) -> Vec<Vec<&[Point]>> {
        let outer = self.paths().next().map_or(0.0, signed_area);
        let mut parts: Vec<Vec<_>> = Vec::new();
        for path in self.paths() {
            match parts.last_mut() {
                Some(part) if self.kind == Kind::Polygons && signed_area(path) * outer < 0.0 => part.push(path),
                _ => parts.push(vec![path]),
            }
        }
        parts
    }

    /// Makes a path of the points added since the last. A ring is closed, and turned the right way.
    pub(super) fn end_path(&mut self, is_hole: bool) {
        let start = self.ends.last().copied().unwrap_or(0);
        let Some(&first) = self.points.get(start) else { return };
        if self.kind == Kind::Polygons {
            self.points.extend((self.points.last() != Some(&first)).then_some(first));
            if (signed_area(&self.points[start..]) < 0.0) != is_hole {
                self.points[start..].reverse();
            }
        }
        self.ends.push(self.points.len());
    }
}

/// Of a mixture, the polygons are kept, or else the lines.
impl From<&Geometry> for Figure {
    fn from(geometry: &Geometry) -> Self {
        let rings = geometry.polygons.iter().flat_map(|rings| rings.iter().zip(0..));
        let (kind, paths): (_, Vec<_>) = match (geometry.polygons.is_empty(), geometry.lines.is_empty()) {
            (false, _) => (Kind::Polygons, rings.map(|(ring, rank)| (&ring[..], rank > 0)).collect()),
            (true, false) => (Kind::Lines, geometry.lines.iter().map(|line| (&line[..], false)).collect()),
            (true, true) => (Kind::Points, geometry.points.chunks(1).map(|point| (point, false)).collect()),
        };
        let mut figure = Self { kind, ..Self::default() };
        for (path, is_hole) in paths {
            figure.points.extend(path);
            figure.end_path(is_hole);
        }
        figure
    }
}
