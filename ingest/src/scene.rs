//! A scene as its source describes it, before any raster is opened.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};
use stipple_coordinator::Error;
use stipple_gis::{CloudMask, FileStatus, OtherMaskBands, Presence, StackFile};

use crate::filter::Period;
use crate::location::Location;
use crate::report::reworded;

/// Whether a path, as GDAL knows it, leads to S3 or the web and to nothing on this machine.
pub(crate) fn is_remote(path: &str) -> bool {
    path.starts_with("/vsis3/") || path.starts_with("/vsicurl/http") || stipple_gis::is_signed_on_use(path)
}

/// What a scene is known by, from one run to the next.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Name {
    pub(crate) collection: Option<String>,
    pub(crate) id: String,
}

impl std::fmt::Display for Name {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let collection = self.collection.as_ref().map(|name| format!("{name}/")).unwrap_or_default();
        // A stranger's id must not move the reader's cursor.
        f.write_str(&format!("{collection}{}", self.id).replace(char::is_control, "?"))
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Files {
    pub(crate) imagery: Vec<StackFile>,
    pub(crate) mask: Option<CloudMask>,
    pub(crate) other_mask_bands: OtherMaskBands,
}

impl Files {
    pub(crate) fn paths(&self) -> impl Iterator<Item = &str> {
        self.imagery.iter().map(|file| file.path.as_str()).chain(self.mask.iter().map(|mask| mask.path.as_str()))
    }

    pub(crate) fn signed_by_planetary_computer(mut self) -> Self {
        for path in
            self.imagery.iter_mut().map(|file| &mut file.path).chain(self.mask.iter_mut().map(|mask| &mut mask.path))
        {
            *path = stipple_gis::signed_by_planetary_computer(path);
        }
        self
    }
}

pub(crate) struct Scene {
    pub(crate) name: Name,
    /// Its STAC item, or else its file.
    pub(crate) origin: Location,
    pub(crate) is_item: bool,
    /// Whether a catalogue from elsewhere described it.
    pub(crate) is_foreign: bool,
    pub(crate) taken: Option<Period>,
    /// A digest of what its item says of its pixels.
    pub(crate) description: String,
    /// Of its file, where the listing gave that.
    pub(crate) listed: Option<FileStatus>,
    pub(crate) files: Result<Files, Error>,
}

/// One state of a scene's content.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Revision {
    description: String,
    /// The length and time of each file on disk or in S3.
    files: BTreeMap<String, String>,
}

impl Revision {
    /// A file that has since been archived away is no change.
    pub(crate) fn differs_from(&self, earlier: &Self) -> bool {
        self.description != earlier.description
            || self.files.iter().any(|(path, stamp)| earlier.files.get(path).is_some_and(|before| before != stamp))
    }

    /// Whether a file that was missing has arrived.
    pub(crate) fn has_files_beyond(&self, earlier: &Self) -> bool {
        self.files.keys().any(|path| !earlier.files.contains_key(path))
    }
}

impl Scene {
    pub(crate) fn paths(&self) -> impl Iterator<Item = &str> {
        self.files.iter().flat_map(Files::paths)
    }

    /// GDAL's own words may quote a signed address, which belongs in no log or ledger.
    pub(crate) fn without_secrets(&self, error: &Error) -> Error {
        let urls = self.paths().map(|path| path.trim_start_matches("/vsicurl/"));
        reworded(error, urls.fold(error.to_string(), |text, url| text.replace(url, &stipple_gis::without_secrets(url))))
    }

    /// Files on the web go by their item alone: many servers give no stable time.
    pub(crate) fn revision(&self) -> Result<Revision, Error> {
        let mut files = BTreeMap::new();
        for path in self.paths().filter(|path| !path.starts_with("/vsicurl")) {
            let listed = self.listed.filter(|_| path.starts_with("/vsi"));
            let Some(status) =
                listed.map_or_else(|| Presence::of(path), |status| Ok(Presence::Present(status)))?.status()
            else {
                continue;
            };
            let time = status.modified.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
            files.insert(path.to_owned(), format!("{} bytes at {}", status.length, time.as_nanos()));
        }
        Ok(Revision { description: self.description.clone(), files })
    }

    /// Whether a local file was written within `settle`. An object in a store only ever appears whole.
    pub(crate) fn is_being_copied(&self, settle: Duration) -> bool {
        // A file server's clock may be ahead.
        let age = |status: FileStatus| status.modified.elapsed().unwrap_or_else(|ahead| ahead.duration());
        self.paths()
            .filter(|path| !path.starts_with("/vsi"))
            .filter_map(stipple_gis::file_status)
            .any(|status| age(status) < settle)
    }
}
