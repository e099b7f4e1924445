//! Parameters from a sample of the scenes.

use stipple_engine::evidence::estimate_with_map;
use stipple_engine::{Estimate, Model};
use stipple_gis::Scene;

use crate::regions::survey_under;
use crate::sample::{labelled_sample, sample};
use crate::separate::{Separate, labels_of};
use crate::start::{Context, Start};
use crate::{Control, Error, evidence, learned};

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
        self.run_with(&Control::default())
    }

    /// The same, while `control` follows and may cancel it.
    pub fn run_with(&self, control: &Control) -> Result<(Estimate, Vec<String>), Error> {
        let rasters = self.open()?;
        let mut notes = rasters.assumptions().to_vec();
        let start = Start::new(&self.model, rasters.inputs(), || rasters.sizes(&self.model), &mut notes)?;
        let on_grid = |start: &Start| rasters.scenes_by(|inputs| start.scene(inputs));
        let (model, inputs, seed) = (&self.model, rasters.inputs(), self.seed);
        let context = Context { model, inputs, seed, on_grid: &on_grid, surveyor: &survey_under(control) };
        Ok((start.estimate(&context, &mut notes)?.0, notes))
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

impl Start {
    /// Also returns the scenes on the grid that the parameters are for.
    pub(crate) fn estimate(&self, context: &Context, notes: &mut Vec<String>) -> Result<(Estimate, Vec<Scene>), Error> {
        let sizes = match self {
            Self::Sizes(sizes) => *sizes,
            Self::Known(parameters) => return learned::estimate(parameters, context, notes),
        };
        let (Context { model, seed, .. }, scenes) = (*context, (context.on_grid)(self)?);
        let sample = sample(&scenes, model.preset.is_sparse())?;
        let estimate = match &model.evidence {
            Some(path) => {
                let maps = evidence::map_over(path, &scenes, &sample, notes)?;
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
        Ok((estimate, scenes))
    }
}
