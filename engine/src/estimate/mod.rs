//! Estimation: everything that depends on the data is fixed here, once, from a sample of the scene.

mod chance;
mod sem;
mod threshold;
mod trial;

use rayon::prelude::*;

use crate::model::{ChannelRecipe, rounded};
use crate::{Band, Error, Model, Parameters, Patch, Polarity, SizeRange};
use trial::Trial;

/// Parameters, and how they were reached.
#[derive(Debug, Clone)]
pub struct Estimate {
    /// The result.
    pub parameters: Parameters,
    channels: Vec<ChannelRow>,
    iterations: Vec<sem::Iteration>,
}

#[derive(Debug, Clone)]
struct ChannelRow {
    name: String,
    explained: f32,
    split: f32,
    chance: f32,
    objects: usize,
}

/// Picks the channel, stretch and threshold on `sample`, then the data weight by SEM.
pub fn estimate(model: &Model, diameter: SizeRange, sample: &[Patch], seed: u64) -> Result<Estimate, Error> {
    let Some(first) = sample.first() else {
        return Err(Error::Bands("there are no pixels to estimate from; give a raster".to_owned()));
    };
    let held = first.bands.iter().map(|(role, _)| *role);
    let held: Vec<Band> = held.filter(|&role| sample.iter().all(|patch| patch.band(role).is_some())).collect();
    let mut trials: Vec<Trial> = Vec::new();
    for group in model.preset.recipe().channels {
        let recipes: Vec<_> = group.iter().filter(|recipe| suits(recipe, model.polarity, &held)).collect();
        let tried: Result<Vec<_>, _> =
            recipes.par_iter().map(|recipe| Trial::run(model, diameter, recipe, sample, seed)).collect();
        trials.extend(tried?);
        // Heights are trusted even when they show no trees.
        if trials.iter().any(|trial| trial.objects > 0 || held.contains(&Band::Height)) {
            break;
        }
    }
    let channels = trials.iter().map(Trial::row).collect();
    let best = trials.into_iter().reduce(|best, trial| if trial.explained > best.explained { trial } else { best });
    let Some(best) = best else {
        let held: Vec<_> = held.iter().map(Band::to_string).collect();
        return Err(Error::Bands(format!(
            "the bands that all rasters share ({}) give no channel for {} of that polarity; check --bands and --polarity",
            held.join(", "),
            model.preset
        )));
    };
    let iterations = sem::estimate_data_weight(&best.reference_process(seed), seed);
    let mut parameters = best.parameters;
    if let Some(last) = iterations.last() {
        parameters.contrast.data_weight = rounded(last.data_weight);
    }
    Ok(Estimate { parameters, channels, iterations })
}

fn suits(recipe: &ChannelRecipe, polarity: Option<Polarity>, held: &[Band]) -> bool {
    polarity.is_none_or(|wanted| wanted == recipe.polarity) && recipe.index.bands(held).is_some()
}

impl Estimate {
    /// Whether anything in the sample stood out more than noise does.
    pub fn found_objects(&self) -> bool {
        self.channels.iter().any(|channel| channel.objects > 0)
    }
}

/// Two tables: the channels that were tried, and the iterations of SEM.
impl std::fmt::Display for Estimate {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        writeln!(f, "channel      explained     split    chance   objects")?;
        for ChannelRow { name, explained, split, chance, objects } in &self.channels {
            let (split, chance) = (rounded(f64::from(*split)), rounded(f64::from(*chance)));
            writeln!(f, "{name:<12} {explained:>9.4} {split:>9} {chance:>9} {objects:>9}")?;
        }
        if self.iterations.is_empty() {
            return writeln!(f, "\nSEM did not run: the sample has no objects");
        }
        writeln!(f, "\nSEM iteration   data weight   objects   log pseudo-likelihood")?;
        for (rank, step) in self.iterations.iter().enumerate() {
            let note = match (rank, step.accepted) {
                (0, _) => "  Newton start",
                (_, false) => "  step refused",
                (_, true) => "",
            };
            writeln!(
                f,
                "{rank:>13} {:>13.3} {:>9} {:>23.1}{note}",
                step.data_weight, step.objects, step.log_pseudo_likelihood
            )?;
        }
        Ok(())
    }
}
