//! A trained network with the parameters that go with it.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rand::SeedableRng;
use stipple_engine::evidence::{self, Evidence, Example, Sight};
use stipple_engine::{Band, Model, Parameters, Patch, ShapeKind, SizeRange, Window};

use crate::network::{Features, Network, REACH, Spare};
use crate::training::{Course, Random};
use crate::{Budget, Card, Error, Progress};

/// A name keeps its weights for good, since parameters files refer to it.
const BUILT_IN: [(&str, &[u8]); 2] = [
    ("urban-trees", include_bytes!("../models/urban-trees.model")),
    ("forest-rgb", include_bytes!("../models/forest-rgb.model")),
];

/// The spread of a point label's target, in radii of the smallest object.
const POINT_SPREAD: f32 = 1.1;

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
}

impl<'a> Curriculum<'a> {
    /// From random weights, with the seed 0.
    pub fn new(model: &'a Model, sizes: SizeRange, bands: &'a [Band], budget: Budget) -> Self {
        Self { model, sizes, bands, budget, seed: 0, from: None, card: Card::default() }
    }
}

/// A trained model. Any number of threads may use it at once.
#[derive(Debug)]
pub struct Learned {
    pub(crate) network: Network,
    pub(crate) parameters: Parameters,
    pub(crate) card: Card,
    features: Features,
    spare: Spare,
}

impl Learned {
    pub(crate) fn new(network: Network, parameters: Parameters, card: Card) -> Self {
        Self {
            features: Features::new(parameters.evidence_bands()),
            network,
            parameters,
            card,
            spare: Spare::default(),
        }
    }

    /// The names of the built-in models.
    pub fn built_in() -> impl Iterator<Item = &'static str> {
        BUILT_IN.into_iter().map(|(name, _)| name)
    }

    /// The model in `weights`, as [`Self::to_base64`] writes them, or else the built-in one of this name.
    pub fn open(name: &str, weights: Option<&str>) -> Result<Self, Error> {
        match (weights, BUILT_IN.iter().find(|(known, _)| *known == name)) {
            (Some(weights), _) => {
                let text: Vec<u8> = weights.bytes().filter(|byte| !byte.is_ascii_whitespace()).collect();
                let damaged = |_| {
                    Error::File(format!("the `weights` of the model {name} are damaged; estimate the parameters again"))
                };
                Self::from_bytes(name, &STANDARD.decode(text).map_err(damaged)?)
            }
            (None, Some((_, bytes))) => Self::from_bytes(name, bytes),
            (None, None) => Err(Error::File(format!(
                "there is no model `{name}`; give a file that `stipple train` wrote, or one of: {}",
                Self::built_in().collect::<Vec<_>>().join(", ")
            ))),
        }
    }

    /// The model file as text, to travel in parameters.
    pub fn to_base64(&self) -> String {
        STANDARD.encode(self.to_bytes())
    }

    /// Its parameters, which a scene has yet to complete.
    pub fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    /// What it was trained on.
    pub fn card(&self) -> &Card {
        &self.card
    }

    /// Fails if `parameters` that name this model have been edited so that it cannot serve them.
    pub fn check(&self, parameters: &Parameters) -> Result<(), Error> {
        if parameters.evidence_bands() != self.features.bands {
            return Err(Error::File("`reads` is not what the model reads; estimate the parameters again".to_owned()));
        }
        Ok(())
    }

    /// The evidence in a window of a normalised patch.
    pub fn evidence(&self, patch: &Patch, wanted: Window) -> Evidence {
        self.network.evidence(&self.features, patch, wanted, &self.spare)
    }

    /// Trains on the threads of the current rayon pool, then fits the parameters on the held-out ground.
    pub fn train(examples: &[Example], curriculum: Curriculum, progress: &dyn Fn(Progress)) -> Result<Self, Error> {
        let Curriculum { model, sizes, bands, budget, seed, from, card } = curriculum;
        let taught = || examples.iter().flat_map(Example::taught_labels);
        let labels = taught().count();
        let Some(first) = examples.first().filter(|_| labels > 0) else {
            return Err(stipple_engine::Error::Labels("there are no labels to learn from; give some".to_owned()).into());
        };
        let (kind, least_radius) = evidence::smallest_object(model, sizes, &first.patch)?;
        let features = Features::new(from.map_or(bands, |from| &from.features.bands));
        let mut random = Random::seed_from_u64(seed);
        let mut network =
            from.map_or_else(|| Network::random(features.count(), &mut random), |from| from.network.clone());
        let spread = POINT_SPREAD * least_radius;
        let steps = Course { examples, features: &features, kind, spread, budget, adapts: from.is_some() }.teach(
            &mut network,
            &mut random,
            progress,
        );
        network.round();
        if !network.is_finite() {
            return Err(Error::File(
                "training diverged; check the rasters for untagged nodata, or try another --seed".to_owned(),
            ));
        }

        let spare = Spare::default();
        let sight = Sight {
            evidence: &|patch| network.evidence(&features, patch, patch.window(), &spare),
            bands: &features.bands,
            reach: REACH,
            sized: 2 * taught().filter(|label| label.shape(ShapeKind::Ellipse).is_some()).count() > labels,
        };
        let (parameters, held_out) = evidence::calibrate(model, sizes, &sight, examples)?;
        Ok(Self::new(network, parameters, Card { labels, steps, seed: seed.to_string(), held_out, ..card }))
    }
}

/// One line on what it is and was trained on.
impl std::fmt::Display for Learned {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Card { labels, rasters, credit, from, .. } = &self.card;
        let bands: Vec<_> = self.features.bands.iter().map(Band::to_string).collect();
        let (preset, sizes) = (self.parameters.preset(), self.parameters.size_range());
        write!(f, "{preset} of {sizes} in {}", bands.join(", "))?;
        self.parameters.evidence_pixel_m().map_or(Ok(()), |side| write!(f, " at {side} m"))?;
        write!(f, ", trained on {labels} labels in {rasters} raster{}", if *rasters == 1 { "" } else { "s" })?;
        from.iter().try_for_each(|from| write!(f, " from {from}"))?;
        credit.iter().try_for_each(|credit| write!(f, " ({credit})"))
    }
}
