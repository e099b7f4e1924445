//! The sums over a job's objects and pixels, from which its summary and warnings are made.

use serde::{Deserialize, Serialize};
use stipple_engine::{Object, TileResult};

use crate::plan::Plan;

/// A size within this share of an end of the range is at that end.
const AT_AN_END: f64 = 0.02;

/// An object with a lower score is unsure.
pub(crate) const SURE_SCORE: f32 = 0.5;

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Tally {
    /// Of objects, or of lines.
    pub(crate) count: u64,
    /// Of the objects' diameters or the lines' lengths, in working pixels.
    pub(crate) size_sum: f64,
    /// The objects of the least size, and of the greatest.
    pub(crate) at_ends: [u64; 2],
    pub(crate) unsure: u64,
    pub(crate) valid_pixels: u64,
    pub(crate) covered_pixels: u64,
}

impl Tally {
    pub(crate) fn add_objects(&mut self, plan: &Plan, objects: &[Object]) {
        let radii = plan.extractor.radii().unwrap_or((0.0, f32::MAX));
        self.count += objects.len() as u64;
        for object in objects {
            let radius = object.shape.radius();
            let is_at = |end: f32| f64::from(radius / end - 1.0).abs() < AT_AN_END;
            self.size_sum += 2.0 * f64::from(radius);
            self.at_ends[0] += u64::from(is_at(radii.0));
            self.at_ends[1] += u64::from(is_at(radii.1));
            self.unsure += u64::from(object.score() < SURE_SCORE);
        }
    }

    pub(crate) fn add_pixels(&mut self, tile: &TileResult) {
        self.valid_pixels += tile.valid_pixels;
        self.covered_pixels += tile.covered_pixels;
    }

    pub(crate) fn add(&mut self, other: &Self) {
        self.count += other.count;
        self.size_sum += other.size_sum;
        self.at_ends = [0, 1].map(|end| self.at_ends[end] + other.at_ends[end]);
        self.unsure += other.unsure;
        self.valid_pixels += other.valid_pixels;
        self.covered_pixels += other.covered_pixels;
    }
}
