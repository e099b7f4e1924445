//! The weights between the terms, fitted on labels that the network was not taught.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Example;
use crate::bounds::rounded;
use crate::configuration::Configuration;
use crate::estimate::untried_channels;
use crate::extract::CompactExtractor;
use crate::geometry::overlap_area;
use crate::hard_core::HardCore;
use crate::options::ObjectParameters;
use crate::parameters::CompactParameters;
use crate::search::greedy;
use crate::terms::evidence::PeakSite;
use crate::terms::evidence::logistic::{chance, dot, regress};
use crate::terms::evidence::{Evidence, EvidenceParameters, peak_sites};
use crate::{Band, Error, Model, Object, Parameters, Patch, PixelSize, Shape, ShapeKind, SizeRange};

/// An outline is that of a label if they share this much of their union.
const LEAST_SHARED: f32 = 0.4;

/// The hard cores that are tried beside the preset's, and the matches by which one must beat it.
const OVERLAPS: [f64; 4] = [0.1, 0.2, 0.45, 0.6];
const CLEAR_GAIN: usize = 4;

/// F1 is greatest at a threshold of half its own value (Lipton et al. 2014). The threshold stays within these
/// shares of that F1, since few labels give an unsteady count, and never goes under the last figure.
const NEAR_BEST: (f64, f64) = (0.45, 0.55);
const LEAST_CHANCE: f64 = 0.1;

/// A network that has seen little is less sure on new ground than on its own. So the threshold is the lowest
/// allowed up to the first number of held-out labels, and free only from the second.
const TRUSTED_LABELS: (f64, f64) = (100.0, 1000.0);

/// Up to that first number it is lowered further, to this share; a little above, no longer.
const FEW_LABELS_SHARE: f64 = 0.7;

/// How firmly each weight of the mix is held to its first value, in cases.
const PRECISIONS: [f64; 4] = [0.1, 2.0, 2.0, 4.0];

/// Crowns that a network outlines may share this much of the smaller one, and be this many times as long as
/// wide, as they are where a neighbour or the scene's edge hides a part.
const OVERLAP_ALONE: f64 = 0.6;
const ELONGATION_ALONE: f64 = 2.2;

/// A network, as the engine needs to know it.
pub struct Sight<'a> {
    /// Its evidence over a normalised patch.
    pub evidence: &'a (dyn Fn(&Patch) -> Evidence + Sync),
    /// The bands that it reads.
    pub bands: &'a [Band],
    /// How many pixels away it looks.
    pub reach: usize,
    /// Whether it was taught sizes.
    pub sized: bool,
}

impl Sight<'_> {
    fn uncalibrated(&self, sizes: SizeRange, pixel: PixelSize) -> EvidenceParameters {
        // Sizes in pixels would mean others on imagery that is brought to a pixel on the ground.
        let metres = pixel.metres.filter(|_| sizes.has_unit_of(SizeRange::metres(1.0, 1.0)));
        EvidenceParameters {
            reads: self.bands.to_vec(),
            high: 1.0,
            pixel_m: metres.map(|metres| format!("{metres:.5e}").parse().unwrap_or(metres)),
            pixel_px: Some(pixel.input_pixels).filter(|_| metres.is_none()),
            reach: self.reach as u32,
            sized: self.sized,
            mix: EvidenceParameters::PEAK_ALONE,
            ..EvidenceParameters::default()
        }
    }
}

/// How the objects found on the held-out ground compare with its labels.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Scorecard {
    /// The labels there.
    pub labels: usize,
    /// The objects found.
    pub found: usize,
    /// Those of them that match a label, one to one.
    pub right: usize,
}

impl Scorecard {
    /// The harmonic mean of precision and recall.
    pub fn f1(&self) -> f64 {
        2.0 * self.right as f64 / (self.labels as f64 + self.found as f64).max(1.0)
    }
}

/// One channel's sites on each example.
struct Attempt<'a> {
    parameters: CompactParameters,
    extractor: CompactExtractor,
    sites: Vec<(&'a Example, Vec<PeakSite>)>,
}

impl Attempt<'_> {
    /// The sites of the held-out ground that a hard core lets stand, each with whether it matches a label.
    fn cases(&self, evidence: &EvidenceParameters, max_overlap: f64) -> Vec<([f32; 4], bool)> {
        // With so low a threshold every site counts.
        let evidence = EvidenceParameters { mix: evidence.mix, least_chance: 0.001, ..EvidenceParameters::default() };
        let of_example = |(example, sites): &(&Example, Vec<PeakSite>)| {
            let mut objects: Vec<_> = sites
                .iter()
                .map(|site| Object::new(site.shape, evidence.energy(dot(&evidence.mix, &site.features))))
                .collect();
            let standing = greedy(&mut objects, HardCore { max_overlap: max_overlap as f32 });
            let case = |(object, label): (&Object, Option<Shape>)| {
                let place = label.unwrap_or(object.shape);
                let site = sites.iter().find(|site| site.shape == object.shape)?;
                example.is_held_out((place.x, place.y)).then_some((site.features, label.is_some()))
            };
            standing.iter().zip(self.matches(example, &standing)).filter_map(case).collect::<Vec<_>>()
        };
        self.sites.par_iter().flat_map_iter(of_example).collect()
    }

    /// The label of each object. The objects come best first, and choose in that order.
    fn matches(&self, example: &Example, objects: &[Object]) -> Vec<Option<Shape>> {
        let marks = &self.extractor.marks;
        // A point may lie anywhere on an object of middle size.
        let tolerance = 0.5 * (marks.radius.0 + marks.radius.1);
        let mut unmatched = Configuration::new(marks.reach());
        for label in &example.labels {
            // The energy tells an outline from a point.
            let point = Object::new(Shape::disc(label.centre().0, label.centre().1, tolerance), 0.0);
            unmatched.insert(label.shape(marks.kind).map_or(point, |outline| Object::new(outline, 1.0)));
        }
        let choose = |Object { shape, .. }: &Object| {
            let mut best = None::<(f32, _)>;
            unmatched.for_each_near(shape, 0.0, |slot, label| {
                let margin = if label.energy == 0.0 {
                    1.0 - shape.distance_to(&label.shape) / tolerance
                } else {
                    let shared = overlap_area(shape, &label.shape);
                    shared / (shape.area() + label.shape.area() - shared) - LEAST_SHARED
                };
                if margin > best.map_or(0.0, |(most, _)| most) {
                    best = Some((margin, slot));
                }
            });
            best.map(|(_, slot)| unmatched.remove(slot).shape)
        };
        objects.iter().map(choose).collect()
    }

    /// Fits the mix, and sets the threshold near where as many objects are found as were labelled.
    fn fit(&self, evidence: &mut EvidenceParameters, max_overlap: f64, labels: usize) -> Scorecard {
        // The mix decides which of two rivals stands, so it is fitted twice.
        for _ in 0..2 {
            evidence.mix =
                regress(&self.cases(evidence, max_overlap), EvidenceParameters::PEAK_ALONE, PRECISIONS).map(rounded);
        }
        let cases = self.cases(evidence, max_overlap);
        let mut cases: Vec<_> =
            cases.iter().map(|(features, real)| (chance(dot(&evidence.mix, features)), *real)).collect();
        cases.sort_by(|a, b| b.0.total_cmp(&a.0));
        let nth = |rank: usize| cases.get(rank).map_or(0.0, |case| f64::from(case.0));
        let (mut right, mut best) = (0, 0.0f64);
        for (found, (_, real)) in (1..).zip(&cases) {
            right += usize::from(*real);
            best = best.max(Scorecard { labels, found, right }.f1());
        }
        let counting = 0.5 * (nth(labels.saturating_sub(1)) + nth(labels));
        let trust = ((labels as f64 - TRUSTED_LABELS.0) / (TRUSTED_LABELS.1 - TRUSTED_LABELS.0)).clamp(0.0, 1.0);
        let caution = (FEW_LABELS_SHARE * labels as f64 / TRUSTED_LABELS.0).clamp(FEW_LABELS_SHARE, 1.0);
        let highest = NEAR_BEST.0 + trust * (NEAR_BEST.1 - NEAR_BEST.0);
        evidence.least_chance =
            rounded((caution * counting.clamp(NEAR_BEST.0 * best, highest * best)).max(LEAST_CHANCE));
        cases.retain(|case| f64::from(case.0) > evidence.least_chance);
        Scorecard { labels, found: cases.len(), right: cases.iter().filter(|case| case.1).count() }
    }
}

/// The family of the objects of `model`, and their least radius in the pixels of a patch. Fails if
/// [`calibrate`] would refuse its bands, so that no training is lost.
pub fn smallest_object(model: &Model, sizes: SizeRange, patch: &Patch) -> Result<(ShapeKind, f32), Error> {
    untried_channels(model, sizes, std::slice::from_ref(patch))?;
    let marks = ObjectParameters::new(model, sizes).marks(patch.pixel)?;
    Ok((marks.kind, marks.radius.0))
}

/// The parameters that go with a network, fitted and scored on the held-out ground of `examples`.
/// They lack only the network itself and a scene's stretch, which [`estimate_with_model`](super::estimate_with_model) adds.
pub fn calibrate(
    model: &Model,
    sizes: SizeRange,
    sight: &Sight,
    examples: &[Example],
) -> Result<(Parameters, Scorecard), Error> {
    let examples: Vec<_> = examples.iter().filter(|example| example.has_held_out()).collect();
    let sample: Vec<_> = examples.iter().map(|example| example.patch.clone()).collect();
    let maps: Vec<_> = sample.par_iter().map(sight.evidence).collect();
    let attempt = |parameters: CompactParameters| {
        let extractor = CompactExtractor::new(&parameters, sample[0].pixel)?;
        let reach = f64::from(extractor.marks.reach());
        let sites = examples.par_iter().zip(&maps).map(|(example, map)| {
            let mut sites = peak_sites(
                (&extractor.marks, None),
                &example.patch,
                Some(&*extractor.data(&example.patch)?),
                map,
                sight.sized,
            );
            let around = |at: f64| [at - reach, at, at + reach].into_iter();
            sites.retain(|PeakSite { shape, .. }| {
                around(shape.x).any(|x| around(shape.y).any(|y| example.is_held_out((x, y))))
            });
            Ok((*example, sites))
        });
        Ok(Attempt { sites: sites.collect::<Result<_, Error>>()?, parameters, extractor })
    };
    let attempts =
        untried_channels(model, sizes, &sample)?.into_iter().map(attempt).collect::<Result<Vec<_>, Error>>()?;
    let first = sight.uncalibrated(sizes, sample[0].pixel);
    // The channel in which the labelled objects stand out most.
    let contrast = |attempt: &Attempt| {
        let cases = attempt.cases(&first, attempt.parameters.prior.max_overlap);
        cases.iter().filter(|(_, real)| *real).map(|(features, _)| features[3]).sum::<f32>()
    };
    let attempt = attempts.into_iter().map(|attempt| (contrast(&attempt), attempt)).max_by(|a, b| a.0.total_cmp(&b.0));
    let (_, attempt) = attempt.ok_or_else(|| Error::Bands("the bands give no channel; check --bands".to_owned()))?;
    let fitted = |max_overlap| {
        let mut evidence = first.clone();
        let score = attempt.fit(&mut evidence, max_overlap, held_out_labels(&examples));
        (score, evidence, max_overlap)
    };
    let usual = fitted(attempt.parameters.prior.max_overlap);
    let needed = usual.0.f1() + CLEAR_GAIN as f64 / usual.0.labels as f64;
    let better = OVERLAPS.into_iter().map(fitted).filter(|other| other.0.f1() > needed);
    let (score, evidence, max_overlap) = better.max_by(|a, b| a.0.f1().total_cmp(&b.0.f1())).unwrap_or(usual);
    let mut parameters = attempt.parameters;
    (parameters.evidence, parameters.prior.max_overlap) = (Some(evidence), max_overlap);
    Ok((Parameters::of_compact(parameters), score))
}

fn held_out_labels(examples: &[&Example]) -> usize {
    examples
        .iter()
        .flat_map(|example| example.labels.iter().filter(|label| example.is_held_out(label.centre())))
        .count()
}

/// [`calibrate`] for a network that gives sizes and is heard alone, with no contrast. It can read pixels of up to
/// `coarsest_pixel_m`.
pub fn calibrate_alone(
    model: &Model,
    (sizes, coarsest_pixel_m): (SizeRange, Option<f64>),
    sight: &Sight,
    examples: &[Example],
) -> Result<(Parameters, Scorecard), Error> {
    let examples: Vec<_> = examples.iter().filter(|example| example.has_held_out()).collect();
    let first = examples.first().ok_or_else(|| Error::Labels("no ground is held out; label some more".to_owned()))?;
    // The channel is never used, but a document has one.
    let channels = untried_channels(model, sizes, std::slice::from_ref(&first.patch))?;
    let mut parameters = channels
        .into_iter()
        .next()
        .ok_or_else(|| Error::Bands("the bands give no channel; check --bands".to_owned()))?;
    parameters.prior.max_overlap = OVERLAP_ALONE;
    parameters.objects.max_elongation = parameters.objects.max_elongation.max(ELONGATION_ALONE);
    let extractor = CompactExtractor::new(&parameters, first.pixel())?;
    let sites_of = |example: &Example| {
        peak_sites((&extractor.marks, None), &example.patch, None, &(sight.evidence)(&example.patch), true)
    };
    let sites = examples.par_iter().map(|&example| (example, sites_of(example))).collect();
    let uncalibrated = sight.uncalibrated(sizes, first.pixel());
    let mut evidence = EvidenceParameters { alone: true, sized: true, coarsest_pixel_m, ..uncalibrated };
    let attempt = Attempt { parameters, extractor, sites };
    let score = attempt.fit(&mut evidence, OVERLAP_ALONE, held_out_labels(&examples));
    let mut parameters = attempt.parameters;
    parameters.evidence = Some(evidence);
    Ok((Parameters::of_compact(parameters), score))
}
