//! The pixel at which the default model reads imagery, estimated from the crowns that it finds.

use rayon::prelude::*;
use stipple_engine::evidence::{Source, estimate_with_model};
use stipple_engine::{Model, Object, Parameters};
use stipple_gis::{Inputs, Scene};
use stipple_learn::{Detector, Learned};

use crate::estimation::Start;
use crate::sample::sample;
use crate::{Error, default_model};

/// The crowns are measured at most so many times, and no more once the pixel moves by less than this log.
const ROUNDS: usize = 4;
const SETTLED: f64 = 0.07;

/// The model's own usual crown counts as much as crowns whose scores add up to this.
const PRIOR_SCORE: f64 = 1.5;

/// A network bears crowns that differ from its own by this log. In a closed canopy its sizes partly follow the pixel,
/// so to chase a smaller difference would only feed on itself.
const BORNE: f64 = 0.2;

/// The geometric mean of the diameters in metres, each weighed by its score, drawn toward the model's `own`.
fn usual_crown(objects: &[Object], pixel_m: f64, own: f64) -> f64 {
    let (mut sum, mut weight) = (0.0, PRIOR_SCORE);
    for object in objects {
        sum += f64::from(object.score()) * (2.0 * f64::from(object.shape.radius()) * pixel_m / own).ln();
        weight += f64::from(object.score());
    }
    let excess = sum / weight;
    own * (excess - excess.clamp(-BORNE, BORNE)).exp()
}

/// The objects in a sample of the scenes.
fn sampled_objects(parameters: &Parameters, scenes: &[Scene]) -> Result<Vec<Object>, Error> {
    let sample = sample(scenes, false)?;
    let stretched = estimate_with_model(parameters, &sample)?.parameters;
    let Some(detector) = Detector::of(&stretched)? else { return Ok(Vec::new()) };
    let found = sample.into_par_iter().map(|mut patch| {
        stretched.normalise(&mut patch);
        stretched.objects_in(&patch, &detector.evidence(&patch, patch.window()))
    });
    Ok(found.collect::<Result<Vec<_>, _>>()?.concat())
}

impl Start {
    /// A network splits crowns far wider than those that it knows best, and misses those far narrower. So unless a
    /// size was given, the crowns are measured and the pixel is moved to suit them, until the two agree.
    pub(crate) fn at_fitted_scale(
        self,
        model: &Model,
        inputs: &[Inputs],
        on_grid: impl Fn(&Self) -> Result<Vec<Scene>, Error>,
    ) -> Result<Self, Error> {
        // The model for coarse imagery has seen too few outlines to measure them.
        let measures = Source::Model { name: Learned::FINE_IMAGERY, weights: None };
        let mut parameters = match self {
            Self::Known(parameters) if !model.has_size() && parameters.evidence_source() == Some(measures) => {
                parameters
            }
            other => return Ok(other),
        };
        let (pixel, own) =
            (|of: &Parameters| of.evidence_pixel_m().unwrap_or(1.0), Learned::open(Learned::FINE_IMAGERY, None)?);
        for _ in 0..ROUNDS {
            let objects = sampled_objects(&parameters, &on_grid(&Self::Known(parameters.clone()))?)?;
            let usual = usual_crown(&objects, pixel(&parameters), own.parameters().size_range().middle());
            match default_model::choose(model, inputs, Some(usual), &mut Vec::new())? {
                Some((_, moved)) if (pixel(&moved) / pixel(&parameters)).ln().abs() > SETTLED => parameters = moved,
                _ => break,
            }
        }
        Ok(Self::Known(parameters))
    }
}

#[cfg(test)]
mod tests {
    use stipple_engine::Shape;

    use super::*;

    #[test]
    fn only_many_crowns_far_from_the_models_own_move_the_usual_one() {
        let usual = |count: usize, radius: f32| {
            usual_crown(&vec![Object::new(Shape::disc(0.0, 0.0, radius), -1.0); count], 0.5, 5.0)
        };
        assert_eq!([usual(0, 20.0), usual(100, 5.5)], [5.0, 5.0]);
        assert!(usual(1, 20.0) < 8.0 && (15.0..20.0).contains(&usual(100, 20.0)) && usual(100, 2.0) < 3.0);
    }
}
