//! Which model finds the trees of a scene, and at what pixel it reads them.

use stipple_engine::{Band, Model, Parameters, PixelSize};
use stipple_gis::Inputs;
use stipple_learn::{Detector, Learned};

use crate::Error;

/// In metres: imagery with larger pixels than this shows too little texture for the model for fine imagery.
const FINE_PIXEL: f64 = 0.45;

/// The bands that all the scenes hold, and the largest of the pixels that they were measured in.
fn shared(scenes: &[Inputs]) -> (Vec<Band>, PixelSize) {
    let mut bands = scenes.first().map(Inputs::bands).unwrap_or_default();
    for held in scenes.iter().map(Inputs::bands) {
        bands.retain(|band| held.contains(band));
    }
    let side = |pixel: &PixelSize| pixel.metres.unwrap_or(f64::INFINITY);
    let coarsest = scenes.iter().map(Inputs::measured_pixel).max_by(|a, b| side(a).total_cmp(&side(b)));
    (bands, coarsest.unwrap_or(PixelSize::of_input(None)))
}

/// The built-in model that reads these bands at this pixel, if any does.
fn suited(bands: &[Band], pixel: PixelSize) -> Result<Option<(&'static str, Learned)>, Error> {
    let imagery = if pixel.metres.is_some_and(|side| side <= FINE_PIXEL) {
        Learned::FINE_IMAGERY
    } else {
        Learned::COARSE_IMAGERY
    };
    let has_light = Band::LIGHT.iter().any(|band| bands.contains(band));
    for name in
        [has_light.then_some(imagery), bands.contains(&Band::Height).then_some(Learned::HEIGHTS)].into_iter().flatten()
    {
        let learned = Learned::open(name, None)?;
        if matches!(learned.parameters().model_pixel_ratio(pixel), Some(Ok(_))) {
            return Ok(Some((name, learned)));
        }
    }
    Ok(None)
}

/// The model that `model` names, or else the one that suits the scenes, with its parameters for them. They lack only
/// what a sample gives. `None` if the objects are left to the contrast. `usual` is the width of a usual crown in
/// metres, if that has been measured.
pub(crate) fn choose(
    model: &Model,
    scenes: &[Inputs],
    usual: Option<f64>,
    notes: &mut Vec<String>,
) -> Result<Option<(Learned, Parameters)>, Error> {
    let ((bands, pixel), mut model) = (shared(scenes), model.clone());
    let learned = match &model.model {
        Some(name) => Learned::open(name, model.weights.as_deref())?,
        None if !model.leaves_data_term_open() => return Ok(None),
        None => {
            let Some((name, learned)) = suited(&bands, pixel)? else {
                notes.push(format!(
                    "no built-in model reads pixels of {pixel}, so the contrast is used, which is less accurate"
                ));
                return Ok(None);
            };
            model.model = Some(name.to_owned());
            learned
        }
    };
    let mut parameters = learned.parameters().adopted_for(&model, &bands, pixel, usual)?;
    // A size that is given leaves one scale to read at, and the teacher tunes the model at one.
    if model.model.as_deref() == Some(Learned::FINE_IMAGERY) && !model.has_size() && !model.adapt {
        parameters = parameters.with_coarse_reading(pixel);
    }
    let has_unread_heights = bands.contains(&Band::Height) && !parameters.evidence_bands().contains(&Band::Height);
    let parameters = if parameters.is_evidence_alone() && has_unread_heights {
        Detector::with_heights(&parameters)?
    } else {
        parameters
    };
    Ok(Some((learned, parameters)))
}
