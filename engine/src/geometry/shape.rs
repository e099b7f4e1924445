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
}
named!(ShapeKind, "shape", { Disc => "disc", Ellipse => "ellipse" });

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

    /// The area, in square pixels.
    pub fn area(&self) -> f32 {
        PI * self.half_length * self.half_width
    }

    /// The radius of the disc of the same area.
    pub fn radius(&self) -> f32 {
        (self.half_length * self.half_width).sqrt()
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
        CIRCLE.iter().map(move |&(along, across)| {
            let (along, across) = (along * f64::from(shape.half_length), across * f64::from(shape.half_width));
            (shape.x + along * cos - across * sin, shape.y + along * sin + across * cos)
        })
    }

    /// The distance from the centre to the farthest point.
    pub(crate) fn reach(&self) -> f32 {
        self.half_length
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
        let (shape, quadric) = (*self, self.quadric());
        let reach = f64::from(shape.reach());
        let rows = ((shape.y - reach) as i64).max(within.y)..((shape.y + reach) as i64 + 1).min(within.bottom());
        rows.filter_map(move |y| {
            let (left, right) = quadric.chord((y as f64 + 0.5 - shape.y) as f32);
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
        let shape = Shape::ellipse(50.3, 40.8, 30.0, 17.0, 0.7);
        let corners: Vec<_> = shape.outline().collect();
        let edges = corners.iter().zip(corners.iter().cycle().skip(1));
        let polygon = edges.map(|(a, b)| a.0 * b.1 - b.0 * a.1).sum::<f64>() / 2.0;
        assert!((polygon as f32 / shape.area() - 1.0).abs() < 1e-5);
        let pixels: usize = shape.spans(Window::new(-5, -5, 120, 120)).map(|span| span.len()).sum();
        assert!((pixels as f32 / shape.area() - 1.0).abs() < 0.01);
    }
}
