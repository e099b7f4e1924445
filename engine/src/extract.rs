//! One tile in, its objects out.

use crate::channel::colour_is_missing;
use crate::contrast::Site;
use crate::data::{Data, Term};
use crate::energy::{Alignment, Energy, Mooring, Prior, State};
use crate::geometry::MarkSpace;
use crate::hard_core::HardCore;
use crate::keyed::Key;
use crate::rows::Lattice;
use crate::sampler::{
    Chain, birth_and_death, climb, exchange, fill_gaps, interacting_birth_and_death, quench, refine, settle,
};
use crate::seam::GUEST_MARGIN;
use crate::{Band, Error, Object, Optimizer, Parameters, Patch, PixelSize, SeamMerge, Shape, Tiling, Window};

const DEFAULT_TILE: usize = 1024;

/// A tile of this side takes about 3 GiB while it is worked on.
const LARGEST_TILE: usize = 8192;

/// Sites are kept down to this share of the threshold, where annealing can still visit them.
const LEAST_SITE: f32 = 0.8;

/// The same where the reward for alignment can make up for weak contrast.
const LEAST_ALIGNED_SITE: f32 = 0.35;

/// Under a soft repulsion, two tiles' objects that overlap more than this are the same one.
const SOFT_SEAM: HardCore = HardCore { max_overlap: 0.7 };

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
    pub(crate) term: Term,
    pub(crate) marks: MarkSpace,
    pub(crate) prior: Prior,
    /// Objects that overlap more than this allows compete for one place. It is the hard core, if there is one.
    pub(crate) rivalry: HardCore,
    lattice: Option<Lattice>,
}

impl Extractor {
    /// Fails if the objects are too small or too large for these pixels.
    pub fn new(parameters: &Parameters, pixel: PixelSize) -> Result<Self, Error> {
        let marks = parameters.objects.marks(pixel)?;
        Ok(Self {
            term: Term::new(parameters, marks),
            marks,
            prior: Prior::new(&parameters.prior, parameters.contrast.data_weight, &marks),
            rivalry: HardCore { max_overlap: parameters.prior.max_overlap as f32 },
            lattice: parameters.rows.map(|rows| rows.lattice(pixel)).transpose()?.flatten(),
            parameters: parameters.clone(),
        })
    }

    /// Which of the bands `held` by a scene its patches must carry.
    pub fn bands(&self, held: &[Band]) -> Result<Vec<Band>, Error> {
        let index = self.parameters.channel.index;
        let mut bands = index.bands(held).ok_or_else(|| index.missing_from(held))?;
        let in_colour = self.parameters.colour_gain() > 0.0;
        if in_colour && !Band::COLOURS.iter().all(|role| held.contains(role)) {
            return Err(colour_is_missing());
        }
        for role in Band::COLOURS.into_iter().filter(|_| in_colour).chain([Band::Height]) {
            if held.contains(&role) && !bands.contains(&role) {
                bands.push(role);
            }
        }
        Ok(bands)
    }

    /// Cuts a scene into tiles whose cores have the side `size`, or a good one.
    pub fn tiling(&self, width: usize, height: usize, size: Option<usize>) -> Result<Tiling, Error> {
        let reach = self.marks.reach();
        // An object of the core and all its rivals get the contrast that they have in the whole scene.
        let halo = (self.term.reach() + self.context()).ceil() as usize;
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
        let hard_core = if self.parameters.prior.is_hard_core() { self.rivalry } else { SOFT_SEAM };
        SeamMerge::new(tiling, hard_core, self.marks.reach())
    }

    /// How far outside a core the objects that bear on those within it can be centred.
    fn context(&self) -> f32 {
        let steps = self.lattice.iter().flat_map(|lattice| &lattice.steps);
        let longest_step = steps.map(|&(x, y)| libm::hypotf(x, y)).fold(0.0, f32::max);
        (2.0 * self.marks.reach() + self.prior.gap).max(longest_step)
    }

    /// The local direction of the `boats`, which come best first, if the prior asks for it.
    pub(crate) fn mooring(&self, boats: impl FnOnce() -> Vec<Object>) -> Option<Mooring> {
        (self.prior.alignment == Some(Alignment::SideBySide)).then(|| Mooring::new(&boats(), &self.marks))
    }

    /// The configuration of least energy, with its marks fitted `within` a window.
    fn optimise(&self, data: &Data, within: Window, seed: Key) -> Vec<Object> {
        let Parameters { optimizer, contrast, annealing, .. } = &self.parameters;
        let least = if self.prior.alignment_weight > 0.0 { LEAST_ALIGNED_SITE } else { LEAST_SITE };
        let sites = data.sites(within, least * self.term.threshold);
        let mut candidates: Vec<_> =
            sites.iter().map(|site| Object::new(site.shape, data.energy(site.contrast))).collect();
        let wanted = |shape: &Shape| within.contains(shape.x, shape.y);
        if *optimizer == Optimizer::BirthDeath && self.prior.is_hard_core_alone() && data.likelihood.is_none() {
            let mut objects =
                birth_and_death(&mut candidates, self.rivalry, contrast.data_weight as f32, annealing, seed);
            if !data.sites_are_fitted() {
                let fit = |disc: &Shape, shape: &Shape| data.contrast_at_scale(shape, disc.half_length);
                refine(&mut objects, &self.marks, self.rivalry, wanted, fit, |contrast| data.energy(contrast));
            }
            return objects;
        }
        candidates.iter_mut().for_each(|object| object.shape.kind = self.marks.kind);
        candidates.sort_unstable_by(Object::rank);
        let mooring = self.mooring(|| quench(&mut candidates, self.rivalry));
        let mut state = State::new(Energy {
            window: data.window,
            reach: self.marks.reach(),
            data_weight: contrast.data_weight,
            likelihood: data.likelihood.as_ref(),
            prior: self.prior,
            mooring: mooring.as_ref(),
        });
        let object_of = |shape| data.object(shape);
        match optimizer {
            Optimizer::BirthDeath => {
                interacting_birth_and_death(&mut state, &candidates, self.rivalry, annealing, seed)
            }
            Optimizer::Rjmcmc => {
                Chain::new(&self.marks, &candidates, &object_of).anneal(&mut state, annealing, seed);
                let fitted = |object: Object| {
                    let site = Site { shape: object.shape, contrast: data.contrast(&object.shape) };
                    data.object(climb(site, &self.marks, |shape| data.contrast(shape)).shape)
                };
                let leaders: Vec<_> = quench(&mut candidates, self.rivalry).into_iter().filter_map(fitted).collect();
                exchange(&mut state, &leaders, self.rivalry);
            }
        }
        let fitted = *optimizer == Optimizer::BirthDeath && data.sites_are_fitted();
        settle(state, &self.marks, |shape| !fitted && wanted(shape), object_of)
    }

    /// Finds the objects of `core`, given a patch that also holds its halo.
    pub fn extract(&self, patch: &Patch, core: Window, seed: u64) -> Result<TileResult, Error> {
        let core = core.intersection(&patch.window);
        if patch.valid_pixels() == 0 {
            return Ok(TileResult::default());
        }
        let channel = &self.parameters.channel;
        let mut planes = vec![channel.index.values(patch)?];
        channel.stretch(&mut planes[0]);
        planes.extend(channel.chroma(patch, self.parameters.colour_gain())?);
        let data = self.term.on(patch.window, &planes, &patch.valid);
        drop(planes);

        let near_core = core.grown(2 * self.marks.reach() as i64 + self.prior.gap as i64);
        let mut objects = self.optimise(&data, near_core, Key::new(seed));
        if let Some(lattice) = &self.lattice {
            fill_gaps(&mut objects, lattice, (&self.marks, self.rivalry), &data, |place| {
                near_core.contains(place.x, place.y)
            });
        }
        objects.iter_mut().for_each(|object| data.score(object));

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
