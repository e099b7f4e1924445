//! From a request to a plan: the scene, the parameters and the tiles.

use rayon::prelude::*;
use stipple_engine::{Estimate, Extractor, Model, Parameters, SizeRange, Tiling};
use stipple_gis::{Inputs, Scene};
use stipple_proto::v1;

use crate::sample::{labelled_sample, sample};
use crate::{Error, Objects, Request};

/// A hundred times France at 50 cm. The scheduler keeps a byte for each.
const MOST_TILES: u64 = 200_000_000;

/// Estimates one set of parameters over rasters that need not touch or share a coordinate system.
/// Also returns what was assumed, a sentence each.
pub fn estimate(rasters: &[String], model: &Model, seed: u64) -> Result<(Estimate, Vec<String>), Error> {
    let rasters = Separate::open(rasters, model)?;
    let (sizes, scenes) = rasters.scenes(model)?;
    let mut notes = rasters.coarsest().assumptions().to_vec();
    Ok((estimate_on(&scenes, model, sizes, seed, &mut notes)?, notes))
}

/// The same, fitted to labelled objects: those of the file `labels`, or else of the vector file beside
/// each raster. Every object within the box around a raster's labels must be labelled.
pub fn estimate_supervised(
    rasters: &[String],
    labels: Option<&str>,
    model: &Model,
    seed: u64,
) -> Result<(Estimate, Vec<String>), Error> {
    let rasters = Separate::open(rasters, model)?;
    let file_of = |raster: &String| labels.map_or_else(|| stipple_gis::labels_beside(raster), stipple_gis::absolute);
    let files = rasters.paths.iter().map(file_of).collect::<Result<Vec<_>, _>>()?;
    let labelled = |model: &Model| {
        let (sizes, scenes) = rasters.scenes(model)?;
        let labels = scenes.par_iter().zip(&files).map(|(scene, file)| stipple_gis::read_labels(file, scene));
        let labels = labels.collect::<Result<Vec<_>, _>>()?;
        if labels.iter().all(Vec::is_empty) {
            return Err(Error::Input(format!(
                "no label in {} lies on a raster; check that the labels are those of these rasters, and their coordinate system",
                files[0]
            )));
        }
        labelled_sample(&scenes, &labels).map(|(patches, labels)| (sizes, patches, labels))
    };
    // The sizes set the working grid, so the sample is read again once they are known.
    let (sizes, patches, labels) = labelled(model)?;
    let model = stipple_engine::fit_sizes(model, sizes, &patches, &labels, seed)?;
    let (sizes, patches, labels) = labelled(&model)?;
    let estimate = stipple_engine::estimate_supervised(&model, sizes, &patches, &labels, seed)?;
    Ok((estimate, rasters.coarsest().assumptions().to_vec()))
}

/// Rasters that are each a scene of their own. There is at least one.
struct Separate {
    paths: Vec<String>,
    inputs: Vec<Inputs>,
}

impl Separate {
    fn open(rasters: &[String], model: &Model) -> Result<Self, Error> {
        let paths = Inputs::list(rasters)?;
        if paths.is_empty() {
            return Err(Error::Input("no raster was given; name at least one".to_owned()));
        }
        let open = |path| Inputs::open(std::slice::from_ref(path), model.bands.as_deref());
        Ok(Self { inputs: paths.iter().map(open).collect::<Result<_, _>>()?, paths })
    }

    fn coarsest(&self) -> &Inputs {
        let side = |inputs: &&Inputs| inputs.pixel().metres.unwrap_or(f64::INFINITY);
        self.inputs.iter().max_by(|a, b| side(a).total_cmp(&side(b))).unwrap_or(&self.inputs[0])
    }

    /// The sizes that all can show, and each on its working grid for them.
    fn scenes(&self, model: &Model) -> Result<(SizeRange, Vec<Scene>), Error> {
        let sizes = model.size_range(self.coarsest().pixel())?;
        Ok((sizes, self.inputs.iter().map(|inputs| inputs.scene(sizes)).collect::<Result<_, _>>()?))
    }
}

fn estimate_on(
    scenes: &[Scene],
    model: &Model,
    sizes: SizeRange,
    seed: u64,
    notes: &mut Vec<String>,
) -> Result<Estimate, Error> {
    let estimate = stipple_engine::estimate(model, sizes, &sample(scenes, model.preset.is_sparse())?, seed)?;
    if !model.has_size() {
        notes.push(format!("sizes are assumed to be {sizes}; --diameter, or --length and --width, say otherwise"));
    }
    if !estimate.found_objects() {
        notes.push("nothing in the sample stands out more than noise does".to_owned());
    }
    Ok(estimate)
}

/// A request whose rasters have been opened and found to suit it. Only headers have been read.
pub(crate) struct Draft {
    pub(crate) request: Request,
    pub(crate) scene: Scene,
    sizes: SizeRange,
    notes: Vec<String>,
}

impl Draft {
    pub(crate) fn new(request: &Request) -> Result<Self, Error> {
        let inputs = Inputs::open(&request.rasters, request.band_roles())?;
        let sizes = match &request.objects {
            Objects::Model(model) => model.size_range(inputs.pixel())?,
            Objects::Parameters(parameters) => parameters.size_range(),
        };
        Ok(Self { request: request.clone(), scene: inputs.scene(sizes)?, sizes, notes: inputs.assumptions().to_vec() })
    }

    /// Estimates the parameters, unless they were given, and cuts the tiles.
    pub(crate) fn plan(self) -> Result<Plan, Error> {
        let Self { request, scene, sizes, mut notes } = self;
        let parameters = match &request.objects {
            Objects::Model(model) => {
                estimate_on(std::slice::from_ref(&scene), model, sizes, request.seed, &mut notes)?.parameters
            }
            Objects::Parameters(parameters) => (**parameters).clone(),
        };
        notes.push(format!("looking for {parameters}"));
        let tile = request.tile;
        Plan::new(request, scene, parameters, tile, notes)
    }
}

/// All that a job's tiles depend on.
pub(crate) struct Plan {
    pub(crate) request: Request,
    pub(crate) scene: Scene,
    pub(crate) parameters: Parameters,
    /// What was assumed and estimated.
    pub(crate) notes: Vec<String>,
    pub(crate) extractor: Extractor,
    pub(crate) tiling: Tiling,
    /// The same, as the tile function takes it.
    pub(crate) message: v1::Plan,
}

impl Plan {
    pub(crate) fn new(
        request: Request,
        scene: Scene,
        parameters: Parameters,
        tile: Option<usize>,
        notes: Vec<String>,
    ) -> Result<Self, Error> {
        let extractor = Extractor::new(&parameters, scene.pixel())?;
        extractor.bands(&scene.bands())?;
        let tiling = extractor.tiling(scene.extent().width, scene.extent().height, tile)?;
        if tiling.count() > MOST_TILES {
            return Err(Error::Input(format!(
                "the job would have {} tiles, past the limit of {MOST_TILES}; raise --tile",
                tiling.count()
            )));
        }
        let message = v1::Plan {
            fingerprint: 0,
            scene_json: serde_json::to_string(&scene).map_err(|error| Error::Failure(error.to_string()))?,
            parameters_toml: parameters.to_toml(),
            tile: tiling.size() as u32,
            seed: request.seed,
        };
        Ok(Self { request, scene, parameters, notes, extractor, tiling, message })
    }

    /// Names a tile for a user: its rank, and its window on the working grid.
    pub(crate) fn describe_tile(&self, index: u64) -> String {
        let window = self.tiling.tile(index).map(|tile| format!(" ({})", tile.window));
        format!("tile {index}{}", window.unwrap_or_default())
    }
}
