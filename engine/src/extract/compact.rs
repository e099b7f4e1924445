//! The discs, ellipses or rectangles of one tile.

use crate::channel::colour_is_missing;
use crate::energy::{Alignment, Energy, Mooring, Prior, State};
use crate::geometry::MarkSpace;
use crate::hard_core::HardCore;
use crate::keyed::Key;
use crate::parameters::CompactParameters;
use crate::rows::Lattice;
use crate::sampler::{Chain, exchange, fill_gaps, interacting_birth_and_death, refine, settle};
use crate::seam::GUEST_MARGIN;
use crate::search::Site;
use crate::search::{climb, greedy, least_energy};
use crate::terms::contrast::{Light, Shading};
use crate::terms::evidence::EvidenceParameters;
use crate::terms::{ChannelTerm, Term};
use crate::tile_result::{TileResult, ground_cover};
use crate::{Band, Error, Object, Optimizer, Patch, PixelSize, SeamMerge, Shape, Tiling, Window};

/// Sites are kept down to this share of the threshold, where annealing can still visit them.
const LEAST_SITE: f32 = 0.8;

/// The same where the reward for alignment can make up for weak contrast.
const LEAST_ALIGNED_SITE: f32 = 0.35;

/// Under a soft repulsion, two tiles' objects that overlap more than this are the same one.
pub(super) const SOFT_SEAM: HardCore = HardCore { max_overlap: 0.7 };

/// Parameters brought to the pixels of one working grid.
#[derive(Debug, Clone)]
pub(crate) struct CompactExtractor {
    pub(crate) parameters: CompactParameters,
    pub(crate) term: ChannelTerm,
    pub(crate) marks: MarkSpace,
    pub(crate) prior: Prior,
    /// Objects that overlap more than this allows compete for one place. It is the hard core, if there is one.
    pub(crate) rivalry: HardCore,
    lattice: Option<Lattice>,
}

impl CompactExtractor {
    /// Fails if the objects are too small or too large for these pixels.
    pub(crate) fn new(parameters: &CompactParameters, pixel: PixelSize) -> Result<Self, Error> {
        let marks = parameters.objects.marks(pixel)?;
        Ok(Self {
            term: parameters.channel_term(marks),
            marks,
            prior: Prior::new(&parameters.prior, parameters.contrast.data_weight, &marks),
            rivalry: HardCore { max_overlap: parameters.prior.max_overlap as f32 },
            lattice: parameters.rows.map(|rows| rows.lattice(pixel)).transpose()?.flatten(),
            parameters: parameters.clone(),
        })
    }

    pub(crate) fn evidence(&self) -> Option<&EvidenceParameters> {
        self.parameters.evidence.as_ref()
    }

    /// Which of the bands `held` by a scene its patches must carry.
    pub(crate) fn bands(&self, held: &[Band]) -> Result<Vec<Band>, Error> {
        let index = self.parameters.channel.index;
        let mut bands = match self.evidence() {
            // The channel is made of these too.
            Some(evidence) => evidence.bands(held)?,
            None => index.bands(held).ok_or_else(|| index.missing_from(held))?,
        };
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

    /// An object of the core and all its rivals get the contrast that they have in the whole scene.
    pub(super) fn halo(&self) -> usize {
        // The evidence is smoothed over a pixel, and its peaks are told by another.
        let sight =
            self.evidence().filter(|evidence| !evidence.is_cover()).map_or(0.0, |evidence| evidence.reach() + 2.0);
        (if self.is_alone() {
            sight
        } else {
            (self.term.reach() + self.parameters.channel.reach(&self.marks)).max(sight)
        } + self.context())
        .ceil() as usize
    }

    /// The merge for the results of these tiles.
    pub(crate) fn seam_merge(&self, tiling: Tiling) -> SeamMerge {
        let hard_core = if self.parameters.prior.is_hard_core() { self.rivalry } else { SOFT_SEAM };
        SeamMerge::new(tiling, hard_core, self.marks.reach())
    }

    /// How far outside a core the objects that bear on those within it can be centred.
    fn context(&self) -> f32 {
        let steps = self.lattice.iter().flat_map(|lattice| &lattice.steps);
        let longest_step = steps.map(|&(x, y)| libm::hypotf(x, y)).fold(0.0, f32::max);
        (self.farthest_rival() + self.prior.gap).max(longest_step)
    }

    pub(super) fn is_alone(&self) -> bool {
        self.evidence().is_some_and(|evidence| evidence.alone)
    }

    /// How far apart two objects that compete can be centred. If they must share half of the smaller
    /// one, its centre lies within the larger.
    fn farthest_rival(&self) -> f32 {
        self.marks.reach() * if self.is_alone() { (2.0 - 2.0 * self.rivalry.max_overlap).max(1.0) } else { 2.0 }
    }

    /// The local direction of the `boats`, which come best first, if the prior asks for it.
    pub(crate) fn mooring(&self, boats: impl FnOnce() -> Vec<Object>) -> Option<Mooring> {
        (self.prior.alignment == Some(Alignment::SideBySide)).then(|| Mooring::new(&boats(), &self.marks))
    }

    fn state<'a>(&self, data: &'a dyn Term, mooring: Option<&'a Mooring>) -> State<'a> {
        State::new(Energy {
            window: data.pixels().window,
            reach: self.marks.reach(),
            data_weight: self.parameters.contrast.data_weight,
            likelihood: data.likelihood(),
            prior: self.prior,
            mooring,
        })
    }

    /// The choice among candidates that the hard core alone bears on, best first.
    fn select(&self, mut candidates: Vec<Object>) -> Vec<Object> {
        if !self.parameters.prior.exchanges {
            return greedy(&mut candidates, self.rivalry);
        }
        // An object counts by its radius, or a crown would always lose to the small ones that fit within it.
        least_energy(candidates, self.rivalry, |site| -site.energy * site.shape.radius() / self.marks.radius.0)
    }

    /// The same where a site's energy is 1 - d / d0. Q(d) levels off, and would choose many weak objects for one strong.
    fn select_by_contrast(&self, data: &dyn Term, within: Window, share: f32) -> Vec<Object> {
        let (threshold, sites) = (self.term.threshold, data.sites(within, share * self.term.threshold));
        let sites = sites.iter().map(|site| Object::new(site.shape, 1.0 - site.contrast / threshold)).collect();
        let chosen = least_energy(sites, self.rivalry, |site| -site.energy);
        chosen.iter().map(|site| Object::new(site.shape, data.energy((1.0 - site.energy) * threshold))).collect()
    }

    /// The configuration of least energy among these candidates as they are, best first.
    pub(crate) fn choose(&self, mut candidates: Vec<Object>, data: &dyn Term, seed: Key) -> Vec<Object> {
        if self.prior.is_hard_core_alone() {
            return self.select(candidates);
        }
        candidates.sort_unstable_by(Object::rank);
        let mooring = self.mooring(|| greedy(&mut candidates, self.rivalry));
        let mut state = self.state(data, mooring.as_ref());
        interacting_birth_and_death(&mut state, &candidates, self.rivalry, &self.parameters.annealing, seed);
        settle(state, &self.marks, |_| false, |_| None)
    }

    /// The configuration of least energy, with its marks fitted `within` a window.
    fn optimise(&self, data: &dyn Term, within: Window, seed: Key) -> Vec<Object> {
        let CompactParameters { optimizer, annealing, .. } = &self.parameters;
        // Then no site under the threshold can stand, or change which others do.
        let is_hard =
            *optimizer == Optimizer::BirthDeath && self.prior.is_hard_core_alone() && data.likelihood().is_none();
        let least = match self.prior.alignment_weight > 0.0 {
            _ if is_hard && !data.sites_are_fitted() => 1.0,
            true => LEAST_ALIGNED_SITE,
            false => LEAST_SITE,
        };
        let wanted = |shape: &Shape| within.contains(shape.x, shape.y);
        if is_hard {
            let mut objects = match self.parameters.prior.exchanges {
                true => self.select_by_contrast(data, within, least),
                false => self.select(data.candidates(within, least)),
            };
            if !data.sites_are_fitted() {
                let fit = |disc: &Shape| data.around(disc);
                refine(&mut objects, &self.marks, self.rivalry, wanted, fit, |contrast| data.energy(contrast));
            }
            return objects;
        }
        let mut candidates = data.candidates(within, least);
        candidates.iter_mut().for_each(|object| object.shape.kind = self.marks.kind);
        candidates.sort_unstable_by(Object::rank);
        let mooring = self.mooring(|| greedy(&mut candidates, self.rivalry));
        let mut state = self.state(data, mooring.as_ref());
        let object_of = |shape| data.object(shape);
        match optimizer {
            Optimizer::BirthDeath => {
                interacting_birth_and_death(&mut state, &candidates, self.rivalry, annealing, seed)
            }
            Optimizer::Rjmcmc => {
                Chain::new(&self.marks, &candidates, &object_of).anneal(&mut state, annealing, seed);
                let fitted = |object: Object| {
                    let site = Site { shape: object.shape, contrast: data.strength(&object.shape) };
                    data.object(climb(site, &self.marks, |shape| data.strength(shape)).shape)
                };
                let leaders: Vec<_> = greedy(&mut candidates, self.rivalry).into_iter().filter_map(fitted).collect();
                exchange(&mut state, &leaders, self.rivalry);
            }
        }
        let fitted = *optimizer == Optimizer::BirthDeath && data.sites_are_fitted();
        settle(state, &self.marks, |shape| !fitted && wanted(shape), object_of)
    }

    /// The data term over a patch.
    pub(crate) fn data<'a>(&'a self, patch: &'a Patch) -> Result<Box<dyn Term + 'a>, Error> {
        let channel = &self.parameters.channel;
        let mut planes = vec![channel.values(patch, &self.marks)?];
        channel.stretch(&mut planes[0]);
        planes.extend(channel.chroma(patch, self.parameters.colour_gain())?);
        let light = || Light::new(patch, &channel.index.bands(&patch.roles()).unwrap_or_default());
        let shading = self.parameters.shadow.map(|shadow| Shading::new(light(), shadow));
        Ok(self.term.on((patch.window, &patch.valid), &planes, shading))
    }

    /// Where the objects that can touch those of a core are centred.
    pub(crate) fn near(&self, core: Window) -> Window {
        let rivals = if self.is_alone() { self.farthest_rival() as i64 } else { 2 * self.marks.reach() as i64 };
        core.grown(rivals + self.prior.gap as i64)
    }

    /// Finds the objects of `core`, given a patch that also holds its halo.
    pub(crate) fn extract(&self, patch: &Patch, core: Window, seed: u64) -> Result<TileResult, Error> {
        let (data, near_core) = (self.data(patch)?, self.near(core));
        let mut objects = self.optimise(&*data, near_core, Key::new(seed));
        if let Some(lattice) = &self.lattice {
            fill_gaps(&mut objects, lattice, (&self.marks, self.rivalry), &*data, |place| {
                near_core.contains(place.x, place.y)
            });
        }
        objects.iter_mut().for_each(|object| object.energy = data.reported_energy(object));
        Ok(self.report(patch, core, objects))
    }

    /// What a tile says of the objects that stand on its patch.
    pub(crate) fn report(&self, patch: &Patch, core: Window, mut objects: Vec<Object>) -> TileResult {
        let (valid_pixels, covered_pixels) = ground_cover(patch, core, &objects);
        let reported = core.grown(GUEST_MARGIN);
        objects.retain(|object| {
            let Shape { x, y, .. } = object.shape;
            reported.contains(x, y) && patch.is_of_interest(x, y)
        });
        objects.sort_unstable_by(Object::rank);
        if let Some(heights) = patch.band(Band::Height) {
            for object in objects.iter_mut().filter(|object| object.height.is_none()) {
                let inside =
                    object.shape.spans(patch.window).flatten().filter(|&at| patch.valid[at] && !heights[at].is_nan());
                object.height = inside.map(|at| heights[at]).reduce(f32::max);
            }
        }
        TileResult { objects, valid_pixels, covered_pixels, ..TileResult::default() }
    }
}
