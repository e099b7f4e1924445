//! One run over a source.

mod blame;
mod compare;
mod inspect;
mod step;

use std::time::Duration;

use serde_json::{Value, json};
use stipple_coordinator::{Error, Output, Request, Summary};
use stipple_gis::Confinement;

use crate::ledger::Ledger;
use crate::results::Results;
use crate::{Filter, Outcome, Overrides, Report, source};
pub(crate) use compare::Comparison;
use step::Run;

/// Where jobs run.
pub trait Executor {
    /// Runs a job to its end.
    fn run(&self, request: &Request, output: &Output) -> Result<Summary, Error>;

    /// Waits for any job that a killed run left making `output`. Fails only if no job could run now.
    fn wait_for(&self, output: &Output) -> Result<(), Error>;
}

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

    /// Deals with each scene in turn, and tells `observe` its name and outcome. A scene that fails is in the report.
    pub fn run(&self, executor: &dyn Executor, mut observe: impl FnMut(&str, &Outcome)) -> Result<Report, Error> {
        let (results, confinement) = (Results::new(self)?, Confinement::new(&self.allow)?);
        let ledger = Ledger::open(&self.state, &results.root, self.dry_run)?;
        if ledger.is_new() && !self.overwrite && results.has_catalogue()? {
            return Err(Error::Input(format!(
                "{} holds a catalogue that {} knows nothing of; give its --state, or add --overwrite to replace it",
                self.out, self.state
            )));
        }
        let listing = source::list(self)?;
        listing.gaps.iter().for_each(|gap| tracing::warn!("{gap}"));
        if !self.dry_run {
            if ledger.is_new() {
                ledger.tie_to(&results.root)?;
            }
            results.write_catalogue(ledger.published())?;
        }
        // A scene that takes the process down with it goes last, and so cannot hold up the others.
        let mut scenes: Vec<_> = listing.scenes.values().collect();
        scenes.sort_by_cached_key(|scene| {
            (ledger.get(&scene.name).map_or(0, |record| record.starts), scene.taken.and_then(|taken| taken.start))
        });
        let extras = [("report", self.report), ("change", self.change)].into_iter().filter(|(_, is_wanted)| *is_wanted);
        let options = without_blanks(json!([self.request, self.overrides, self.format])).to_string();
        let settings = crate::digest(extras.fold(options, |options, (name, _)| options + name));
        let mut run = Run { ingest: self, executor, confinement, ledger, results, settings };
        let mut report = Report::new(listing.gaps.clone());
        for scene in scenes {
            if let Some(outcome) = run.take(scene)? {
                let name = scene.name.to_string();
                observe(&name, &outcome);
                report.add(&name, &outcome);
            }
        }
        Ok(report)
    }
}

/// An option that a later release adds, and that is not set, must not make results outdated.
fn without_blanks(value: Value) -> Value {
    match value {
        Value::Array(values) => values.into_iter().map(without_blanks).collect(),
        Value::Object(fields) => fields
            .into_iter()
            .filter(|(_, value)| !value.is_null())
            .map(|(name, value)| (name, without_blanks(value)))
            .collect(),
        other => other,
    }
}
