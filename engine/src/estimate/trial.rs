//! One channel tried on the sample.

use rayon::prelude::*;

use super::canopy::{canopy_share, correlation};
use super::mixture::Mixture;
use super::noise::{Noise, noise_level};
use super::outcome::ChannelRow;
use super::spectrum::{Stand, find_rows};
use super::tail::{self, Tail};
use super::weights::Reference;
use super::window_peaks::{LEAST_CONTRAST, LEAST_OUTLINE, WindowPeaks};
use crate::anomaly::Anomaly;
use crate::bounds::rounded;
use crate::channel::{Channel, Index};
use crate::extract::CompactExtractor;
use crate::keyed::Key;
use crate::options::{ChannelRecipe, ObjectParameters, Split};
use crate::parameters::CompactParameters;
use crate::search::Site;
use crate::statistics::{logit, quantile, ramp};
use crate::terms::likelihood::Classes;
use crate::{Band, DataTerm, Error, Estimator, Model, Patch, Polarity, Rows, SizeRange, Window};

/// The share of the sample beyond each end of the stretch.
const STRETCH_TAIL: f64 = 0.01;

/// Windows of noise drawn for the test against chance, and their side.
const NOISE_WINDOWS: usize = 4;
const NOISE_SIDE: usize = 256;

/// SEM runs on windows that hold about this many sites between them.
const SEM_SITES: usize = 60_000;

/// Of the sites under a tenth of the threshold, one in this many stands for all in SEM.
const THINNING: f32 = 16.0;

/// Under the Bayesian term, an object must gain this share of what the smallest full one would.
const LEAST_FILL: f32 = 0.4;

/// It must also gain this share of what a typical one does, or slivers beside objects would count.
const LEAST_GAIN: f32 = 0.1;

/// Where objects may be very few, the stretch is widened until all but this share of the sample lies
/// within this many times its range, so that they are not cut down to the level of the ground's peaks.
const RARE_TAIL: (f64, f64) = (1e-4, 2.5);

/// An object may be this many times as uneven as the median one, plus so many grey levels.
const UNEVENNESS: (f32, f32) = (2.0, 6.0);

/// The anomaly that is grey level 255, and the contrast that a bird then has.
const FULL_ANOMALY: f64 = 8.5;
const BIRD_CONTRAST: f64 = 27.0;

/// Heights show a closed canopy as the share that stands high passes these bounds.
const CLOSED_HEIGHTS: (f64, f64) = (0.5, 0.95);

/// There even the faintest dome is a tree, so the threshold falls further, to this share.
const CLOSED_HEIGHTS_SHARE: f64 = 0.1;

/// Imagery shows a closed canopy as the share in leaf passes the first bounds, and that of the strong peaks the second,
/// which a lawn's does not.
const CLOSED_LEAVES: (f64, f64) = (0.6, 0.95);
const CLOSED_PEAKS: (f64, f64) = (0.2, 0.35);

/// Nor is white noise a canopy, however green: neighbouring pixels must correlate by this much.
const CLOSED_CORRELATION: (f64, f64) = (0.08, 0.2);

/// The log-odds that a peak on open ground is a crown, as a line in the log-odds of the strong class.
const OPEN_LOG_ODDS: (f64, f64) = (0.7, 2.0);
const LOG_ODDS: (f64, f64) = (-4.0, 1.0);

/// The level of noise fades as the closure passes these bounds.
const NOISELESS_CLOSURE: (f64, f64) = (0.0, 0.25);

/// What every trial is given.
pub(super) struct Setting<'a> {
    pub(super) model: &'a Model,
    pub(super) sizes: SizeRange,
    pub(super) sample: &'a [Patch],
    pub(super) seed: u64,
    /// From 0 to 1, how much the pixels look like a canopy without gaps.
    canopy: f64,
}

impl<'a> Setting<'a> {
    pub(super) fn new(model: &'a Model, sizes: SizeRange, sample: &'a [Patch], seed: u64) -> Self {
        let has_heights = sample.first().is_some_and(|patch| patch.band(Band::Height).is_some());
        let (share, bands) = match has_heights {
            true => (canopy_share(sample), &[Band::Height][..]),
            false => (ramp(canopy_share(sample), CLOSED_LEAVES), &Band::LIGHT[..]),
        };
        let canopy = if share > 0.0 { share * ramp(correlation(sample, bands), CLOSED_CORRELATION) } else { 0.0 };
        Self { model, sizes, sample, seed, canopy }
    }

    /// The channel of anomalies, with the ground's spread in the sample.
    fn anomaly(&self, objects: &ObjectParameters) -> Result<Channel, Error> {
        let window = |patch: &'a Patch| Ok((patch, Index::Anomaly.planes(patch)?, objects.marks(patch.pixel)?));
        let anomaly = Some(Anomaly::fit(&self.sample.iter().map(window).collect::<Result<Vec<_>, Error>>()?));
        Ok(Channel {
            index: Index::Anomaly,
            polarity: Polarity::Bright,
            low: 0.0,
            high: FULL_ANOMALY,
            floor: None,
            ceiling: None,
            anomaly,
        })
    }

    fn values(&self, channel: &Channel, objects: &ObjectParameters) -> Result<Vec<Vec<f32>>, Error> {
        self.sample.par_iter().map(|patch| channel.values(patch, &objects.marks(patch.pixel)?)).collect()
    }

    /// The first parameters for a channel, and its values in each patch before they are stretched.
    pub(super) fn stretched(&self, recipe: &ChannelRecipe) -> Result<(CompactParameters, Vec<Vec<f32>>), Error> {
        let &Self { model, sizes, sample, .. } = self;
        let objects = ObjectParameters::new(model, sizes);
        let (channel, images) = if recipe.index == Index::Anomaly {
            let channel = self.anomaly(&objects)?;
            (channel, self.values(&channel, &objects)?)
        } else {
            let images: Vec<_> = sample.par_iter().map(|patch| recipe.index.values(patch)).collect::<Result<_, _>>()?;
            (fit_stretch(recipe, sample, &images), images)
        };
        let mut parameters = CompactParameters::initial(model, objects, recipe, channel);
        let in_colour = sample.iter().all(|patch| Band::COLOURS.iter().all(|&role| patch.band(role).is_some()));
        parameters.outline.iter_mut().filter(|_| !in_colour).for_each(|outline| outline.colour_gain = 0.0);
        Ok((parameters, images))
    }
}

pub(super) struct Trial {
    pub(super) recipe: &'static ChannelRecipe,
    pub(super) parameters: CompactParameters,
    /// The channel with the most wins: the contrast of the object at each pixel, averaged over the
    /// sample, or for objects that may be few, how clearly they stand apart.
    pub(super) explained: f32,
    pub(super) objects: usize,
    split: f32,
    noise: f32,
    /// The classes of the peaks, unless the objects may be very few.
    pub(super) mixture: Option<Mixture>,
    /// The objects and the boundary of the classes at each step of SEM.
    pub(super) steps: Vec<(f64, f32)>,
    /// From 0 to 1, how closed the canopy is.
    pub(super) closure: f64,
    pub(super) windows: Vec<WindowPeaks>,
    /// The same of noise.
    pub(super) of_noise: Vec<WindowPeaks>,
}

impl Trial {
    pub(super) fn run(setting: &Setting, recipe: &'static ChannelRecipe, data_term: DataTerm) -> Result<Self, Error> {
        let first = Self::surveyed(setting, recipe, data_term, setting.stretched(recipe)?)?;
        let Some(anomaly) = first.parameters.channel.anomaly.filter(|_| setting.model.estimator != Estimator::None)
        else {
            return Ok(first);
        };
        // The objects of the first trial say which colour to look for.
        let directions = first.windows.par_iter().zip(setting.sample).map(|(own, patch)| {
            let shapes: Vec<_> = own.above(first.parameters.threshold()).iter().map(|site| site.shape).collect();
            Ok(anomaly.directions(patch, &Index::Anomaly.planes(patch)?, &own.extractor.marks, &shapes))
        });
        let leaning = anomaly.leaning(&directions.collect::<Result<Vec<_>, Error>>()?.concat());
        let mut parameters = first.parameters;
        parameters.channel.anomaly = Some(leaning);
        let images = setting.values(&parameters.channel, &parameters.objects)?;
        Self::surveyed(setting, recipe, data_term, (parameters, images))
    }

    fn surveyed(
        setting: &Setting,
        recipe: &'static ChannelRecipe,
        data_term: DataTerm,
        (mut parameters, mut images): (CompactParameters, Vec<Vec<f32>>),
    ) -> Result<Self, Error> {
        let &Setting { sample, seed, .. } = setting;
        let channel = parameters.channel;
        // Noise is fitted before the floor flattens it, and then floored like the scene.
        let noise = Noise::fit(sample, &slices(&images));
        let mut noises = vec![if recipe.crowns { noise.without_foliage() } else { noise }];
        images.par_iter_mut().for_each(|grey| channel.stretch(grey));
        if data_term == DataTerm::Bayesian {
            let side = (parameters.objects.marks(sample[0].pixel)?.half_width.0 * 2.0) as usize;
            parameters.bayesian = Some(Classes::fit(sample, &slices(&images), side.max(2)));
            parameters.data_term = data_term;
        }
        let planes = (sample.par_iter().zip(images))
            .map(|(patch, grey)| {
                Ok([grey].into_iter().chain(channel.chroma(patch, parameters.colour_gain())?).collect())
            })
            .collect::<Result<Vec<Vec<_>>, Error>>()?;
        let chroma = |plane: usize| planes.iter().map(|planes| planes[plane].as_slice()).collect::<Vec<_>>();
        noises.extend((1..planes[0].len()).map(|plane| Noise::fit(sample, &chroma(plane))));
        let windows = (sample.par_iter().zip(&planes))
            .map(|(patch, planes)| {
                Ok(WindowPeaks::new(
                    CompactExtractor::new(&parameters, patch.pixel)?,
                    patch.pixel,
                    patch.window,
                    planes,
                    &patch.valid,
                ))
            })
            .collect::<Result<Vec<_>, Error>>()?;
        // An anomaly is already measured against the noise.
        let of_noise: Vec<_> = (0..if channel.anomaly.is_some() { 0 } else { NOISE_WINDOWS })
            .into_par_iter()
            .map(|index| {
                let key = |plane: usize| Key::new(seed).with((index + plane * NOISE_WINDOWS) as u64);
                let mut planes: Vec<_> =
                    noises.iter().enumerate().map(|(plane, noise)| noise.draw(NOISE_SIDE, key(plane))).collect();
                channel.stretch(&mut planes[0]);
                let like = &windows[index * windows.len() / NOISE_WINDOWS];
                WindowPeaks::new(
                    like.extractor.clone(),
                    like.pixel,
                    Window::new(0, 0, NOISE_SIDE, NOISE_SIDE),
                    &planes,
                    &vec![true; planes[0].len()],
                )
            })
            .collect();
        Ok(Self::judged(setting, recipe, parameters, (windows, of_noise)))
    }

    /// Sets the threshold from the peaks of the sample and those of noise.
    pub(super) fn judged(
        setting: &Setting,
        recipe: &'static ChannelRecipe,
        mut parameters: CompactParameters,
        (windows, of_noise): (Vec<WindowPeaks>, Vec<WindowPeaks>),
    ) -> Self {
        let ((peaks, area), (noise_peaks, noise_area)) =
            (WindowPeaks::pooled(&windows), WindowPeaks::pooled(&of_noise));
        let (power, estimator, key) =
            (parameters.contrast.convergence_power, setting.model.estimator, Key::new(setting.seed));
        let closure = |mixture: &Mixture| match recipe.index {
            _ if !recipe.crowns => 0.0,
            Index::Height => ramp(setting.canopy, CLOSED_HEIGHTS),
            _ => setting.canopy * ramp(mixture.share, CLOSED_PEAKS),
        };
        let boundary = |mixture: &Mixture| {
            let open = (OPEN_LOG_ODDS.0 + OPEN_LOG_ODDS.1 * logit(mixture.share)).clamp(LOG_ODDS.0, LOG_ODDS.1);
            let log_odds = if recipe.crowns && estimator != Estimator::None { open } else { 0.0 };
            let lowering =
                if recipe.index == Index::Height { libm::pow(CLOSED_HEIGHTS_SHARE, closure(mixture)) } else { 1.0 };
            lowering as f32 * mixture.boundary(log_odds, closure(mixture))
        };
        let (mixture, steps): (_, Vec<_>) = match recipe.split {
            Split::Even | Split::Within(..) => {
                let steps = Mixture::fit(&peaks, area, power, estimator, key);
                (steps.last().copied(), steps.iter().map(|step| (step.objects, boundary(step))).collect())
            }
            Split::Tail => {
                let steps = Tail::fit(&peaks, parameters.channel.anomaly.map(|_| BIRD_CONTRAST), estimator, key);
                (None, steps.iter().map(|step| (step.objects, step.boundary())).collect())
            }
        };
        let fitted = steps.last().map_or(0.0, |step| step.1);
        let split = match (parameters.classes(), recipe.split) {
            (Some(classes), _) => {
                let smallest = classes.typical_gain() * windows[0].extractor.marks.smallest_area();
                let moment = |power| peaks.iter().map(|peak| peak.contrast.powi(power)).sum::<f32>();
                (LEAST_FILL * smallest).max(LEAST_GAIN * moment(2) / moment(1).max(LEAST_CONTRAST))
            }
            (None, Split::Even | Split::Tail) => fitted,
            (None, Split::Within(low, high)) => fitted.clamp(low, high),
        };
        // The grain of a canopy is itself small crowns, so noise of that grain says nothing against them.
        let (closure, noise) =
            (mixture.as_ref().map_or(0.0, closure), noise_level(&peaks, &noise_peaks, area / noise_area));
        let noise = noise * (1.0 - ramp(closure, NOISELESS_CLOSURE) as f32).powi(power.max(2) as i32);
        let least = if parameters.outline.is_some() { 2.0 * LEAST_OUTLINE } else { LEAST_CONTRAST };
        let threshold = split.max(noise).max(least);
        parameters.set_threshold(threshold);
        let objects = || peaks.iter().filter(|peak| peak.contrast > threshold);
        let explained = match recipe.split {
            Split::Tail => tail::separation(&peaks, threshold),
            _ => objects().map(|peak| peak.contrast * peak.size * peak.size).sum::<f32>() / area.max(1.0),
        };
        let (explained, objects) = (recipe.trust.max(f32::EPSILON) * explained, objects().count());
        Self { recipe, parameters, explained, objects, split, noise, mixture, steps, closure, windows, of_noise }
    }

    pub(super) fn row(&self) -> ChannelRow {
        let Self { explained, split, noise, objects, .. } = *self;
        let name =
            if self.parameters.classes().is_some() { "bayesian".to_owned() } else { self.parameters.channel.name() };
        ChannelRow { name, explained, split, noise, objects }
    }

    /// The limit of the homogeneity filter, if the sample has objects to take it from.
    pub(super) fn max_deviation(&self) -> Option<f64> {
        let threshold = self.parameters.threshold();
        let of_objects = self.windows.iter().flat_map(|own| own.deviations.iter().take(own.above(threshold).len()));
        let median = quantile(&mut of_objects.copied().collect::<Vec<_>>(), 0.5)?;
        Some(rounded(f64::from(UNEVENNESS.0 * median + UNEVENNESS.1)))
    }

    /// The rows in which the sample's objects stand, if they do.
    pub(super) fn rows(&self, sample: &[Patch]) -> Option<Rows> {
        if !self.parameters.preset().recipe().planted {
            return None;
        }
        let stand = |(own, patch): (&WindowPeaks, &Patch)| {
            let centres = own.above(self.parameters.threshold()).iter().map(|site| (site.shape.x, site.shape.y));
            Stand::new(own.window, patch.pixel.over(sample[0].pixel), centres)
        };
        let closest = 2.0 * self.windows[0].extractor.marks.radius.0;
        find_rows(self.windows.iter().zip(sample).map(stand).collect(), closest, sample[0].pixel)
    }

    /// The process that SEM simulates: an importance sample of each window's birth sites.
    ///
    /// The reference measure is even over the sites, and beta is a density: as many objects as the
    /// smallest would need to cover the ground. The user therefore gives no count.
    pub(super) fn reference_process(&self, seed: u64) -> Vec<Reference> {
        let threshold = self.parameters.threshold();
        let (sites, area) =
            self.windows.iter().fold((0, 0.0), |(sites, area), own| (sites + own.sites.len(), area + own.area));
        // An atom is one object at most, however few the sites.
        let activity = (area / sites.max(1) as f32).min(1.0);
        let windows = self.windows.iter().step_by(sites.div_ceil(SEM_SITES).max(1));
        let reference = |own: &WindowPeaks| {
            let atoms = (0u64..).zip(&own.sites).filter_map(|(index, site): (_, &Site)| {
                let stands_for = if site.contrast < 0.1 * threshold { THINNING } else { 1.0 };
                (Key::new(seed).with(index).uniform() * stands_for < 1.0).then_some((site, activity * stands_for))
            });
            own.process(atoms, threshold)
        };
        windows.map(reference).collect()
    }
}

fn slices(images: &[Vec<f32>]) -> Vec<&[f32]> {
    images.iter().map(Vec::as_slice).collect()
}

/// The stretch that takes all but the tails of the sample to 0..255.
fn fit_stretch(recipe: &ChannelRecipe, sample: &[Patch], images: &[Vec<f32>]) -> Channel {
    let floor = recipe.floor;
    if recipe.index == Index::Relief {
        // Metres mean the same in every scene.
        return Channel {
            index: recipe.index,
            polarity: recipe.polarity,
            low: 0.0,
            high: 1.0,
            floor,
            ceiling: None,
            anomaly: None,
        };
    }
    let valid = sample.iter().zip(images).flat_map(|(patch, image)| image.iter().zip(&patch.valid).step_by(7));
    let least = floor.map_or(f32::MIN, |floor| floor as f32);
    let mut values: Vec<f32> = valid.filter(|(_, valid)| **valid).map(|(value, _)| value.max(least)).collect();
    let mut quantile = |share| quantile(&mut values, share).map_or(0.0, f64::from);
    let (mut low, mut high) = (quantile(STRETCH_TAIL), quantile(1.0 - STRETCH_TAIL));
    let (mut floor, mut ceiling) = (floor, None);
    if matches!(recipe.split, Split::Tail) {
        // The median is ground, and all on its far side from the objects is made flat.
        let middle = quantile(0.5);
        let mut reach = |share| middle + (quantile(share) - middle) / RARE_TAIL.1;
        match recipe.polarity {
            Polarity::Bright => (low, high, floor) = (middle, high.max(reach(1.0 - RARE_TAIL.0)), Some(middle)),
            Polarity::Dark => (low, high, ceiling) = (low.min(reach(RARE_TAIL.0)), middle, Some(middle)),
        }
    }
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
    Channel {
        index: recipe.index,
        polarity: recipe.polarity,
        low: short(low),
        high: short(high),
        floor: floor.map(short),
        ceiling: ceiling.map(short),
        anomaly: None,
    }
}
