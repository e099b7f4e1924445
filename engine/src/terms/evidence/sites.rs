//! The birth sites at the peaks of the evidence.

use super::Evidence;
use super::logistic::chance;
use super::map::Peak;
use crate::configuration::Configuration;
use crate::geometry::MarkSpace;
use crate::search::{Site, climb, ladder};
use crate::terms::term::Term;
use crate::{Object, Patch, Shape};

/// Peaks under this chance are no sites.
const LEAST_PEAK: f32 = 0.04;

/// The spread of a peak is taken over so many of the least radii.
const SPREAD_RADIUS: f32 = 2.0;

/// Where the contrast gives the size, an object reaches at most this share of the way to another peak,
/// unless that has less than this share of its chance. A clump has more contrast than any of its trees.
const CROWDING: (f32, f32) = (0.7, 0.5);

/// A birth site, with the features that `mix` weighs.
#[derive(Debug, Clone, Copy)]
pub(crate) struct PeakSite {
    pub(crate) shape: Shape,
    pub(crate) features: [f32; 4],
}

/// The sites at the peaks of the evidence. Without `data` they have no contrast, and must be `sized`.
pub(crate) fn peak_sites(
    (marks, spread_px): (&MarkSpace, Option<f64>),
    patch: &Patch,
    data: Option<&dyn Term>,
    evidence: &Evidence,
    sized: bool,
) -> Vec<PeakSite> {
    let is_valid = |x: i64, y: i64| patch.window.contains(x as f64, y as f64) && patch.valid[patch.window.offset(x, y)];
    let mut peaks = evidence.peaks(LEAST_PEAK);
    peaks.retain(|peak| is_valid(peak.x as i64, peak.y as i64));
    let mut others = Configuration::new(marks.reach());
    for peak in peaks.iter().filter(|_| !sized) {
        others.insert(Object::new(Shape::disc(peak.x, peak.y, 1.0), chance(peak.log_odds)));
    }
    let spread_radius = spread_px.map_or(SPREAD_RADIUS * marks.radius.0, |radius| radius as f32);
    let site = |peak: &Peak| {
        let site = if sized {
            let shape = evidence.shape(peak, marks)?;
            Site { shape, contrast: data.map_or(0.0, |data| data.strength(&shape)) }
        } else {
            let (own, mut room) = (Shape::disc(peak.x, peak.y, marks.radius.1 / CROWDING.0), f32::MAX);
            others.for_each_near(&own, 0.0, |_, other| {
                let distance = own.distance_to(&other.shape);
                if distance > 0.0 && other.energy > CROWDING.1 * chance(peak.log_odds) {
                    room = room.min(CROWDING.0 * distance);
                }
            });
            fitted(marks, peak, room, data?)?
        };
        let spread = evidence.spread(peak, spread_radius, is_valid);
        Some(PeakSite { shape: site.shape, features: [1.0, peak.log_odds, spread, libm::log1pf(site.contrast)] })
    };
    peaks.iter().filter_map(site).collect()
}

/// The shape of most contrast at a peak, with a radius within `room` if any has.
fn fitted(marks: &MarkSpace, peak: &Peak, room: f32, data: &dyn Term) -> Option<Site> {
    let room = room.max(1.001 * marks.radius.0);
    let measured =
        |shape: Shape| Site { shape, contrast: if shape.radius() <= room { data.strength(&shape) } else { -1.0 } };
    let best = |best: Site, next: Site| if next.contrast > best.contrast { next } else { best };
    if !data.sites_are_fitted() {
        let discs =
            ladder(marks.radius.0, marks.radius.1).into_iter().map(|radius| Shape::disc(peak.x, peak.y, radius));
        return discs.map(measured).reduce(best);
    }
    // An outline has contrast only near its own direction and proportions.
    let tried =
        (0..5 * 3 * 12).map(|rank| [(rank % 5) as f32 / 4.0, (rank / 5 % 3) as f32 / 2.0, (rank / 15) as f32 / 12.0]);
    let start = tried
        .map(|[size, form, turn]| measured(marks.shape(peak.x, peak.y, [size * size, form, turn])))
        .reduce(best)?;
    let near = |shape: &Shape| shape.distance_to(&start.shape) < start.shape.half_width;
    Some(climb(start, marks, |shape| if near(shape) { measured(*shape).contrast } else { -1.0 }))
}
