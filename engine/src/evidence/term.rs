//! From evidence to birth sites, and from those to the objects of a tile.

use super::logistic::{chance, dot, log_odds};
use super::map::Peak;
use super::top::{is_thin, own_height};
use super::{Evidence, EvidenceParameters, stretch};
use crate::channel::Index;
use crate::configuration::Configuration;
use crate::contrast::{Site, ladder};
use crate::data::Data;
use crate::extract::CompactExtractor;
use crate::keyed::Key;
use crate::regions::Departure;
use crate::sampler::{climb, refine};
use crate::{Band, Error, Object, Patch, Shape, TileResult, Window};

/// Peaks under this chance are no sites.
const LEAST_PEAK: f32 = 0.04;

/// The spread of a peak is taken over so many of the least radii.
const SPREAD_RADIUS: f32 = 2.0;

/// Where the contrast gives the size, an object reaches at most this share of the way to another peak,
/// unless that has less than this share of its chance. A clump has more contrast than any of its trees.
const CROWDING: (f32, f32) = (0.7, 0.5);

/// The log-odds over the threshold's at which the energy is -1/2.
const ENERGY_SCALE: f32 = 2.0;

/// Its region adds at most this to the log-odds of a site.
const LARGEST_LIFT: f32 = 0.5;

/// In metres: the height that counts as white under a map of cover.
const TALL: f32 = 30.0;

/// What gives the evidence for a tile.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Witness<'a> {
    /// A network, which is given the normalised patch and the window in which its evidence is wanted.
    Network(&'a dyn Fn(&Patch, Window) -> Evidence),
    /// The user's probabilities, as the grey band of the same window; `None` where they do not reach.
    Map(Option<&'a Patch>),
}

/// A birth site, with the features that `mix` weighs.
#[derive(Debug, Clone, Copy)]
pub(super) struct Sighting {
    pub(super) shape: Shape,
    pub(super) features: [f32; 4],
}

/// A birth site, with the log-odds that it is an object.
#[derive(Debug, Clone, Copy)]
pub(super) struct Candidate {
    pub(super) shape: Shape,
    pub(super) log_odds: f32,
    pub(super) height: Option<f32>,
}

/// The chance at each pixel of `window`.
pub(super) fn chances(map: Option<&Patch>, window: Window, certain: f64) -> Vec<f32> {
    let values =
        map.filter(|map| map.window == window).and_then(|map| Some(map.band(Band::Grey)?.iter().zip(&map.valid)));
    let chance = |(value, valid): (&f32, &bool)| if *valid { (value / certain as f32).clamp(0.0, 1.0) } else { 0.0 };
    values.map_or_else(|| vec![0.0; window.area()], |values| values.map(chance).collect())
}

/// Leaves one grey band of light in a normalised patch: the chance of cover, shaded by the imagery so that
/// objects that touch still have a border.
pub(super) fn shade_cover(patch: &mut Patch, chances: &[f32]) -> Result<(), Error> {
    let mut grey = match patch.band(Band::Height) {
        Some(heights) => heights.iter().map(|height| height / TALL).collect(),
        None => Index::Brightness.values(patch)?,
    };
    grey.iter_mut().zip(chances).for_each(|(grey, chance)| *grey = chance * (0.6 + 0.4 * grey.clamp(0.0, 1.0)));
    patch.bands.retain(|(role, _)| *role == Band::Height);
    patch.bands.push((Band::Grey, grey));
    Ok(())
}

impl EvidenceParameters {
    pub(super) fn object(&self, sighting: &Sighting) -> Object {
        self.site(Candidate { shape: sighting.shape, log_odds: dot(&self.mix, &sighting.features), height: None })
    }

    fn site(&self, Candidate { shape, log_odds: own, height }: Candidate) -> Object {
        let excess = (own - log_odds(self.least_chance as f32)) / ENERGY_SCALE;
        Object { height, ..Object::new(shape, -excess / (1.0 + excess.abs())) }
    }

    /// The chance of a site that has this energy.
    fn chance_of(&self, energy: f32) -> f32 {
        chance(log_odds(self.least_chance as f32) - ENERGY_SCALE * energy / (1.0 - energy.abs()))
    }
}

impl CompactExtractor {
    /// The sites at the peaks of the evidence. Without `data` they have no contrast, and must be `sized`.
    pub(super) fn sightings(
        &self,
        patch: &Patch,
        data: Option<&Data>,
        evidence: &Evidence,
        sized: bool,
    ) -> Vec<Sighting> {
        let is_valid =
            |x: i64, y: i64| patch.window.contains(x as f64, y as f64) && patch.valid[patch.window.offset(x, y)];
        let mut peaks = evidence.peaks(LEAST_PEAK);
        peaks.retain(|peak| is_valid(peak.x as i64, peak.y as i64));
        let mut others = Configuration::new(self.marks.reach());
        for peak in peaks.iter().filter(|_| !sized) {
            others.insert(Object::new(Shape::disc(peak.x, peak.y, 1.0), chance(peak.log_odds)));
        }
        let fixed = self.evidence().and_then(|evidence| evidence.spread_px);
        let spread_radius = fixed.map_or(SPREAD_RADIUS * self.marks.radius.0, |radius| radius as f32);
        let sighting = |peak: &Peak| {
            let site = if sized {
                let shape = evidence.shape(peak, &self.marks)?;
                Site { shape, contrast: data.map_or(0.0, |data| data.contrast(&shape)) }
            } else {
                let (own, mut room) = (Shape::disc(peak.x, peak.y, self.marks.radius.1 / CROWDING.0), f32::MAX);
                others.for_each_near(&own, 0.0, |_, other| {
                    let distance = own.distance_to(&other.shape);
                    if distance > 0.0 && other.energy > CROWDING.1 * chance(peak.log_odds) {
                        room = room.min(CROWDING.0 * distance);
                    }
                });
                self.fitted(peak, room, data?)?
            };
            let spread = evidence.spread(peak, spread_radius, is_valid);
            Some(Sighting { shape: site.shape, features: [1.0, peak.log_odds, spread, libm::log1pf(site.contrast)] })
        };
        peaks.iter().filter_map(sighting).collect()
    }

    /// The sites, less those too low or thin to be trees. The `weakest` log-odds and less cannot stand alone, and are
    /// kept only beside the contrast, with no height.
    pub(super) fn candidates(
        &self,
        parameters: &EvidenceParameters,
        patch: &Patch,
        (evidence, data): (&Evidence, Option<&Data>),
        weakest: f32,
    ) -> Vec<Candidate> {
        let candidate = |Sighting { shape, features }| {
            let log_odds = dot(&parameters.mix, &features);
            let least = parameters.min_height_m.filter(|_| log_odds > weakest);
            let height = least.and_then(|_| own_height(patch, &shape));
            let is_tree = height.zip(least).is_none_or(|(height, least)| {
                f64::from(height) >= least && !(parameters.reads == [Band::Height] && is_thin(patch, &shape, height))
            });
            (is_tree && (log_odds > weakest || data.is_some())).then_some(Candidate { shape, log_odds, height })
        };
        self.sightings(patch, data, evidence, parameters.sized).into_iter().filter_map(candidate).collect()
    }

    /// The log of a shape's diameter, in the unit of the size range.
    pub(super) fn log_diameter(&self, shape: &Shape) -> f64 {
        libm::log(self.parameters.size_range().ends().0 * f64::from(shape.radius() / self.marks.radius.0))
    }

    /// A site with the size that is likeliest under the law of its region, and the odds that it has there.
    fn under_size_law(&self, candidate: Candidate, departure: Departure) -> Candidate {
        let (Candidate { shape, height, .. }, log_odds) = (candidate, candidate.log_odds + departure.odds);
        let Some(law) = &self.parameters.sizes else { return Candidate { log_odds, ..candidate } };
        let growth = libm::log(law.growth.unwrap_or(1.0)) + f64::from(departure.growth);
        let excess = self.log_diameter(&shape) + growth - law.expected(height) - f64::from(departure.size);
        let factor = libm::exp(growth - height.map_or(0.0, |_| law.pull()) * excess) as f32;
        let shape =
            self.marks.nearest(shape.x, shape.y, (factor * shape.half_length, factor * shape.half_width), shape.angle);
        Candidate { shape, log_odds, height }
    }

    /// The shape of most contrast at a peak, with a radius within `room` if any has.
    fn fitted(&self, peak: &Peak, room: f32, data: &Data) -> Option<Site> {
        let (marks, room) = (&self.marks, room.max(1.001 * self.marks.radius.0));
        let measured =
            |shape: Shape| Site { shape, contrast: if shape.radius() <= room { data.contrast(&shape) } else { -1.0 } };
        let best = |best: Site, next: Site| if next.contrast > best.contrast { next } else { best };
        if !data.sites_are_fitted() {
            let discs =
                ladder(marks.radius.0, marks.radius.1).into_iter().map(|radius| Shape::disc(peak.x, peak.y, radius));
            return discs.map(measured).reduce(best);
        }
        // An outline has contrast only near its own direction and proportions.
        let tried = (0..5 * 3 * 12)
            .map(|rank| [(rank % 5) as f32 / 4.0, (rank / 5 % 3) as f32 / 2.0, (rank / 15) as f32 / 12.0]);
        let start = tried
            .map(|[size, form, turn]| measured(marks.shape(peak.x, peak.y, [size * size, form, turn])))
            .reduce(best)?;
        let near = |shape: &Shape| shape.distance_to(&start.shape) < start.shape.half_width;
        Some(climb(start, marks, |shape| if near(shape) { measured(*shape).contrast } else { -1.0 }))
    }

    /// Finds the objects of `core`. The patch is normalised on the way.
    pub(crate) fn extract_with(
        &self,
        parameters: &EvidenceParameters,
        (patch, witness): (&mut Patch, Witness),
        core: Window,
        seed: u64,
    ) -> Result<TileResult, Error> {
        let field = self.parameters.regions.as_ref().map(|regions| regions.over(patch.window));
        match &field {
            Some(field) => stretch::apply_by_region(patch, (parameters.low, parameters.high), field),
            None => stretch::apply(patch, (parameters.low, parameters.high)),
        }
        let evidence = match witness {
            Witness::Network(network) => network(patch, self.near(core)),
            Witness::Map(map) => {
                let chances = chances(map, patch.window, parameters.certain.unwrap_or(1.0));
                if parameters.cover {
                    shade_cover(patch, &chances)?;
                    return self.extract(patch, core, seed);
                }
                Evidence::of_chances(patch.window, &chances)
            }
        };
        let data = (!parameters.alone).then(|| self.data(patch)).transpose()?;
        let weakest = log_odds(parameters.least_chance as f32) - if parameters.alone { LARGEST_LIFT } else { 0.0 };
        let site = |candidate: Candidate| {
            let Shape { x, y, .. } = candidate.shape;
            let departure = field.as_ref().map(|field| field.at(x, y)).unwrap_or_default();
            parameters.site(self.under_size_law(candidate, departure))
        };
        let sites =
            self.candidates(parameters, patch, (&evidence, data.as_ref()), weakest).into_iter().map(site).collect();
        let mut objects = match &data {
            Some(data) => self.choose(sites, data, Key::new(seed)),
            None => self.select(sites),
        };
        let chances: Vec<_> = objects.iter().map(|object| parameters.chance_of(object.energy)).collect();
        if let Some(data) = data.as_ref().filter(|data| !parameters.sized && !data.sites_are_fitted()) {
            // The outline follows the contrast, but not away from the evidence.
            let fit = |disc: &Shape| {
                let (contrast, evidence) = (data.around(disc), &evidence);
                move |shape: &Shape| contrast(shape) * evidence.chance_at(shape.x, shape.y).powi(4)
            };
            objects.iter_mut().for_each(|object| object.energy = -f32::MIN_POSITIVE);
            let near = self.near(core);
            refine(&mut objects, &self.marks, self.rivalry, |shape| near.contains(shape.x, shape.y), fit, |fit| -fit);
        }
        for (object, chance) in objects.iter_mut().zip(chances) {
            (object.shape.kind, object.energy) = (self.marks.kind, 1.0 - 2.0 * chance);
        }
        Ok(self.report(patch, core, objects))
    }
}
