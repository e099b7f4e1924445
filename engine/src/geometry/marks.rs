//! The marks that an object may take, and the reference law on them.

use std::f32::consts::PI;

use super::{Shape, ShapeKind};

type Bounds = (f32, f32);

/// Size, form and direction, each from 0 to 1. The reference law of the marks is even on this cube.
pub(crate) type Marks = [f32; 3];

/// All lengths are in pixels of the working grid.
#[derive(Debug, Clone, Copy)]
pub(crate) struct MarkSpace {
    pub(crate) kind: ShapeKind,
    /// Bounds on the radius of the disc of equal area.
    pub(crate) radius: Bounds,
    /// Bounds on the ratio of length to width.
    pub(crate) elongation: Bounds,
    pub(crate) half_length: Bounds,
    pub(crate) half_width: Bounds,
    /// Whether the size is bounded by length and width, or by the radius.
    by_axes: bool,
}

fn between((low, high): Bounds, share: f32) -> f32 {
    low + (high - low) * share
}

fn share_of((low, high): Bounds, value: f32) -> Option<f32> {
    (high - low > 1e-4 * high).then(|| ((value - low) / (high - low)).clamp(0.0, 1.0))
}

impl MarkSpace {
    pub(crate) fn by_radius(kind: ShapeKind, radius: Bounds, elongation: Bounds) -> Self {
        let (least, most) = (elongation.0.sqrt(), elongation.1.sqrt());
        let side = (radius.0 / kind.radius_per_axis(), radius.1 / kind.radius_per_axis());
        let (half_length, half_width) = ((side.0 * least, side.1 * most), (side.0 / most, side.1 / least));
        Self { kind, radius, elongation, half_length, half_width, by_axes: false }
    }

    /// `None` if no shape meets all three bounds.
    pub(crate) fn by_axes(
        kind: ShapeKind,
        half_length: Bounds,
        half_width: Bounds,
        elongation: Bounds,
    ) -> Option<Self> {
        let narrowest = half_width.0.max(half_length.0 / elongation.1);
        let widest = half_width.1.min(half_length.1 / elongation.0);
        let half_width = (narrowest, widest.max(narrowest));
        let mut space = Self { kind, radius: (0.0, 0.0), elongation, half_length, half_width, by_axes: true };
        space.radius = (space.shape(0.0, 0.0, [0.0; 3]).radius(), space.shape(0.0, 0.0, [1.0; 3]).radius());
        (narrowest <= 1.01 * widest).then_some(space)
    }

    /// The farthest that an object can reach from its centre.
    pub(crate) fn reach(&self) -> f32 {
        match self.kind {
            ShapeKind::Rectangle if self.by_axes => libm::hypotf(self.half_length.1, self.half_width.1),
            ShapeKind::Rectangle => self.shape(0.0, 0.0, [1.0; 3]).reach(),
            ShapeKind::Disc | ShapeKind::Ellipse => self.half_length.1,
        }
    }

    /// The area of the smallest object.
    pub(crate) fn smallest_area(&self) -> f32 {
        PI * self.radius.0 * self.radius.0
    }

    fn half_lengths_at(&self, half_width: f32) -> Bounds {
        let shortest = self.half_length.0.max(half_width * self.elongation.0);
        (shortest, self.half_length.1.min(half_width * self.elongation.1).max(shortest))
    }

    fn of_radius(&self, radius: f32, elongation: f32) -> (f32, f32) {
        let (side, stretch) = (radius / self.kind.radius_per_axis(), elongation.sqrt());
        (side * stretch, side / stretch)
    }

    /// The shape at a point of the cube.
    pub(crate) fn shape(&self, x: f64, y: f64, [size, form, direction]: Marks) -> Shape {
        let (half_length, half_width) = if self.by_axes {
            let half_width = between(self.half_width, size);
            (between(self.half_lengths_at(half_width), form), half_width)
        } else {
            self.of_radius(between(self.radius, size), between(self.elongation, form))
        };
        Shape::of_kind(self.kind, x, y, (half_length, half_width), PI * direction)
    }

    /// The inverse of [`Self::shape`]. A mark that has no effect on the shape is `None`.
    pub(crate) fn marks(&self, shape: &Shape) -> [Option<f32>; 3] {
        let has_direction = shape.kind.has_corners() || shape.half_length > shape.half_width;
        let direction = has_direction.then_some(shape.angle / PI);
        if self.by_axes {
            let lengths = self.half_lengths_at(shape.half_width);
            [share_of(self.half_width, shape.half_width), share_of(lengths, shape.half_length), direction]
        } else {
            let elongation = shape.half_length / shape.half_width;
            [share_of(self.radius, shape.radius()), share_of(self.elongation, elongation), direction]
        }
    }

    /// The allowed shape nearest to one with these half axes, the first of which lies at `angle`.
    pub(crate) fn nearest(&self, x: f64, y: f64, (along, across): (f32, f32), angle: f32) -> Shape {
        let (long, short, angle) =
            if along >= across { (along, across, angle) } else { (across, along, angle + PI / 2.0) };
        let (long, short) = (long.max(0.1), short.max(0.1));
        let within = |value: f32, (low, high): Bounds| value.clamp(low, high);
        let axes = if self.by_axes {
            let half_width = within(short, self.half_width);
            (within(long, self.half_lengths_at(half_width)), half_width)
        } else {
            let radius = (long * short).sqrt() * self.kind.radius_per_axis();
            self.of_radius(within(radius, self.radius), within(long / short, self.elongation))
        };
        Shape::of_kind(self.kind, x, y, axes, angle)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::keyed::Key;

    #[test]
    fn marks_survive_a_round_trip_and_stay_within_reach() {
        let spaces = [
            MarkSpace::by_radius(ShapeKind::Ellipse, (2.0, 9.0), (1.0, 1.5)),
            MarkSpace::by_radius(ShapeKind::Rectangle, (2.0, 9.0), (1.0, 3.0)),
            MarkSpace::by_axes(ShapeKind::Rectangle, (4.0, 30.0), (2.0, 8.0), (1.5, 6.0)).unwrap(),
        ];
        for (space, case) in spaces.iter().flat_map(|space| (0..200).map(move |case| (space, case))) {
            let marks: Marks = std::array::from_fn(|mark| Key::new(case).with(mark as u64).uniform());
            let shape = space.shape(1.0, 2.0, marks);
            assert!(shape.reach() <= space.reach() && shape.radius() >= space.radius.0);
            assert!(space.marks(&shape).iter().zip(marks).all(|(back, mark)| (back.unwrap() - mark).abs() < 1e-3));
        }
        assert!(MarkSpace::by_axes(ShapeKind::Rectangle, (2.0, 3.0), (5.0, 8.0), (1.0, 6.0)).is_none());
    }
}
