//! What a user asks of an ingest.

use std::time::Duration;

use stipple_coordinator::{Error, Objects, Request};
use stipple_engine::PixelSize;

use crate::{Filter, Overrides};

/// In metres: fine enough for any object.
pub(crate) const FINEST_PIXEL: f64 = 0.001;

/// A service that signs the addresses of a catalogue's assets.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Signer {
    /// Microsoft's, written `planetary-computer`.
    PlanetaryComputer,
}

impl std::str::FromStr for Signer {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text {
            "planetary-computer" => Ok(Self::PlanetaryComputer),
            _ => Err(Error::Input("the only signing service is planetary-computer".to_owned())),
        }
    }
}

/// What to ingest, and how.
#[derive(Clone)]
#[non_exhaustive]
pub struct Ingest {
    /// A STAC API, catalogue, collection or item; or a folder or an S3 prefix.
    pub source: String,
    /// The folder of the ledger.
    pub state: String,
    /// The folder or S3 prefix of the results.
    pub out: String,
    /// Every scene's job, but for its rasters.
    pub request: Request,
    /// The ending of the layers.
    pub format: String,
    /// Which scenes are wanted.
    pub filter: Filter,
    /// What to believe over the metadata.
    pub overrides: Overrides,
    /// The prefixes that scenes may be read from; any if empty.
    pub allow: Vec<String>,
    /// `Name: value` lines, sent to the source's origin alone.
    pub headers: String,
    /// How long a catalogue's server may be silent.
    pub timeout: Duration,
    /// How long a local file must have been left alone.
    pub settle: Duration,
    /// How many runs may fail on one revision of a scene, through its own fault.
    pub attempts: u32,
    /// Whether to replace results made with other options, or under another ledger.
    pub overwrite: bool,
    /// Whether to write nothing.
    pub dry_run: bool,
    /// Whether each scene gets a report.
    pub report: bool,
    /// Whether each scene is compared with the previous one of its place.
    pub change: bool,
    /// Who signs the addresses of assets on the web.
    pub signer: Option<Signer>,
}

impl Ingest {
    /// All scenes, to GeoPackages, with 3 attempts, a timeout of 30 s and a minute to settle.
    pub fn new(source: &str, state: &str, out: &str, request: Request) -> Self {
        Self {
            source: source.to_owned(),
            state: state.to_owned(),
            out: out.to_owned(),
            request,
            format: "gpkg".to_owned(),
            filter: Filter::default(),
            overrides: Overrides::default(),
            allow: Vec::new(),
            headers: String::new(),
            timeout: Duration::from_secs(30),
            settle: Duration::from_secs(60),
            attempts: 3,
            overwrite: false,
            dry_run: false,
            report: false,
            change: false,
            signer: None,
        }
    }

    /// Whether pixels of so many metres show the smallest object that is asked for.
    pub(crate) fn shows_objects(&self, side: f64) -> bool {
        let sizes = match &self.request.objects {
            Objects::Model(model) => model.size_range(PixelSize::of_input(Some(FINEST_PIXEL))).ok(),
            Objects::Parameters(parameters) => Some(parameters.size_range()),
            _ => None,
        };
        sizes.is_some_and(|sizes| sizes.coarsening(PixelSize::of_input(Some(side))).is_ok())
    }
}
