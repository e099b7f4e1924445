//! Estimation where a model gives the evidence: the stretch, the scale, the teacher's labels, SEM and the regions.

use rayon::prelude::*;
use stipple_engine::evidence::{Source, WindowSites, estimate_from_sites, estimate_with_model};
use stipple_engine::{Estimate, Estimator, Model, Parameters, Patch};
use stipple_gis::Scene;
use stipple_learn::{Detector, Learned};

use crate::sample::sample;
use crate::start::{Context, Start};
use crate::{Error, default_model, regions, teacher};

/// The crowns are measured at most so many times, and no more once the pixel moves by less than this log.
const ROUNDS: usize = 4;
const SETTLED: f64 = 0.07;

/// Two readings bear crowns that differ from the model's own by these logs; the second reading helps
/// only with larger ones. In a closed canopy the sizes partly follow the pixel,
/// so to chase a smaller difference would only feed on itself.
const BORNE: (f64, f64) = (-0.15, 0.4);

/// The pixel moves by whole steps of this log, so that a small change of the imagery seldom moves every pixel.
const STEP: f64 = 0.16;

/// One reading of the sample, at one scale.
struct Reading {
    scenes: Vec<Scene>,
    sample: Vec<Patch>,
    /// With the scene's stretch, and all else the model's own.
    stretched: Estimate,
}

impl Reading {
    fn new(parameters: &Parameters, context: &Context) -> Result<Self, Error> {
        let scenes = (context.on_grid)(&Start::Known(parameters.clone()))?;
        let sample = sample(&scenes, false)?;
        Ok(Self { stretched: estimate_with_model(parameters, &sample)?, scenes, sample })
    }

    /// `None` unless the network is heard alone. Any other was fitted on the user's own labels.
    fn fit(&self, parameters: &Parameters, model: &Model) -> Result<Option<(Estimate, Vec<WindowSites>)>, Error> {
        let Some(detector) = Detector::of(parameters)?.filter(|_| parameters.is_evidence_alone()) else {
            return Ok(None);
        };
        let windows = self.sample.par_iter().map(|patch| detector.sites(parameters, patch.clone()));
        let windows = windows.collect::<Result<Vec<_>, _>>()?;
        let usual = if model.has_size() { parameters.size_range().middle() } else { detector.usual_size() };
        Ok(Some((estimate_from_sites(parameters, &windows, usual, model.estimator)?, windows)))
    }
}

/// A network splits crowns far wider than those that it knows best, and misses those far narrower. So unless a size was
/// given, fine imagery is read again at the pixel that suits the crowns that were `fitted`; `None` if that is its own.
fn rescaled(fitted: &Parameters, context: &Context) -> Result<Option<Parameters>, Error> {
    // The model for coarse imagery has seen too few outlines to measure them.
    let measures = fitted.evidence_source() == Some(Source::Model { name: Learned::FINE_IMAGERY, weights: None });
    let Some(usual) = fitted.usual_size().filter(|_| measures && !context.model.has_size()) else { return Ok(None) };
    let own = Learned::open(Learned::FINE_IMAGERY, None)?.parameters().size_range().middle();
    let excess = (usual / own).ln();
    let usual = own * (STEP * ((excess - excess.clamp(BORNE.0, BORNE.1)) / STEP).round()).exp();
    let moved = default_model::choose(context.model, context.inputs, Some(usual), &mut Vec::new())?;
    let pixel = |of: &Parameters| of.evidence_pixel_m().unwrap_or(1.0);
    Ok(moved.map(|(_, moved)| moved).filter(|moved| (pixel(moved) / pixel(fitted)).ln().abs() > SETTLED))
}

/// Completes a model's parameters with what the scenes say. Also returns those on the grid that it settles on.
pub(crate) fn estimate(
    parameters: &Parameters,
    context: &Context,
    notes: &mut Vec<String>,
) -> Result<(Estimate, Vec<Scene>), Error> {
    let model = context.model;
    let teacher = model.adapt.then(|| teacher::open(model)).transpose()?;
    let mut reading = Reading::new(parameters, context)?;
    let mut fit = reading.fit(&reading.stretched.parameters, model)?;
    for _ in (1..ROUNDS).filter(|_| model.estimator != Estimator::None) {
        let Some((estimate, _)) = &fit else { break };
        let Some(moved) = rescaled(&estimate.parameters, context)? else { break };
        reading = Reading::new(&moved, context)?;
        fit = reading.fit(&reading.stretched.parameters, model)?;
    }
    if let Some(teacher) = teacher {
        tracing::info!("the teacher labels the sample, and the model learns from it; this takes a minute or two");
        let (parameters, mut sample) = (&reading.stretched.parameters, reading.sample.clone());
        sample.iter_mut().for_each(|patch| parameters.normalise(patch));
        match teacher.adapt(parameters, &sample, context.seed)? {
            Some((adapted, labels)) => {
                notes.push(format!("the model was adapted to {labels} model-labelled trees of the sample"));
                fit = reading.fit(&adapted, model)?;
            }
            None => notes.push("the teacher found too few trees in the sample, so the model is not adapted".to_owned()),
        }
    }
    let Some((mut estimate, windows)) = fit else { return Ok((reading.stretched, reading.scenes)) };
    if !estimate.found_objects() {
        notes.push("the model sees no tree in the sample; `stipple info` shows how the bands were taken".to_owned());
    }
    if let [scene] = &reading.scenes[..] {
        estimate.parameters = regions::estimate(&estimate.parameters, scene, &windows, context.surveyor)?;
    }
    Ok((estimate, reading.scenes))
}
