//! The models and probability maps that a job takes its evidence from.

use stipple_engine::evidence::Source;
use stipple_engine::{Band, Model, Parameters, Patch, PixelSize, Preset};
use stipple_gis::{Reader, Scene};
use stipple_learn::Learned;

use crate::{Error, Objects};

/// A built-in model is mentioned for imagery with pixels up to this many times as large as its own.
const SUITING_PIXELS: f64 = 1.4;

/// The model that `model` names, if it names one.
pub(crate) fn learned(model: &Model) -> Result<Option<Learned>, Error> {
    Ok(model.model.as_deref().map(|name| Learned::open(name, model.weights.as_deref())).transpose()?)
}

/// Fails unless the evidence of these parameters can be had for the scene.
pub(crate) fn check(parameters: &Parameters, scene: &Scene) -> Result<(), Error> {
    match parameters.evidence_source() {
        Some(Source::Model { name, weights }) => Ok(Learned::open(name, weights)?.check(parameters)?),
        Some(Source::Map(path)) => Ok(scene.companion(path).map(drop)?),
        _ => Ok(()),
    }
}

/// The probability map that a job reads, if any.
pub(crate) fn map_of(objects: &Objects) -> Option<&str> {
    match objects {
        Objects::Model(model) => model.evidence.as_deref(),
        Objects::Parameters(parameters) => match parameters.evidence_source()? {
            Source::Map(path) => Some(path),
            _ => None,
        },
    }
}

/// The windows of the map at `path` that `sample` holds of the scene.
pub(crate) fn map_over(
    path: &str,
    scenes: &[Scene],
    sample: &[Patch],
    notes: &mut Vec<String>,
) -> Result<Vec<Option<Patch>>, Error> {
    let [scene] = scenes else {
        return Err(Error::Input(
            "--evidence is the map of one scene; estimate on one raster, or give the mosaic to `stipple extract`"
                .to_owned(),
        ));
    };
    let map = scene.companion(path)?;
    let covered =
        map.footprints().map(|footprint| footprint.area()).sum::<usize>() as f64 / scene.extent().area() as f64;
    if covered < 0.98 {
        notes.push(format!(
            "the map of evidence covers {:.0} % of the scene, and the rest counts as empty; --aoi leaves it out",
            100.0 * covered
        ));
    }
    let reader = Reader::new(map, 1);
    sample.iter().map(|patch| Ok(reader.read(patch.window(), &[Band::Grey])?)).collect()
}

/// A note on the built-in model that suits a scene on which none is used.
pub(crate) fn suggestion(model: &Model, bands: &[Band], finest: PixelSize) -> Option<String> {
    if model.preset != Preset::Trees
        || model.model.is_some()
        || model.evidence.is_some()
        || bands.contains(&Band::Height)
    {
        return None;
    }
    let suits = |name: &&str| {
        Learned::open(name, None).is_ok_and(|learned| {
            let parameters = learned.parameters();
            parameters.evidence_bands().iter().all(|band| bands.contains(band))
                && matches!(parameters.model_pixel_ratio(finest), Some(Ok(ratio)) if ratio * SUITING_PIXELS > 1.0)
        })
    };
    let name = Learned::built_in().find(suits)?;
    Some(format!("this imagery suits `--model {name}`, which is more accurate on ground like that it was trained on"))
}
