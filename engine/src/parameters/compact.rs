//! The parameters of compact objects: discs, ellipses and rectangles.

use serde::{Deserialize, Serialize};

use crate::anomaly::Anomaly;
use crate::bounds::{Bounded, rounded};
use crate::channel::Channel;
use crate::energy::{Alignment, PriorParameters};
use crate::geometry::MarkSpace;
use crate::options::{ChannelRecipe, ObjectParameters};
use crate::regions::Regions;
use crate::sampler::Schedule;
use crate::size_law::SizeLaw;
use crate::terms::contrast::Shadow;
use crate::terms::contrast::{Contrast, ContrastParameters};
use crate::terms::evidence::EvidenceParameters;
use crate::terms::likelihood::Classes;
use crate::terms::outline::Outline;
use crate::terms::outline::{Filter, OutlineParameters};
use crate::terms::{ChannelTerm, Detector};
use crate::{Band, DataTerm, Model, Optimizer, Preset, Rows, SizeRange};

pub(super) const VERSION: u32 = 1;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct CompactParameters {
    pub(crate) version: u32,
    pub(crate) preset: Preset,
    /// The band roles, where the user named them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) bands: Option<Vec<Band>>,
    #[serde(default = "contrast")]
    pub(crate) data_term: DataTerm,
    #[serde(default)]
    pub(crate) optimizer: Optimizer,
    pub(crate) objects: ObjectParameters,
    pub(crate) channel: Channel,
    pub(crate) contrast: ContrastParameters,
    /// With this table, a shadow on the right side adds to the contrast of a ring.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) shadow: Option<Shadow>,
    /// With this table the contrast is taken side by side along the outline, and not against a ring.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) outline: Option<OutlineParameters>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) filter: Option<Filter>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) bayesian: Option<Classes>,
    pub(crate) prior: PriorParameters,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) sizes: Option<SizeLaw>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) rows: Option<Rows>,
    #[serde(default)]
    pub(crate) annealing: Schedule,
    /// With this table the data term is learned evidence.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) evidence: Option<EvidenceParameters>,
    /// How the parameters vary over the one scene that they were estimated on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) regions: Option<Regions>,
}

/// Under this `top_share` a canopy is said to be closed.
const CLOSED_TOP_SHARE: f64 = 0.94;

fn contrast() -> DataTerm {
    DataTerm::Contrast
}

impl CompactParameters {
    /// The preset's defaults, with a threshold and a weight that estimation has yet to replace.
    pub(crate) fn initial(model: &Model, objects: ObjectParameters, recipe: &ChannelRecipe, channel: Channel) -> Self {
        let preset = model.preset.recipe();
        let filter = Filter { max_deviation: recipe.max_deviation, only: Vec::new(), except: recipe.except.to_vec() };
        Self {
            version: VERSION,
            preset: model.preset,
            bands: model.bands.clone(),
            data_term: DataTerm::Contrast,
            optimizer: model.optimizer,
            objects,
            channel,
            contrast: ContrastParameters {
                threshold: 1.0,
                data_weight: 10.0,
                ring_width: 0.4,
                convergence_power: recipe.convergence_power,
                rim_radius: recipe.rim_radius,
                size_power: recipe.size_power,
                size_spread: None,
                top_share: None,
            },
            shadow: None,
            outline: recipe.outline,
            filter: recipe.outline.map(|_| filter),
            bayesian: None,
            prior: PriorParameters { alignment: preset.alignment, ..PriorParameters::hard_core(recipe.max_overlap) },
            sizes: None,
            regions: None,
            rows: None,
            annealing: Schedule::default(),
            evidence: None,
        }
    }

    /// The term that reads the channel, for these marks.
    pub(crate) fn channel_term(&self, marks: MarkSpace) -> ChannelTerm {
        let contrast = &self.contrast;
        let (size_power, smallest_radius) = (contrast.size_power as f32, marks.radius.0);
        let usual = self.sizes.map_or(0.5 * libm::logf(marks.radius.1 / smallest_radius), |law| {
            libm::log(law.usual / self.size_range().ends().0) as f32
        });
        let detector = match self.outline {
            Some(outline) => Detector::Outline(Box::new(Outline {
                parameters: outline,
                filter: self.filter.clone().unwrap_or_default(),
                channel: self.channel,
                edge_power: contrast.convergence_power,
                size_power,
                smallest_radius,
            })),
            None => Detector::Ring(Contrast {
                ring_width: contrast.ring_width as f32,
                convergence_power: contrast.convergence_power,
                rim_radius: contrast.rim_radius as f32,
                size_power,
                smallest_radius,
                usual_size: contrast.size_spread.map(|spread| (usual, spread as f32)),
                top_share: contrast.top_share.unwrap_or(1.0) as f32,
            }),
        };
        ChannelTerm { detector, classes: self.classes(), marks, threshold: self.threshold() }
    }

    /// The kind of object.
    pub(crate) fn preset(&self) -> Preset {
        self.preset
    }

    /// The range of diameters, or from the least width to the greatest length.
    pub(crate) fn size_range(&self) -> SizeRange {
        self.objects.size.span()
    }

    /// The classes, if the data term is the Bayesian one.
    pub(crate) fn classes(&self) -> Option<Classes> {
        self.bayesian.filter(|_| self.data_term == DataTerm::Bayesian)
    }

    /// The strength above which an object lowers the energy, in the unit of the data term.
    pub(crate) fn threshold(&self) -> f32 {
        self.classes().map_or(self.contrast.threshold, |classes| classes.object_cost) as f32
    }

    pub(crate) fn set_threshold(&mut self, threshold: f32) {
        let threshold = rounded(f64::from(threshold));
        match &mut self.bayesian {
            Some(classes) if self.data_term == DataTerm::Bayesian => classes.object_cost = threshold,
            _ => self.contrast.threshold = threshold,
        }
    }

    /// Whether the weights can change the objects. They cannot where the data term meets a hard core alone.
    pub(crate) fn uses_weights(&self) -> bool {
        let is_alone = self.prior.is_hard_core() && self.prior.alignment.is_none();
        !is_alone || self.optimizer != Optimizer::BirthDeath || self.classes().is_some()
    }

    pub(crate) fn colour_gain(&self) -> f32 {
        self.outline.map_or(0.0, |outline| outline.colour_gain as f32)
    }

    /// The band roles, where the user named them.
    pub(crate) fn bands(&self) -> Option<&[Band]> {
        self.bands.as_deref()
    }

    /// Keys that are each valid, but not together.
    pub(super) fn mismatch(&self) -> Option<&'static str> {
        let (shape, prior) = (self.objects.shape, &self.prior);
        let by_colour = self.filter.as_ref().is_some_and(|filter| !filter.only.is_empty());
        let mismatches = [
            (
                self.data_term == DataTerm::Auto,
                "parameters say which data term they use; set `data_term` to \"contrast\"",
            ),
            (
                self.evidence.as_ref().is_some_and(|evidence| evidence.alone)
                    && (!prior.is_hard_core() || prior.alignment_weight > 0.0),
                "evidence that is `alone` takes a hard core and no other prior; remove `repulsion` and `alignment_weight`",
            ),
            (
                self.data_term == DataTerm::Bayesian && self.bayesian.is_none(),
                "data_term = \"bayesian\" needs a [bayesian] table; estimate with --data-term bayesian, or use \"contrast\"",
            ),
            (
                self.outline.is_none() && (shape.has_corners() || !self.objects.size.is_diameter()),
                "without an [outline] table, the shape must be disc or ellipse and the size a `diameter`",
            ),
            (
                self.outline.is_some() && !shape.has_axes(),
                "a disc has no sides for [outline] to measure; use the shape ellipse or rectangle",
            ),
            (
                self.filter.is_some() && (self.outline.is_none() || (by_colour && self.colour_gain() == 0.0)),
                "[filter] needs an [outline] table, and `only` a `colour_gain` above 0; remove it, or use the preset tents on colour imagery",
            ),
            (
                prior.alignment == Some(Alignment::Corners) && !shape.has_corners(),
                "alignment = \"corners\" needs rectangles; for ellipses use \"side-by-side\"",
            ),
            (
                prior.alignment.is_some() && !shape.has_axes(),
                "discs have no direction to align; remove `alignment`, or use the shape ellipse or rectangle",
            ),
            (
                prior.alignment.is_none() && prior.alignment_weight > 0.0,
                "`alignment_weight` needs an `alignment`; use one of: side-by-side, corners",
            ),
            (
                prior.is_hard_core() && prior.repulsion_weight.is_some(),
                "a hard core has no `repulsion_weight`; set `repulsion` to one of: soft-overlap, area-interaction, distance",
            ),
            (
                self.evidence.is_some()
                    && (self.data_term, self.optimizer) != (DataTerm::Contrast, Optimizer::BirthDeath),
                "[evidence] needs data_term = \"contrast\" and optimizer = \"birth-death\"; set those, or remove the table",
            ),
        ];
        let own = mismatches.into_iter().find_map(|(holds, message)| holds.then_some(message));
        let own = own.or_else(|| self.channel.mismatch()).or_else(|| self.regions.as_ref()?.mismatch());
        own.or_else(|| self.evidence.as_ref()?.mismatch())
    }

    pub(super) fn bounded(&self) -> Vec<Bounded> {
        let Self { objects, channel, contrast, prior, annealing, .. } = self;
        let (most_elongation, most_least) =
            if self.outline.is_some() { (20.0, objects.max_elongation) } else { (4.0, 1.0) };
        let mut bounded = vec![
            ("max_elongation", objects.max_elongation, 1.0..=most_elongation),
            ("min_elongation", objects.min_elongation, 1.0..=most_least),
            ("low", channel.low, -1e30..=1e30),
            ("high", channel.high, channel.low + (1e-7 * channel.low.abs()).max(1e-20)..=1e31),
            ("floor", channel.floor.unwrap_or(0.0), -1e30..=1e30),
            ("ceiling", channel.ceiling.unwrap_or(1e30), channel.floor.unwrap_or(-1e30)..=1e30),
            ("threshold", contrast.threshold, 1e-12..=1e12),
            ("data_weight", contrast.data_weight, 1e-3..=1e3),
            ("ring_width", contrast.ring_width, 0.0..=1.0),
            ("convergence_power", contrast.convergence_power.into(), 0.0..=16.0),
            ("rim_radius", contrast.rim_radius, 0.25..=1.25),
            ("size_power", contrast.size_power, -2.0..=2.0),
            ("size_spread", contrast.size_spread.unwrap_or(1.0), 0.05..=100.0),
            ("top_share", contrast.top_share.unwrap_or(1.0), 0.7..=1.0),
            ("max_overlap", prior.max_overlap, 0.0..=0.95),
            ("repulsion_weight", prior.repulsion_weight.unwrap_or(1.0), 1e-3..=1e6),
            ("alignment_weight", prior.alignment_weight, 0.0..=1e3),
            ("passes", annealing.passes.into(), 1.0..=10_000.0),
            ("sweeps", annealing.sweeps.into(), 0.0..=10_000.0),
            ("start_temperature", annealing.start_temperature, 1e-6..=1e3),
            ("end_temperature", annealing.end_temperature, 1e-6..=annealing.start_temperature),
        ];
        bounded.extend(self.outline.iter().flat_map(OutlineParameters::bounded));
        bounded.extend(self.shadow.iter().flat_map(Shadow::bounded));
        bounded.extend(self.filter.iter().flat_map(Filter::bounded));
        bounded.extend(self.bayesian.iter().flat_map(Classes::bounded));
        bounded.extend(self.sizes.iter().flat_map(SizeLaw::bounded));
        bounded.extend(channel.anomaly.iter().flat_map(Anomaly::bounded));
        bounded.extend(self.rows.iter().flat_map(Rows::bounded));
        bounded.extend(self.evidence.iter().flat_map(EvidenceParameters::bounded));
        bounded
    }
}

/// One line that says what is looked for, and in which channel.
impl std::fmt::Display for CompactParameters {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { preset, objects, channel, contrast, .. } = self;
        if let Some(evidence) = &self.evidence {
            write!(f, "{preset} as {}s of {} {evidence}", objects.shape, objects.size)?;
            return self.regions.iter().try_for_each(|regions| write!(f, ", {regions}"));
        }
        write!(f, "{preset} as {}s of {} in the {} channel, ", objects.shape, objects.size, channel.name())?;
        match self.classes() {
            Some(classes) => write!(f, "Bayesian data term, object cost {}", classes.object_cost)?,
            None => write!(f, "threshold {}", contrast.threshold)?,
        }
        if self.uses_weights() {
            write!(f, ", data weight {}", contrast.data_weight)?;
        }
        if contrast.top_share.is_some_and(|share| share < CLOSED_TOP_SHARE) {
            write!(f, ", in a closed canopy")?;
        }
        self.shadow.iter().try_for_each(|shadow| write!(f, ", with shadows toward azimuth {:.0}", shadow.azimuth))?;
        if self.prior.alignment.is_some() {
            write!(f, ", alignment weight {}", self.prior.alignment_weight)?;
        }
        self.rows.map_or(Ok(()), |rows| write!(f, ", in {rows}"))
    }
}
