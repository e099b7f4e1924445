//! The two classes, and their fit by k-means.

use serde::{Deserialize, Serialize};

use crate::Patch;
use crate::bounds::{Bounded, rounded};

/// Grey levels: a flat class would make the likelihood infinite.
const LEAST_DEVIATION: f64 = 4.0;

/// No pixel may weigh more than this many nats, so that a glint cannot make an object.
const MOST_NATS: f64 = 6.0;

/// In grey levels of the stretched channel.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Classes {
    pub(crate) object_mean: f64,
    pub(crate) object_deviation: f64,
    pub(crate) ground_mean: f64,
    pub(crate) ground_deviation: f64,
    /// The log-likelihood, in nats, that an object must add to be worth having.
    pub(crate) object_cost: f64,
}

impl Classes {
    pub(crate) fn bounded(&self) -> [Bounded; 5] {
        [
            ("ground_mean", self.ground_mean, -255.0..=765.0),
            ("object_mean", self.object_mean, self.ground_mean..=765.0),
            ("object_deviation", self.object_deviation, 0.1..=1e3),
            ("ground_deviation", self.ground_deviation, 0.1..=1e3),
            ("object_cost", self.object_cost, 1e-6..=1e9),
        ]
    }

    /// The log-likelihood that a pixel gains by being covered, as a function of its grey.
    pub(super) fn gain(&self) -> impl Fn(f32) -> f64 + use<> {
        let Self { object_mean, object_deviation, ground_mean, ground_deviation, .. } = *self;
        let offset = libm::log(ground_deviation / object_deviation);
        // With unequal variances the ratio turns back in one tail: a shadow would pass for an object.
        let (object_precision, ground_precision) = (object_deviation.powi(-2), ground_deviation.powi(-2));
        let turn =
            (object_mean * object_precision - ground_mean * ground_precision) / (object_precision - ground_precision);
        move |grey| {
            let grey = match object_deviation.total_cmp(&ground_deviation) {
                std::cmp::Ordering::Greater => f64::from(grey).max(turn),
                std::cmp::Ordering::Less => f64::from(grey).min(turn),
                std::cmp::Ordering::Equal => f64::from(grey),
            };
            let (object, ground) = (grey - object_mean, grey - ground_mean);
            let gain = offset + 0.5 * (ground * ground * ground_precision - object * object * object_precision);
            gain.clamp(-MOST_NATS, MOST_NATS)
        }
    }

    /// The gain of a typical object pixel.
    pub(crate) fn typical_gain(&self) -> f32 {
        (self.gain()(self.object_mean as f32) as f32).max(0.01)
    }

    /// k-means with two classes on the means of blocks of `side` pixels, since on single pixels it
    /// would split the noise. Each class then takes the mean and deviation of its blocks' pixels.
    pub(crate) fn fit(sample: &[Patch], greys: &[&[f32]], side: usize) -> Self {
        let mut blocks: Vec<(f64, f64)> = Vec::new();
        for (patch, grey) in sample.iter().zip(greys) {
            let (width, height) = (patch.window.width, patch.window.height);
            for block in 0..(width / side) * (height / side) {
                let first = block / (width / side) * side * width + block % (width / side) * side;
                let pixels = || (0..side).flat_map(|row| first + row * width..first + row * width + side);
                if pixels().all(|at| patch.valid[at]) {
                    let mean =
                        |power| pixels().map(|at| f64::from(grey[at]).powi(power)).sum::<f64>() / (side * side) as f64;
                    blocks.push((mean(1), mean(2)));
                }
            }
        }
        blocks.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let moments = |blocks: &[(f64, f64)]| {
            let count = blocks.len().max(1) as f64;
            let (mean, square) =
                blocks.iter().fold((0.0, 0.0), |sum, block| (sum.0 + block.0 / count, sum.1 + block.1 / count));
            (mean, (square - mean * mean).max(0.0).sqrt().max(LEAST_DEVIATION))
        };
        // Starting from the brightest blocks finds objects even when they are rare.
        let mut boundary = blocks.len() - blocks.len().div_ceil(2000);
        for _ in 0..100 {
            let middle = 0.5 * (moments(&blocks[..boundary]).0 + moments(&blocks[boundary..]).0);
            let next = blocks.partition_point(|block| block.0 <= middle);
            if std::mem::replace(&mut boundary, next) == next {
                break;
            }
        }
        // The blocks just above the boundary straddle an outline, and would dim the objects' class.
        let ground = moments(&blocks[..boundary]);
        let whole = 0.25 * ground.0 + 0.75 * moments(&blocks[boundary..]).0;
        let object = moments(&blocks[blocks.partition_point(|block| block.0 < whole)..]);
        Self {
            object_mean: rounded(object.0.max(ground.0)),
            object_deviation: rounded(object.1),
            ground_mean: rounded(ground.0),
            ground_deviation: rounded(ground.1),
            object_cost: 1.0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::synth::{Kind, Scene};
    use crate::{Band, Polarity};

    #[test]
    fn k_means_recovers_the_classes_of_the_sixty_objects() {
        let scene = Scene::new(Kind::Sixty, (640, 480), Polarity::Bright, 1).unwrap();
        let patch = scene.render(scene.extent());
        let classes = Classes::fit(std::slice::from_ref(&patch), &[patch.band(Band::Grey).unwrap()], 5);
        let found = [classes.object_mean, classes.object_deviation, classes.ground_mean, classes.ground_deviation];
        assert!(
            found.iter().zip([130.0, 20.0, 100.0, 20.0]).all(|(found, known)| (found - known).abs() < 3.0),
            "{found:?}"
        );
    }

    #[test]
    fn the_gain_is_the_log_likelihood_ratio_and_never_falls_with_grey() {
        let classes = Classes {
            object_mean: 130.0,
            object_deviation: 30.0,
            ground_mean: 100.0,
            ground_deviation: 15.0,
            object_cost: 1.0,
        };
        let gain = classes.gain();
        assert!((gain(130.0) - (2.0 - 2.0f64.ln())).abs() < 1e-9);
        assert!((0..255u8).all(|grey| gain(grey.into()) <= gain(f32::from(grey) + 1.0)));
    }
}
