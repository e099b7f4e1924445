//! A tile in, objects out: the one function behind threads, workers and array tasks.

use stipple_engine::{Band, Extractor, Parameters, TileResult, Tiling};
use stipple_gis::{Error, Reader, Scene};
use stipple_proto::v1::Plan;

/// Extracts the tiles of one plan, from any number of threads.
pub struct TileRunner {
    reader: Reader,
    extractor: Extractor,
    bands: Vec<Band>,
    tiling: Tiling,
    seed: u64,
}

impl TileRunner {
    /// A runner for `threads` threads at once.
    pub fn new(plan: &Plan, threads: usize) -> Result<Self, Error> {
        let scene: Scene = serde_json::from_str(&plan.scene_json)
            .map_err(|error| Error::Input(format!("the plan's scene cannot be read: {error}; plan the job again")))?;
        let extractor = Extractor::new(&Parameters::from_toml(&plan.parameters_toml)?, scene.pixel())?;
        let extent = scene.extent();
        Ok(Self {
            bands: extractor.bands(&scene.bands())?,
            tiling: extractor.tiling(extent.width, extent.height, Some(plan.tile as usize))?,
            reader: Reader::new(scene, threads),
            extractor,
            seed: plan.seed,
        })
    }

    /// Reads and extracts the tile of this rank.
    pub fn run(&self, index: u64) -> Result<TileResult, Error> {
        let tile = self
            .tiling
            .tile(index)
            .ok_or_else(|| Error::Input(format!("the plan has no tile {index}; plan the job again")))?;
        match self.reader.read(tile.window, &self.bands)? {
            Some(patch) => Ok(self.extractor.extract(&patch, tile.core, self.seed)?),
            None => Ok(TileResult::default()),
        }
    }
}
