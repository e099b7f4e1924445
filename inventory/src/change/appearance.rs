//! What the look of a place says of whether its object is absent on the other date.
//!
//! Each block teaches this to itself. Objects found on both dates show how a standing tree's look changes, and the
//! same objects held against open ground nearby show what a loss looks like.

use super::likeness::{CHANNELS, Likeness};
use crate::median;
use crate::regression::{chance, dot, logistic};

const FEATURES: usize = 4 + CHANNELS;

/// Where a block has few trees. They were fitted to two flights over NEON's oak woodland at San Joaquin.
const PRIOR_WEIGHTS: [f64; FEATURES] = [1.0, -7.3, -1.7, 0.4, -0.1, 0.0, 0.85];

/// The belief that the dates look alike weighs as much as so many pairs.
const PRIOR_PAIRS: f64 = 2.0;

/// Log-odds beyond this grow only as their logarithm, since lean or a shadow can make a standing tree look like anything.
const SURPRISE: f64 = 2.0;

/// The log of the likelihood ratio for a tree of this height being gone, given how far the canopy is `lower`.
/// A standing tree's fall follows Student's t on 4 degrees of freedom; a lost one leaves any height below its own.
pub(super) fn fall_evidence(height: f64, lower: f64) -> f64 {
    let (height, error) = (height.max(1.0), 0.5 + 0.08 * height.max(0.0));
    let fall = (lower / error).max(0.0);
    let standing = 0.375 / error * (1.0 + fall * fall / 4.0).powf(-2.5);
    // Under a canopy that is far higher it would be hidden, so that says nothing either way.
    let visible = chance(4.0 + lower / error);
    visible * (chance(2.0 * (fall - 2.0)) / height / standing).ln()
}

pub(super) struct Appearance {
    has_heights: bool,
    /// How a standing object differs on the other date, as by season or growth.
    usual: [f64; 1 + CHANNELS],
    usual_fall: f64,
    weights: [f64; FEATURES],
}

impl Appearance {
    /// From objects that are `standing` on both dates, and from objects held against `ground`.
    pub(super) fn learn(standing: &[Likeness], ground: &[Likeness], has_heights: bool) -> Self {
        let trust = standing.len() as f64 / (standing.len() as f64 + PRIOR_PAIRS);
        let usual =
            |value: &dyn Fn(&Likeness) -> f64| trust * median(standing.iter().map(value).collect()).unwrap_or(0.0);
        let mut appearance = Self {
            has_heights,
            usual: std::array::from_fn(|rank| usual(&|likeness| likeness.differences[rank])),
            usual_fall: usual(&|likeness| likeness.levels[0] - likeness.levels[1]),
            weights: PRIOR_WEIGHTS,
        };
        // With both kinds of equal weight, the fitted log-odds are a likelihood ratio.
        let mut cases = Vec::new();
        for (kind, is_absent) in [(standing, false), (ground, true)] {
            let weight = standing.len().min(ground.len()) as f64 / kind.len() as f64;
            cases.extend(kind.iter().map(|likeness| (appearance.features(likeness), is_absent, weight)));
        }
        appearance.weights = logistic(&cases, PRIOR_WEIGHTS, 1.0);
        appearance
    }

    fn features(&self, likeness: &Likeness) -> [f64; FEATURES] {
        let unusual @ [texture, bright, green, infrared] =
            std::array::from_fn(|rank| 2.0 * (likeness.differences[rank] - self.usual[rank]));
        let colour = unusual[1..].iter().map(|by| (by * by).ln_1p()).sum();
        let pattern = likeness.correlation.clamp(-0.95, 0.95).atanh();
        [1.0, pattern, texture.asinh(), bright.asinh(), green.asinh(), infrared.asinh(), colour]
    }

    /// The log of the likelihood ratio for the object being absent on the other date.
    pub(super) fn evidence(&self, likeness: &Likeness) -> f64 {
        let [own, other] = likeness.levels;
        if self.has_heights {
            return fall_evidence(own, own - other - self.usual_fall);
        }
        SURPRISE * (dot(&self.weights, &self.features(likeness)) / SURPRISE).asinh()
    }
}
