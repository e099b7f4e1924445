//! Training a model on a user's labels.

use rand::SeedableRng;
use stipple_engine::evidence::{self, Example, Sight};
use stipple_engine::{Band, Model, Patch, ShapeKind, SizeRange};

use crate::network::{Features, Input, Network, Spare, small_steps};
use crate::training::{Descent, ExampleSet, Origin, Random, Sampler, Variation};
use crate::{Budget, Card, Error, Learned, Progress, Teacher};

/// The spread of a point label's target, in radii of the smallest object.
const POINT_SPREAD: f32 = 1.1;

/// The same in metres, for the models that read any scene.
pub const POINT_SPREAD_M: f64 = 1.5;

/// What a network is to learn, and how long for.
#[derive(Debug)]
#[non_exhaustive]
pub struct Curriculum<'a> {
    /// The kind, shape and size of the objects.
    pub model: &'a Model,
    /// Its size range, as far as the pixels show it.
    pub sizes: SizeRange,
    /// The bands to read, which every example has. With `from`, they are that model's.
    pub bands: &'a [Band],
    /// When to stop.
    pub budget: Budget,
    /// The seed of all random draws.
    pub seed: u64,
    /// The model to start from.
    pub from: Option<&'a Learned>,
    /// What the caller knows of the training data. The counts are filled in.
    pub card: Card,
    /// The teacher, and normalised ground for it to label once it has learnt from the examples.
    pub teacher: Option<(&'a Teacher, &'a [Patch])>,
}

impl<'a> Curriculum<'a> {
    /// From random weights, with the seed 0.
    pub fn new(model: &'a Model, sizes: SizeRange, bands: &'a [Band], budget: Budget) -> Self {
        Self { model, sizes, bands, budget, seed: 0, from: None, card: Card::default(), teacher: None }
    }
}

impl Learned {
    /// Trains on the threads of the current rayon pool, then fits the parameters on the held-out ground.
    pub fn train(examples: &[Example], curriculum: Curriculum, progress: &dyn Fn(Progress)) -> Result<Self, Error> {
        let Curriculum { model, sizes, bands, budget, seed, from, card, teacher } = curriculum;
        let taught = || examples.iter().flat_map(Example::taught_labels);
        let labels = taught().count();
        let Some(first) = examples.first().filter(|_| labels > 0) else {
            return Err(stipple_engine::Error::Labels("there are no labels to learn from; give some".to_owned()).into());
        };
        let (kind, least_radius) = evidence::smallest_object(model, sizes, &first.patch)?;
        let input = from.map_or(Input::Bands, |from| from.features.input);
        let features =
            Features::new(input, from.filter(|_| input != Input::Colours).map_or(bands, |from| &from.features.bands));
        let mut random = Random::seed_from_u64(seed);
        let (mut network, origin) = match from {
            Some(from) => (from.network.clone(), Origin::Trained(from.pretrained_steps)),
            None => {
                let architecture = features.architecture(small_steps()).expect("these steps fit any bands");
                (Network::random(architecture, &mut random), Origin::Pretrained(0))
            }
        };
        // The built-in models look for the smallest crowns too, whose radius says nothing of a usual one.
        let usual = first.pixel().metres.filter(|_| input != Input::Bands).map(|side| (POINT_SPREAD_M / side) as f32);
        let set =
            ExampleSet { examples, weight: 1.0, pixel_m: None, spread: usual.unwrap_or(POINT_SPREAD * least_radius) };
        let sized = 2 * taught().filter(|label| label.shape(ShapeKind::Ellipse).is_some()).count() > labels;
        let extend = |(teacher, unlabelled): (&Teacher, _)| {
            teacher.extend_labels((set, unlabelled), (model, sizes), (&features.bands, kind, sized), &mut random)
        };
        let model_labelled = teacher.map(extend).transpose()?.unwrap_or_default();
        let sets = [set, ExampleSet { examples: &model_labelled, ..set }];
        let sampler =
            Sampler::new(&sets[..1 + usize::from(!model_labelled.is_empty())], &features.bands, kind, Variation::Mild);
        let steps = Descent { budget, origin, progress }.on_views(&mut network, &features, &sampler, &mut random);
        network.round_or_refuse()?;

        let spare = Spare::default();
        let sight = Sight {
            evidence: &|patch| network.evidence(&features, patch, patch.window(), &spare),
            bands: &features.bands,
            reach: network.architecture.reach(),
            sized,
        };
        let (parameters, held_out) = match input {
            Input::Bands => evidence::calibrate(model, sizes, &sight, examples)?,
            _ => {
                let coarsest = from.and_then(|from| from.parameters.evidence_coarsest_pixel_m());
                evidence::calibrate_alone(model, (sizes, coarsest), &sight, examples)?
            }
        };
        let card = Card { labels, steps, seed: seed.to_string(), held_out, ..card };
        let (pretrained_steps, base) = from.map_or((0, None), |from| (from.pretrained_steps, from.base.clone()));
        Ok(Self { pretrained_steps, base, ..Self::new(network, parameters, card) })
    }
}
