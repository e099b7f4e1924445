//! From a request to a plan: the scene, the parameters and the tiles.

use stipple_engine::{DataTerm, Extractor, Parameters, Tiling};
use stipple_gis::{Inputs, Scene};
use stipple_proto::v1;

use crate::regions::{self, Surveyor};
use crate::start::{Context, Start};
use crate::{Error, Objects, Request, evidence};

/// A hundred times France at 50 cm. The scheduler keeps a byte for each.
const MOST_TILES: u64 = 200_000_000;

/// A request whose rasters have been opened and found to suit it. Only headers have been read.
pub(crate) struct Draft {
    pub(crate) request: Request,
    pub(crate) scene: Scene,
    inputs: Inputs,
    start: Start,
    notes: Vec<String>,
}

fn scene_of(request: &Request, inputs: &Inputs, start: &Start) -> Result<Scene, Error> {
    let scene = start.scene(inputs)?;
    Ok(if let Some(aoi) = &request.aoi { scene.within(aoi)? } else { scene })
}

impl Draft {
    pub(crate) fn new(request: &Request) -> Result<Self, Error> {
        Self::of(request, &request.inputs()?)
    }

    pub(crate) fn of(request: &Request, inputs: &Inputs) -> Result<Self, Error> {
        let (finest, mut notes) = (inputs.pixel(), inputs.assumptions().to_vec());
        let start = match &request.objects {
            Objects::Model(model) => {
                Start::new(model, std::slice::from_ref(inputs), || Ok(model.size_range(finest)?), &mut notes)?
            }
            Objects::Parameters(parameters) => Start::Known((**parameters).clone()),
        };
        let scene = scene_of(request, inputs, &start)?;
        if let Start::Known(parameters) = &start {
            Extractor::new(parameters, scene.pixel())?.bands(&scene.bands())?;
            evidence::check(parameters, &scene)?;
        }
        let mut request = request.clone();
        request.map_stamp =
            evidence::map_of(&request.objects).map(|path| format!("{:?}", stipple_gis::file_status(path)));
        // A job that no default model serves is the same job under either name for its data term.
        if let Objects::Model(model) = &mut request.objects
            && model.data_term == DataTerm::Auto
            && (model.model.is_some() || matches!(start, Start::Sizes(_)))
        {
            model.data_term = DataTerm::Contrast;
        }
        Ok(Self { request, scene, inputs: inputs.clone(), start, notes })
    }

    /// Whether these are the very rasters and area of a plan, whose estimation may have chosen another pixel.
    pub(crate) fn has_scene_of(&self, plan: &Plan) -> Result<bool, Error> {
        Ok(self.scene == plan.scene
            || scene_of(&self.request, &self.inputs, &Start::Known(plan.parameters.clone()))? == plan.scene)
    }

    /// Estimates the parameters, unless they were given, and cuts the tiles.
    pub(crate) fn plan(self, surveyor: Surveyor) -> Result<Plan, Error> {
        let Self { request, mut scene, inputs, start, mut notes } = self;
        let (trace, parameters) = match &request.objects {
            Objects::Model(model) => {
                let on_grid = |own: &Start| {
                    Ok(vec![if matches!(own, Start::Sizes(_)) {
                        scene.clone()
                    } else {
                        scene_of(&request, &inputs, own)?
                    }])
                };
                let (inputs, seed) = (std::slice::from_ref(&inputs), request.seed);
                let context = Context { model, inputs, seed, on_grid: &on_grid, surveyor };
                let (estimate, mut scenes) = start.estimate(&context, &mut notes)?;
                scene = scenes.swap_remove(0);
                (estimate.to_string(), estimate.parameters)
            }
            Objects::Parameters(parameters) => (String::new(), regions::for_scene(parameters, &scene, &mut notes)?),
        };
        notes.push(format!("looking for {parameters}"));
        let tile = request.tile;
        Ok(Plan { trace, ..Plan::new(request, scene, parameters, tile, notes)? })
    }
}

/// What a worker is sent, as yet without a fingerprint.
pub(crate) fn plan_message(
    scene: &Scene,
    parameters: &Parameters,
    tiling: Tiling,
    seed: u64,
) -> Result<v1::Plan, Error> {
    Ok(v1::Plan {
        fingerprint: 0,
        scene_json: serde_json::to_string(scene).map_err(|error| Error::Failure(error.to_string()))?,
        parameters_toml: parameters.to_toml(),
        tile: tiling.size() as u32,
        seed,
    })
}

/// All that a job's tiles depend on.
pub(crate) struct Plan {
    pub(crate) request: Request,
    pub(crate) scene: Scene,
    pub(crate) parameters: Parameters,
    /// What was assumed and estimated.
    pub(crate) notes: Vec<String>,
    /// The tables of the estimation; empty if the parameters were given.
    pub(crate) trace: String,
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
        mut notes: Vec<String>,
    ) -> Result<Self, Error> {
        let extractor = Extractor::new(&parameters, scene.pixel())?;
        extractor.bands(&scene.bands())?;
        let tiling = extractor.tiling(scene.extent().width, scene.extent().height, tile)?;
        if tile.is_some_and(|asked| asked < tiling.size()) {
            notes.push(format!("tiles are {} px, the least that suits the largest crowns sought", tiling.size()));
        }
        if tiling.count() > MOST_TILES {
            return Err(Error::Input(format!(
                "the job would have {} tiles, past the limit of {MOST_TILES}; raise --tile",
                tiling.count()
            )));
        }
        let message = plan_message(&scene, &parameters, tiling, request.seed)?;
        Ok(Self { request, scene, parameters, notes, trace: String::new(), extractor, tiling, message })
    }

    /// Names a tile for a user: its rank, and its window on the working grid.
    pub(crate) fn describe_tile(&self, index: u64) -> String {
        let window = self.tiling.tile(index).map(|tile| format!(" ({})", tile.window));
        format!("tile {index}{}", window.unwrap_or_default())
    }
}
