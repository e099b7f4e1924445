//! What GDAL's colour tag says of a band.

use gdal::raster::RasterBand;
use gdal_sys::GDALColorInterp::{self as known, Type as Tag};
use stipple_engine::Band;

/// GDAL 3.10 added these, so older headers lack their names.
const PANCHROMATIC: Tag = 17;
const COASTAL: Tag = 18;
const RED_EDGE: Tag = 19;
const NEAR_INFRARED: Tag = 20;
const SHORT_WAVE_INFRARED: Tag = 21;
const LAST_INFRARED: Tag = 29;

#[expect(unsafe_code, reason = "the gdal crate's own call panics on a tag that it does not know")]
fn tag(band: &RasterBand) -> Tag {
    // SAFETY: the band is live for as long as it is borrowed.
    unsafe { gdal_sys::GDALGetRasterColorInterpretation(band.c_rasterband()) }
}

/// Grey is not among them, since writers give that tag to any first band.
pub(super) fn role(band: &RasterBand) -> Option<Band> {
    match tag(band) {
        known::GCI_RedBand => Some(Band::Red),
        known::GCI_GreenBand => Some(Band::Green),
        known::GCI_BlueBand => Some(Band::Blue),
        NEAR_INFRARED => Some(Band::Nir),
        PANCHROMATIC => Some(Band::Grey),
        COASTAL | RED_EDGE | SHORT_WAVE_INFRARED..=LAST_INFRARED => Some(Band::Skip),
        _ => None,
    }
}

pub(super) fn is_alpha(band: &RasterBand) -> bool {
    tag(band) == known::GCI_AlphaBand
}

pub(super) fn is_palette(band: &RasterBand) -> bool {
    tag(band) == known::GCI_PaletteIndex
}
