//! What a network that is heard alone finds in windows of a scene, and the parameters that follow from that.

use std::fmt::Write;

use rayon::prelude::*;

use super::population::{Population, Site};
use crate::bounds::rounded;
use crate::configuration::Configuration;
use crate::estimate::{correlation, rows_among};
use crate::extract::CompactExtractor;
use crate::geometry::overlap_share;
use crate::parameters::CompactParameters;
use crate::search::greedy;
use crate::size_law::{SizeLaw, log_height};
use crate::statistics::{logistic, logit, quantile, ramp};
use crate::terms::evidence::Candidate;
use crate::terms::evidence::canopy_fill;
use crate::terms::evidence::logistic::log_odds;
use crate::terms::evidence::{Evidence, EvidenceParameters, EvidenceSource, stretch};
use crate::{Band, Error, Estimate, Estimator, Extractor, Object, Parameters, Patch, Region, Shape};

/// Sites under this chance are left out.
const LEAST_CHANCE: f32 = 0.04;

/// SEM starts from this spread of the log of the diameter, and this power of the height.
const FIRST_SPREAD: f64 = 0.35;
const FIRST_POWER: f64 = 0.6;

/// The share of the trees that a second reading misses.
const LOST_TO_MIXING: f64 = 0.7;

/// The canopy around true crowns is this many times the ground that they cover.
const TRUE_FILL: f64 = 1.2;

/// Measured crowns grow or shrink by at most this log to fill the canopy, and half as much if they are this few.
const MOST_GROWTH: f64 = 0.2;
const GROWTH_OBJECTS: f64 = 3.0;

/// In a region, the scene's values count as much as this many objects, and the odds move by at most this log.
const SCENE_OBJECTS: f64 = 20.0;
const MOST_REGIONAL_ODDS: f64 = 0.5;

/// Rows are at least this share of a usual crown apart, and this many input pixels: tops keep to the middle of large
/// pixels, whose own rows are no plantation.
const CLOSEST_ROWS: (f32, f32) = (0.6, 1.5);

/// Imagery is noise alone if near pixels correlate by the first figure, and shows something from the second. Between
/// them the threshold falls from certainty.
const CORRELATIONS: (f64, f64) = (0.04, 0.1);
const CERTAIN: f64 = 0.999;

impl Parameters {
    /// Whether a network is heard alone, with no contrast.
    pub fn is_evidence_alone(&self) -> bool {
        self.evidence().is_some_and(|evidence| evidence.alone)
    }

    /// Stretches a patch by the scene-wide values, as extraction does before a network sees it.
    pub fn normalise(&self, patch: &mut Patch) {
        self.evidence().into_iter().for_each(|evidence| stretch::apply(patch, (evidence.low, evidence.high)));
    }

    /// The objects that some evidence shows in a normalised patch.
    pub fn objects_in(&self, patch: &Patch, evidence: &Evidence) -> Result<Vec<Object>, Error> {
        let unstretched = self.with_evidence(|evidence| (evidence.low, evidence.high) = (0.0, 1.0));
        let (extractor, source) =
            (Extractor::new(&unstretched, patch.pixel)?, EvidenceSource::Network(&|_, _| evidence.clone()));
        Ok(extractor.extract_with(patch.clone(), source, patch.window, 0)?.objects)
    }

    /// The usual diameter that was estimated, in the unit of the size range.
    pub fn usual_size(&self) -> Option<f64> {
        Some(self.compact()?.sizes?.usual)
    }

    fn of_a_model(&self) -> Result<(&CompactParameters, &EvidenceParameters), Error> {
        let both = self.compact().zip(self.evidence());
        both.ok_or_else(|| Error::Parameters("these parameters are not those of a model".to_owned()))
    }
}

/// The sites that a network sees in one window.
pub struct WindowSites {
    /// Normalised.
    patch: Patch,
    extractor: CompactExtractor,
    /// Best first.
    candidates: Vec<Candidate>,
    /// The departure of its stretch, and how much that counts.
    exposure: ([f32; 2], f32),
    /// In heights: the pixels of canopy around its crowns, the pixels that they cover, and their number.
    fill: [f64; 3],
}

impl WindowSites {
    /// Brings a patch to its own exposure, and takes the sites of the evidence that `see` gives for it.
    pub fn new(parameters: &Parameters, mut patch: Patch, see: impl FnOnce(&Patch) -> Evidence) -> Result<Self, Error> {
        parameters.normalise(&mut patch);
        let exposure @ ([low, range], weight) = stretch::departure(&patch, &parameters.stretch_bands());
        let low = f64::from(weight * low);
        stretch::apply(&mut patch, (low, low + f64::from(libm::expf(weight * range))));
        let evidence = see(&patch);
        Ok(Self { exposure, ..Self::of_evidence(parameters, patch, &evidence)? })
    }

    /// From the evidence over a normalised patch.
    pub fn of_evidence(parameters: &Parameters, patch: Patch, map: &Evidence) -> Result<Self, Error> {
        let (compact, evidence) = parameters.of_a_model()?;
        let extractor = CompactExtractor::new(compact, patch.pixel)?;
        let mut candidates = extractor.learned(evidence, &patch, map).measured(log_odds(LEAST_CHANCE));
        candidates.sort_by(|a, b| b.log_odds.total_cmp(&a.log_odds));
        let mut sites = Self { patch, extractor, candidates, exposure: ([0.0; 2], 0.0), fill: [0.0; 3] };
        if evidence.reads == [Band::Height] {
            let crowns = sites.objects(evidence.least_chance);
            let (canopy, covered) = canopy_fill(&sites.patch, &crowns);
            sites.fill = [canopy as f64, covered as f64, crowns.len() as f64];
        }
        Ok(sites)
    }

    fn objects(&self, threshold: f64) -> Vec<Object> {
        let object = |own: &Candidate| Object {
            height: own.height,
            ..Object::new(own.shape, log_odds(threshold as f32) - own.log_odds)
        };
        greedy(&mut self.candidates.iter().map(object).collect::<Vec<_>>(), self.extractor.rivalry)
    }

    /// For SEM, with sizes that have grown by this log.
    fn sites(&self, growth: f64) -> Vec<Site> {
        let (factor, least) = (libm::exp(growth) as f32, self.extractor.parameters.size_range().ends().0);
        let reach = self.candidates.iter().map(|own| factor * own.shape.reach()).fold(1.0, f32::max);
        let mut earlier = Configuration::new(reach);
        let site = |Candidate { shape, log_odds, height }: &Candidate| {
            let shape =
                Shape { half_length: factor * shape.half_length, half_width: factor * shape.half_width, ..*shape };
            let mut overlaps = Vec::new();
            earlier.for_each_near(&shape, 0.0, |slot, other| {
                overlaps.push((slot.index(), overlap_share(&shape, &other.shape)))
            });
            earlier.insert(Object::new(shape, 0.0));
            Site {
                chance: logistic((*log_odds).into()),
                log_diameter: libm::log(least * f64::from(shape.radius() / self.extractor.marks.radius.0)),
                log_height: height.map(log_height),
                overlaps,
            }
        };
        self.candidates.iter().map(site).collect()
    }

    /// How the window departs from the scene-wide `parameters`, by SEM that starts from them and shrinks toward them.
    pub fn region(&self, parameters: &Parameters) -> Result<Region, Error> {
        let ((compact, evidence), ([low, range], exposure)) = (parameters.of_a_model()?, self.exposure);
        let mut departures = [low, range, 0.0, 0.0, 0.0];
        if let Some(law) = compact.sizes {
            let start = Population {
                objects: 0.0,
                threshold: evidence.least_chance,
                log_diameter: libm::log(law.usual),
                log_height: law.usual_height_m.map(libm::log),
                height_power: law.height_power.unwrap_or(0.0),
                spread: law.spread,
                max_overlap: compact.prior.max_overlap,
                drawn_share: drawn_share(evidence),
            };
            let scene_growth = libm::log(law.growth.unwrap_or(1.0));
            let growth = growth(self.fill, scene_growth, SCENE_OBJECTS);
            let own = start.fit(&[self.sites(growth)], Estimator::Sem, Some(SCENE_OBJECTS)).pop().unwrap_or(start);
            let odds = (logit(start.threshold) - logit(own.threshold)).clamp(-MOST_REGIONAL_ODDS, MOST_REGIONAL_ODDS);
            departures[2..].copy_from_slice(
                &[odds, own.log_diameter - start.log_diameter, growth - scene_growth].map(|value| value as f32),
            );
        }
        let observed = self.patch.valid_pixels() as f32 / self.patch.window.area().max(1) as f32;
        Ok(Region { window: self.patch.window, departures, weights: [observed * exposure, observed] })
    }
}

/// A tree that only one of two readings sees has its chance cut, so the draws fall short of the trees.
fn drawn_share(evidence: &EvidenceParameters) -> f64 {
    evidence.coarse_share.map_or(1.0, |share| 1.0 - LOST_TO_MIXING * share)
}

/// The log of the factor by which crowns must grow to fill their canopy, drawn toward a `prior` as by so many objects.
fn growth([canopy, covered, crowns]: [f64; 3], prior: f64, strength: f64) -> f64 {
    let own = (0.5 * libm::log(canopy.max(1.0) / covered.max(1.0) / TRUE_FILL)).clamp(-MOST_GROWTH, MOST_GROWTH);
    (crowns * own + strength * prior) / (crowns + strength)
}

/// Fits the threshold, the law of sizes and the packing to the windows of a sample, and looks for rows. SEM starts from
/// the model's own values, and from a `usual` diameter.
pub fn estimate_from_sites(
    parameters: &Parameters,
    windows: &[WindowSites],
    usual: f64,
    estimator: Estimator,
) -> Result<Estimate, Error> {
    let (compact, evidence) = parameters.of_a_model()?;
    let fill = [0, 1, 2].map(|part| windows.iter().map(|window| window.fill[part]).sum());
    let growth = growth(fill, 0.0, GROWTH_OBJECTS);
    let start = Population {
        objects: 0.0,
        threshold: evidence.least_chance,
        log_diameter: libm::log(usual),
        log_height: None,
        height_power: FIRST_POWER,
        spread: FIRST_SPREAD,
        max_overlap: compact.prior.max_overlap,
        drawn_share: drawn_share(evidence),
    };
    let steps = start.fit(&windows.par_iter().map(|window| window.sites(growth)).collect::<Vec<_>>(), estimator, None);
    let fitted = steps.last().unwrap_or(&start);

    let sample: Vec<_> = windows.iter().map(|window| &window.patch).collect();
    let noise = 1.0 - ramp(correlation(&sample, &Band::LIGHT), CORRELATIONS);
    let threshold = rounded(fitted.threshold + noise * (CERTAIN - fitted.threshold));
    let evidence = Some(EvidenceParameters { least_chance: threshold, ..evidence.clone() });
    let mut compact = CompactParameters { evidence, ..compact.clone() };
    (compact.prior.max_overlap, compact.prior.exchanges) = (rounded(fitted.max_overlap), true);
    compact.sizes = (estimator != Estimator::None).then(|| SizeLaw {
        usual: rounded(libm::exp(fitted.log_diameter)),
        spread: rounded(fitted.spread),
        usual_height_m: fitted.log_height.map(|height| rounded(libm::exp(height))),
        height_power: fitted.log_height.map(|_| rounded(fitted.height_power)),
        growth: (growth != 0.0).then(|| rounded(libm::exp(growth))),
    });

    let found: Vec<_> = windows.iter().map(|window| window.objects(threshold)).collect();
    let mut diameters: Vec<_> = found.iter().flatten().map(|object| 2.0 * object.shape.radius()).collect();
    let least = sample.first().map_or(0.0, |patch| CLOSEST_ROWS.1 / patch.pixel.input_pixels as f32);
    let closest = quantile(&mut diameters, 0.5).map(|usual| least.max(CLOSEST_ROWS.0 * usual));
    compact.rows = closest.and_then(|closest| rows_among(&sample, &found, closest));
    Ok(Estimate::told(Parameters::of_compact(compact), trace(&steps), !diameters.is_empty()))
}

fn trace(steps: &[Population]) -> String {
    if steps.len() == 1 {
        return "SEM did not run: --estimator is none\n".to_owned();
    }
    let mut text =
        "SEM iteration   objects   threshold   usual diameter   spread   power of height   max overlap\n".to_owned();
    for (rank, Population { objects, threshold, spread, max_overlap, .. }) in steps.iter().enumerate() {
        let step = &steps[rank];
        let objects = if rank == 0 { "start".to_owned() } else { format!("{objects:.0}") };
        let power = step.log_height.map_or("-".to_owned(), |_| format!("{:.2}", step.height_power));
        let usual = libm::exp(step.log_diameter);
        let _ = writeln!(
            text,
            "{rank:>13} {objects:>9} {threshold:>11.3} {usual:>16.2} {spread:>8.2} {power:>17} {max_overlap:>13.2}"
        );
    }
    text
}
