use std::cmp::Ordering;

use crate::Shape;

/// A shape, with what the imagery says of it.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Object {
    /// Position and marks.
    pub shape: Shape,
    /// The data term before its weight: from -1 (a sure object) to 1 (none).
    pub energy: f32,
    /// The highest point in metres, where the scene has heights.
    pub height: Option<f32>,
}

impl Object {
    /// An object with no height.
    pub fn new(shape: Shape, energy: f32) -> Self {
        Self { shape, energy, height: None }
    }

    /// From 0 to 1, higher is surer; 0.5 is the threshold, under which only a prior keeps an object.
    pub fn score(&self) -> f32 {
        ((1.0 - self.energy) / 2.0).clamp(0.0, 1.0)
    }

    /// Lower energy first. Ties go by place and size, so that every tile breaks them alike.
    pub(crate) fn rank(&self, other: &Self) -> Ordering {
        let (a, b) = (&self.shape, &other.shape);
        (self.energy.total_cmp(&other.energy))
            .then_with(|| a.y.total_cmp(&b.y))
            .then_with(|| a.x.total_cmp(&b.x))
            .then_with(|| a.half_length.total_cmp(&b.half_length))
    }
}
