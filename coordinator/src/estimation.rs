//! Parameters from a sample of the scenes.

use rayon::prelude::*;
use stipple_engine::evidence::{estimate_from_evidence, estimate_with_map, estimate_with_model};
use stipple_engine::{Band, Estimate, Model, Parameters, SizeRange};
use stipple_gis::{Inputs, Scene};
use stipple_learn::{Detector, Teacher};

use crate::sample::{labelled_sample, sample};
use crate::separate::{Separate, labels_of};
use crate::{Error, default_model, evidence, teacher};

/// One set of parameters for rasters that need not touch or share a coordinate system.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Estimation {
    rasters: Vec<String>,
    model: Model,
    seed: u64,
    /// A vector file: the sample is taken in its polygons.
    pub aoi: Option<String>,
    /// What the files do not say of themselves.
    pub reading: stipple_gis::ReadOptions,
}

impl Estimation {
    /// Over the whole of the rasters.
    pub fn new(rasters: &[String], model: Model, seed: u64) -> Self {
        Self { rasters: rasters.to_vec(), model, seed, aoi: None, reading: Default::default() }
    }

    fn open(&self) -> Result<Separate, Error> {
        Separate::open(&self.rasters, &self.model, &self.reading, self.aoi.as_deref())
    }

    /// Without labels. Also returns what was assumed, a sentence each.
    pub fn run(&self) -> Result<(Estimate, Vec<String>), Error> {
        let rasters = self.open()?;
        let mut notes = rasters.assumptions().to_vec();
        let start = Start::new(&self.model, rasters.inputs(), || rasters.sizes(&self.model), &mut notes)?;
        let on_grid = |start: &Start| rasters.scenes_by(|inputs| start.scene(inputs));
        let start = start.at_fitted_scale(&self.model, rasters.inputs(), on_grid)?;
        let scenes = on_grid(&start)?;
        Ok((start.estimate(&scenes, &self.model, self.seed, &mut notes)?, notes))
    }

    /// The same, fitted to labelled objects: those of the file `labels`, or else of the vector file beside
    /// each raster. Every object within the box around a raster's labels must be labelled.
    pub fn run_supervised(&self, labels: Option<&str>) -> Result<(Estimate, Vec<String>), Error> {
        if self.model.model.is_some() || self.model.evidence.is_some() || self.model.adapt {
            return Err(Error::Input(
                "labels cannot be fitted with --model, --evidence or --adapt; adapt a model with `stipple train --from`"
                    .to_owned(),
            ));
        }
        let rasters = self.open()?;
        let labelled = |model: &Model| {
            let scenes = rasters.scenes(model)?;
            let (patches, labels) = labelled_sample(&scenes, &labels_of(&scenes, labels)?)?;
            Ok::<_, Error>((rasters.sizes(model)?, patches, labels))
        };
        // The sizes set the working grid, so the sample is read again once they are known.
        let (sizes, patches, labels) = labelled(&self.model)?;
        let model = stipple_engine::fit_sizes(&self.model, sizes, &patches, &labels, self.seed)?;
        let (sizes, patches, labels) = labelled(&model)?;
        let estimate = stipple_engine::estimate_supervised(&model, sizes, &patches, &labels, self.seed)?;
        Ok((estimate, rasters.assumptions().to_vec()))
    }
}

/// What is known of the parameters before any pixel is read.
pub(crate) enum Start {
    Sizes(SizeRange),
    /// The user's, or a trained model's, which lack only the scene's stretch.
    Known(Parameters),
}

impl Start {
    pub(crate) fn new(
        model: &Model,
        scenes: &[Inputs],
        sizes: impl FnOnce() -> Result<SizeRange, Error>,
        notes: &mut Vec<String>,
    ) -> Result<Self, Error> {
        if model.evidence.is_some() {
            model.check_for_evidence()?;
        }
        let chosen = default_model::choose(model, scenes, None, notes)?;
        if model.adapt {
            Teacher::check(chosen.as_ref().map(|(_, parameters)| parameters))?;
        }
        if model.min_height.is_some()
            && (chosen.is_none() || !scenes.iter().all(|scene| scene.bands().contains(&Band::Height)))
        {
            return Err(Error::Input(
                "--min-height is for trees that a model finds in a scene with heights; leave it out, or give heights too".to_owned(),
            ));
        }
        let Some((learned, parameters)) = chosen else { return sizes().map(Self::Sizes) };
        notes.extend(model.model.is_some().then(|| format!("the model knows {learned}")));
        Ok(Self::Known(parameters))
    }

    /// The rasters on their working grid.
    pub(crate) fn scene(&self, inputs: &Inputs) -> Result<Scene, Error> {
        Ok(match self {
            Self::Sizes(sizes) => inputs.scene(*sizes)?,
            Self::Known(parameters) => match parameters.model_pixel_ratio(inputs.pixel()) {
                Some(ratio) => inputs.scene_at(ratio?)?.north_up()?,
                None => inputs.scene(parameters.size_range())?,
            },
        })
    }

    pub(crate) fn estimate(
        &self,
        scenes: &[Scene],
        model: &Model,
        seed: u64,
        notes: &mut Vec<String>,
    ) -> Result<Estimate, Error> {
        let sizes = match self {
            Self::Sizes(sizes) => *sizes,
            Self::Known(parameters) => return complete(parameters, scenes, model, seed, notes),
        };
        let sample = sample(scenes, model.preset.is_sparse())?;
        let estimate = match &model.evidence {
            Some(path) => {
                let maps = evidence::map_over(path, scenes, &sample, notes)?;
                estimate_with_map(model, sizes, sample, &maps, seed)?
            }
            None => stipple_engine::estimate(model, sizes, &sample, seed)?,
        };
        if !model.has_size() {
            notes.push(format!("sizes are assumed to be {sizes}; --diameter, or --length and --width, say otherwise"));
        }
        if !estimate.found_objects() {
            notes.push("nothing in the sample stands out more than noise does".to_owned());
        }
        Ok(estimate)
    }
}

/// Completes a model's parameters with what a sample of the scenes says, and adapts the model to it if asked.
fn complete(
    parameters: &Parameters,
    scenes: &[Scene],
    model: &Model,
    seed: u64,
    notes: &mut Vec<String>,
) -> Result<Estimate, Error> {
    let teacher = model.adapt.then(|| teacher::open(model)).transpose()?;
    let mut sample = sample(scenes, false)?;
    let stretched = estimate_with_model(parameters, &sample)?;
    let mut parameters = stretched.parameters.clone();
    sample.iter_mut().for_each(|patch| parameters.normalise(patch));
    if let Some(teacher) = teacher {
        tracing::info!("the teacher labels the sample, and the model learns from it; this takes a minute or two");
        match teacher.adapt(&parameters, &sample, seed)? {
            Some((adapted, labels)) => {
                notes.push(format!("the model was adapted to {labels} model-labelled trees of the sample"));
                parameters = adapted;
            }
            None => notes.push("the teacher found too few trees in the sample, so the model is not adapted".to_owned()),
        }
    }
    let Some(detector) = Detector::of(&parameters)?.filter(|_| parameters.is_evidence_alone()) else {
        return Ok(stretched);
    };
    let maps: Vec<_> = sample.par_iter().map(|patch| detector.evidence(patch, patch.window())).collect();
    let estimate = estimate_from_evidence(&parameters, &sample, &maps)?;
    if !estimate.found_objects() {
        notes.push("the model sees no tree in the sample; `stipple info` shows how the bands were taken".to_owned());
    }
    Ok(estimate)
}
