//! A geometry in two flat lists, whose memory serves again for the next of millions.

use geo_types::Geometry;

use super::affine::Point;
use super::parts::{Parts, Role, for_each_path, points_of};

/// What a figure is made of.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    /// Each path is one point.
    Points,
    /// Each path is a line.
    Lines,
    /// Each path is a closed ring. An outer ring comes before its holes, which turn the other way.
    #[default]
    Polygons,
}

impl Kind {
    /// That of its polygons, or else its lines, or else its points; `None` if it has no part.
    pub fn of(geometry: &Geometry) -> Option<Self> {
        let mut kind = None;
        for_each_path(geometry, &mut |role, _| kind = kind.max(Some(Self::of_path(role))));
        kind
    }

    pub(crate) fn of_path(role: Role) -> Self {
        match role {
            Role::Point => Self::Points,
            Role::Line => Self::Lines,
            Role::Outer | Role::Hole => Self::Polygons,
        }
    }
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

    /// Becomes a copy of the geometry, in the memory that it holds. Of a mixture, the polygons are kept, or else the lines.
    pub fn assign(&mut self, geometry: &Geometry) {
        self.points.clear();
        self.ends.clear();
        self.kind = Kind::of(geometry).unwrap_or(Kind::Points);
        for_each_path(geometry, &mut |role, path| {
            if Kind::of_path(role) == self.kind && !path.is_empty() {
                let start = self.points.len();
                self.points.extend(points_of(path));
                if self.kind == Kind::Polygons && (signed_area(&self.points[start..]) < 0.0) != (role == Role::Hole) {
                    self.points[start..].reverse();
                }
                self.ends.push(self.points.len());
            }
        });
    }
}

impl From<&Geometry> for Figure {
    fn from(geometry: &Geometry) -> Self {
        let mut figure = Self::default();
        figure.assign(geometry);
        figure
    }
}

/// A ring that turns the other way than the first is a hole.
impl From<&Figure> for Geometry {
    fn from(figure: &Figure) -> Self {
        let (mut parts, outer) = (Parts::default(), figure.paths().next().map_or(0.0, signed_area));
        for path in figure.paths() {
            let role = match figure.kind {
                Kind::Points => Role::Point,
                Kind::Lines => Role::Line,
                Kind::Polygons if signed_area(path) * outer < 0.0 => Role::Hole,
                Kind::Polygons => Role::Outer,
            };
            parts.push(role, path);
        }
        parts.join(false)
    }
}
