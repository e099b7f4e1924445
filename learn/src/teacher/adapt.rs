//! Labelling a sample with the teacher, and tuning a small network on those labels.

use rand::SeedableRng;
use rayon::prelude::*;
use stipple_engine::evidence::{self, Evidence, Example, Sight, WindowSites};
use stipple_engine::{Band, Estimator, Label, Parameters, Patch, ShapeKind};

use super::Teacher;
use super::tokens::CELL;
use crate::network::{Input, Network, Spare};
use crate::resample::{add_view, blank};
use crate::training::{Descent, ExampleSet, Origin, Random, Sampler, Variation};
use crate::{Budget, Card, Detector, Error, Learned};

/// The scales, mirrors included, at which the teacher sees a sample, as far as its budget goes.
const VIEWS: [(f64, f64); 5] = [(1.0, 1.0), (-0.8, -0.8), (-1.2, 1.2), (0.9, -0.9), (-1.0, 1.0)];

/// The budget: the cells of all views together, each of which costs about a millisecond of one core.
const MOST_CELLS: f64 = 52_000.0;

/// For a model with larger pixels than this, in metres, the sample is enlarged for the teacher.
const COARSEST_PIXEL: f64 = 0.3;

/// How much the teacher counts in the labels, beside the small network itself.
const TEACHER_SHARE: f32 = 0.6;

/// The small network is tuned for so many steps, on views that differ little from the sample.
const STEPS: u64 = 250;
pub(super) const GENTLE: Variation = Variation::Imagery { scaling: 0.15, strength: 0.25 };

/// Fewer labels than this teach nothing.
const FEWEST_LABELS: usize = 5;

/// The parameters, fitted to the evidence over each normalised patch.
fn fitted(parameters: &Parameters, sample: &[Patch], maps: &[Evidence]) -> Result<Parameters, Error> {
    let windows = sample.iter().zip(maps).map(|(patch, map)| WindowSites::of_evidence(parameters, patch.clone(), map));
    let (windows, usual) = (windows.collect::<Result<Vec<_>, _>>()?, parameters.size_range().middle());
    Ok(evidence::estimate_from_sites(parameters, &windows, usual, Estimator::Sem)?.parameters)
}

impl Teacher {
    /// The mean evidence of a `head` over a normalised patch, in some views that are each enlarged by `zoom`.
    pub(super) fn mean_evidence(
        &self,
        head: &Network,
        patch: &Patch,
        zoom: f64,
        views: usize,
    ) -> Result<Evidence, Error> {
        let mut mean = blank(patch.window());
        for (maps, (across, down)) in VIEWS.into_iter().take(views).enumerate() {
            add_view((&mut mean, maps as f32), patch, (zoom * across, zoom * down), |view| self.evidence(head, view))?;
        }
        Ok(mean)
    }

    /// As many patches, and then as many views of them, as the budget allows at this zoom.
    pub(super) fn affordable(sample: &[Patch], zoom: f64) -> (&[Patch], usize) {
        let cells = |patch: &Patch| patch.valid_pixels() as f64 * (zoom / CELL as f64).powi(2);
        let spent = sample.iter().scan(0.0, |spent, patch| Some(std::mem::replace(spent, *spent + cells(patch))));
        let sample = &sample[..spent.take_while(|&spent| spent < MOST_CELLS).count()];
        (sample, ((MOST_CELLS / sample.iter().map(cells).sum::<f64>()) as usize).clamp(1, VIEWS.len()))
    }

    /// The trees of a normalised patch with the pixels of the built-in head.
    #[doc(hidden)]
    pub fn label(&self, patch: &Patch) -> Result<Vec<Label>, Error> {
        let head = Self::built_in_head()?;
        let map = [self.mean_evidence(&head.network, patch, 1.0, 3)?];
        let fitted = fitted(&head.parameters, std::slice::from_ref(patch), &map)?;
        Ok(fitted.objects_in(patch, &map[0])?.iter().map(|object| Label::of_shape(&object.shape)).collect())
    }

    /// Labels the trees of a normalised `sample`, and tunes the model of `parameters` on them. Returns parameters that
    /// carry the new weights, with the number of labels; `None` if the sample has too few trees to learn from.
    pub fn adapt(
        &self,
        parameters: &Parameters,
        sample: &[Patch],
        seed: u64,
    ) -> Result<Option<(Parameters, usize)>, Error> {
        let detector = Detector::of(parameters)?.filter(|detector| detector.model.features.input == Input::Colours);
        let (detector, head) = (detector.ok_or_else(Self::unsuited)?, Self::built_in_head()?);
        let zoom = (detector.model.parameters.evidence_pixel_m().unwrap_or_default() / COARSEST_PIXEL).max(1.0);
        let (sample, views) = Self::affordable(sample, zoom);
        let map = |patch: &Patch| {
            let mut map = detector.evidence(patch, patch.window());
            add_view((&mut map, 1.0), patch, (-1.0, -1.0), |view| {
                Ok::<_, Error>(detector.evidence(view, view.window()))
            })?;
            map.mix_in(&self.mean_evidence(&head.network, patch, zoom, views)?, (1.0, 1.0), |_, _| TEACHER_SHARE);
            Ok(map)
        };
        let maps = sample.par_iter().map(map).collect::<Result<Vec<_>, Error>>()?;
        let fitted = fitted(parameters, sample, &maps)?;
        let example = |(patch, map): (&Patch, &Evidence)| {
            let labels = fitted.objects_in(patch, map)?.iter().map(|object| Label::of_shape(&object.shape)).collect();
            Ok(Example::whole(patch.clone(), labels, false))
        };
        let examples = sample.iter().zip(&maps).map(example).collect::<Result<Vec<_>, Error>>()?;
        let labels = examples.iter().flat_map(Example::taught_labels).count();
        if labels < FEWEST_LABELS {
            return Ok(None);
        }
        let tuned = detector.model.tuned(&examples, &fitted, seed)?;
        Ok(Some((fitted.with_weights(tuned.to_base64(), &tuned.parameters), labels)))
    }

    fn unsuited() -> Error {
        stipple_engine::Error::Combination(
            "--adapt tunes the built-in models for trees in imagery; leave it out, or give a few labels to \
             `stipple train --adapt`"
                .to_owned(),
        )
        .into()
    }

    /// Fails unless [`Self::adapt`] can tune the model of these parameters.
    pub fn check(parameters: Option<&Parameters>) -> Result<(), Error> {
        let detector = parameters.map(Detector::of).transpose()?.flatten();
        detector.filter(|detector| detector.model.features.input == Input::Colours).map(drop).ok_or_else(Self::unsuited)
    }
}

impl Learned {
    /// Tuned on model-labelled examples, with the threshold that finds as many objects as they have.
    fn tuned(&self, examples: &[Example], parameters: &Parameters, seed: u64) -> Result<Self, Error> {
        let (mut network, mut random) = (self.network.clone(), Random::seed_from_u64(seed));
        let set = ExampleSet { examples, weight: 1.0, pixel_m: None, spread: 1.0 };
        let sampler = Sampler::new(&[set], &Band::LIGHT, ShapeKind::Ellipse, GENTLE);
        let origin = Origin::Trained(self.pretrained_steps);
        Descent { budget: Budget::Steps(STEPS), origin, progress: &|_| {} }.on_views(
            &mut network,
            &self.features,
            &sampler,
            &mut random,
        );
        network.round_or_refuse()?;
        let spare = Spare::default();
        let sight = Sight {
            evidence: &|patch| network.evidence(&self.features, patch, patch.window(), &spare),
            bands: parameters.evidence_bands(),
            reach: network.architecture.reach(),
            sized: true,
        };
        let judged: Vec<_> =
            examples.iter().map(|own| Example::whole(own.patch.clone(), own.labels.clone(), true)).collect();
        let (scored, held_out) =
            evidence::calibrate_alone(&parameters.model(), (parameters.size_range(), None), &sight, &judged)?;
        let card = Card { held_out, ..self.card.clone() };
        Ok(Self {
            pretrained_steps: self.pretrained_steps,
            base: self.base.clone(),
            ..Self::new(network, scored, card)
        })
    }
}
