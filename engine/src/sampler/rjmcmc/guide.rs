//! The proposal of a data-driven birth: an even law on a small box about a birth site.

use rand::prelude::*;

use crate::Object;
use crate::geometry::{MarkSpace, Marks};
use crate::keyed::Stream;

/// An object in the coordinates of the reference measure.
#[derive(Debug, Clone, Copy)]
pub(super) struct Point {
    pub(super) x: f64,
    pub(super) y: f64,
    pub(super) marks: Marks,
}

/// Half the box, in pixels and in shares of each mark's range.
const SHIFT: f64 = 0.6;
const SPREAD: [f32; 3] = [0.04, 0.06, 0.015];

pub(super) struct Guide {
    pub(super) x: f64,
    pub(super) y: f64,
    /// How often it is chosen, against the other guides of a cell.
    pub(super) weight: f64,
    pub(super) marks: [(f32, f32); 3],
}

impl Guide {
    pub(super) fn new(site: &Object, space: &MarkSpace) -> Self {
        let marks = space.marks(&site.shape);
        let bounds = |mark: usize| {
            marks[mark].map_or((0.0, 1.0), |at| ((at - SPREAD[mark]).max(0.0), (at + SPREAD[mark]).min(1.0)))
        };
        let weight = 0.05 + f64::from(site.energy.min(0.0)).powi(2);
        Self { x: site.shape.x, y: site.shape.y, weight, marks: [0, 1, 2].map(bounds) }
    }

    pub(super) fn draw(&self, random: &mut Stream) -> Point {
        let [x, y] = [self.x, self.y].map(|at| at + random.random_range(-SHIFT..SHIFT));
        Point { x, y, marks: self.marks.map(|(low, high)| random.random_range(low..=high)) }
    }

    pub(super) fn density(&self, point: &Point) -> f64 {
        let inside = (point.x - self.x).abs() <= SHIFT
            && (point.y - self.y).abs() <= SHIFT
            && self.marks.iter().zip(point.marks).all(|(&(low, high), mark)| (low..=high).contains(&mark));
        let volume =
            || self.marks.iter().fold(4.0 * SHIFT * SHIFT, |volume, (low, high)| volume * f64::from(high - low));
        if inside { 1.0 / volume() } else { 0.0 }
    }
}
