//! Any geometry as its paths, and paths as a geometry again.

use geo_types::{Coord, Geometry, GeometryCollection, LineString, MultiLineString, MultiPoint, MultiPolygon, Polygon};

use super::affine::Point;

/// What a path is to its geometry. A hole belongs to the outer ring before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Point,
    Line,
    Outer,
    Hole,
}

pub(crate) fn nothing() -> Geometry {
    Geometry::GeometryCollection(GeometryCollection::default())
}

pub(crate) fn for_each_path(geometry: &Geometry, take: &mut impl FnMut(Role, &[Coord])) {
    let mut rings = |polygon: &Polygon| {
        take(Role::Outer, &polygon.exterior().0);
        polygon.interiors().iter().for_each(|hole| take(Role::Hole, &hole.0));
    };
    match geometry {
        Geometry::Polygon(polygon) => rings(polygon),
        Geometry::MultiPolygon(polygons) => polygons.iter().for_each(rings),
        Geometry::Rect(rectangle) => rings(&rectangle.to_polygon()),
        Geometry::Triangle(triangle) => rings(&triangle.to_polygon()),
        Geometry::Point(point) => take(Role::Point, &[point.0]),
        Geometry::MultiPoint(points) => points.iter().for_each(|point| take(Role::Point, &[point.0])),
        Geometry::Line(line) => take(Role::Line, &[line.start, line.end]),
        Geometry::LineString(line) => take(Role::Line, &line.0),
        Geometry::MultiLineString(lines) => lines.iter().for_each(|line| take(Role::Line, &line.0)),
        Geometry::GeometryCollection(members) => members.iter().for_each(|member| for_each_path(member, take)),
    }
}

pub(crate) fn points_of(path: &[Coord]) -> impl Iterator<Item = Point> {
    path.iter().map(Coord::x_y)
}

pub(crate) fn vertices(geometry: &Geometry) -> Vec<Point> {
    let mut points = Vec::new();
    for_each_path(geometry, &mut |_, path| points.extend(points_of(path)));
    points
}

pub(crate) fn is_empty(geometry: &Geometry) -> bool {
    let mut count = 0;
    for_each_path(geometry, &mut |_, path| count += path.len());
    count == 0
}

pub(crate) fn is_finite(geometry: &Geometry) -> bool {
    let mut finite = true;
    for_each_path(geometry, &mut |_, path| {
        finite = path.iter().fold(finite, |all, at| all & (at.x + at.y).is_finite())
    });
    finite
}

/// The least and the greatest corner of a box. Around nothing they are infinite, and the wrong way round.
pub(crate) type Corners = [Point; 2];

pub(crate) const NO_CORNERS: Corners = [(f64::INFINITY, f64::INFINITY), (f64::NEG_INFINITY, f64::NEG_INFINITY)];

/// The box around a geometry and an earlier box.
pub(crate) fn widen([mut low, mut high]: Corners, geometry: &Geometry) -> Corners {
    // Plain comparisons, since `min` and `max` pay for their handling of NaN.
    let (least, greatest) = (|a: f64, b: f64| if b < a { b } else { a }, |a: f64, b: f64| if b > a { b } else { a });
    for_each_path(geometry, &mut |_, path| {
        for &Coord { x, y } in path {
            (low, high) = ((least(low.0, x), least(low.1, y)), (greatest(high.0, x), greatest(high.1, y)));
        }
    });
    [low, high]
}

/// Whether a closed ring turns from y toward x.
pub(crate) fn is_clockwise(ring: &[Coord]) -> bool {
    let turn = |&[from, to]: &[Coord; 2]| {
        let (from, to) = (from - ring[0], to - ring[0]);
        from.x * to.y - to.x * from.y
    };
    ring.array_windows().map(turn).sum::<f64>() < 0.0
}

/// Makes the geometry a polygon of this ring, in the memory that it holds if it is one already.
pub(crate) fn set_ring(geometry: &mut Geometry, ring: impl Iterator<Item = Point>) {
    match geometry {
        Geometry::Polygon(polygon) if polygon.interiors().is_empty() => polygon.exterior_mut(|outer| {
            outer.0.clear();
            outer.0.extend(ring.map(Coord::from));
        }),
        other => *other = Polygon::new(ring.collect(), Vec::new()).into(),
    }
}

/// The parts of a geometry, by kind.
#[derive(Default)]
pub(crate) struct Parts {
    pub(crate) points: Vec<geo_types::Point>,
    pub(crate) lines: Vec<LineString>,
    pub(crate) polygons: Vec<Polygon>,
}

impl Parts {
    pub(crate) fn of(geometry: &Geometry) -> Self {
        Self::mapped(geometry, |_, _| {})
    }

    /// With each path as `change` leaves it.
    pub(crate) fn mapped(geometry: &Geometry, mut change: impl FnMut(Role, &mut Vec<Point>)) -> Self {
        let (mut parts, mut has_outer) = (Self::default(), false);
        for_each_path(geometry, &mut |role, path| {
            let mut path = points_of(path).collect();
            change(role, &mut path);
            has_outer = if role == Role::Outer { !path.is_empty() } else { has_outer };
            if role != Role::Hole || has_outer {
                parts.push(role, &path);
            }
        });
        parts
    }

    /// The same with a change that can fail.
    pub(crate) fn try_mapped<E>(
        geometry: &Geometry,
        mut change: impl FnMut(Role, &mut Vec<Point>) -> Result<(), E>,
    ) -> Result<Self, E> {
        let mut failure = None;
        let parts = Self::mapped(geometry, |role, path| failure = failure.take().or_else(|| change(role, path).err()));
        failure.map_or(Ok(parts), Err)
    }

    /// Closes a ring, and leaves out an empty path and a line of one point.
    pub(crate) fn push(&mut self, role: Role, path: &[Point]) {
        let line = || LineString::from_iter(path.iter().copied());
        match (role, path) {
            (_, []) | (Role::Line, [_]) => {}
            (Role::Point, [point, ..]) => self.points.push((*point).into()),
            (Role::Line, _) => self.lines.push(line()),
            (Role::Outer, _) => self.polygons.push(Polygon::new(line(), Vec::new())),
            (Role::Hole, _) => self.polygons.last_mut().into_iter().for_each(|last| last.interiors_push(line())),
        }
    }

    /// One part stays single unless `multi`. Only parts of several kinds, or none, make a collection.
    pub(crate) fn join(self, multi: bool) -> Geometry {
        fn joined<T: Into<Geometry>, M: Into<Geometry>>(
            mut parts: Vec<T>,
            multi: bool,
            several: fn(Vec<T>) -> M,
        ) -> Option<Geometry> {
            match parts.len() {
                0 => None,
                1 if !multi => parts.pop().map(Into::into),
                _ => Some(several(parts).into()),
            }
        }
        let kinds = [
            joined(self.points, multi, MultiPoint),
            joined(self.lines, multi, MultiLineString),
            joined(self.polygons, multi, MultiPolygon),
        ];
        match <[Geometry; 1]>::try_from(kinds.into_iter().flatten().collect::<Vec<_>>()) {
            Ok([only]) => only,
            Err(members) => Geometry::GeometryCollection(GeometryCollection(members)),
        }
    }
}
