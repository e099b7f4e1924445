//! Signs in a finished job that the method is out of its depth, each with its remedy.

use rayon::prelude::*;
use stipple_engine::evidence::Source;
use stipple_engine::{Band, Patch, Preset};

use crate::plan::Plan;
use crate::sample::sample;
use crate::tally::{SURE_SCORE, Tally};

/// A share of fewer objects than this says little.
const FEWEST: u64 = 20;

/// So large a share of the objects at one end of the size range is a pile.
const PILE: f64 = 0.25;

/// A run is unsure if this share of its objects are.
const UNSURE_SHARE: f64 = 0.6;

/// Trees are too few if they cover under the first share of the canopy, where that is the second share of the ground.
const FEW: (f64, f64) = (0.25, 0.3);

/// Under this cover almost nothing was found. Any rough ground then counts as canopy, since crowns may be grey or bare.
const ALMOST_NOTHING: f64 = 0.02;

/// In metres: what stands higher counts as canopy.
const CANOPY_HEIGHT: f32 = 3.0;

/// Imagery is canopy over a square of this many metres if most of it is in leaf, and if its brightness varies by
/// the last share, as that of a lawn or a crop does not.
const SQUARE_M: f64 = 8.0;
const LEAFY_SHARE: f64 = 0.6;
const ROUGH: f32 = 0.12;

/// A stretch suits imagery if the middle of its values spans this share of the stretch or more, and lies within it.
const LEAST_SPAN: f32 = 0.25;

impl Tally {
    fn share(&self, part: u64) -> f64 {
        if self.count < FEWEST { 0.0 } else { part as f64 / self.count as f64 }
    }

    /// `cover` is the share of the ground that the objects cover. Pixels are read only if something is amiss.
    pub(crate) fn warnings(&self, plan: &Plan, cover: f64) -> Vec<String> {
        let (parameters, mut warnings) = (&plan.parameters, Vec::new());
        let (preset, is_model) =
            (parameters.preset(), matches!(parameters.evidence_source(), Some(Source::Model { .. })));
        let has_light = Band::LIGHT.iter().any(|band| plan.scene.bands().contains(band));
        let remedy = match (preset, is_model, has_light) {
            (Preset::Trees, true, true) => "try --adapt, give a --diameter, or train on a few labels",
            (Preset::Trees, true, false) => {
                "check --height-unit and --min-height, give a --diameter, or train on a few labels"
            }
            (Preset::Trees, false, _) => {
                "use the default model if it reads the scene, give a --diameter, or train on a few labels"
            }
            _ => "check the sizes, or train on more labels",
        };
        let (is_unsure, may_be_few) =
            (is_model && self.share(self.unsure) > UNSURE_SHARE, preset == Preset::Trees && cover < FEW.0);
        // A merge needs no rasters, so that they cannot be read is no failure.
        let sample = if is_unsure || may_be_few { sample(std::slice::from_ref(&plan.scene), false).ok() } else { None };
        let sample = sample.unwrap_or_default();
        let is_own_stretch = matches!(plan.request.objects, crate::Objects::Model(_));
        if is_model && has_light && !is_own_stretch && !is_exposed_as_expected(plan, &sample) {
            warnings.push(
                "the imagery is far darker, brighter or flatter than the parameters expect; estimate them on this scene"
                    .to_owned(),
            );
        }
        let canopy = canopy_share(&sample, cover > ALMOST_NOTHING);
        if may_be_few && canopy > FEW.1 && cover < FEW.0 * canopy {
            warnings.push(format!(
                "about {:.0} % of the ground looks like canopy, but the trees found cover {:.0} %; if it is forest, {remedy}",
                100.0 * canopy,
                100.0 * cover
            ));
        }
        if is_unsure {
            warnings.push(format!(
                "{:.0} % of the {preset} have a score under {}, so the scene may be unlike what the model knows; {remedy}",
                100.0 * self.share(self.unsure),
                SURE_SCORE
            ));
        }
        // In a range so narrow, the sizes were meant to be fixed.
        let is_range = plan.extractor.radii().is_some_and(|(least, most)| most > 1.5 * least);
        for (count, end) in self.at_ends.into_iter().zip(["least", "greatest"]) {
            if is_range && self.share(count) > PILE {
                warnings.push(format!(
                    "{:.0} % of the {preset} have the {end} size of {}, so real ones may lie beyond it; give a wider range",
                    100.0 * self.share(count),
                    parameters.size_range()
                ));
            }
        }
        warnings
    }
}

/// Whether the middle eight tenths of the sample's light fill a fair part of the stretch. Even ground fills none.
fn is_exposed_as_expected(plan: &Plan, sample: &[Patch]) -> bool {
    let (bands, mut values) = (plan.parameters.stretch_bands(), Vec::new());
    for mut patch in sample.iter().cloned() {
        plan.parameters.normalise(&mut patch);
        for band in bands.iter().filter(|&&band| band != Band::Height).filter_map(|&band| patch.band(band)) {
            values.extend(
                band.iter().zip(patch.validity()).step_by(11).filter(|(_, valid)| **valid).map(|(value, _)| *value),
            );
        }
    }
    values.sort_by(f32::total_cmp);
    let (Some(low), Some(high)) = (values.get(values.len() / 10), values.get(values.len() * 9 / 10)) else {
        return true;
    };
    low == high || high.min(1.0) - low.max(0.0) > LEAST_SPAN * (high - low).max(0.5)
}

/// The share of the sample that looks like canopy.
fn canopy_share(sample: &[Patch], needs_leaves: bool) -> f64 {
    let count = |patch: &Patch| {
        let (mut canopy, mut all) = (0, 0);
        let (width, height) = (patch.window().width, patch.window().height);
        let side = patch.pixel().metres.map_or(16, |pixel| (SQUARE_M / pixel) as usize).max(4);
        for (left, top) in
            (0..height).step_by(side).flat_map(|top| (0..width).step_by(side).map(move |left| (left, top)))
        {
            let row = |y: usize| y * width + left..y * width + width.min(left + side);
            let pixels: Vec<_> =
                (top..height.min(top + side)).flat_map(row).filter(|&at| patch.validity()[at]).collect();
            all += pixels.len();
            canopy += match patch.band(Band::Height) {
                Some(heights) => pixels.iter().filter(|&&at| heights[at] > CANOPY_HEIGHT).count(),
                None if is_rough(patch, &pixels) && (!needs_leaves || is_in_leaf(patch, &pixels)) => pixels.len(),
                None => 0,
            };
        }
        (canopy, all)
    };
    let (canopy, all) = sample.par_iter().map(count).reduce(|| (0, 0), |a, b| (a.0 + b.0, a.1 + b.1));
    canopy as f64 / all.max(1) as f64
}

fn is_rough(patch: &Patch, pixels: &[usize]) -> bool {
    let mean = |value: &dyn Fn(usize) -> f32| pixels.iter().map(|&at| value(at)).sum::<f32>() / pixels.len() as f32;
    let light = [Band::Nir, Band::Green, Band::Grey, Band::Red].into_iter().find_map(|role| patch.band(role));
    light.is_some_and(|light| {
        let level = mean(&|at| light[at]);
        mean(&|at| (light[at] - level).powi(2)).sqrt() > ROUGH * level
    })
}

fn is_in_leaf(patch: &Patch, pixels: &[usize]) -> bool {
    let some = pixels.iter().step_by(3);
    LEAFY_SHARE * (some.len() as f64) < some.map(|&at| patch.leafiness(at)).sum::<f64>()
}
