//! Whether a file is still the one that a job was planned on.

use std::path::Path;

use super::vsi::{is_remote, is_virtual, without_secrets};
use crate::Error;

/// As `stamp`, but an outage is an error.
pub(crate) fn sure_stamp(path: &str) -> Result<Option<String>, Error> {
    match stamp(path) {
        None if is_remote(path) && crate::Presence::of(path)?.status().is_some() => stamp(path)
            .map(Some)
            .ok_or_else(|| Error::Storage(format!("{} is out of reach; run again later", without_secrets(path)))),
        stamp => Ok(stamp),
    }
}

/// What changes when a file's content does: its length and time of change. `None` if it is missing.
pub(crate) fn stamp(path: &str) -> Option<String> {
    if is_virtual(path) {
        return crate::store::object_store::stat(path).map(|(length, changed)| format!("{length} bytes at {changed}"));
    }
    let metadata = Path::new(path).metadata().ok()?;
    let changed = metadata.modified().ok()?.duration_since(std::time::UNIX_EPOCH).unwrap_or_default();
    Some(format!("{} bytes at {}", metadata.len(), changed.as_nanos()))
}

/// Fails unless a file still has the stamp that the job was planned on.
pub(crate) fn check_unchanged(path: &str, planned: &Option<String>) -> Result<(), Error> {
    match stamp(path) {
        stamp if stamp == *planned => Ok(()),
        None => Err(Error::Storage(format!("{} is out of reach; restore it, then run again", without_secrets(path)))),
        Some(_) => Err(changed(path)),
    }
}

pub(crate) fn changed(path: &str) -> Error {
    Error::Input(format!("{} has changed since the job was planned; start the job again", without_secrets(path)))
}
