//! A tile in, objects out: the one function behind threads, workers and array tasks.

use stipple_engine::evidence::{EvidenceSource, Source};
use stipple_engine::{Band, Extractor, Parameters, Region, TileResult, Tiling, Window};
use stipple_gis::{Error, Reader, Scene};
use stipple_learn::Detector;
use stipple_proto::v1::Plan;

/// Extracts the tiles of one plan, from any number of threads.
pub struct TileRunner {
    reader: Reader,
    parameters: Parameters,
    extractor: Extractor,
    bands: Vec<Band>,
    tiling: Tiling,
    seed: u64,
    evidence: Option<Evidence>,
}

enum Evidence {
    Model(Box<Detector>),
    Map(Box<Reader>),
}

impl TileRunner {
    /// A runner for `threads` threads at once.
    pub fn new(plan: &Plan, threads: usize) -> Result<Self, Error> {
        let scene: Scene = serde_json::from_str(&plan.scene_json)
            .map_err(|error| Error::Input(format!("the plan's scene cannot be read: {error}; plan the job again")))?;
        let parameters = Parameters::from_toml(&plan.parameters_toml)?;
        let evidence = match parameters.evidence_source() {
            Some(Source::Model { .. }) => {
                let detector = Detector::of(&parameters).map_err(|error| Error::Input(error.to_string()))?;
                detector.map(|detector| Evidence::Model(Box::new(detector)))
            }
            Some(Source::Map(path)) => Some(Evidence::Map(Box::new(Reader::new(scene.companion(path)?, threads)))),
            _ => None,
        };
        let extractor = Extractor::new(&parameters, scene.pixel())?;
        let extent = scene.extent();
        Ok(Self {
            bands: extractor.bands(&scene.bands())?,
            tiling: extractor.tiling(extent.width, extent.height, Some(plan.tile as usize))?,
            reader: Reader::new(scene, threads),
            parameters,
            extractor,
            seed: plan.seed,
            evidence,
        })
    }

    pub(crate) fn scene(&self) -> &Scene {
        self.reader.scene()
    }

    /// What a window says of its region; `None` if it holds no data.
    pub(crate) fn survey(&self, window: Window) -> Result<Option<Region>, Error> {
        let Some(Evidence::Model(detector)) = &self.evidence else { return Ok(None) };
        let Some(patch) = self.reader.read(window, &self.scene().bands())? else { return Ok(None) };
        Ok(Some(detector.sites(&self.parameters, patch)?.region(&self.parameters)?))
    }

    /// Reads and extracts the tile of this rank.
    pub fn run(&self, index: u64) -> Result<TileResult, Error> {
        let tile = self
            .tiling
            .tile(index)
            .ok_or_else(|| Error::Input(format!("the plan has no tile {index}; plan the job again")))?;
        let Some(patch) = self.reader.read(tile.window, &self.bands)? else { return Ok(TileResult::default()) };
        Ok(match &self.evidence {
            None => self.extractor.extract(&patch, tile.core, self.seed)?,
            Some(Evidence::Model(detector)) => {
                let source = EvidenceSource::Network(&|patch, wanted| detector.evidence(patch, wanted));
                self.extractor.extract_with(patch, source, tile.core, self.seed)?
            }
            Some(Evidence::Map(reader)) => {
                let map = reader.read(tile.window, &[Band::Grey])?;
                self.extractor.extract_with(patch, EvidenceSource::Map(map.as_ref()), tile.core, self.seed)?
            }
        })
    }
}
