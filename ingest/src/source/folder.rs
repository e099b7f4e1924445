//! A folder or an S3 prefix, in which each raster is a scene.

use stipple_coordinator::Error;
use stipple_gis::StackFile;

use super::Listing;
use crate::location::Location;
use crate::scene::{Files, Name, Scene};
use crate::{Ingest, Mask, Period};

/// Without links and `..`, so that two names of one folder compare equal.
fn real(path: &str) -> String {
    let real = std::fs::canonicalize(path).ok().and_then(|path| path.into_os_string().into_string().ok());
    format!("{}/", real.as_deref().unwrap_or(path).trim_end_matches('/'))
}

pub(super) fn list(folder: &str, ingest: &Ingest) -> Result<Listing, Error> {
    let Ingest { filter, overrides, .. } = ingest;
    let needs_items = [
        ("--collection", !filter.collections.is_empty()),
        ("--max-cloud", filter.max_cloud.is_some()),
        ("--assets", !overrides.assets.is_empty()),
        ("--mask", matches!(overrides.mask, Some(Mask::Asset(..)))),
    ];
    if let Some((option, _)) = needs_items.iter().find(|(_, given)| *given) {
        return Err(Error::Input(format!(
            "{option} needs STAC items, and {folder} is a folder; leave it out, or give the catalogue's JSON file"
        )));
    }
    let out = real(&stipple_gis::absolute(&ingest.out)?);
    let out_within = out.strip_prefix(&real(folder));
    if out_within == Some("") {
        return Err(Error::Input("--out is the source itself; give the results a folder of their own".to_owned()));
    }
    let mut listing = Listing::default();
    for entry in stipple_gis::list_rasters(folder)? {
        let Ok((id, status)) = entry.map_err(|error| listing.gaps.push(error.into())) else { continue };
        let (path, taken) = (format!("{folder}/{id}"), Some(Period::at(status.modified)));
        if out_within.is_some_and(|out| id.starts_with(out))
            || !filter.takes_period(taken)
            || !filter.takes_publication(taken)
        {
            continue;
        }
        let scene = Scene {
            name: Name { collection: None, id },
            origin: Location::new(&path)?,
            is_item: false,
            is_foreign: false,
            taken,
            description: String::new(),
            listed: Some(status),
            files: Ok(Files { imagery: vec![StackFile { path, ..StackFile::default() }], ..Files::default() }),
        };
        listing.scenes.insert(scene.name.clone(), scene);
    }
    Ok(listing)
}
