//! The `[sizes]` table: a log-normal law of diameters, whose middle rises with a tree's height.

use serde::{Deserialize, Serialize};

use crate::bounds::{Bounded, TALLEST_TREE};

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SizeLaw {
    /// The geometric mean of the diameters, in the unit of their range.
    pub(crate) usual: f64,
    /// The deviation of the log of a diameter from the law.
    pub(crate) spread: f64,
    /// The height of a tree of the usual diameter, and the power of the height that diameters follow.
    pub(crate) usual_height_m: Option<f64>,
    pub(crate) height_power: Option<f64>,
    /// The factor on the diameters that a network measures.
    pub(crate) growth: Option<f64>,
}

/// The deviation of the log of a diameter that a network measures.
const MEASURING_ERROR: f64 = 0.15;

/// A measurement counts at least as much as the law.
const MOST_PULL: f64 = 0.5;

impl SizeLaw {
    pub(crate) fn bounded(&self) -> [Bounded; 5] {
        [
            ("usual", self.usual, 1e-3..=1e6),
            ("spread", self.spread, 0.01..=10.0),
            ("usual_height_m", self.usual_height_m.unwrap_or(1.0), 0.1..=10.0 * TALLEST_TREE),
            ("height_power", self.height_power.unwrap_or(0.0), 0.0..=2.0),
            ("growth", self.growth.unwrap_or(1.0), 0.5..=2.0),
        ]
    }

    /// The log of the usual diameter of a tree of this height.
    pub(crate) fn expected(&self, height: Option<f32>) -> f64 {
        let taller = height.zip(self.usual_height_m).map_or(0.0, |(own, usual)| log_height(own) - libm::log(usual));
        libm::log(self.usual) + self.height_power.unwrap_or(0.0) * taller
    }

    /// The share of the way from a measured diameter to the expected one at which the true one is likeliest.
    pub(crate) fn pull(&self) -> f64 {
        (MEASURING_ERROR / self.spread).powi(2).min(MOST_PULL)
    }
}

/// Heights under a metre count as that.
pub(crate) fn log_height(metres: f32) -> f64 {
    libm::log(f64::from(metres).clamp(1.0, TALLEST_TREE))
}
