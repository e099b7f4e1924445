//! From a source to its scenes.

mod cache;
mod folder;
mod linked;
mod pages;
mod stac;

use std::collections::BTreeMap;
use std::path::Path;

use stipple_coordinator::Error;

use crate::Ingest;
use crate::fetch::Fetcher;
use crate::location::Location;
use crate::scene::{Name, Scene};

#[derive(Default)]
pub(crate) struct Listing {
    pub(crate) scenes: BTreeMap<Name, Scene>,
    /// Why parts of the source could not be listed.
    pub(crate) gaps: Vec<Error>,
}

/// The scenes that pass the filters, but for the area of a plain file, which takes opening it.
pub(crate) fn list(ingest: &Ingest) -> Result<Listing, Error> {
    let source = Location::new(&ingest.source)?;
    let is_folder = if source.is_local() {
        Path::new(&source.path()).is_dir()
    } else {
        !source.is_web() && !["json", "geojson"].contains(&source.ending().as_str())
    };
    if is_folder {
        return folder::list(source.path().trim_end_matches('/'), ingest);
    }
    stac::list(&source, &Fetcher::new(&source, &ingest.headers, ingest.timeout)?, ingest)
}
