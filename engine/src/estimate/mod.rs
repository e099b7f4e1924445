//! Estimation: everything that depends on the data is fixed here, once, from a sample of the scene.

mod chance;
mod doubt;
mod pseudo_likelihood;
mod sem;
mod spectrum;
mod supervised;
mod survey;
mod threshold;
mod trial;

use rayon::prelude::*;

use crate::channel::Index;
use crate::model::{ChannelRecipe, CompactParameters, ObjectParameters, rounded};
use crate::network::{self, NetworkEstimate};
use crate::{Band, DataTerm, Error, Model, Optimizer, Parameters, Patch, Polarity, Rows, SizeRange};
use sem::Iteration;
pub(crate) use spectrum::rows_among;
use supervised::Fit;
pub use supervised::Label;
use trial::{Setting, Trial};

/// The first and last temperatures of reversible jumps, over the data weight. At the first an object
/// without contrast is rare; at the last none that raises the energy survives.
const JUMP_TEMPERATURES: (f64, f64) = (0.15, 0.002);

/// Roofs and bare ground are bright and round too, so brightness must beat greenness by this factor.
const BRIGHT_MARGIN: f32 = 1.6;

/// Parameters, and how they were reached.
#[derive(Debug, Clone)]
pub struct Estimate {
    /// The result.
    pub parameters: Parameters,
    channels: Vec<ChannelRow>,
    method: Method,
    iterations: Vec<Iteration>,
}

#[derive(Debug, Clone)]
enum Method {
    Unsupervised(crate::Estimator),
    Supervised {
        labels: usize,
        f1: f32,
    },
    /// An estimator that writes its own account.
    Told {
        trace: String,
        found_objects: bool,
    },
}

#[derive(Debug, Clone)]
struct ChannelRow {
    name: String,
    explained: f32,
    split: f32,
    chance: f32,
    objects: usize,
}

/// Picks the channel, stretch and threshold on `sample`, then the weights by SEM or SAEM.
/// `sizes` is the model's size range.
pub fn estimate(model: &Model, sizes: SizeRange, sample: &[Patch], seed: u64) -> Result<Estimate, Error> {
    if model.preset.is_network() {
        let NetworkEstimate { parameters, trace, found_objects } = network::estimate(model, sizes, sample, seed)?;
        return Ok(Estimate::told(Parameters::of_network(model, parameters), trace, found_objects));
    }
    let setting = Setting { model, sizes, sample, seed };
    let trials = try_channels(&setting)?;
    let mut channels: Vec<_> = trials.iter().map(Trial::row).collect();
    let mut best = most_telling(trials).ok_or_else(|| no_channel(&setting))?;
    // Rows are taken from the contrast: Bayesian objects pave any bright area in rows of their own.
    let rows = best.rows(sample);
    if model.plain_data_term() == DataTerm::Bayesian {
        best = Trial::run(&setting, best.recipe, model.plain_data_term())?;
        channels.push(best.row());
    } else {
        best = best.with_assumptions(sample)?;
    }
    let iterations = sem::estimate_weights(&best.reference_process(seed), model.estimator, seed);
    let parameters = completed(best, iterations.last(), rows);
    Ok(Estimate { parameters, channels, method: Method::Unsupervised(model.estimator), iterations })
}

fn most_telling(mut trials: Vec<Trial>) -> Option<Trial> {
    let of = |trial: &Trial, index| (trial.recipe.index, trial.recipe.polarity) == (index, Polarity::Bright);
    let green = trials.iter().find(|trial| of(trial, Index::Greenness)).map_or(-1.0, |trial| trial.explained);
    trials.retain(|trial| !of(trial, Index::Brightness) || trial.explained > BRIGHT_MARGIN * green);
    trials.into_iter().reduce(|best, trial| if trial.explained > best.explained { trial } else { best })
}

/// Fits the channel, threshold and weights to `labels`, which list every object centred in each patch.
pub fn estimate_supervised(
    model: &Model,
    sizes: SizeRange,
    sample: &[Patch],
    labels: &[Vec<Label>],
    seed: u64,
) -> Result<Estimate, Error> {
    let (channels, mut trial, mut fit) = best_fit(&Setting { model, sizes, sample, seed }, labels)?;
    if model.plain_data_term() == DataTerm::Contrast && trial.recipe.doubts {
        let assuming = Trial::run(&Setting { model, sizes, sample, seed }, trial.recipe, model.plain_data_term())?
            .with_assumptions(sample)?;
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
        None => best_fit(&Setting { model, sizes, sample, seed }, labels)?.2.into_matches(),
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
        // Heights are trusted even when they show no objects.
        if trials.iter().any(|trial| trial.objects > 0 || held.contains(&Band::Height)) {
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
    let setting = Setting { model, sizes, sample, seed: 0 };
    let held = shared_bands(&setting)?;
    let suitable = |recipe: &&ChannelRecipe| suits(recipe, model.polarity, &held);
    let group = model.preset.recipe().channels.iter().find(|group| group.iter().any(|recipe| suitable(&recipe)));
    let recipes = group.ok_or_else(|| no_channel(&setting))?.iter().filter(suitable);
    recipes.map(|recipe| Ok(setting.stretched(recipe)?.0)).collect()
}

fn suits(recipe: &ChannelRecipe, polarity: Option<Polarity>, held: &[Band]) -> bool {
    polarity.map_or(recipe.trust > 0.0, |wanted| wanted == recipe.polarity) && recipe.index.bands(held).is_some()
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
    parameters.rows = rows;
    Parameters::of_compact(parameters)
}

/// The value below which this share of `values` lie; `None` if there are none.
pub(crate) fn quantile(values: &mut [f32], share: f64) -> Option<f32> {
    let rank = (values.len().checked_sub(1)? as f64 * share) as usize;
    Some(*values.select_nth_unstable_by(rank, f32::total_cmp).1)
}

impl Estimate {
    pub(crate) fn told(parameters: Parameters, trace: String, found_objects: bool) -> Self {
        Self { parameters, channels: Vec::new(), method: Method::Told { trace, found_objects }, iterations: Vec::new() }
    }

    /// Whether anything in the sample stood out more than noise does, or matched a label.
    pub fn found_objects(&self) -> bool {
        match self.method {
            Method::Unsupervised(_) => self.channels.iter().any(|channel| channel.objects > 0),
            Method::Supervised { .. } => true,
            Method::Told { found_objects, .. } => found_objects,
        }
    }
}

/// Two tables: the channels that were tried, and the iterations of the estimator.
impl std::fmt::Display for Estimate {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if !self.channels.is_empty() {
            writeln!(f, "channel      explained     split    chance   objects")?;
        }
        for ChannelRow { name, explained, split, chance, objects } in &self.channels {
            let (split, chance) = (rounded(f64::from(*split)), rounded(f64::from(*chance)));
            writeln!(f, "{name:<12} {explained:>9.4} {split:>9} {chance:>9} {objects:>9}")?;
        }
        let name = match &self.method {
            Method::Told { trace, .. } => return f.write_str(trace),
            Method::Unsupervised(estimator) => estimator.to_string().to_uppercase(),
            Method::Supervised { labels, f1 } => {
                let log = self.iterations.last().map_or(0.0, |fit| fit.log_pseudo_likelihood);
                return writeln!(
                    f,
                    "\nfitted to {labels} labels: log pseudo-likelihood {log:.1}, F1 {f1:.3} on the sample"
                );
            }
        };
        if self.iterations.is_empty() {
            return writeln!(f, "\n{name} did not run: the sample has no objects");
        }
        let aligned = self.parameters.compact().is_some_and(|compact| compact.prior.alignment.is_some());
        let alignment = if aligned { "   alignment weight" } else { "" };
        writeln!(f, "\n{name} iteration   data weight{alignment}   objects   log pseudo-likelihood")?;
        for (rank, step) in self.iterations.iter().enumerate() {
            let note = match (rank, step.accepted) {
                (0, _) => "  Newton start",
                (_, false) => "  step refused",
                (_, true) => "",
            };
            write!(f, "{rank:>width$} {:>13.3}", step.weights[0], width = name.len() + 10)?;
            if aligned {
                write!(f, " {:>18.3}", step.weights[1])?;
            }
            writeln!(f, " {:>9} {:>23.1}{note}", step.objects, step.log_pseudo_likelihood)?;
        }
        Ok(())
    }
}
