//! Brings bands of any depth and exposure to the range that a network was trained on.

use rayon::prelude::*;

use crate::regions::Field;
use crate::statistics::{quantile, ramp};
use crate::{Band, Patch};

/// The share of the values beyond each end.
const TAIL: f64 = 0.01;

/// Two stretches are alike if their ends differ by at most this share of the range.
const ALIKE: f64 = 0.2;

/// What stands in a window moves the ends of its stretch by about this share of the range. A departure of that size
/// is halved, and a far larger one is taken for another exposure.
const CONTENT: f64 = 0.15;

/// Bounds on a region's range, over the scene's.
const RANGES: (f64, f64) = (0.45, 2.0);

/// A window comes to show its exposure as its brightness spans these shares of the scene's range.
const TEXTURE: (f64, f64) = (0.15, 0.35);

/// The values that become 0 and 1. One pair serves all bands of light, so that colours keep their balance.
pub(crate) fn fit<'a>(sample: impl IntoIterator<Item = &'a Patch>, bands: &[Band]) -> (f64, f64) {
    let mut values = Vec::new();
    for patch in sample {
        for band in bands.iter().filter(|&&role| role != Band::Height).filter_map(|&role| patch.band(role)) {
            values
                .extend(band.iter().zip(&patch.valid).step_by(7).filter(|(_, valid)| **valid).map(|(value, _)| *value));
        }
    }
    // The shortest decimals that are the same single-precision numbers.
    let mut end =
        |share| quantile(&mut values, share).and_then(|value| value.to_string().parse().ok()).unwrap_or(0.0f64);
    let is_wide = |(low, high): &(f64, f64)| high - low > 1e-5 * low.abs() + 1e-12;
    let ends = [(end(TAIL), end(1.0 - TAIL)), (end(0.0), end(1.0))];
    ends.into_iter().find(is_wide).unwrap_or((ends[0].0, ends[0].0 + ends[0].0.abs().max(1.0)))
}

/// Heights stay in metres.
pub(crate) fn apply(patch: &mut Patch, (low, high): (f64, f64)) {
    let (low, gain) = (low as f32, (1.0 / (high - low)) as f32);
    for (_, values) in patch.bands.iter_mut().filter(|(role, _)| *role != Band::Height) {
        values.iter_mut().for_each(|value| *value = (*value - low) * gain);
    }
}

/// The same with a stretch that varies over the patch.
pub(crate) fn apply_by_region(patch: &mut Patch, (low, high): (f64, f64), field: &Field) {
    let (low, gain, width) = (low as f32, (1.0 / (high - low)) as f32, patch.window.width);
    let mut light: Vec<_> = patch.bands.iter_mut().filter(|(role, _)| *role != Band::Height).collect();
    if light.is_empty() {
        return;
    }
    field.for_each_row(|row, lows, gains| {
        for (_, values) in &mut light {
            for ((value, own_low), own_gain) in values[row * width..][..width].iter_mut().zip(lows).zip(gains) {
                *value = ((*value - low) * gain - own_low) * own_gain;
            }
        }
    });
}

/// How the stretch of a normalised patch departs from the scene's: at its dark end, and in the log of its range. Also
/// from 0 to 1, how much that says: water or a field shows nothing of the exposure.
pub(crate) fn departure(patch: &Patch, bands: &[Band]) -> ([f32; 2], f32) {
    let light: Vec<_> =
        bands.iter().filter(|&&role| role != Band::Height).filter_map(|&role| patch.band(role)).collect();
    let valid = (0..patch.valid.len()).step_by(7).filter(|&at| patch.valid[at] && !light.is_empty());
    let mut brightness: Vec<_> =
        valid.map(|at| light.iter().map(|band| band[at]).sum::<f32>() / light.len() as f32).collect();
    let (Some(dark), Some(bright)) = (quantile(&mut brightness, TAIL), quantile(&mut brightness, 1.0 - TAIL)) else {
        return ([0.0; 2], 0.0);
    };
    let (low, high) = fit([patch], bands);
    let size = (low * low + (high - 1.0).powi(2)).powi(2);
    let share = size / (size + CONTENT.powi(4));
    let (low, high) = (share * low, 1.0 + share * (high - 1.0));
    // Shadows fix the dark end well, so it is the bright end that gives way.
    let range = (high - low).clamp(RANGES.0, RANGES.1);
    ([low as f32, libm::log(range) as f32], ramp((bright - dark).into(), TEXTURE) as f32)
}

/// Stretches the patches of each raster, as extraction stretches a scene for a network that reads these bands.
/// Rasters of like exposure share one stretch, as the parts of a scene do.
pub fn normalise(rasters: &mut [Vec<Patch>], bands: &[Band]) {
    let own: Vec<_> = rasters.par_iter().map(|patches| fit(patches, bands)).collect();
    let mut left: Vec<_> = (0..rasters.len()).collect();
    while !left.is_empty() {
        left.sort_by(|&a, &b| own[a].1.total_cmp(&own[b].1));
        let (low, high) = own[left[left.len() / 2]];
        let alike: Vec<_>;
        (alike, left) = left
            .iter()
            .partition(|&&rank| (own[rank].0 - low).abs().max((own[rank].1 - high).abs()) <= ALIKE * (high - low));
        let ends = fit(alike.iter().flat_map(|&rank| &rasters[rank]), bands);
        alike.into_iter().for_each(|rank| rasters[rank].iter_mut().for_each(|patch| apply(patch, ends)));
    }
}
