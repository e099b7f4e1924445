//! The model file. docs/formats.md describes it.

use half::f16;
use serde::{Deserialize, Serialize};
use stipple_engine::Parameters;
use stipple_engine::evidence::Scorecard;
use xxhash_rust::xxh3::xxh3_64;

use crate::network::{Features, Network};
use crate::{Error, Learned};

const MAGIC: &[u8; 8] = b"STIPNET\n";
const VERSION: u32 = 1;

/// In bytes: ten times what a model needs.
pub const LARGEST_FILE: u64 = 4 << 20;

/// What a model was trained on.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Card {
    /// Whose imagery and labels they are.
    pub credit: Option<String>,
    /// The number of rasters, and the names of the first few.
    pub rasters: usize,
    /// See `rasters`.
    pub first_rasters: Vec<String>,
    /// The labels that it was taught.
    pub labels: usize,
    /// The steps of training.
    pub steps: u64,
    /// The seed, as text since TOML has no number for all of them.
    pub seed: String,
    /// The model that it started from.
    pub from: Option<String>,
    /// Its score on the labels that it was not taught.
    pub held_out: Scorecard,
}

#[derive(Serialize, Deserialize)]
struct Header {
    parameters: String,
    training: Card,
}

impl Network {
    /// Rounds the weights to those that a file can hold.
    pub(crate) fn round(&mut self) {
        self.blocks_mut().flat_map(|block| &mut block.0).for_each(|weight| *weight = f16::from_f32(*weight).to_f32());
    }
}

impl Learned {
    /// The model file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let header = Header { parameters: self.parameters.to_toml(), training: self.card.clone() };
        let header = toml::to_string(&header).expect("a header holds only tables, words and small numbers");
        let mut bytes =
            [MAGIC.as_slice(), &VERSION.to_le_bytes(), &(header.len() as u32).to_le_bytes(), header.as_bytes()]
                .concat();
        bytes.extend(
            self.network.blocks().flat_map(|block| block.0).flat_map(|weight| f16::from_f32(weight).to_le_bytes()),
        );
        bytes.extend(xxh3_64(&bytes).to_le_bytes());
        bytes
    }

    /// Reads and checks a model file. Messages call it `name`.
    pub fn from_bytes(name: &str, bytes: &[u8]) -> Result<Self, Error> {
        let damaged = |cause: &str| {
            Error::File(format!("the model {name} is damaged: {cause}; copy it again, or train it again"))
        };
        let Some(rest) = bytes.strip_prefix(MAGIC) else {
            return Err(Error::File(format!("{name} is not a model file; give one that `stipple train` wrote")));
        };
        let cut = || damaged("it is cut short");
        let (version, rest) = rest.split_first_chunk().ok_or_else(cut)?;
        let version = u32::from_le_bytes(*version);
        if version != VERSION {
            return Err(Error::File(format!(
                "the model {name} has version {version}, and this release reads version {VERSION}; upgrade Stipple"
            )));
        }
        let (length, rest) = rest.split_first_chunk().ok_or_else(cut)?;
        let (rest, checksum) = rest.split_last_chunk::<8>().ok_or_else(cut)?;
        if xxh3_64(&bytes[..bytes.len() - checksum.len()]).to_le_bytes() != *checksum {
            return Err(damaged("it is cut short or altered, so that its checksum fails"));
        }
        let (header, weights) = rest.split_at_checked(u32::from_le_bytes(*length) as usize).ok_or_else(cut)?;
        let Header { parameters, training } = toml::from_slice(header).map_err(|error| damaged(error.message()))?;
        let parameters = Parameters::from_toml(&parameters).map_err(|error| damaged(&error.to_string()))?;
        let bands = parameters.evidence_bands();
        // Each role comes once, which bounds the size of the network.
        if bands.is_empty() || (1..bands.len()).any(|rank| bands[..rank].contains(&bands[rank])) {
            return Err(damaged("its bands make no sense"));
        }
        let features = Features::new(bands);
        let mut network = Network::zeros(features.count());
        if weights.len() != network.blocks().map(|block| size_of::<f16>() * block.0.len()).sum() {
            return Err(damaged("it has not the weights that its bands need"));
        }
        let values = weights.as_chunks().0.iter().map(|pair| f16::from_le_bytes(*pair).to_f32());
        network.blocks_mut().flat_map(|block| &mut block.0).zip(values).for_each(|(weight, value)| *weight = value);
        if !network.is_finite() {
            return Err(damaged("a weight is not a number"));
        }
        Ok(Self::new(network, parameters, training))
    }
}
