//! A trained network with the parameters that go with it.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rand::SeedableRng;
use stipple_engine::evidence::{self, Evidence, Example, Sight};
use stipple_engine::{Band, Model, Parameters, Patch, ShapeKind, SizeRange, Window};

use crate::network::{Features, Input, Network, Spare, small_steps};
use crate::training::{Descent, ExampleSet, Origin, Random, Sampler, Variation};
use crate::{Budget, Card, Error, Progress, Teacher};

/// A name keeps its weights for good, since parameters files refer to it.
const BUILT_IN: [(&str, &[u8]); 5] = [
    ("urban-trees", include_bytes!("../models/urban-trees.model")),
    ("forest-rgb", include_bytes!("../models/forest-rgb.model")),
    (Learned::HEIGHTS, include_bytes!("../models/heights-1.model")),
    (Learned::FINE_IMAGERY, include_bytes!("../models/fine-imagery-1.model")),
    (Learned::COARSE_IMAGERY, include_bytes!("../models/coarse-imagery-1.model")),
];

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

/// A trained model. Any number of threads may use it at once.
#[derive(Debug)]
pub struct Learned {
    pub(crate) network: Network,
    pub(crate) parameters: Parameters,
    pub(crate) card: Card,
    /// So many first steps came from another network, and stay as they are when the model is tuned.
    pub(crate) pretrained_steps: usize,
    /// The built-in model that has the weights of those steps.
    pub(crate) base: Option<String>,
    pub(crate) features: Features,
    pub(crate) spare: Spare,
}

impl Learned {
    /// The name of the default model for trees in heights.
    pub const HEIGHTS: &str = "heights-1";
    /// The name of the default model for trees in imagery with pixels of less than about half a metre.
    pub const FINE_IMAGERY: &str = "fine-imagery-1";
    /// The name of the default model for trees in coarser imagery.
    pub const COARSE_IMAGERY: &str = "coarse-imagery-1";

    pub(crate) fn new(network: Network, parameters: Parameters, card: Card) -> Self {
        Self {
            features: Features::new(network.architecture.input, parameters.evidence_bands()),
            pretrained_steps: 0,
            base: None,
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
            (None, Some((_, bytes))) => {
                let learned = Self::from_bytes(name, bytes)?;
                Ok(Self { base: (learned.pretrained_steps > 0).then(|| name.to_owned()), ..learned })
            }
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
        let reads = parameters.evidence_bands();
        let is_light = !reads.is_empty() && reads.iter().all(|band| Band::LIGHT.contains(band));
        if reads != self.features.bands && !(is_light && self.features.input == Input::Colours) {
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
