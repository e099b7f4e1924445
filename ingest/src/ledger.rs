//! What has become of each scene: a JSON file apiece, replaced whole.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use stipple_coordinator::Error;
use stipple_gis::LockFile;

use crate::Area;
use crate::scene::{Name, Revision};

const VERSION: u64 = 1;
const HEADER: &str = "ledger.json";
const SCENES: &str = "scenes";

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "state", rename_all = "kebab-case")]
pub(crate) enum State {
    /// Or killed, or stopped by an outage. A summary with another digest than the one before shows that the job ended.
    Running {
        summary_before: Option<String>,
        /// Of the outage.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        cause: Option<String>,
    },
    Done,
    Skipped {
        cause: String,
    },
    Failed {
        cause: String,
    },
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Record {
    version: u64,
    #[serde(flatten)]
    pub(crate) name: Name,
    #[serde(flatten)]
    pub(crate) state: State,
    pub(crate) revision: Revision,
    /// A digest of the options that shape the results.
    pub(crate) settings: String,
    /// Of this revision with these settings, through its own fault.
    pub(crate) failures: u32,
    pub(crate) starts: u32,
    /// Whether the catalogue lists results for it, be they of an earlier revision.
    pub(crate) published: bool,
    #[serde(rename = "sighting", default, skip_serializing_if = "Option::is_none")]
    pub(crate) acquisition: Option<Acquisition>,
}

/// Where and when a scene's results are of, by which a later scene finds the one to compare with.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Acquisition {
    pub(crate) bbox: [f64; 4],
    /// In seconds since 1970.
    pub(crate) time: i64,
    pub(crate) preset: String,
    /// The layer's name in the scene's folder.
    pub(crate) layer: String,
}

impl Acquisition {
    pub(crate) fn area(&self) -> Area {
        Area(self.bbox)
    }
}

impl Record {
    pub(crate) fn new(name: Name, revision: Revision, settings: String, published: bool) -> Self {
        let state = State::Failed { cause: "it has not been started".to_owned() };
        Self { version: VERSION, name, state, revision, settings, failures: 0, starts: 0, published, acquisition: None }
    }
}

#[derive(Serialize, Deserialize)]
struct Header {
    version: u64,
    /// Where the results that it vouches for are.
    out: String,
}

pub(crate) struct Ledger {
    folder: String,
    records: BTreeMap<Name, Record>,
    is_new: bool,
    _lock: Option<LockFile>,
}

fn unusable(folder: &str, error: std::io::Error) -> Error {
    Error::Failure(format!("cannot use {folder}: {error}; check the free space and permissions of --state"))
}

fn load<T: DeserializeOwned>(path: &str) -> Result<T, Error> {
    let damaged =
        |error| Error::Input(format!("{path} is damaged: {error}; delete it, and run again with --overwrite"));
    let bytes = fs::read(path).map_err(|error| unusable(path, error))?;
    let document: serde_json::Value = serde_json::from_slice(&bytes).map_err(damaged)?;
    if document["version"].as_u64().is_some_and(|version| version > VERSION) {
        return Err(Error::Input(format!("a newer Stipple wrote {path}; upgrade, or give another --state")));
    }
    serde_json::from_value(document).map_err(damaged)
}

fn store(path: &str, document: &impl Serialize) -> Result<(), Error> {
    let text = serde_json::to_string_pretty(document).map_err(|error| Error::Failure(error.to_string()))? + "\n";
    Ok(stipple_gis::write_file(path, text.as_bytes(), true)?)
}

fn lock(folder: &str) -> Result<LockFile, Error> {
    let take = |()| LockFile::take(format!("{folder}/ledger.lock").as_ref());
    let lock =
        fs::create_dir_all(format!("{folder}/{SCENES}")).and_then(take).map_err(|error| unusable(folder, error))?;
    let lock =
        lock.ok_or_else(|| Error::Failure(format!("another ingest is using {folder}; let it finish, then run again")))?;
    if let Some(error) = &lock.unsupported {
        tracing::warn!("{folder} cannot be locked ({error}); see that only one ingest runs at a time");
    }
    Ok(lock)
}

impl Ledger {
    /// With `read_only` nothing is made or locked.
    pub(crate) fn open(folder: &str, out: &str, read_only: bool) -> Result<Self, Error> {
        let folder = stipple_gis::absolute(folder)?;
        if folder.starts_with("/vsi") {
            return Err(Error::Input(
                "--state cannot be in an object store, which has no locks; give a folder".to_owned(),
            ));
        }
        let lock = (!read_only).then(|| lock(&folder)).transpose()?;
        let header = format!("{folder}/{HEADER}");
        let header = Path::new(&header).exists().then(|| load::<Header>(&header)).transpose()?;
        if let Some(header) = header.as_ref().filter(|header| header.out != out) {
            return Err(Error::Input(format!(
                "{folder} is the ledger of the results in {}; give that as --out, or give another --state",
                header.out
            )));
        }
        let mut records = BTreeMap::new();
        let scenes = Path::new(&folder).join(SCENES);
        for entry in scenes
            .exists()
            .then(|| fs::read_dir(scenes))
            .transpose()
            .map_err(|error| unusable(&folder, error))?
            .into_iter()
            .flatten()
        {
            let path = entry.map_err(|error| unusable(&folder, error))?.path();
            if path.extension().is_some_and(|ending| ending == "json") {
                let record: Record = load(&path.to_string_lossy())?;
                records.insert(record.name.clone(), record);
            }
        }
        Ok(Self { folder, records, is_new: header.is_none(), _lock: lock })
    }

    /// Whether it has yet to be tied to a folder of results.
    pub(crate) fn is_new(&self) -> bool {
        self.is_new
    }

    pub(crate) fn tie_to(&self, out: &str) -> Result<(), Error> {
        store(&format!("{}/{HEADER}", self.folder), &Header { version: VERSION, out: out.to_owned() })
    }

    pub(crate) fn get(&self, name: &Name) -> Option<&Record> {
        self.records.get(name)
    }

    pub(crate) fn published(&self) -> impl Iterator<Item = &Name> {
        self.records.values().filter(|record| record.published).map(|record| &record.name)
    }

    pub(crate) fn put(&mut self, record: &Record) -> Result<(), Error> {
        let file = crate::folder_names::folder_name(&record.name).replace('/', "+");
        store(&format!("{}/{SCENES}/{file}.json", self.folder), record)?;
        self.records.insert(record.name.clone(), record.clone());
        Ok(())
    }
}
