//! Boxes along the axes.

use rstar::AABB;
use stipple_gis::geometry::{Figure, Kind, Mapping};

use super::{Point, along};
use crate::Error;

/// It is empty if `low` lies beyond `high`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Bounds {
    pub(crate) low: Point,
    pub(crate) high: Point,
}

impl Bounds {
    pub(crate) const EMPTY: Self =
        Self { low: (f64::INFINITY, f64::INFINITY), high: (f64::NEG_INFINITY, f64::NEG_INFINITY) };

    pub(crate) fn of(points: &[Point]) -> Self {
        // One instruction each, which `min` and `max` are not.
        let (least, most) = (|a: f64, b: f64| if b < a { b } else { a }, |a: f64, b: f64| if b > a { b } else { a });
        let grow = |Self { low, high }: Self, &(x, y): &Point| Self {
            low: (least(low.0, x), least(low.1, y)),
            high: (most(high.0, x), most(high.1, y)),
        };
        points.iter().fold(Self::EMPTY, grow)
    }

    pub(crate) fn union(&self, other: &Self) -> Self {
        let low = (self.low.0.min(other.low.0), self.low.1.min(other.low.1));
        Self { low, high: (self.high.0.max(other.high.0), self.high.1.max(other.high.1)) }
    }

    pub(crate) fn intersection(&self, other: &Self) -> Self {
        let low = (self.low.0.max(other.low.0), self.low.1.max(other.low.1));
        Self { low, high: (self.high.0.min(other.high.0), self.high.1.min(other.high.1)) }
    }

    pub(crate) fn grown(&self, by: f64) -> Self {
        Self { low: (self.low.0 - by, self.low.1 - by), high: (self.high.0 + by, self.high.1 + by) }
    }

    pub(crate) fn is_empty(&self) -> bool {
        !(self.low.0 <= self.high.0 && self.low.1 <= self.high.1)
    }

    pub(crate) fn contains(&self, (x, y): Point) -> bool {
        (self.low.0..=self.high.0).contains(&x) && (self.low.1..=self.high.1).contains(&y)
    }

    pub(crate) fn meets(&self, other: &Self) -> bool {
        !self.intersection(other).is_empty()
    }

    pub(crate) fn size(&self) -> Point {
        ((self.high.0 - self.low.0).max(0.0), (self.high.1 - self.low.1).max(0.0))
    }

    pub(crate) fn area(&self) -> f64 {
        self.size().0 * self.size().1
    }

    pub(crate) fn centre(&self) -> Point {
        along([self.low, self.high], 0.5)
    }

    pub(crate) fn figure(&self) -> Figure {
        let Self { low, high } = *self;
        let ring = || Figure::new(Kind::Polygons, vec![low, (high.0, low.1), high, (low.0, high.1), low]);
        if self.is_empty() { Figure::default() } else { ring() }
    }

    /// The box around this one in another space, where its sides may bend.
    pub(crate) fn mapped(&self, mapping: &Mapping) -> Result<Self, Error> {
        let outline = self.figure();
        let steps = |edge| (0..16).map(move |step| along(edge, f64::from(step) / 16.0));
        let mut points: Vec<_> = super::edges(&outline).flat_map(steps).collect();
        mapping.apply(&mut points).map(|()| Self::of(&points))
    }

    pub(crate) fn envelope(&self) -> AABB<Point> {
        AABB::from_corners(self.low, self.high)
    }
}
