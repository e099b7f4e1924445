use std::f32::consts::PI;

use serde::{Deserialize, Serialize};

use super::Window;
use crate::error::named;

/// The family that an object's outline comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ShapeKind {
    /// One mark: the radius.
    Disc,
    /// Three marks: two half axes and an angle.
    Ellipse,
    /// Three marks: two half sides and an angle.
    Rectangle,
}
named!(ShapeKind, "shape", { Disc => "disc", Ellipse => "ellipse", Rectangle => "rectangle" });

impl ShapeKind {
    /// Whether the outline is straight between four corners, or else a curve.
    pub fn has_corners(self) -> bool {
        match self {
            Self::Rectangle => true,
            Self::Disc | Self::Ellipse => false,
        }
    }

    /// Whether the shape has a length, a width and a direction, or else one radius.
    pub(crate) fn has_axes(self) -> bool {
        match self {
            Self::Ellipse | Self::Rectangle => true,
            Self::Disc => false,
        }
    }

    /// The radius of the disc as large as the shape whose half axes are 1.
    pub(crate) fn radius_per_axis(self) -> f32 {
        match self {
            Self::Rectangle => std::f32::consts::FRAC_2_SQRT_PI,
            Self::Disc | Self::Ellipse => 1.0,
        }
    }
}

const SQUARE: [(f64, f64); 4] = [(1.0, 1.0), (-1.0, 1.0), (-1.0, -1.0), (1.0, -1.0)];

/// A position and its marks, in pixels of the working grid.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Shape {
    /// The family.
    pub kind: ShapeKind,
    /// The centre's column.
    pub x: f64,
    /// The centre's row.
    pub y: f64,
    /// Half the long axis.
    pub half_length: f32,
    /// Half the short axis.
    pub half_width: f32,
    /// From the x axis to the long axis, toward y, in [0, pi) radians.
    pub angle: f32,
}

impl Shape {
    /// A disc.
    pub fn disc(x: f64, y: f64, radius: f32) -> Self {
        Self { kind: ShapeKind::Disc, x, y, half_length: radius, half_width: radius, angle: 0.0 }
    }

    /// An ellipse, with `half_length` at least `half_width`.
    pub fn ellipse(x: f64, y: f64, half_length: f32, half_width: f32, angle: f32) -> Self {
        let angle = if (0.0..PI).contains(&angle) { angle } else { angle.rem_euclid(PI) % PI };
        Self { kind: ShapeKind::Ellipse, x, y, half_length, half_width, angle }
    }

    /// A rectangle, with `half_length` at least `half_width`.
    pub fn rectangle(x: f64, y: f64, half_length: f32, half_width: f32, angle: f32) -> Self {
        Self { kind: ShapeKind::Rectangle, ..Self::ellipse(x, y, half_length, half_width, angle) }
    }

    pub(crate) fn of_kind(kind: ShapeKind, x: f64, y: f64, (half_length, half_width): (f32, f32), angle: f32) -> Self {
        match kind {
            ShapeKind::Disc => Self::disc(x, y, half_length),
            _ => Self { kind, ..Self::ellipse(x, y, half_length, half_width, angle) },
        }
    }

    /// The area, in square pixels.
    pub fn area(&self) -> f32 {
        let unit = match self.kind {
            ShapeKind::Rectangle => 4.0,
            ShapeKind::Disc | ShapeKind::Ellipse => PI,
        };
        unit * self.half_length * self.half_width
    }

    /// The radius of the disc of the same area.
    pub fn radius(&self) -> f32 {
        (self.half_length * self.half_width).sqrt() * self.kind.radius_per_axis()
    }

    /// The corners of a polygon that has the shape's area and follows its outline.
    pub fn outline(&self) -> impl Iterator<Item = (f64, f64)> + use<> {
        const CORNERS: usize = 24;
        static CIRCLE: std::sync::LazyLock<[(f64, f64); CORNERS]> = std::sync::LazyLock::new(|| {
            let step = std::f64::consts::TAU / CORNERS as f64;
            let same_area = (step / libm::sin(step)).sqrt();
            std::array::from_fn(|corner| {
                let (sin, cos) = libm::sincos(step * corner as f64);
                (same_area * cos, same_area * sin)
            })
        });
        let shape = *self;
        let (sin, cos) = libm::sincos(f64::from(shape.angle));
        let unit: &[(f64, f64)] = match shape.kind {
            ShapeKind::Rectangle => &SQUARE,
            ShapeKind::Disc | ShapeKind::Ellipse => &*CIRCLE,
        };
        unit.iter().map(move |&(along, across)| {
            let (along, across) = (along * f64::from(shape.half_length), across * f64::from(shape.half_width));
            (shape.x + along * cos - across * sin, shape.y + along * sin + across * cos)
        })
    }

    /// The distance from the centre to the farthest point.
    pub(crate) fn reach(&self) -> f32 {
        match self.kind {
            ShapeKind::Rectangle => (self.half_length * self.half_length + self.half_width * self.half_width).sqrt(),
            ShapeKind::Disc | ShapeKind::Ellipse => self.half_length,
        }
    }

    /// The corners of the box around the axes, in order, from the centre.
    pub(crate) fn corners(&self) -> [(f32, f32); 4] {
        let (sin, cos) = libm::sincosf(self.angle);
        SQUARE.map(|(along, across)| {
            let (along, across) = (along as f32 * self.half_length, across as f32 * self.half_width);
            (along * cos - across * sin, along * sin + across * cos)
        })
    }

    /// The distance between the centres.
    pub(crate) fn distance_to(&self, other: &Self) -> f32 {
        let (dx, dy) = ((other.x - self.x) as f32, (other.y - self.y) as f32);
        (dx * dx + dy * dy).sqrt()
    }

    /// For a row at some height below the centre, where it enters and leaves; not in order if it misses.
    pub(crate) fn chords(&self) -> impl Fn(f32) -> (f32, f32) + use<> {
        let (shape, quadric) = (*self, self.quadric());
        let (sin, cos) = if shape.kind.has_corners() { libm::sincosf(shape.angle) } else { (0.0, 1.0) };
        // The x for which |slope x + offset| <= half.
        let slab = |slope: f32, offset: f32, half: f32| {
            let slope = if slope.abs() < 1e-9 { 1e-9 } else { slope };
            let (one, other) = ((-half - offset) / slope, (half - offset) / slope);
            (one.min(other), one.max(other))
        };
        move |y| {
            if !shape.kind.has_corners() {
                return quadric.chord(y);
            }
            let (along, across) = (slab(cos, y * sin, shape.half_length), slab(-sin, y * cos, shape.half_width));
            (along.0.max(across.0), along.1.min(across.1))
        }
    }

    pub(crate) fn quadric(&self) -> Quadric {
        let (sin, cos) = if self.angle == 0.0 { (0.0, 1.0) } else { libm::sincosf(self.angle) };
        let (long, short) = (1.0 / (self.half_length * self.half_length), 1.0 / (self.half_width * self.half_width));
        Quadric {
            xx: cos * cos * long + sin * sin * short,
            xy: sin * cos * (long - short),
            yy: sin * sin * long + cos * cos * short,
        }
    }

    /// The pixels of `within` whose centres are inside, as ranges of its offsets, one to a row.
    pub(crate) fn spans(&self, within: Window) -> impl Iterator<Item = std::ops::Range<usize>> + use<> {
        let (shape, chord) = (*self, self.chords());
        let reach = f64::from(shape.reach());
        let rows = ((shape.y - reach) as i64).max(within.y)..((shape.y + reach) as i64 + 1).min(within.bottom());
        rows.filter_map(move |y| {
            let (left, right) = chord((y as f64 + 0.5 - shape.y) as f32);
            let column = |offset: f32| (shape.x + f64::from(offset) - 0.5).ceil() as i64;
            let (left, right) = (column(left).max(within.x), column(right).min(within.right()));
            (left < right).then(|| within.offset(left, y)..within.offset(right, y))
        })
    }
}

/// An ellipse about the origin: xx x^2 + 2 xy x y + yy y^2 <= 1.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Quadric {
    pub(crate) xx: f32,
    pub(crate) xy: f32,
    pub(crate) yy: f32,
}

impl Quadric {
    /// 0 at the centre and 1 on the outline.
    #[inline(always)]
    pub(crate) fn distance(&self, x: f32, y: f32) -> f32 {
        (self.xx * x * x + 2.0 * self.xy * y * x + self.yy * y * y).abs().sqrt()
    }

    /// Half the extent along x and along y.
    #[inline(always)]
    pub(crate) fn half_extent(&self) -> (f32, f32) {
        let determinant = self.xx * self.yy - self.xy * self.xy;
        ((self.yy / determinant).sqrt(), (self.xx / determinant).sqrt())
    }

    /// Where the row `y` enters and leaves; the two are equal if it misses.
    #[inline(always)]
    pub(crate) fn chord(&self, y: f32) -> (f32, f32) {
        let determinant = self.xx * self.yy - self.xy * self.xy;
        let half = (self.xx - determinant * y * y).max(0.0).sqrt() / self.xx;
        let middle = -self.xy * y / self.xx;
        (middle - half, middle + half)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn outline_and_spans_have_the_shapes_area() {
        check_areas(Shape::ellipse(50.3, 40.8, 30.0, 17.0, 0.7));
        [0.0, 0.7, PI / 2.0, 2.9]
            .into_iter()
            .for_each(|angle| check_areas(Shape::rectangle(50.3, 40.8, 30.0, 17.0, angle)));
    }

    fn check_areas(shape: Shape) {
        let corners: Vec<_> = shape.outline().collect();
        let edges = corners.iter().zip(corners.iter().cycle().skip(1));
        let polygon = edges.map(|(a, b)| a.0 * b.1 - b.0 * a.1).sum::<f64>() / 2.0;
        assert!((polygon as f32 / shape.area() - 1.0).abs() < 1e-5);
        let pixels: usize = shape.spans(Window::new(-5, -5, 120, 120)).map(|span| span.len()).sum();
        assert!((pixels as f32 / shape.area() - 1.0).abs() < 0.01);
    }
}
