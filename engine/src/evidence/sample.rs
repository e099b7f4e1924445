//! What a network that is heard alone finds in the sample, and what is estimated from that.

use rayon::prelude::*;

use super::{Evidence, Witness, stretch};
use crate::estimate::{quantile, rows_among};
use crate::model::rounded;
use crate::{Band, Error, Estimate, Extractor, Object, Parameters, Patch};

/// The threshold is sought among the objects above this share of the model's own, and never goes under the second.
const LOWEST: (f64, f64) = (0.3, 0.6);

/// The model's own threshold counts as much as this many objects that pass it.
const PRIOR_OBJECTS: f64 = 5.0;

/// Rows are at least this share of a usual crown apart, and this many input pixels: tops keep to the middle of large
/// pixels, whose own rows are no plantation.
const CLOSEST_ROWS: (f32, f32) = (0.6, 1.5);

/// Imagery is noise alone if pixels this many of the input's apart correlate by the first figure, and shows something
/// from the second. Between them the threshold falls from certainty.
const LAG: f64 = 1.5;
const CORRELATIONS: (f64, f64) = (0.04, 0.1);
const CERTAIN: f64 = 0.999;

impl Parameters {
    /// Whether a network is heard alone, with no contrast.
    pub fn is_evidence_alone(&self) -> bool {
        self.evidence().is_some_and(|evidence| evidence.alone)
    }

    /// Stretches a patch as extraction does before a network sees it.
    pub fn normalise(&self, patch: &mut Patch) {
        self.evidence().into_iter().for_each(|evidence| stretch::apply(patch, (evidence.low, evidence.high)));
    }

    /// The objects that some evidence shows in a normalised patch.
    pub fn objects_in(&self, patch: &Patch, evidence: &Evidence) -> Result<Vec<Object>, Error> {
        let unstretched = self.with_evidence(|evidence| (evidence.low, evidence.high) = (0.0, 1.0));
        let (extractor, witness) =
            (Extractor::new(&unstretched, patch.pixel)?, Witness::Network(&|_, _| evidence.clone()));
        Ok(extractor.extract_with(patch.clone(), witness, patch.window, 0)?.objects)
    }
}

/// The F1 that these chances, best first, promise at their best threshold, if they are true.
fn expected_f1(chances: &[f64]) -> f64 {
    let (all, mut right) = (chances.iter().sum::<f64>(), 0.0);
    let at = |(found, chance): (u32, &f64)| {
        right += chance;
        2.0 * right / (all + f64::from(found))
    };
    (1..).zip(chances).map(at).fold(0.0, f64::max)
}

/// The greatest correlation, in any band of light, between pixels a little apart along a row; 1 without light.
fn correlation(sample: &[Patch]) -> f64 {
    let of_band = |role: Band| {
        let (mut count, mut sum, mut square, mut difference) = (0.0, 0.0, 0.0, 0.0);
        for patch in sample {
            let (values, lag) = (patch.band(role)?, (LAG / patch.pixel.input_pixels).ceil() as usize);
            for at in (lag..values.len()).filter(|&at| patch.valid[at] && patch.valid[at - lag]) {
                let (value, before) = (f64::from(values[at]), f64::from(values[at - lag]));
                (count, sum, square) = (count + 1.0, sum + value, square + value * value);
                difference += (value - before).powi(2);
            }
        }
        let spread = square - sum * sum / count;
        (spread > 0.0).then(|| 1.0 - 0.5 * difference / spread)
    };
    Band::LIGHT.into_iter().filter_map(of_band).reduce(f64::max).unwrap_or(1.0)
}

/// Fits the threshold of `parameters` to the evidence over each normalised patch of the sample, and looks for rows.
///
/// A network is less sure on ground unlike its own. F1 is greatest at a threshold of half its own value
/// (Lipton et al. 2014), so the threshold falls with the F1 that the chances themselves promise.
pub fn estimate_from_evidence(parameters: &Parameters, sample: &[Patch], maps: &[Evidence]) -> Result<Estimate, Error> {
    let own = parameters.evidence().map_or(0.5, |evidence| evidence.least_chance);
    let lenient = parameters.with_evidence(|evidence| evidence.least_chance = LOWEST.0 * own);
    let found = sample.par_iter().zip(maps).map(|(patch, map)| lenient.objects_in(patch, map));
    let mut found = found.collect::<Result<Vec<_>, _>>()?;
    let mut chances: Vec<_> = found.iter().flatten().map(|object| f64::from(object.score())).collect();
    chances.sort_by(|a, b| b.total_cmp(a));
    let (promised, passing) = (expected_f1(&chances), chances.partition_point(|&chance| chance > own) as f64);
    let best = (0.5 * promised).clamp(LOWEST.1 * own, own);
    let threshold = own + (best - own) * passing / (passing + PRIOR_OBJECTS);
    let noise = ((CORRELATIONS.1 - correlation(sample)) / (CORRELATIONS.1 - CORRELATIONS.0)).clamp(0.0, 1.0);
    let threshold = rounded(threshold + noise * (CERTAIN - threshold));

    found.iter_mut().for_each(|objects| objects.retain(|object| f64::from(object.score()) > threshold));
    let mut diameters: Vec<_> = found.iter().flatten().map(|object| 2.0 * object.shape.radius()).collect();
    let fitted = parameters.with_evidence(|evidence| evidence.least_chance = threshold);
    let Some(mut compact) = fitted.compact().cloned() else {
        return Ok(Estimate::told(fitted, String::new(), false));
    };
    let least = sample.first().map_or(0.0, |patch| CLOSEST_ROWS.1 / patch.pixel.input_pixels as f32);
    let closest = quantile(&mut diameters, 0.5).map(|usual| least.max(CLOSEST_ROWS.0 * usual));
    compact.rows = closest.and_then(|closest| rows_among(sample, &found, closest));
    let trace = format!(
        "the sample holds {} objects; their chances promise an F1 of {promised:.2}, \
         which sets the threshold at {threshold}; the model's own is {own}\n",
        diameters.len()
    );
    Ok(Estimate::told(Parameters::of_compact(compact), trace, !diameters.is_empty()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sure_chances_promise_all_and_even_ones_two_thirds() {
        assert_eq!(expected_f1(&[1.0; 8]), 1.0);
        assert!((expected_f1(&[0.5; 8]) - 2.0 / 3.0).abs() < 1e-9);
        assert_eq!(expected_f1(&[]), 0.0);
    }
}
