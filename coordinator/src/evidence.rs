//! The models and probability maps that a job takes its evidence from.

use stipple_engine::evidence::Source;
use stipple_engine::{Band, Parameters, Patch};
use stipple_gis::{Reader, Scene};
use stipple_learn::Detector;

use crate::{Error, Objects};

/// Fails unless the evidence of these parameters can be had for the scene.
pub(crate) fn check(parameters: &Parameters, scene: &Scene) -> Result<(), Error> {
    match parameters.evidence_source() {
        Some(Source::Model { .. }) => Ok(Detector::of(parameters).map(drop)?),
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
