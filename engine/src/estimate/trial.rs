//! One channel tried on the sample.

use rayon::prelude::*;

use super::ChannelRow;
use super::chance::Noise;
use super::sem::{Atom, Reference};
use super::threshold::{self, Peak};
use crate::channel::Channel;
use crate::contrast::{Pyramid, Site, birth_sites, quality};
use crate::keyed::Key;
use crate::model::{ChannelRecipe, rounded};
use crate::sampler::quench;
use crate::{Error, Extractor, Model, Object, Parameters, Patch, SizeRange, Window};

/// The share of the sample beyond each end of the stretch.
const STRETCH_TAIL: f64 = 0.01;

/// Windows of noise drawn for the test against chance, and their side.
const NOISE_WINDOWS: usize = 4;
const NOISE_SIDE: usize = 256;

/// Sites weaker than this are flat ground.
const LEAST_CONTRAST: f32 = 1e-6;

/// SEM runs on windows that hold about this many sites between them.
const SEM_SITES: usize = 60_000;

/// Of the sites under a tenth of the threshold, one in this many stands for all in SEM.
const THINNING: f32 = 16.0;

pub(super) struct Trial {
    pub(super) parameters: Parameters,
    /// The contrast of the object at each pixel, averaged over the sample.
    pub(super) explained: f32,
    pub(super) objects: usize,
    split: f32,
    chance: f32,
    surveys: Vec<Survey>,
}

/// What one window holds, whatever the threshold.
struct Survey {
    extractor: Extractor,
    sites: Vec<Site>,
    /// The sites that the hard core lets stand when every contrast counts.
    peaks: Vec<Peak>,
    /// The valid area, in discs of the smallest radius.
    area: f32,
}

impl Survey {
    fn new(extractor: Extractor, window: Window, grey: &[f32], valid: &[bool]) -> Self {
        let (smallest, largest) = extractor.marks.radius;
        let pyramid = Pyramid::new(window, grey, valid, largest);
        let sites = birth_sites(&extractor.term, &pyramid, largest, LEAST_CONTRAST);
        let mut candidates: Vec<_> = sites.iter().map(|site| Object::new(site.shape, -site.contrast)).collect();
        let peak = |object: &Object| Peak { contrast: -object.energy, size: object.shape.radius() / smallest };
        let peaks = quench(&mut candidates, extractor.hard_core).iter().map(peak).collect();
        let area = valid.iter().filter(|&&valid| valid).count() as f32 / (std::f32::consts::PI * smallest * smallest);
        Self { extractor, sites, peaks, area }
    }
}

fn pooled(surveys: &[Survey]) -> (Vec<Peak>, f32) {
    (surveys.iter().flat_map(|survey| &survey.peaks).copied().collect(), surveys.iter().map(|survey| survey.area).sum())
}

impl Trial {
    pub(super) fn run(
        model: &Model,
        diameter: SizeRange,
        recipe: &ChannelRecipe,
        sample: &[Patch],
        seed: u64,
    ) -> Result<Self, Error> {
        let mut images: Vec<_> = sample.par_iter().map(|patch| recipe.index.values(patch)).collect::<Result<_, _>>()?;
        let channel = fit_stretch(recipe, sample, &images);
        let mut parameters = Parameters::initial(model, diameter, recipe, channel);
        // Noise is fitted before the floor flattens it, and then floored like the scene.
        let noise = Noise::fit(sample, &images);
        let surveys = (sample.par_iter().zip(&mut images))
            .map(|(patch, grey)| {
                channel.stretch(grey);
                Ok(Survey::new(Extractor::new(&parameters, patch.pixel)?, patch.window, grey, &patch.valid))
            })
            .collect::<Result<Vec<_>, Error>>()?;
        let by_chance: Vec<_> = (0..NOISE_WINDOWS)
            .into_par_iter()
            .map(|index| {
                let mut grey = noise.draw(NOISE_SIDE, Key::new(seed).with(index as u64));
                channel.stretch(&mut grey);
                let extractor = surveys[index * surveys.len() / NOISE_WINDOWS].extractor.clone();
                Survey::new(extractor, Window::new(0, 0, NOISE_SIDE, NOISE_SIDE), &grey, &vec![true; grey.len()])
            })
            .collect();

        let ((peaks, area), (noise_peaks, noise_area)) = (pooled(&surveys), pooled(&by_chance));
        let split = threshold::split(&peaks, area, parameters.contrast.convergence_power);
        let chance = threshold::above_chance(&peaks, &noise_peaks, area / noise_area);
        let threshold =
            threshold::choose(&peaks, split, chance, parameters.contrast.convergence_power).max(LEAST_CONTRAST);
        parameters.contrast.threshold = rounded(f64::from(threshold));
        let objects = || peaks.iter().filter(|peak| peak.contrast > threshold);
        let explained = objects().map(|peak| peak.contrast * peak.size * peak.size).sum::<f32>() / area.max(1.0);
        Ok(Self { parameters, explained: recipe.trust * explained, objects: objects().count(), split, chance, surveys })
    }

    pub(super) fn row(&self) -> ChannelRow {
        let Self { explained, split, chance, objects, .. } = *self;
        ChannelRow { name: self.parameters.channel.name(), explained, split, chance, objects }
    }

    /// The process that SEM simulates: an importance sample of each window's birth sites.
    ///
    /// The reference measure is even over the sites, and beta is a density: as many objects as the
    /// smallest would need to cover the ground. The user therefore gives no count.
    pub(super) fn reference_process(&self, seed: u64) -> Vec<Reference> {
        let threshold = self.parameters.contrast.threshold as f32;
        let (sites, area) = self
            .surveys
            .iter()
            .fold((0, 0.0), |(sites, area), survey| (sites + survey.sites.len(), area + survey.area));
        let activity = area / sites.max(1) as f32;
        let surveys = self.surveys.iter().step_by(sites.div_ceil(SEM_SITES).max(1));
        let reference = |survey: &Survey| {
            let atoms = (0u64..).zip(&survey.sites).filter_map(|(index, site)| {
                let stands_for = if site.contrast < 0.1 * threshold { THINNING } else { 1.0 };
                (Key::new(seed).with(index).uniform() * stands_for < 1.0).then(|| Atom {
                    object: Object::new(site.shape, quality(site.contrast, threshold)),
                    activity: f64::from(activity * stands_for),
                })
            });
            Reference { atoms: atoms.collect(), hard_core: survey.extractor.hard_core }
        };
        surveys.map(reference).collect()
    }
}

/// The stretch that takes all but the tails of the sample to 0..255.
fn fit_stretch(recipe: &ChannelRecipe, sample: &[Patch], images: &[Vec<f32>]) -> Channel {
    let floor = recipe.floor;
    let valid = sample.iter().zip(images).flat_map(|(patch, image)| image.iter().zip(&patch.valid).step_by(7));
    let least = floor.map_or(f32::MIN, |floor| floor as f32);
    let mut values: Vec<f32> = valid.filter(|(_, valid)| **valid).map(|(value, _)| value.max(least)).collect();
    let mut quantile = |share: f64| match values.len() {
        0 => 0.0,
        count => f64::from(*values.select_nth_unstable_by(((count - 1) as f64 * share) as usize, f32::total_cmp).1),
    };
    let (mut low, mut high) = (quantile(STRETCH_TAIL), quantile(1.0 - STRETCH_TAIL));
    let flat = |low: f64, high: f64| high - low <= 1e-5 * low.abs() + 1e-12;
    if flat(low, high) {
        // Even ground, with objects too rare to reach the tails.
        (low, high) = (quantile(0.0), quantile(1.0));
    }
    if flat(low, high) {
        high = low + low.abs().max(1.0);
    }
    // The shortest decimals that are the same single-precision numbers.
    let short = |value: f64| (value as f32).to_string().parse().unwrap_or(value);
    Channel { index: recipe.index, polarity: recipe.polarity, low: short(low), high: short(high), floor }
}
