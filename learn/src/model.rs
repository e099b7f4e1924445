//! A trained network with the parameters that go with it.

use std::sync::{Arc, OnceLock};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use stipple_engine::evidence::Evidence;
use stipple_engine::{Band, Parameters, Patch, Window};

use crate::network::{Features, Input, IntegerNetwork, Network, Spare};
use crate::{Card, Error};

/// A name keeps its weights for good, since parameters files refer to it.
const BUILT_IN: [(&str, &[u8]); 5] = [
    ("urban-trees", include_bytes!("../models/urban-trees.model")),
    ("forest-rgb", include_bytes!("../models/forest-rgb.model")),
    (Learned::HEIGHTS, include_bytes!("../models/heights-1.model")),
    (Learned::FINE_IMAGERY, include_bytes!("../models/fine-imagery-1.model")),
    (Learned::COARSE_IMAGERY, include_bytes!("../models/coarse-imagery-1.model")),
];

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
    pub(crate) integers: OnceLock<IntegerNetwork>,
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
            integers: OnceLock::new(),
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

    /// The same. A built-in model is decoded once, however often it is asked for.
    pub(crate) fn shared(name: &str, weights: Option<&str>) -> Result<Arc<Self>, Error> {
        static OPENED: [OnceLock<Arc<Learned>>; BUILT_IN.len()] = [const { OnceLock::new() }; BUILT_IN.len()];
        let Some(rank) = Self::built_in().position(|known| known == name).filter(|_| weights.is_none()) else {
            return Self::open(name, weights).map(Arc::new);
        };
        if let Some(learned) = OPENED[rank].get() {
            return Ok(learned.clone());
        }
        let learned = Arc::new(Self::open(name, None)?);
        Ok(OPENED[rank].get_or_init(|| learned).clone())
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
        match self.features.input {
            // Stored parameters keep their objects, and such models have always been run in floats.
            Input::Bands | Input::Tokens => self.network.evidence(&self.features, patch, wanted, &self.spare),
            Input::Colours | Input::Heights => {
                self.integers.get_or_init(|| IntegerNetwork::new(&self.network)).evidence(&self.features, patch, wanted)
            }
        }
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
