//! What is assumed of crowns where the classes of peaks overlap: a usual size, a tight packing, cast shadows.
//!
//! On a clean scene an assumption could only lose the odd objects, so each comes in by degrees.

use rayon::prelude::*;

use super::trial::{Setting, Trial};
use super::window_peaks::WindowPeaks;
use crate::bounds::rounded;
use crate::channel::Index;
use crate::extract::CompactExtractor;
use crate::parameters::CompactParameters;
use crate::search::Site;
use crate::size_law::SizeLaw;
use crate::statistics::ramp;
use crate::terms::contrast::{Light, Shading, Shadow};
use crate::{Error, Estimator, Patch};

/// The priors count in full where the classes explain the first share of the peaks' variance, and not from the second.
const SEPARATIONS: (f64, f64) = (0.8, 0.88);

/// Nor is a size assumed where its log spreads by less than the first figure, as in an orchard; from the second it is.
const EVEN_SIZES: (f64, f64) = (0.15, 0.25);

/// The log of the size spreads by this share of its range, and by at least the second figure.
const SIZE_SPREAD: (f64, f64) = (0.22, 0.38);

/// Unless the user gave a range, the usual crown is this share of the middle of the preset's: most crowns are small.
const USUAL_SHARE: f64 = 0.79;

/// The usual size moves at most this share of the way to that of the objects, which were chosen under it and would else
/// draw it on without end. It moves half as far for so many objects.
const SIZE_GAIN: (f64, f64) = (0.5, 20.0);

/// In a closed canopy crowns stand out only by their tops, which have this share of their radius, and overlap this much.
const CLOSED_TOP: f64 = 0.88;
const CLOSED_OVERLAP: f64 = 0.42;

impl Trial {
    /// The trial under the priors that its peaks call for.
    pub(super) fn with_scene_priors(self, setting: &Setting) -> Result<Self, Error> {
        let Some(mixture) = self.mixture.filter(|_| self.recipe.crowns && self.objects > 0) else { return Ok(self) };
        let doubt = (1.0 - ramp(mixture.separation(), SEPARATIONS)).max(self.closure);
        if doubt == 0.0 {
            return Ok(self);
        }
        let mut parameters = self.parameters.clone();
        let (range, is_height) = (parameters.size_range(), parameters.channel.index == Index::Height);
        // The convergence's power steepens the contrast, and the law of sizes must keep up.
        let steepness = (f64::from(parameters.contrast.convergence_power.max(2)) / 2.0).sqrt();
        let spread = (SIZE_SPREAD.0 * libm::log(range.ends().1 / range.ends().0)).max(SIZE_SPREAD.1);
        let weight = doubt * ramp(mixture.log_size.1, EVEN_SIZES) * steepness;
        let usual = range.middle() * if setting.model.has_size() { 1.0 } else { USUAL_SHARE };
        let law = |usual, spread| SizeLaw { usual, spread, usual_height_m: None, height_power: None, growth: None };
        parameters.contrast.size_spread = (weight > 0.01).then(|| rounded(spread / weight.sqrt()));
        parameters.sizes = Some(law(rounded(usual), rounded(spread)));
        let sized = self.reweighed(parameters.clone(), setting)?;

        if let Some(found) = sized.mixture.filter(|_| setting.model.estimator != Estimator::None) {
            let gain = SIZE_GAIN.0 * found.objects / (found.objects + SIZE_GAIN.1);
            let moved = usual * libm::exp(gain * (found.log_size.0 - libm::log(usual / range.ends().0)));
            parameters.sizes = Some(law(rounded(moved), rounded(found.log_size.1.max(0.01))));
            let closure = if is_height { 0.0 } else { doubt * sized.closure };
            let overlap = parameters.prior.max_overlap;
            parameters.prior.max_overlap = rounded(overlap + closure * (CLOSED_OVERLAP - overlap));
            parameters.contrast.top_share = (closure > 0.0).then(|| rounded(1.0 + closure * (CLOSED_TOP - 1.0)));
        }
        // No shadow falls on the ground under a closed canopy.
        let openness = doubt * (1.0 - sized.closure);
        if !is_height && openness > 0.0 {
            parameters.shadow = sized.shadow(setting.sample)?.map(|shadow| shadow.weighed(openness));
        }
        sized.reweighed(parameters, setting)
    }

    fn shadow(&self, sample: &[Patch]) -> Result<Option<Shadow>, Error> {
        let (channel, threshold) = (&self.parameters.channel, self.parameters.threshold());
        let lights: Vec<_> = sample.iter().map(|patch| light(&self.parameters, patch)).collect();
        let objects = (self.windows.iter().zip(&lights))
            .flat_map(|(own, light)| own.above(threshold).iter().map(move |site| (light, &site.shape)));
        let beside = Shadow::beside_objects(objects);
        // Shadows are all that a channel of darkness would fall across.
        if channel.index == Index::Brightness || beside.is_some_and(|shadow| shadow.weight.is_none()) {
            return Ok(beside);
        }
        let window = |((light, patch), own): ((_, &Patch), &WindowPeaks)| {
            let mut values = channel.index.values(patch)?;
            channel.stretch(&mut values);
            Ok((light, values, own.extractor.marks.radius.0))
        };
        let windows = lights.iter().zip(sample).zip(&self.windows).map(window).collect::<Result<Vec<_>, Error>>()?;
        let weight = |shadow: &Shadow| shadow.weight.unwrap_or(1.0);
        Ok(beside.into_iter().chain(Shadow::across_the_dark(&windows)).max_by(|a, b| weight(a).total_cmp(&weight(b))))
    }

    /// The same sites under parameters that assume more.
    fn reweighed(self, parameters: CompactParameters, setting: &Setting) -> Result<Self, Error> {
        let (old, new) = (&self.parameters.contrast, &parameters.contrast);
        let growth = (old.top_share.unwrap_or(1.0) / new.top_share.unwrap_or(1.0)) as f32;
        let reweigh = |(own, patch): (WindowPeaks, Option<&Patch>)| {
            let extractor = CompactExtractor::new(&parameters, own.pixel)?;
            let shading =
                parameters.shadow.zip(patch).map(|(shadow, patch)| Shading::new(light(&parameters, patch), shadow));
            let (old, new) = (own.extractor.term.clone(), extractor.term.clone());
            Ok(own.reweighed(extractor, |Site { mut shape, contrast }| {
                let before = old.size_factor(shape.radius());
                (shape.half_length, shape.half_width) = (growth * shape.half_length, growth * shape.half_width);
                let shade = shading.as_ref().map_or(1.0, |shading| shading.factor(&shape));
                Site { shape, contrast: contrast * shade * new.size_factor(shape.radius()) / before }
            }))
        };
        let patches = setting.sample.par_iter().map(Some);
        let windows = self.windows.into_par_iter().zip(patches).map(reweigh).collect::<Result<_, Error>>()?;
        let of_noise = self.of_noise.into_par_iter().map(|own| reweigh((own, None))).collect::<Result<_, Error>>()?;
        Ok(Self::judged(setting, self.recipe, parameters, (windows, of_noise)))
    }
}

fn light<'a>(parameters: &CompactParameters, patch: &'a Patch) -> Light<'a> {
    Light::new(patch, &parameters.channel.index.bands(&patch.roles()).unwrap_or_default())
}
