//! The evidence as a term.

use super::logistic::{chance, dot, log_odds};
use super::top::{is_thin, own_height};
use super::{Evidence, EvidenceParameters, PeakSite, peak_sites};
use crate::geometry::MarkSpace;
use crate::regions::Field;
use crate::search::Site;
use crate::size_law::SizeLaw;
use crate::terms::term::{Pixels, Term};
use crate::{Band, Object, Patch, Shape, Window};

/// The log-odds over the threshold's at which the energy is -1/2.
const ENERGY_SCALE: f32 = 2.0;

/// Its region adds at most this to the log-odds of a site.
const LARGEST_LIFT: f32 = 0.5;

/// A birth site, with the log-odds that it is an object.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Candidate {
    pub(crate) shape: Shape,
    pub(crate) log_odds: f32,
    pub(crate) height: Option<f32>,
}

impl EvidenceParameters {
    /// Of a site with these log-odds.
    pub(crate) fn energy(&self, own: f32) -> f32 {
        let excess = (own - log_odds(self.least_chance as f32)) / ENERGY_SCALE;
        -excess / (1.0 + excess.abs())
    }
}

/// The evidence over a normalised patch.
pub(crate) struct LearnedTerm<'a> {
    pub(crate) parameters: &'a EvidenceParameters,
    pub(crate) marks: &'a MarkSpace,
    /// The least diameter in the unit of the size range, and the law of sizes.
    pub(crate) sizes: (f64, Option<SizeLaw>),
    pub(crate) field: Option<&'a Field<'a>>,
    pub(crate) patch: &'a Patch,
    pub(crate) evidence: &'a Evidence,
    /// Unless the network is heard alone.
    pub(crate) contrast: Option<&'a dyn Term>,
}

impl LearnedTerm<'_> {
    /// The sites as the network measures them, less those too low or thin to be trees. The `weakest` log-odds and less
    /// cannot stand alone, and are kept only beside the contrast, with no height.
    pub(crate) fn measured(&self, weakest: f32) -> Vec<Candidate> {
        let Self { parameters, marks, patch, evidence, contrast, .. } = *self;
        let candidate = |PeakSite { shape, features }| {
            let log_odds = dot(&parameters.mix, &features);
            let least = parameters.min_height_m.filter(|_| log_odds > weakest);
            let height = least.and_then(|_| own_height(patch, &shape));
            let is_tree = height.zip(least).is_none_or(|(height, least)| {
                f64::from(height) >= least && !(parameters.reads == [Band::Height] && is_thin(patch, &shape, height))
            });
            (is_tree && (log_odds > weakest || contrast.is_some())).then_some(Candidate { shape, log_odds, height })
        };
        let sites = peak_sites((marks, parameters.spread_px), patch, contrast, evidence, parameters.sized);
        sites.into_iter().filter_map(candidate).collect()
    }

    /// A site with the odds that it has in its region, and the size that is likeliest under the law there.
    fn in_its_region(&self, candidate: Candidate) -> Candidate {
        let Candidate { shape, height, .. } = candidate;
        let departure = self.field.map(|field| field.at(shape.x, shape.y)).unwrap_or_default();
        let log_odds = candidate.log_odds + departure.odds;
        // Without heights the network has already drawn a size as far toward the usual one as is wise.
        let Some(law) = self.sizes.1.filter(|_| height.is_some()) else { return Candidate { log_odds, ..candidate } };
        let growth = libm::log(law.growth.unwrap_or(1.0)) + f64::from(departure.growth);
        let measured = libm::log(self.sizes.0 * f64::from(shape.radius() / self.marks.radius.0));
        let excess = measured + growth - law.expected(height) - f64::from(departure.size);
        let factor = libm::exp(growth - law.pull() * excess) as f32;
        let axes = (factor * shape.half_length, factor * shape.half_width);
        Candidate { shape: self.marks.nearest(shape.x, shape.y, axes, shape.angle), log_odds, height }
    }

    fn above(&self, least: f32) -> impl Iterator<Item = Candidate> {
        let lift = self.field.map_or(0.0, |_| LARGEST_LIFT);
        self.measured(least - lift).into_iter().map(|candidate| self.in_its_region(candidate))
    }
}

impl Term for LearnedTerm<'_> {
    fn pixels(&self) -> Pixels<'_> {
        let threshold = log_odds(self.parameters.least_chance as f32);
        Pixels { window: self.patch.window, valid: &self.patch.valid, marks: self.marks, threshold }
    }

    fn sites(&self, _: Window, least: f32) -> Vec<Site> {
        let sites = self.above(least).map(|site| Site { shape: site.shape, contrast: site.log_odds });
        sites.filter(|site| site.contrast > least).collect()
    }

    fn strength(&self, shape: &Shape) -> f32 {
        log_odds(self.evidence.chance_at(shape.x, shape.y))
    }

    /// The outline follows the contrast, but not away from the evidence.
    fn around(&self, start: &Shape) -> Box<dyn Fn(&Shape) -> f32 + '_> {
        let contrast = self.contrast.map(|contrast| contrast.around(start));
        Box::new(move |shape| {
            contrast.as_ref().map_or(1.0, |contrast| contrast(shape))
                * self.evidence.chance_at(shape.x, shape.y).powi(4)
        })
    }

    fn energy(&self, log_odds: f32) -> f32 {
        self.parameters.energy(log_odds)
    }

    /// With their heights.
    fn candidates(&self, _: Window, _: f32) -> Vec<Object> {
        let object =
            |site: Candidate| Object { height: site.height, ..Object::new(site.shape, self.energy(site.log_odds)) };
        self.above(self.pixels().threshold).map(object).collect()
    }

    /// The score is then the chance.
    fn reported_energy(&self, object: &Object) -> f32 {
        1.0 - 2.0 * chance(self.pixels().threshold - ENERGY_SCALE * object.energy / (1.0 - object.energy.abs()))
    }

    fn sites_are_fitted(&self) -> bool {
        self.parameters.sized || self.contrast.is_none_or(Term::sites_are_fitted)
    }
}
