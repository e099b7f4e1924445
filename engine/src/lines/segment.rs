//! Straight pieces of a network, and their geometry.

use std::ops::{Add, Mul, Sub};

use crate::Shape;

/// A position, or the step between two.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Point {
    pub(crate) x: f64,
    pub(crate) y: f64,
}

impl Point {
    pub(crate) fn new(x: f64, y: f64) -> Self {
        Self { x, y }
    }

    /// The unit step at `angle` radians from x toward y.
    pub(crate) fn heading(angle: f64) -> Self {
        let (y, x) = libm::sincos(angle);
        Self { x, y }
    }

    pub(crate) fn angle(self) -> f64 {
        libm::atan2(self.y, self.x)
    }

    pub(crate) fn dot(self, other: Self) -> f64 {
        self.x * other.x + self.y * other.y
    }

    /// A quarter turn further.
    pub(crate) fn normal(self) -> Self {
        Self::new(-self.y, self.x)
    }

    pub(crate) fn distance(self, other: Self) -> f64 {
        (self - other).dot(self - other).sqrt()
    }

    /// Whether it lies in the box from the origin to `corner`.
    pub(crate) fn is_inside(self, corner: Self) -> bool {
        (0.0..corner.x).contains(&self.x) && (0.0..corner.y).contains(&self.y)
    }

    pub(crate) fn is_within(self, radius: f64, of: Self) -> bool {
        (self - of).dot(self - of) < radius * radius
    }
}

impl Add for Point {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::new(self.x + other.x, self.y + other.y)
    }
}

impl Sub for Point {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self::new(self.x - other.x, self.y - other.y)
    }
}

impl Mul<f64> for Point {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self::new(self.x * factor, self.y * factor)
    }
}

/// A ribbon between two ends.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Segment {
    pub(crate) ends: [Point; 2],
    /// The unit step from the first end toward the second.
    pub(crate) direction: Point,
    pub(crate) length: f64,
    pub(crate) width: f64,
}

impl Segment {
    pub(crate) fn between(first: Point, second: Point, width: f64) -> Self {
        let length = first.distance(second);
        let direction = if length > 0.0 { (second - first) * (1.0 / length) } else { Point::new(1.0, 0.0) };
        Self { ends: [first, second], direction, length, width }
    }

    pub(crate) fn leaving(first: Point, direction: Point, length: f64, width: f64) -> Self {
        Self { ends: [first, first + direction * length], direction, length, width }
    }

    pub(crate) fn centred(centre: Point, direction: Point, length: f64, width: f64) -> Self {
        Self::leaving(centre - direction * (length / 2.0), direction, length, width)
    }

    pub(crate) fn of_shape(shape: &Shape) -> Self {
        let (length, width) = (2.0 * f64::from(shape.half_length), 2.0 * f64::from(shape.half_width));
        Self::centred(Point::new(shape.x, shape.y), Point::heading(shape.angle.into()), length, width)
    }

    /// As a rectangle, which cannot be wider than long.
    pub(crate) fn shape(&self) -> Shape {
        let (Point { x, y }, half_width) = (self.centre(), self.width.min(self.length) as f32 / 2.0);
        Shape::rectangle(x, y, self.length as f32 / 2.0, half_width, self.direction.angle() as f32)
    }

    pub(crate) fn centre(&self) -> Point {
        (self.ends[0] + self.ends[1]) * 0.5
    }

    /// The direction in which the segment would go on past this end.
    pub(crate) fn outward(&self, end: usize) -> Point {
        if end == 0 { self.direction * -1.0 } else { self.direction }
    }

    /// How far from the first end `point` lies, along the axis.
    pub(crate) fn along(&self, point: Point) -> f64 {
        (point - self.ends[0]).dot(self.direction)
    }

    /// The same across the axis, with a sign.
    pub(crate) fn across(&self, point: Point) -> f64 {
        (point - self.ends[0]).dot(self.direction.normal())
    }

    #[inline]
    pub(crate) fn nearest(&self, point: Point) -> Point {
        self.ends[0] + self.direction * self.along(point).clamp(0.0, self.length)
    }

    /// For each end, whether it lies within `radius` of the axis of `other`.
    pub(crate) fn contacts(&self, other: &Self, radius: f64) -> [bool; 2] {
        let is_near = |end: Point| end.is_within(radius, other.nearest(end));
        [is_near(self.ends[0]), is_near(self.ends[1])]
    }

    /// Where the two axes cross, if they do.
    pub(crate) fn crossing(&self, other: &Self) -> Option<Point> {
        let [first, second] = other.ends.map(|end| self.across(end));
        (first * second < 0.0)
            .then(|| other.ends[0] + other.direction * (other.length * first / (first - second)))
            .filter(|&point| (0.0..=self.length).contains(&self.along(point)))
    }
}
