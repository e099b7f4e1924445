//! Brings bands of any depth and exposure to the range that a network was trained on.

use rayon::prelude::*;

use crate::estimate::quantile;
use crate::{Band, Patch};

/// The share of the values beyond each end.
const TAIL: f64 = 0.01;

/// Two stretches are alike if their ends differ by at most this share of the range.
const ALIKE: f64 = 0.2;

/// The values that become 0 and 1. One pair serves all bands of light, so that colours keep their balance.
pub(super) fn fit<'a>(sample: impl IntoIterator<Item = &'a Patch>, bands: &[Band]) -> (f64, f64) {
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
pub(super) fn apply(patch: &mut Patch, (low, high): (f64, f64)) {
    let (low, gain) = (low as f32, (1.0 / (high - low)) as f32);
    for (_, values) in patch.bands.iter_mut().filter(|(role, _)| *role != Band::Height) {
        values.iter_mut().for_each(|value| *value = (*value - low) * gain);
    }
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
