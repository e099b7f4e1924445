//! Birth sites, and where they are sought.

use crate::Shape;

/// Steps of the ladder for each doubling of the radius. Refinement finds the sizes between.
const RADII_PER_OCTAVE: f32 = 3.0;

/// A shape whose contrast is a local maximum: for a disc, over position at its radius.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Site {
    pub(crate) shape: Shape,
    pub(crate) contrast: f32,
}

/// Radii from the smallest to the largest, in even ratios.
pub(crate) fn ladder(smallest: f32, largest: f32) -> Vec<f32> {
    let rungs = (0..).map(|step| smallest * libm::exp2f(step as f32 / RADII_PER_OCTAVE));
    rungs.take_while(|radius| radius * 1.05 < largest).chain([largest]).collect()
}

/// The top of the parabola through three values, as an offset from the middle one.
pub(crate) fn summit(before: f32, here: f32, after: f32) -> f32 {
    (0.5 * (after - before) / (2.0 * here - before - after + f32::MIN_POSITIVE)).clamp(-0.5, 0.5)
}
