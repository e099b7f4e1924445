//! Where contrast alone leaves doubt, more is assumed: a usual size, cast shadows, and a canopy without gaps.
//!
//! On a clean scene the peaks fall into two classes, and an assumption could only lose the odd objects.

use rayon::prelude::*;

use super::survey::Survey;
use super::threshold;
use super::trial::Trial;
use crate::channel::Index;
use crate::contrast::{Light, Shading, Shadow, Site};
use crate::extract::CompactExtractor;
use crate::model::{CompactParameters, rounded};
use crate::{Band, Error, Patch};

/// Doubt is full where the split explains the first share of the peaks' variance, and none from the second.
const SEPARATIONS: (f32, f32) = (0.8, 0.88);

/// Nor is the size in doubt where its log spreads by less than the first figure, as in an orchard; from the second it is.
const EVEN_SIZES: (f32, f32) = (0.15, 0.25);

/// The peaks are one class where the split explains the first share, as it does of a normal law, and two from the second.
/// On open ground that class is the ground, and the threshold is raised by up to this factor.
const ONE_CLASS: (f32, f32) = (0.66, 0.72);
const OPEN_SPLIT: f32 = 2.0;

/// In full doubt, the log of the size spreads by this share of its range, and by at least the second figure.
const SIZE_SPREAD: (f64, f64) = (0.22, 0.38);

/// Ground is in leaf above this NDVI, or this greenness over brightness.
const LEAFY: (f32, f32) = (0.3, 0.15);

/// A canopy is closed if this share of the sample is in leaf, and its weaker peaks still cover the second share.
const CLOSED: (f32, f32) = (0.85, 0.5);

/// It has no ground, so both classes of peaks are crowns, down to this share of the split.
const CLOSED_SPLIT: f32 = 0.3;

/// Its crowns stand out only by their tops, which have this share of their radius, and they overlap more.
const CLOSED_TOP: f64 = 0.88;
const CLOSED_OVERLAP: f64 = 0.42;

impl Trial {
    /// The trial with what its doubt calls for.
    pub(super) fn with_assumptions(self, sample: &[Patch]) -> Result<Self, Error> {
        let (peaks, area) = Survey::pooled(&self.surveys);
        let separation = threshold::classes(&peaks, area, self.parameters.contrast.convergence_power).1;
        let doubt = 1.0 - ramp(separation, SEPARATIONS);
        if !self.recipe.doubts || self.objects == 0 || doubt < 0.05 {
            return Ok(self);
        }
        let mut parameters = self.parameters.clone();
        let (least, most) = parameters.size_range().ends();
        // The convergence's power steepens the contrast, and the law of sizes must keep up.
        let steepness = f64::from(parameters.contrast.convergence_power.max(2)).sqrt() / 2f64.sqrt();
        let spread = (SIZE_SPREAD.0 * libm::log(most / least)).max(SIZE_SPREAD.1);
        let weight = f64::from(doubt * ramp(self.size_deviation(), EVEN_SIZES)) * steepness;
        parameters.contrast.size_spread = (weight > 0.01).then(|| rounded(spread / weight.sqrt()));
        let sized = self.reweighed(parameters.clone(), sample, 1.0)?;
        if parameters.channel.index == Index::Height {
            return Ok(sized);
        }

        let weaker = sized.surveys.iter().flat_map(|survey| {
            survey
                .above(CLOSED_SPLIT * sized.split)
                .iter()
                .map(|site| site.shape.area() / survey.extractor.marks.smallest_area())
        });
        let cover = weaker.sum::<f32>() / area;
        if leafy_share(sample) > CLOSED.0 && cover > CLOSED.1 {
            (parameters.contrast.top_share, parameters.prior.max_overlap) = (Some(CLOSED_TOP), CLOSED_OVERLAP);
            return sized.reweighed(parameters, sample, CLOSED_SPLIT);
        }
        let lights: Vec<_> = sample.iter().map(|patch| light(&parameters, patch)).collect();
        let objects = sized.surveys.iter().zip(&lights).flat_map(|(survey, light)| {
            survey.above(sized.parameters.threshold()).iter().map(move |site| (light, &site.shape))
        });
        parameters.shadow = Shadow::beside_objects(objects);
        if parameters.shadow.is_none() {
            let window = |((light, patch), survey): ((_, &Patch), &Survey)| {
                let mut channel = parameters.channel.index.values(patch)?;
                parameters.channel.stretch(&mut channel);
                Ok((light, channel, survey.extractor.marks.radius.0))
            };
            let windows = lights.iter().zip(sample).zip(&sized.surveys).map(window);
            // Shadows are all that a channel of darkness would fall across.
            if parameters.channel.index != Index::Brightness {
                parameters.shadow = Shadow::across_the_dark(&windows.collect::<Result<Vec<_>, Error>>()?);
            }
        }
        let oneness = 1.0 - ramp(separation, ONE_CLASS);
        sized.reweighed(parameters, sample, 1.0 + oneness * (OPEN_SPLIT - 1.0))
    }

    /// Of the log of the objects' size.
    fn size_deviation(&self) -> f32 {
        let objects = self.surveys.iter().flat_map(|survey| {
            let sites = survey.above(self.parameters.threshold()).iter();
            sites.map(|site| libm::logf(site.shape.radius() / survey.extractor.marks.radius.0))
        });
        let (sum, square) = objects.fold((0.0, 0.0), |sums, size| (sums.0 + size, sums.1 + size * size));
        let count = self.objects.max(1) as f32;
        (square / count - (sum / count).powi(2)).max(0.0).sqrt()
    }

    /// The same sites under parameters that assume more. The threshold is this share of their split.
    fn reweighed(self, parameters: CompactParameters, sample: &[Patch], share: f32) -> Result<Self, Error> {
        let (old, new) = (&self.parameters.contrast, &parameters.contrast);
        let growth = (old.top_share.unwrap_or(1.0) / new.top_share.unwrap_or(1.0)) as f32;
        let reweigh = |(survey, patch): (Survey, Option<&Patch>)| {
            let extractor = CompactExtractor::new(&parameters, survey.pixel)?;
            let shading =
                parameters.shadow.zip(patch).map(|(shadow, patch)| Shading::new(light(&parameters, patch), shadow));
            let (old, new) = (survey.extractor.term.clone(), extractor.term.clone());
            Ok(survey.reweighed(extractor, |Site { mut shape, contrast }| {
                let before = old.size_factor(shape.radius());
                (shape.half_length, shape.half_width) = (growth * shape.half_length, growth * shape.half_width);
                let shade = shading.as_ref().map_or(1.0, |shading| shading.factor(&shape));
                Site { shape, contrast: contrast * shade * new.size_factor(shape.radius()) / before }
            }))
        };
        let surveys =
            self.surveys.into_par_iter().zip(sample.par_iter().map(Some)).map(reweigh).collect::<Result<_, Error>>()?;
        let by_chance =
            self.by_chance.into_par_iter().map(|survey| reweigh((survey, None))).collect::<Result<_, Error>>()?;
        Ok(Self::judged(self.recipe, parameters, (surveys, by_chance), share))
    }
}

/// 0 at the first bound and below, and 1 at the second and above.
fn ramp(value: f32, (low, high): (f32, f32)) -> f32 {
    ((value - low) / (high - low)).clamp(0.0, 1.0)
}

fn light<'a>(parameters: &CompactParameters, patch: &'a Patch) -> Light<'a> {
    Light::new(patch, &parameters.channel.index.bands(&patch.roles()).unwrap_or_default())
}

/// The share of the sample that is in leaf; 0 if its bands cannot tell.
fn leafy_share(sample: &[Patch]) -> f32 {
    let (mut leafy, mut all) = (0, 1);
    for patch in sample {
        let bands = [Band::Red, Band::Green, Band::Blue, Band::Nir].map(|role| patch.band(role));
        for at in (0..patch.valid.len()).step_by(13).filter(|&at| patch.valid[at]) {
            all += 1;
            leafy += usize::from(match bands.map(|band| band.map(|values| values[at])) {
                [Some(red), _, _, Some(nir)] => nir - red > LEAFY.0 * (nir + red),
                [Some(red), Some(green), Some(blue), _] => {
                    2.0 * green - red - blue > LEAFY.1 * (red + green + blue) / 3.0
                }
                _ => false,
            });
        }
    }
    leafy as f32 / all as f32
}
