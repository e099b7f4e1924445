//! From a request to a plan: the scene, the parameters and the tiles.

use stipple_engine::{Extractor, Parameters, Tiling};
use stipple_gis::{Inputs, Scene};
use stipple_proto::v1;

use crate::estimation::Start;
use crate::{Error, Objects, Request, evidence};

/// A hundred times France at 50 cm. The scheduler keeps a byte for each.
const MOST_TILES: u64 = 200_000_000;

/// A request whose rasters have been opened and found to suit it. Only headers have been read.
pub(crate) struct Draft {
    pub(crate) request: Request,
    pub(crate) scene: Scene,
    start: Start,
    notes: Vec<String>,
}

impl Draft {
    pub(crate) fn new(request: &Request) -> Result<Self, Error> {
        Self::of(request, &request.inputs()?)
    }

    pub(crate) fn of(request: &Request, inputs: &Inputs) -> Result<Self, Error> {
        let (finest, mut notes) = (inputs.pixel(), inputs.assumptions().to_vec());
        let start = match &request.objects {
            Objects::Model(model) => Start::new(model, || Ok(model.size_range(finest)?), &mut notes)?,
            Objects::Parameters(parameters) => Start::Known((**parameters).clone()),
        };
        let mut scene = start.scene(inputs)?;
        if let Some(aoi) = &request.aoi {
            scene = scene.within(aoi)?;
        }
        if let Start::Known(parameters) = &start {
            Extractor::new(parameters, scene.pixel())?.bands(&scene.bands())?;
            evidence::check(parameters, &scene)?;
        }
        let mut request = request.clone();
        request.map_stamp =
            evidence::map_of(&request.objects).map(|path| format!("{:?}", stipple_gis::file_status(path)));
        if let Objects::Model(model) = &request.objects {
            notes.extend(evidence::suggestion(model, &scene.bands(), finest));
        }
        Ok(Self { request, scene, start, notes })
    }

    /// Estimates the parameters, unless they were given, and cuts the tiles.
    pub(crate) fn plan(self) -> Result<Plan, Error> {
        let Self { request, scene, start, mut notes } = self;
        let (trace, parameters) = match &request.objects {
            Objects::Model(model) => {
                let estimate = start.estimate(std::slice::from_ref(&scene), model, request.seed, &mut notes)?;
                (estimate.to_string(), estimate.parameters)
            }
            Objects::Parameters(parameters) => (String::new(), (**parameters).clone()),
        };
        notes.push(format!("looking for {parameters}"));
        let tile = request.tile;
        Ok(Plan { trace, ..Plan::new(request, scene, parameters, tile, notes)? })
    }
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
        Ok(Self { request, scene, parameters, notes, trace: String::new(), extractor, tiling, message })
    }

    /// Names a tile for a user: its rank, and its window on the working grid.
    pub(crate) fn describe_tile(&self, index: u64) -> String {
        let window = self.tiling.tile(index).map(|tile| format!(" ({})", tile.window));
        format!("tile {index}{}", window.unwrap_or_default())
    }
}
