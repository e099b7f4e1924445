//! The model file. docs/formats.md describes it.

use half::f16;
use serde::{Deserialize, Serialize};
use stipple_engine::Parameters;
use xxhash_rust::xxh3::xxh3_64;

use crate::network::{Features, Filter, Input, LANES, Network, Step, small_steps};
use crate::{Card, Error, Learned};

const MAGIC: &[u8; 8] = b"STIPNET\n";

/// A file of version 1 has no `[network]` table. A model that needs none is still written so, for older releases.
const VERSION: u32 = 2;

/// In bytes: five times what the largest built-in model needs.
pub const LARGEST_FILE: u64 = 32 << 20;

#[derive(Serialize, Deserialize)]
struct Header {
    parameters: String,
    training: Card,
    network: Option<Description>,
}

#[derive(PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Description {
    input: Input,
    /// So many first steps came from another network, and stay as they are when the model is tuned.
    pretrained_steps: usize,
    /// The built-in model that has the weights of those steps, which this file then leaves out.
    base: Option<String>,
    steps: Vec<Step>,
}

impl Description {
    fn first_version() -> Self {
        Self { input: Input::Bands, pretrained_steps: 0, base: None, steps: small_steps() }
    }

    /// The first step whose weights the file holds.
    fn first_held(&self) -> usize {
        if self.base.is_some() { self.pretrained_steps } else { 0 }
    }
}

impl Network {
    /// Rounds the weights to those that a file can hold. Fails if training has diverged.
    pub(crate) fn round_or_refuse(&mut self) -> Result<(), Error> {
        self.blocks_mut().flat_map(|block| &mut block.0).for_each(|weight| *weight = f16::from_f32(*weight).to_f32());
        let diverged = "training diverged; check the rasters for untagged nodata, or try another --seed";
        if self.is_finite() { Ok(()) } else { Err(Error::File(diverged.to_owned())) }
    }
}

impl Learned {
    /// The model file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let architecture = &self.network.architecture;
        let description = Description {
            input: architecture.input,
            pretrained_steps: self.pretrained_steps,
            base: self.base.clone(),
            steps: architecture.steps.clone(),
        };
        let held = self.network.filters[description.first_held()..].iter().flat_map(Filter::blocks);
        let network = Some(description).filter(|description| *description != Description::first_version());
        let version = if network.is_some() { VERSION } else { 1 };
        let header = Header { parameters: self.parameters.to_toml(), training: self.card.clone(), network };
        let header = toml::to_string(&header).expect("a header holds only tables, words and small numbers");
        let mut bytes =
            [MAGIC.as_slice(), &version.to_le_bytes(), &(header.len() as u32).to_le_bytes(), header.as_bytes()]
                .concat();
        bytes.extend(held.flat_map(|block| block.0).flat_map(|weight| f16::from_f32(weight).to_le_bytes()));
        bytes.extend(xxh3_64(&bytes).to_le_bytes());
        bytes
    }

    /// Reads and checks a model file. Messages call it `name`.
    pub fn from_bytes(name: &str, bytes: &[u8]) -> Result<Self, Error> {
        let learned = Self::read(name, bytes)?;
        if learned.network.architecture.input == Input::Tokens {
            return Err(Error::File(format!("{name} is a head of the teacher, and no model by itself; use --adapt")));
        }
        Ok(learned)
    }

    pub(crate) fn read(name: &str, bytes: &[u8]) -> Result<Self, Error> {
        let damaged = |cause: &str| {
            Error::File(format!("the model {name} is damaged: {cause}; copy it again, or train it again"))
        };
        let Some(rest) = bytes.strip_prefix(MAGIC) else {
            return Err(Error::File(format!("{name} is not a model file; give one that `stipple train` wrote")));
        };
        let cut = || damaged("it is cut short");
        let (version, rest) = rest.split_first_chunk().ok_or_else(cut)?;
        let version = u32::from_le_bytes(*version);
        if !(1..=VERSION).contains(&version) {
            return Err(Error::File(format!(
                "the model {name} has version {version}, and this release reads up to version {VERSION}; upgrade Stipple"
            )));
        }
        let (length, rest) = rest.split_first_chunk().ok_or_else(cut)?;
        let (rest, checksum) = rest.split_last_chunk::<8>().ok_or_else(cut)?;
        if xxh3_64(&bytes[..bytes.len() - checksum.len()]).to_le_bytes() != *checksum {
            return Err(damaged("it is cut short or altered, so that its checksum fails"));
        }
        let (header, weights) = rest.split_at_checked(u32::from_le_bytes(*length) as usize).ok_or_else(cut)?;
        let Header { parameters, training, network } =
            toml::from_slice(header).map_err(|error| damaged(error.message()))?;
        let parameters = Parameters::from_toml(&parameters).map_err(|error| damaged(&error.to_string()))?;
        let bands = parameters.evidence_bands();
        // Each role comes once, which bounds the size of the network.
        if bands.is_empty() || (1..bands.len()).any(|rank| bands[..rank].contains(&bands[rank])) {
            return Err(damaged("its bands make no sense"));
        }
        let description = network.unwrap_or_else(Description::first_version);
        let first = description.first_held();
        let Description { input, pretrained_steps, base, steps } = description;
        let architecture =
            Features::new(input, bands).architecture(steps).filter(|own| pretrained_steps < own.steps.len());
        let architecture = architecture.ok_or_else(|| damaged("its steps do not fit together"))?;
        let held = (first..architecture.steps.len()).map(|step| architecture.filter_shape(step));
        if weights.len() != held.map(|(rows, blocks)| size_of::<f16>() * (rows + 1) * blocks * LANES).sum::<usize>() {
            return Err(damaged("it has not the weights that its bands need"));
        }
        let mut network = Network::zeros(&architecture.into(), first);
        let values = weights.as_chunks().0.iter().map(|pair| f16::from_le_bytes(*pair).to_f32());
        network.blocks_mut().flat_map(|block| &mut block.0).zip(values).for_each(|(weight, value)| *weight = value);
        if let Some(base) = &base {
            let unknown = |_| {
                Error::File(format!("the model {name} builds on `{base}`, which this release lacks; upgrade Stipple"))
            };
            let base = Self::open(base, None).map_err(unknown)?.network;
            if base.architecture != network.architecture {
                return Err(damaged("its steps are not those of its base"));
            }
            network.filters.splice(..first, base.filters.into_iter().take(first));
        }
        if !network.is_finite() {
            return Err(damaged("a weight is not a number"));
        }
        Ok(Self { pretrained_steps, base, ..Self::new(network, parameters, training) })
    }
}
