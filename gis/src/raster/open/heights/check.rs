//! What the numbers of a height model mean: their unit, their zero, and what is missing among them.

use stipple_engine::Band;

use crate::geometry::crs;
use crate::raster::file::Raster;
use crate::raster::open::height_sample::{LOWEST_CANOPY, Sample, TALLEST_TREE, lies_high};
use crate::raster::open::mosaic::{Mosaic, probing};
use crate::raster::open::options::ReadOptions;
use crate::{Error, without_secrets};

/// In metres.
const TALLEST_BUILDING: f32 = 900.0;

/// A whole canopy over this is more likely in feet or decimetres than in metres.
const TALLEST_USUAL_CANOPY: f32 = 75.0;

/// So many rasters of a mosaic are looked at.
const MOST_SAMPLED: usize = 8;

/// In metres, the limit for a typical top.
pub(in crate::raster::open) fn tallest(options: &ReadOptions, is_unit_stated: bool) -> f32 {
    match (options.buildings, is_unit_stated) {
        (true, true) => TALLEST_BUILDING,
        (true, false) | (false, true) => TALLEST_TREE,
        (false, false) => TALLEST_USUAL_CANOPY,
    }
}

/// Brings a mosaic's heights to metres and marks ground that was masked. Returns the reason, if there is
/// one, why they cannot be taken for heights above the ground.
pub(in crate::raster::open) fn settle(mosaic: &mut Mosaic, options: &ReadOptions) -> Result<Option<Error>, Error> {
    if let Some(unit) = options.height_unit {
        mosaic.rasters.iter_mut().for_each(|raster| raster.set_height_unit(unit.metres()));
    }
    let (mut height_error, mut masked, mut is_closed, mut highest) = (None, false, false, f32::NAN);
    let mut notes = Vec::new();
    for raster in mosaic.rasters.iter().step_by(mosaic.rasters.len().div_ceil(MOST_SAMPLED)) {
        let Some(index) = raster.band(Band::Height) else { continue };
        let info = &raster.bands[index];
        let sample = probing(raster, |probe| Sample::read(probe, index, info, raster.masked))?;
        if info.unit.is_none() {
            let system = raster.system.map(|index| crs::parse(&mosaic.systems[index])).transpose()?;
            if system.is_some_and(|system| system.is_projected() && (system.linear_units() - 1.0).abs() > 0.01) {
                height_error.get_or_insert(Error::Input(format!(
                    "the map units of {} are not metres, and it does not say what its heights are in; \
                     give --height-unit us-ft, ft or m",
                    without_secrets(&raster.path)
                )));
            }
            notes.push("the heights are taken to be in metres; --height-unit says otherwise".to_owned());
        }
        if options.terrain.is_empty() {
            height_error = height_error.or_else(|| implausible(raster, &sample, options, info.unit.is_some()));
            masked |= raster.roles().eq([Band::Height]) && is_ground_masked(&sample, info.nodata == Some(0.0));
            is_closed |= sample.floor() > LOWEST_CANOPY;
            highest = highest.max(sample.quantile(1.0));
        }
    }
    if masked {
        mosaic.rasters.iter_mut().for_each(|raster| raster.masks_ground = true);
        notes.push("the missing pixels between crowns are taken to be ground".to_owned());
    } else if is_closed {
        notes.push("few heights are near 0, so the canopy is taken to be closed; elevations need --terrain".to_owned());
    }
    if highest < LOWEST_CANOPY {
        notes.push(format!("the highest of the heights that were sampled is {highest:.2} m"));
    }
    mosaic.assume(notes);
    Ok(height_error)
}

fn implausible(raster: &Raster, sample: &Sample, options: &ReadOptions, is_unit_stated: bool) -> Option<Error> {
    let path = without_secrets(&raster.path);
    let (floor, top) = (sample.floor(), sample.top());
    // Texture can mislead, so a user who gives the unit is believed on low ground.
    if lies_high(sample) || (options.height_unit.is_none() && sample.has_raised_ground()) {
        Some(Error::Input(format!(
            "{path} seems to hold elevations, since its ground lies at about {floor:.0} m and not at 0; give the surface \
             model as the scene and its terrain model with --terrain (or --height-unit if these are heights, or \
             --bands grey if it is a picture)"
        )))
    } else if top > tallest(options, is_unit_stated) {
        Some(Error::Input(format!(
            "the trees of {path} would be about {top:.0} m tall; give its unit with --height-unit m, dm, cm, ft or us-ft \
             (or --terrain if these are elevations, or --bands grey if it is a picture)"
        )))
    } else {
        None
    }
}

/// Masking leaves no value near 0, unless 0 itself is the mask, and leaves gaps that follow the edges of crowns.
fn is_ground_masked(sample: &Sample, is_zero_missing: bool) -> bool {
    (is_zero_missing || sample.quantile(0.01) > 0.2) && sample.rim(f32::is_nan).is_lower
}
