//! How the built-in models are trained. Only the program that rebuilds them uses this, and it may change.

use rand::SeedableRng;
use stipple_engine::evidence::{self, Example, Sight};
use stipple_engine::{Band, Model, ShapeKind, SizeRange};

pub use crate::curriculum::POINT_SPREAD_M;
use crate::network::{Features, Input, Network, Spare, wide_steps};
use crate::teacher::head_steps;
pub use crate::training::ExampleSet;
use crate::training::{Descent, Origin, Random, Sampler, Variation};
use crate::{Budget, Card, Error, Learned, Progress, Teacher, resnet};

/// Fine imagery is scaled by up to this log, since crowns differ far more than the labelled sites show.
/// Coarse imagery has few labels of size, and is scaled less.
const SCALINGS: (f32, f32) = (0.7, 0.2);

/// The views of the examples that the teacher's head is trained on.
const TEACHER_VIEWS: usize = 2200;

#[derive(Debug, Clone, Copy)]
pub enum Recipe<'a> {
    Heights,
    CoarseImagery,
    /// With the safetensors file of ResNet-18.
    FineImagery(&'a [u8]),
    TeacherHead(&'a Teacher),
}

impl Recipe<'_> {
    /// The diameters that the model looks for, and the largest pixel that it reads, in metres.
    fn limits(self) -> Result<(SizeRange, Option<f64>), Error> {
        Ok(match self {
            Self::Heights => ("1.5..30m".parse()?, Some(2.0)),
            Self::CoarseImagery => ("1.8..30m".parse()?, Some(1.2)),
            Self::FineImagery(_) | Self::TeacherHead(_) => ("1..30m".parse()?, Some(1.0)),
        })
    }

    /// Trains on `sets`, or steadies a model of this recipe if one is given. Then fits the parameters on `held_out`,
    /// whose pixels become the model's.
    pub fn train(
        self,
        (sets, held_out): (&[ExampleSet], &[Example]),
        (from, steps): (Option<&[u8]>, u64),
        card: Card,
        progress: &dyn Fn(Progress),
    ) -> Result<Learned, Error> {
        let from = from.map(|bytes| Learned::read("to start from", bytes)).transpose()?;
        let mut random = Random::seed_from_u64(from.as_ref().map_or(0, |from| from.card.steps));
        let (input, bands, variation) = match self {
            Self::Heights => (Input::Heights, &[Band::Height][..], Variation::Heights),
            Self::CoarseImagery => {
                (Input::Colours, &Band::LIGHT[..], Variation::Imagery { scaling: SCALINGS.1, strength: 0.7 })
            }
            Self::FineImagery(_) => {
                (Input::Colours, &Band::LIGHT[..], Variation::Imagery { scaling: SCALINGS.0, strength: 1.0 })
            }
            Self::TeacherHead(_) => {
                (Input::Tokens, &Band::LIGHT[..], Variation::Imagery { scaling: SCALINGS.0, strength: 0.7 })
            }
        };
        let (features, sampler) =
            (Features::new(input, bands), Sampler::new(sets, bands, ShapeKind::Ellipse, variation));
        let mut fresh =
            |steps| Network::random(features.architecture(steps).expect("these steps fit together"), &mut random);
        let (mut network, pretrained) = match self {
            Self::Heights | Self::CoarseImagery => (fresh(wide_steps()), 0),
            Self::TeacherHead(_) => (fresh(head_steps()), 0),
            Self::FineImagery(weights) => {
                (resnet::pretrained(weights, &features, &mut random)?, resnet::PRETRAINED_STEPS)
            }
        };
        let before = from.as_ref().map_or(0, |from| from.card.steps);
        let origin = if from.is_some() { Origin::Unsteady(pretrained) } else { Origin::Pretrained(pretrained) };
        network = from.map_or(network, |from| from.network);
        let descent = Descent { budget: Budget::Steps(steps), origin, progress };
        match self {
            _ if steps == 0 => 0,
            Self::TeacherHead(teacher) => {
                teacher.train(&mut network, (&sampler, TEACHER_VIEWS), descent, &mut random)?
            }
            _ => descent.on_views(&mut network, &features, &sampler, &mut random),
        };
        network.round_or_refuse()?;

        let spare = Spare::default();
        let sight = Sight {
            evidence: &|patch| match self {
                Self::TeacherHead(teacher) => {
                    teacher.evidence(&network, patch).expect("the transformer has run before")
                }
                _ => network.evidence(&features, patch, patch.window(), &spare),
            },
            bands: &bands[..bands.len().min(3)],
            reach: network.architecture.reach(),
            sized: true,
        };
        let (mut model, limits) = (Model::default(), self.limits()?);
        model.diameter = Some(limits.0);
        let (parameters, held_out) = evidence::calibrate_alone(&model, limits, &sight, held_out)?;
        let labels = sets.iter().flat_map(|set| set.examples).flat_map(Example::taught_labels).count();
        let card = Card { labels, steps: before + steps, seed: "0".to_owned(), held_out, ..card };
        Ok(Learned { pretrained_steps: pretrained, ..Learned::new(network, parameters, card) })
    }
}
