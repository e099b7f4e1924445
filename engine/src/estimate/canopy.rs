//! What the pixels of a sample say before any object is sought: how much is canopy, and whether all is noise.

use std::borrow::Borrow;

use crate::statistics::ramp;
use crate::{Band, Patch};

/// A pixel comes into leaf between these values of NDVI, or of greenness over brightness.
const LEAFY_NDVI: (f64, f64) = (0.2, 0.4);
const LEAFY_GREENNESS: (f64, f64) = (0.06, 0.16);

/// In metres: what stands higher is canopy.
const CANOPY_HEIGHT: f32 = 2.0;

/// Correlation is taken between pixels this many of the input's apart.
const LAG: f64 = 1.5;

impl Patch {
    /// From 0 to 1, how surely the pixel at this offset is in leaf; 0 if the bands cannot tell.
    pub fn leafiness(&self, at: usize) -> f64 {
        let band = |role| self.band(role).map(|values| f64::from(values[at]));
        let leafiness = match [Band::Red, Band::Green, Band::Blue, Band::Nir].map(band) {
            [Some(red), _, _, Some(nir)] => ramp((nir - red) / (nir + red), LEAFY_NDVI),
            [Some(red), Some(green), Some(blue), _] => {
                ramp(3.0 * (2.0 * green - red - blue) / (red + green + blue), LEAFY_GREENNESS)
            }
            _ => 0.0,
        };
        // Black gives NaN, which this drops.
        leafiness.max(0.0)
    }
}

/// The share of the sample that stands high or, without heights, is in leaf.
pub(super) fn canopy_share(sample: &[Patch]) -> f64 {
    let (mut canopy, mut all) = (0.0, 1e-9);
    for patch in sample {
        let heights = patch.band(Band::Height);
        for at in (0..patch.valid.len()).step_by(3).filter(|&at| patch.valid[at]) {
            all += 1.0;
            canopy += heights.map_or_else(|| patch.leafiness(at), |heights| f64::from(heights[at] > CANOPY_HEIGHT));
        }
    }
    canopy / all
}

/// The greatest correlation, in any of these bands, between pixels a little apart along a row. It is 0 for white noise,
/// and 1 if no band varies.
pub(crate) fn correlation(sample: &[impl Borrow<Patch>], bands: &[Band]) -> f64 {
    let of_band = |role: &Band| {
        let (mut count, mut sum, mut square, mut difference) = (0.0, 0.0, 0.0, 0.0);
        for patch in sample.iter().map(Borrow::borrow) {
            let (values, lag) = (patch.band(*role)?, (LAG / patch.pixel.input_pixels).ceil() as usize);
            for at in (lag..values.len()).step_by(3).filter(|&at| patch.valid[at] && patch.valid[at - lag]) {
                let (value, before) = (f64::from(values[at]), f64::from(values[at - lag]));
                (count, sum, square) = (count + 1.0, sum + value, square + value * value);
                difference += (value - before).powi(2);
            }
        }
        let spread = square - sum * sum / count;
        (spread > 0.0).then(|| 1.0 - 0.5 * difference / spread)
    };
    bands.iter().filter_map(of_band).reduce(f64::max).unwrap_or(1.0)
}
