//! One tile in, its objects out.

use crate::channel::Index;
use crate::contrast::{Contrast, Pyramid, birth_sites, level_for, quality};
use crate::hard_core::HardCore;
use crate::keyed::Key;
use crate::sampler::{MarkSpace, birth_and_death, refine};
use crate::seam::GUEST_MARGIN;
use crate::{Band, Error, Object, Parameters, Patch, PixelSize, SeamMerge, Shape, Tiling, Window};

const DEFAULT_TILE: usize = 1024;

/// A tile of this side takes about 3 GiB while it is worked on.
const LARGEST_TILE: usize = 8192;

/// Sites are kept down to this share of the threshold, where annealing can still visit them.
const LEAST_SITE: f32 = 0.8;

/// What one tile found.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct TileResult {
    /// The objects centred in the core or just outside it, best first.
    pub objects: Vec<Object>,
    /// The pixels of the core that hold data.
    pub valid_pixels: u64,
    /// Those of them under at least one object.
    pub covered_pixels: u64,
}

/// Parameters brought to the pixels of one working grid.
#[derive(Debug, Clone)]
pub struct Extractor {
    parameters: Parameters,
    pub(crate) term: Contrast,
    pub(crate) marks: MarkSpace,
    pub(crate) hard_core: HardCore,
}

impl Extractor {
    /// Fails if the objects are too small or too large for these pixels.
    pub fn new(parameters: &Parameters, pixel: PixelSize) -> Result<Self, Error> {
        let Parameters { objects, contrast, prior, .. } = parameters;
        let radius = objects.diameter.radii(pixel)?;
        Ok(Self {
            term: Contrast {
                ring_width: contrast.ring_width as f32,
                convergence_power: contrast.convergence_power,
                rim_radius: contrast.rim_radius as f32,
                size_power: contrast.size_power as f32,
                smallest_radius: radius.0,
            },
            marks: MarkSpace { kind: objects.shape, radius, elongation: objects.elongation() as f32 },
            hard_core: HardCore { max_overlap: prior.max_overlap as f32 },
            parameters: parameters.clone(),
        })
    }

    /// Which of the bands `held` by a scene its patches must carry.
    pub fn bands(&self, held: &[Band]) -> Result<Vec<Band>, Error> {
        let index = self.parameters.channel.index;
        let mut bands = index.bands(held).ok_or_else(|| index.missing_from(held))?;
        if index != Index::Height && held.contains(&Band::Height) {
            bands.push(Band::Height);
        }
        Ok(bands)
    }

    /// Cuts a scene into tiles whose cores have the side `size`, or a good one.
    pub fn tiling(&self, width: usize, height: usize, size: Option<usize>) -> Result<Tiling, Error> {
        let reach = self.marks.reach();
        // An object of the core and all its rivals get the contrast that they have in the whole scene.
        let halo = (self.term.reach(self.marks.radius.1, self.marks.elongation) + 2.0 * reach).ceil() as usize;
        // Only neighbouring tiles can then hold rivals.
        let smallest = 2 * (reach.ceil() as usize + GUEST_MARGIN as usize);
        let size = size.unwrap_or(DEFAULT_TILE.max((2 * halo).next_power_of_two().min(2 * DEFAULT_TILE)));
        if !(smallest..=LARGEST_TILE).contains(&size) {
            return Err(Error::Tiling(format!(
                "a tile of {size} px is out of range for these objects; give --tile between {smallest} and {LARGEST_TILE}"
            )));
        }
        Ok(Tiling::new(width, height, size, halo))
    }

    /// The merge for the results of these tiles.
    pub fn seam_merge(&self, tiling: Tiling) -> SeamMerge {
        SeamMerge::new(tiling, self.hard_core, self.marks.reach())
    }

    /// Finds the objects of `core`, given a patch that also holds its halo.
    pub fn extract(&self, patch: &Patch, core: Window, seed: u64) -> Result<TileResult, Error> {
        let core = core.intersection(&patch.window);
        if patch.valid_pixels() == 0 {
            return Ok(TileResult::default());
        }
        let Parameters { channel, contrast, annealing, .. } = &self.parameters;
        let threshold = contrast.threshold as f32;
        let mut grey = channel.index.values(patch)?;
        channel.stretch(&mut grey);
        let pyramid = Pyramid::new(patch.window, &grey, &patch.valid, self.marks.radius.1);
        drop(grey);

        let sites = birth_sites(&self.term, &pyramid, self.marks.radius.1, LEAST_SITE * threshold);
        let mut candidates: Vec<_> =
            sites.iter().map(|site| Object::new(site.shape, quality(site.contrast, threshold))).collect();
        let mut objects =
            birth_and_death(&mut candidates, self.hard_core, contrast.data_weight as f32, annealing, Key::new(seed));

        let near_core = core.grown(2 * self.marks.reach() as i64);
        let fit = |disc: &Shape, shape: &Shape| {
            if pyramid.holds(shape.x, shape.y) {
                self.term.of(&pyramid, level_for(disc.half_length), shape)
            } else {
                0.0
            }
        };
        let wanted = |disc: &Shape| near_core.contains(disc.x, disc.y);
        refine(&mut objects, &self.marks, self.hard_core, wanted, fit, |contrast| quality(contrast, threshold));

        let (valid_pixels, covered_pixels) = ground_cover(patch, core, &objects);
        let reported = core.grown(GUEST_MARGIN);
        objects.retain(|object| reported.contains(object.shape.x, object.shape.y));
        objects.sort_unstable_by(Object::rank);
        if let Some(heights) = patch.band(Band::Height) {
            for object in &mut objects {
                let inside = object.shape.spans(patch.window).flatten().filter(|&at| patch.valid[at]);
                object.height = inside.map(|at| heights[at]).reduce(f32::max);
            }
        }
        Ok(TileResult { objects, valid_pixels, covered_pixels })
    }
}

/// The valid pixels of the core, and how many of them lie under an object.
fn ground_cover(patch: &Patch, core: Window, objects: &[Object]) -> (u64, u64) {
    let mut covered = vec![false; core.area()];
    for span in objects.iter().flat_map(|object| object.shape.spans(core)) {
        covered[span].fill(true);
    }
    let mut counts = (0, 0);
    for (y, covered) in (core.y..).zip(covered.chunks_exact(core.width.max(1))) {
        let valid = &patch.valid[patch.window.offset(core.x, y)..][..core.width];
        counts.0 += u64::from(valid.iter().map(|&valid| u32::from(valid)).sum::<u32>());
        counts.1 +=
            u64::from(valid.iter().zip(covered).map(|(&valid, &covered)| u32::from(valid & covered)).sum::<u32>());
    }
    counts
}
