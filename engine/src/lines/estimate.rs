//! Fixes the channel, the threshold and the scale of the data term on a sample of the scene.

use std::fmt::Write;

use rayon::prelude::*;

use super::channel::{Channel, Input, Inputs};
use super::discriminant::discriminant;
use super::parameters::{NetworkParameters, lengths_for, sizes_in_pixels};
use super::plane::cell_side;
use super::survey::{Survey, quantile};
use crate::bounds::rounded;
use crate::{Error, Model, Patch, Polarity, Preset, SizeRange};

/// The channel is fitted to the lines that it shows up to this many times, and only to this many or more.
const REFITS: usize = 2;
const FEWEST_LINES: usize = 20;

/// In colour, what dark roads explain counts for this much: rows of shadows are far more common.
const DARK_ROADS: f64 = 0.4;

pub(crate) struct NetworkEstimate {
    pub(crate) parameters: NetworkParameters,
    /// The tables that `stipple estimate` prints.
    pub(crate) trace: String,
    pub(crate) found_objects: bool,
}

/// `width` is the model's size range. Nothing is drawn at random.
pub(crate) fn estimate(
    model: &Model,
    width: SizeRange,
    sample: &[Patch],
    _seed: u64,
) -> Result<NetworkEstimate, Error> {
    let length = model.length.unwrap_or_else(|| lengths_for(width));
    let held = |input: &Input| sample.iter().all(|patch| input.bands().iter().all(|&role| patch.band(role).is_some()));
    let mut used: Vec<_> = Input::ALL.into_iter().filter(held).collect();
    if used.len() > 1 {
        used.retain(|&input| input != Input::Height);
    }
    let (Some(first), false) = (sample.first(), used.is_empty()) else {
        return Err(Error::Bands(format!(
            "the rasters share no band in which to look for {}; name the bands with --bands",
            model.preset
        )));
    };
    let sizes = sizes_in_pixels(width, length, first.pixel)?;
    let cell = cell_side(sizes.widths.0);
    let planes_of = |patch: &Patch| -> Inputs {
        // Rasters of other resolutions get the cell that is nearest on the ground.
        let side = (cell as f32 * first.pixel.over(patch.pixel)).round().max(1.0) as usize;
        used.iter().filter_map(|&input| Some((input, input.plane(patch, side)?))).collect()
    };
    let sample: Vec<_> = sample.par_iter().filter(|patch| patch.window.area() > 0).map(planes_of).collect();
    let sizes = sizes.times(1.0 / cell as f64);

    let mut trace = format!("{:<24}{:>10}{:>8}{:>9}{:>11}\n", "channel", "explained", "chance", "typical", "threshold");
    let mut survey = |channel: Channel| {
        let survey = Survey::new(channel, &sample, &sizes);
        let Survey { channel: Channel { name, .. }, explained, chance, typical, threshold, .. } = &survey;
        let _ = writeln!(trace, "{name:<24}{explained:>10.1}{chance:>8.2}{typical:>9.2}{threshold:>11.2}");
        survey
    };
    let in_colour = used.contains(&Input::Brightest) && model.preset == Preset::Roads;
    let merit = |survey: &Survey| {
        survey.explained * if in_colour && survey.channel.polarity == Polarity::Dark { DARK_ROADS } else { 1.0 }
    };
    let surveys = candidates(model, &used, &sample).into_iter().map(&mut survey);
    let mut best = surveys
        .reduce(|best, other| if merit(&other) > merit(&best) { other } else { best })
        .expect("each input gives a channel");
    let name = format!("{}, refitted", best.channel.name);
    for _ in 0..REFITS {
        let lines = best.lines.iter().map(|(patch, site)| (&sample[*patch], site.segment));
        let weights = (used.len() > 1 && lines.len() >= FEWEST_LINES).then(|| discriminant(&used, lines)).flatten();
        match weights.map(|weights| survey(Channel::new(&name, Polarity::Bright, &weights))) {
            Some(refitted) if refitted.explained > best.explained => best = refitted,
            _ => break,
        }
    }
    let (threshold, scale) = (rounded(best.threshold), rounded(best.scale()));
    let parameters = NetworkParameters::new(width, length, best.channel, threshold, scale);
    Ok(NetworkEstimate {
        parameters,
        trace,
        found_objects: best.lines.iter().any(|(_, site)| site.reading.strength > threshold + scale),
    })
}

/// The channels to start from. Water is taken to be dark, unless the user says otherwise.
fn candidates(model: &Model, used: &[Input], sample: &[Inputs]) -> Vec<Channel> {
    use Input::{Blue, Brightest, Dimmest, Green, Nir, Red};
    use Polarity::{Bright, Dark};
    let rivers = model.preset == Preset::Rivers;
    let mut channels = Vec::new();
    let mean = if used.contains(&Brightest) {
        vec![(Red, 0.333), (Green, 0.333), (Blue, 0.333)]
    } else {
        vec![(used[0], 1.0)]
    };
    if used.contains(&Brightest) {
        channels.push(Channel::new("greyness", Bright, &[&mean[..], &[(Brightest, -4.0), (Dimmest, 4.0)]].concat()));
        // Soil and leaves absorb blue, and asphalt does not.
        channels.push(Channel::new("blueness", Bright, &[(Blue, 1.0), (Red, -0.3), (Brightest, -0.55)]));
    }
    if used.len() > 1 && used.contains(&Nir) {
        channels.push(Channel::new("low near infrared", Dark, &[(Nir, 1.0)]));
    }
    let log_offset = log_offset(used, sample);
    let names = if log_offset.is_some() { ["log brightness", "log darkness"] } else { ["brightness", "darkness"] };
    channels.extend(
        names
            .into_iter()
            .zip([Bright, Dark])
            .map(|(name, polarity)| Channel { log_offset, ..Channel::new(name, polarity, &mean) }),
    );
    if let Some(polarity) = model.polarity.or(rivers.then_some(Dark)) {
        channels.retain(|channel| channel.polarity == polarity);
    }
    channels
}

/// A single band of intensities is taken as its logarithm, in which a line is as plain on dark ground as
/// on bright. Heights are not, nor decibels, which are told by their negative values.
fn log_offset(used: &[Input], sample: &[Inputs]) -> Option<f64> {
    let [only] = used else { return None };
    let values = || sample.iter().flat_map(|inputs| inputs[only].values.iter().step_by(7)).map(|&value| value.into());
    let (least, median) = (quantile(values(), 0.01), quantile(values(), 0.5));
    (*only != Input::Height && least >= 0.0 && median > 1e-20).then(|| rounded(0.05 * median))
}
