//! One tile in, its objects out.

use super::compact::{CompactExtractor, SOFT_SEAM};
use crate::lines::{NetworkMerge, Tracer};
use crate::parameters::Document;
use crate::seam::GUEST_MARGIN;
use crate::terms::evidence::EvidenceSource;
use crate::tile_result::{TileResult, with_runs};
use crate::{Band, Error, Parameters, Patch, PixelSize, SeamMerge, Tiling, Window};

const DEFAULT_TILE: usize = 1024;

/// A tile of this side takes about 3 GiB while it is worked on.
const LARGEST_TILE: usize = 8192;

/// A smaller side than this suits no objects, and is refused as a mistake.
const SMALLEST_RAISED: usize = 10;

/// Parameters brought to the pixels of one working grid.
#[derive(Debug, Clone)]
pub struct Extractor(Kind);

#[derive(Debug, Clone)]
enum Kind {
    Compact(Box<CompactExtractor>),
    Network(Box<Tracer>),
}

impl Extractor {
    /// Fails if the objects are too small or too large for these pixels.
    pub fn new(parameters: &Parameters, pixel: PixelSize) -> Result<Self, Error> {
        Ok(Self(match &parameters.0 {
            Document::Compact(compact) => Kind::Compact(Box::new(CompactExtractor::new(compact, pixel)?)),
            Document::Network(document) => Kind::Network(Box::new(Tracer::new(&document.network, pixel)?)),
        }))
    }

    /// The least and greatest radius of an object, in working pixels; `None` for a network.
    pub fn radii(&self) -> Option<(f32, f32)> {
        match &self.0 {
            Kind::Compact(compact) => Some(compact.marks.radius),
            Kind::Network(_) => None,
        }
    }

    /// Which of the bands `held` by a scene its patches must carry.
    pub fn bands(&self, held: &[Band]) -> Result<Vec<Band>, Error> {
        match &self.0 {
            Kind::Compact(compact) => compact.bands(held),
            Kind::Network(tracer) => tracer.bands(held),
        }
    }

    /// Cuts a scene into tiles whose cores have the side `size`, or a good one.
    pub fn tiling(&self, width: usize, height: usize, size: Option<usize>) -> Result<Tiling, Error> {
        let (reach, halo) = match &self.0 {
            Kind::Compact(compact) => (compact.marks.reach(), compact.halo()),
            Kind::Network(tracer) => (tracer.reach(), tracer.halo()),
        };
        // Only neighbouring tiles can then hold rivals.
        let smallest = 2 * (reach.ceil() as usize + GUEST_MARGIN as usize);
        let size = size.unwrap_or(DEFAULT_TILE.max((2 * halo).next_power_of_two().min(2 * DEFAULT_TILE)));
        // A default model looks for crowns far larger than the user may have had in mind.
        let is_alone = matches!(&self.0, Kind::Compact(compact) if compact.is_alone());
        let size = if is_alone && size >= SMALLEST_RAISED { size.max(smallest) } else { size };
        if !(smallest..=LARGEST_TILE).contains(&size) {
            return Err(Error::Tiling(format!(
                "a tile of {size} px is out of range for these objects; give --tile between {smallest} and {LARGEST_TILE}"
            )));
        }
        Ok(Tiling::new(width, height, size, halo))
    }

    /// The merge for the results of these tiles.
    pub fn seam_merge(&self, tiling: Tiling) -> SeamMerge {
        match &self.0 {
            Kind::Compact(compact) => compact.seam_merge(tiling),
            Kind::Network(tracer) => SeamMerge::new(tiling, SOFT_SEAM, tracer.reach()),
        }
    }

    /// Finds the objects of `core`, given a patch that also holds its halo.
    pub fn extract(&self, patch: &Patch, core: Window, seed: u64) -> Result<TileResult, Error> {
        let core = core.intersection(&patch.window);
        let result = match &self.0 {
            Kind::Compact(compact) if compact.evidence().is_some() => {
                return Err(Error::Parameters(
                    "these parameters need evidence, and name no `model` or `map` for it".to_owned(),
                ));
            }
            _ if patch.valid_pixels() == 0 => TileResult::default(),
            Kind::Compact(compact) => compact.extract(patch, core, seed)?,
            Kind::Network(tracer) => tracer.extract(patch, core, seed)?,
        };
        Ok(with_runs(result, patch, core))
    }

    /// The same for parameters that have an [evidence source](Parameters::evidence_source).
    pub fn extract_with(
        &self,
        mut patch: Patch,
        source: EvidenceSource,
        core: Window,
        seed: u64,
    ) -> Result<TileResult, Error> {
        let core = core.intersection(&patch.window);
        let Kind::Compact(compact) = &self.0 else { return self.extract(&patch, core, seed) };
        let result = match compact.evidence() {
            None => return self.extract(&patch, core, seed),
            Some(_) if patch.valid_pixels() == 0 => TileResult::default(),
            Some(evidence) => compact.extract_with(evidence, (&mut patch, source), core, seed)?,
        };
        Ok(with_runs(result, &patch, core))
    }
}

impl NetworkMerge {
    /// The merge for the results of these tiles, or `None` if the extractor finds no network.
    pub fn new(extractor: &Extractor, tiling: Tiling) -> Option<Self> {
        match &extractor.0 {
            Kind::Compact(_) => None,
            Kind::Network(tracer) => Some(Self::of_tracer(tracer, tiling)),
        }
    }
}
