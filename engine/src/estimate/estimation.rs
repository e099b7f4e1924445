//! The choice of a channel, and the parameters that follow from its trial.

use rayon::prelude::*;

use super::outcome::{ChannelRow, Estimate, Method};
use super::supervised::{self, Fit, Label};
use super::trial::{Setting, Trial};
use super::weights::{self, Iteration};
use crate::PixelSize;
use crate::bounds::rounded;
use crate::channel::Index;
use crate::lines::{self, NetworkEstimate};
use crate::options::{ChannelRecipe, ObjectParameters};
use crate::parameters::CompactParameters;
use crate::{Band, DataTerm, Error, Model, Optimizer, Parameters, Patch, Polarity, Rows, SizeRange};

/// The first and last temperatures of reversible jumps, over the data weight. At the first an object
/// without contrast is rare; at the last none that raises the energy survives.
const JUMP_TEMPERATURES: (f64, f64) = (0.15, 0.002);

/// Roofs and bare ground are bright and round too, so brightness must beat greenness by the first factor. In a closed
/// canopy all is green, and the second holds.
const BRIGHT_MARGINS: (f64, f64) = (2.4, 0.35);

impl Model {
    /// The diameters to look for in pixels of this size, or the span from the least width to the
    /// greatest length: the user's, or else those of the preset's that the pixels can show.
    ///
    /// Fails if the options make no sense together.
    pub fn size_range(&self, pixel: PixelSize) -> Result<SizeRange, Error> {
        if self.preset.is_network() {
            return lines::size_range(self, pixel);
        }
        self.check()?;
        let span = self.span();
        if self.diameter.or(self.width).is_some() { Ok(span) } else { span.visible_in(pixel) }
    }
}

/// Picks the channel and its stretch on `sample`, and fits the threshold, the sizes and the weights by SEM or SAEM.
/// `sizes` is the model's size range.
pub fn estimate(model: &Model, sizes: SizeRange, sample: &[Patch], seed: u64) -> Result<Estimate, Error> {
    if model.preset.is_network() {
        let NetworkEstimate { parameters, trace, found_objects } = lines::estimate(model, sizes, sample, seed)?;
        return Ok(Estimate::told(Parameters::of_network(model, parameters), trace, found_objects));
    }
    let setting = Setting::new(model, sizes, sample, seed);
    let trials = try_channels(&setting)?;
    let mut channels: Vec<_> = trials.iter().map(Trial::row).collect();
    let mut best = most_telling(trials).ok_or_else(|| no_channel(&setting))?;
    // Rows are taken from the contrast: Bayesian objects pave any bright area in rows of their own.
    let rows = best.rows(sample);
    if model.plain_data_term() == DataTerm::Bayesian {
        best = Trial::run(&setting, best.recipe, model.plain_data_term())?;
        channels.push(best.row());
    } else {
        best = best.with_scene_priors(&setting)?;
    }
    let process = if best.parameters.uses_weights() { best.reference_process(seed) } else { Vec::new() };
    let (iterations, steps) = (weights::estimate_weights(&process, model.estimator, seed), best.steps.clone());
    let parameters = completed(best, iterations.last(), rows);
    Ok(Estimate { parameters, channels, method: Method::Unsupervised(model.estimator), steps, iterations })
}

fn most_telling(trials: Vec<Trial>) -> Option<Trial> {
    let has_green = trials.iter().any(|trial| trial.recipe.index == Index::Greenness);
    let closure = trials.iter().map(|trial| trial.closure).fold(0.0, f64::max);
    let (open, closed) = BRIGHT_MARGINS;
    let margin = if has_green { open * libm::pow(closed / open, closure) } else { 1.0 };
    let worth = |trial: &Trial| match (trial.recipe.index, trial.recipe.polarity) {
        (Index::Brightness, Polarity::Bright) => f64::from(trial.explained) / margin,
        (Index::Brightness, Polarity::Dark) => f64::from(trial.explained) / margin.max(1.0),
        _ => trial.explained.into(),
    };
    trials.into_iter().reduce(|best, trial| if worth(&trial) > worth(&best) { trial } else { best })
}

/// Fits the channel, threshold and weights to `labels`, which list every object centred in each patch.
pub fn estimate_supervised(
    model: &Model,
    sizes: SizeRange,
    sample: &[Patch],
    labels: &[Vec<Label>],
    seed: u64,
) -> Result<Estimate, Error> {
    let setting = Setting::new(model, sizes, sample, seed);
    let (channels, mut trial, mut fit) = best_fit(&setting, labels)?;
    if model.plain_data_term() == DataTerm::Contrast && trial.recipe.crowns {
        let assuming = Trial::run(&setting, trial.recipe, DataTerm::Contrast)?.with_scene_priors(&setting)?;
        if let Some(better) = Fit::new(&assuming, labels).filter(|other| other.f1 > fit.f1) {
            (trial, fit) = (assuming, better);
        }
    }
    trial.parameters.set_threshold(fit.threshold);
    let rows = trial.rows(sample).filter(|_| model.plain_data_term() == DataTerm::Contrast);
    Ok(Estimate {
        parameters: completed(trial, Some(&fit.iteration), rows),
        channels,
        method: Method::Supervised { labels: labels.iter().map(Vec::len).sum(), f1: fit.f1 },
        steps: Vec::new(),
        iterations: vec![fit.iteration],
    })
}

/// `model` with the size range of the labelled objects: that of their outlines, or, for points, that of
/// the objects found at them.
pub fn fit_sizes(
    model: &Model,
    sizes: SizeRange,
    sample: &[Patch],
    labels: &[Vec<Label>],
    seed: u64,
) -> Result<Model, Error> {
    model.check()?;
    let objects = ObjectParameters::new(model, sizes);
    let shapes = match supervised::outlines(labels, objects.shape).filter(|_| !sample.is_empty()) {
        Some(shapes) => shapes,
        None => best_fit(&Setting::new(model, sizes, sample, seed), labels)?.2.into_matches(),
    };
    supervised::sized_to(model, objects.size, &shapes, sample)
}

/// The channel that agrees best with the labels.
fn best_fit(setting: &Setting, labels: &[Vec<Label>]) -> Result<(Vec<ChannelRow>, Trial, Fit), Error> {
    let held = shared_bands(setting)?;
    let groups = setting.model.preset.recipe().channels.iter();
    let recipes: Vec<_> =
        groups.copied().flatten().filter(|recipe| suits(recipe, setting.model.polarity, &held)).collect();
    if recipes.is_empty() {
        return Err(no_channel(setting));
    }
    let fitted = |recipe: &&'static ChannelRecipe| {
        Trial::run(setting, recipe, setting.model.plain_data_term()).map(|trial| (Fit::new(&trial, labels), trial))
    };
    let fits = recipes.par_iter().map(fitted).collect::<Result<Vec<_>, _>>()?;
    let channels = fits.iter().map(|(_, trial)| trial.row()).collect();
    let fits = fits.into_iter().filter_map(|(fit, trial)| fit.map(|fit| (trial, fit)));
    let (trial, fit) = fits.reduce(|best, next| if next.1.f1 > best.1.f1 { next } else { best }).ok_or_else(|| {
        Error::Labels(format!(
            "fewer than {} of the {} labels in the sample lie on anything like {} of {}; \
             check the preset and the size, and that the labels are those of these rasters",
            supervised::FEWEST_MATCHES,
            labels.iter().map(Vec::len).sum::<usize>(),
            setting.model.preset,
            setting.sizes
        ))
    })?;
    Ok((channels, trial, fit))
}

fn shared_bands(Setting { model, sample, .. }: &Setting) -> Result<Vec<Band>, Error> {
    model.check()?;
    let Some(first) = sample.first() else {
        return Err(Error::Bands("there are no pixels to estimate from; give a raster".to_owned()));
    };
    let held = first.bands.iter().map(|(role, _)| *role);
    Ok(held.filter(|&role| sample.iter().all(|patch| patch.band(role).is_some())).collect())
}

/// Tries the preset's groups of channels in turn, until one shows objects.
fn try_channels(setting: &Setting) -> Result<Vec<Trial>, Error> {
    let (held, mut trials) = (shared_bands(setting)?, Vec::<Trial>::new());
    for group in setting.model.preset.recipe().channels {
        let recipes: Vec<_> = group.iter().filter(|recipe| suits(recipe, setting.model.polarity, &held)).collect();
        let tried: Result<Vec<_>, _> =
            recipes.par_iter().map(|recipe| Trial::run(setting, recipe, DataTerm::Contrast)).collect();
        trials.extend(tried?);
        // Heights and anomalies are trusted even when they show no objects.
        let is_trusted = |trial: &Trial| held.contains(&Band::Height) || trial.recipe.index == Index::Anomaly;
        if trials.iter().any(|trial| trial.objects > 0 || is_trusted(trial)) {
            break;
        }
    }
    Ok(trials)
}

/// Parameters with no threshold yet, for each channel of the most trusted group that the bands give.
pub(crate) fn untried_channels(
    model: &Model,
    sizes: SizeRange,
    sample: &[Patch],
) -> Result<Vec<CompactParameters>, Error> {
    let setting = Setting::new(model, sizes, sample, 0);
    let held = shared_bands(&setting)?;
    let suitable = |recipe: &&ChannelRecipe| recipe.index != Index::Anomaly && suits(recipe, model.polarity, &held);
    let group = model.preset.recipe().channels.iter().find(|group| group.iter().any(|recipe| suitable(&recipe)));
    let recipes = group.ok_or_else(|| no_channel(&setting))?.iter().filter(suitable);
    recipes.map(|recipe| Ok(setting.stretched(recipe)?.0)).collect()
}

fn suits(recipe: &ChannelRecipe, polarity: Option<Polarity>, held: &[Band]) -> bool {
    let has = |wanted| wanted == recipe.polarity && recipe.index != Index::Anomaly;
    polarity.map_or(recipe.trust > 0.0, has) && recipe.index.bands(held).is_some()
}

fn no_channel(setting: &Setting) -> Error {
    let held: Vec<_> = shared_bands(setting).iter().flatten().map(Band::to_string).collect();
    Error::Bands(format!(
        "the bands that all rasters share ({}) give no channel for {} of that polarity; check --bands and --polarity",
        held.join(", "),
        setting.model.preset
    ))
}

/// The parameters of a trial, with the weights and all else that follows from its objects.
fn completed(trial: Trial, last: Option<&Iteration>, rows: Option<Rows>) -> Parameters {
    let (recipe, mut parameters) = (trial.parameters.preset().recipe(), trial.parameters.clone());
    if let Some(last) = last {
        [parameters.contrast.data_weight, parameters.prior.alignment_weight] =
            last.weights.map(|weight| rounded((weight * 1e3).round() / 1e3));
    }
    if parameters.optimizer == Optimizer::Rjmcmc {
        parameters.annealing.start_temperature = rounded(JUMP_TEMPERATURES.0 * parameters.contrast.data_weight);
        parameters.annealing.end_temperature = rounded(JUMP_TEMPERATURES.1 * parameters.contrast.data_weight);
    }
    if let Some(filter) = parameters.filter.as_mut().filter(|_| recipe.homogeneous) {
        filter.max_deviation = trial.max_deviation();
    }
    (parameters.rows, parameters.prior.exchanges) = (rows, !parameters.uses_weights());
    Parameters::of_compact(parameters)
}
