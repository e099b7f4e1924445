//! Paths as GDAL knows them: local files, and objects behind `/vsis3/` or `/vsicurl/`.

use std::path::Path;

use crate::Error;

/// The form of a path that means the same to every process: absolute, or with GDAL's prefix for
/// `s3://`, `http://` and `https://`. A final slash is kept.
pub fn absolute(path: &str) -> Result<String, Error> {
    if let Some(object) = path.strip_prefix("s3://") {
        return Ok(format!("/vsis3/{object}"));
    }
    if path.starts_with("http://") || path.starts_with("https://") {
        return Ok(format!("/vsicurl/{path}"));
    }
    if is_virtual(path) {
        return Ok(path.to_owned());
    }
    let absolute = std::path::absolute(path).ok().and_then(|path| path.into_os_string().into_string().ok());
    absolute.ok_or_else(|| Error::Input(format!("`{path}` is not a usable path; give one that is not empty, in UTF-8")))
}

/// The path without the password or the signed query that a URL may carry.
pub fn without_secrets(path: &str) -> String {
    let Some((scheme, rest)) = path.split_once("://") else { return path.to_owned() };
    let rest = rest.split('?').next().unwrap_or_default();
    let host_starts = rest.split('/').next().and_then(|authority| authority.rfind('@')).map_or(0, |at| at + 1);
    format!("{scheme}://{}", &rest[host_starts..])
}

/// A file's ending, in lower case and without the query of a URL.
pub(crate) fn ending(path: &str) -> String {
    Path::new(&without_secrets(path)).extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

pub(crate) fn is_virtual(path: &str) -> bool {
    path.starts_with("/vsi")
}

/// Whether reading the path can fail for a while and then work.
pub(crate) fn is_remote(path: &str) -> bool {
    ["/vsis3", "/vsicurl", "/vsigs", "/vsiaz", "/vsiadls", "/vsioss", "/vsiswift"]
        .iter()
        .any(|prefix| path.contains(prefix))
}

/// What changes when a file's content does: its length and time of change. `None` if it is missing.
pub(crate) fn stamp(path: &str) -> Option<String> {
    if is_virtual(path) {
        return crate::object_store::stat(path).map(|(length, changed)| format!("{length} bytes at {changed}"));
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
