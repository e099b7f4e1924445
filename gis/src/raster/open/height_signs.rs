//! Whether a single band with no word on its role holds heights.

use std::path::Path;

use gdal::Metadata;
use gdal::raster::RasterBand;
use stipple_engine::Band;

use super::height_sample::{LOWEST_CANOPY, Sample, TALLEST_TREE, lies_high, pixel_side};
use super::probe::Probe;
use super::tags::tags;
use super::words::words;

/// Canopy, surface and terrain models, in English, German and French.
const MODELS: [&str; 18] = [
    "chm",
    "dchm",
    "ndsm",
    "vhm",
    "height",
    "heights",
    "dsm",
    "dtm",
    "dem",
    "elevation",
    "ndom",
    "bdom",
    "dom",
    "dgm",
    "mnh",
    "mnc",
    "mns",
    "mnt",
];

/// Pictures that are made from such a model and named after it.
const DERIVED: [&str; 8] = ["hillshade", "shade", "shaded", "slope", "aspect", "intensity", "mask", "ortho"];

/// In metres: how far under 0 the errors of a terrain model bring the ground.
const DEEPEST_GROUND: f32 = 10.0;

fn is_named_as_heights(path: &str) -> bool {
    let name = Path::new(&crate::without_secrets(path)).file_stem().unwrap_or_default().to_string_lossy().into_owned();
    let words = words(&name.replace(char::is_numeric, " "));
    let has = |known: &[&str]| words.iter().any(|word| known.contains(&word.as_str()));
    has(&MODELS) && !has(&DERIVED)
}

/// By its file's name, its percentiles and its texture. The unit and the level of the ground are checked later.
pub(super) fn looks_like_heights(band: &RasterBand, probe: &Probe) -> bool {
    let dataset = probe.stored.dataset;
    // A VRT that is opened from its text has that for a name.
    if dataset.description().is_ok_and(|path| !path.starts_with('<') && is_named_as_heights(&path)) {
        return true;
    }
    let info = tags(band, Band::Height);
    if band.band_type().bytes() == 1 && info.scale == 1.0 {
        return false;
    }
    let sample = Sample::read(probe, 0, &info, false);
    let (low, middle, high) = (sample.quantile(0.01), sample.quantile(0.5), sample.quantile(0.998));
    let is_placed = pixel_side(dataset).is_some();
    let is_fractional = sample.share(|value| value.fract() != 0.0) > 0.0;
    let is_real = band.band_type().is_floating() || is_fractional;
    let at_ground = sample.share(|value| value.abs() < 0.02 * high.max(LOWEST_CANOPY));
    // Shadows that are all but black are few, and a collar has a short rim that cuts through anything.
    let has_gaps = |under: f32| {
        let rim = sample.rim(|value| value <= under);
        is_placed && sample.share(|value| value <= under) > 0.15 && rim.share > 0.05 && rim.is_lower
    };
    let has_open_ground = || has_gaps(0.0) || (has_gaps(0.03 * high) && sample.is_coherent());
    if low < -DEEPEST_GROUND.max(0.1 * high) {
        // Such as the decibels of radar.
        false
    } else if high < LOWEST_CANOPY {
        let has_a_few_trees = sample.quantile(1.0) >= LOWEST_CANOPY && at_ground > 0.2;
        // Reflectance stays above 0, and a vegetation index goes well below it.
        is_real && (has_a_few_trees || (low > -0.3 && middle < 0.15 && has_gaps(0.0)))
    } else if high < TALLEST_TREE {
        let reaches_ground = low < 0.1 * high;
        let is_metres =
            reaches_ground || (is_placed && is_fractional && high > 2.0 * LOWEST_CANOPY && sample.is_coherent());
        (is_real && is_metres) || has_open_ground()
    } else {
        // In a picture, shadows come nearer to black than to the highlights.
        has_open_ground()
            || (is_placed && is_fractional && lies_high(&sample) && sample.floor() > 2.0 * sample.relief())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_words_of_the_file_name_count() {
        for name in ["/a/CHM_2021.tif", "/a/ndom50_32_412.tif", "/a/plot3chm.tif", "/vsicurl/https://a/dsm.tif?b=c"] {
            assert!(is_named_as_heights(name), "{name}");
        }
        for name in ["/chm/pan.tif", "/a/demo.tif", "/a/dsm_hillshade.tif", "/a/richmond.tif"] {
            assert!(!is_named_as_heights(name), "{name}");
        }
    }
}
