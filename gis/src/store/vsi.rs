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

/// GDAL then signs the address whenever it reads, so no signature is stored or runs out, and looks for no side files.
const SIGNED_ON_USE: &str = "/vsicurl?pc_url_signing=yes&empty_dir=yes&url=";

/// A web address, as `absolute` gives it, in the form that has GDAL ask Microsoft's Planetary Computer
/// to sign it. Other paths stay as they are, and so does an address that has a query already.
pub fn signed_by_planetary_computer(path: &str) -> String {
    match path.strip_prefix("/vsicurl/").filter(|url| url.starts_with("http") && !url.contains('?')) {
        Some(url) => SIGNED_ON_USE.to_owned() + &url.replace('%', "%25").replace('&', "%26").replace('+', "%2B"),
        None => path.to_owned(),
    }
}

/// Whether [`signed_by_planetary_computer`] made this path, with no other option of GDAL's in it.
pub fn is_signed_on_use(path: &str) -> bool {
    unsigned(path).is_some()
}

/// The path that `signed_by_planetary_computer` made this one from, if it did.
pub(crate) fn unsigned(path: &str) -> Option<String> {
    let url = path.strip_prefix(SIGNED_ON_USE)?.replace("%2B", "+").replace("%26", "&").replace("%25", "%");
    Some(format!("/vsicurl/{url}")).filter(|plain| signed_by_planetary_computer(plain) == path)
}

/// The path without the password or the signed query that a URL may carry.
pub fn without_secrets(path: &str) -> String {
    let Some((scheme, rest)) = path.split_once("://") else { return path.to_owned() };
    let rest = rest.split('?').next().unwrap_or_default();
    let host_starts = rest.split('/').next().and_then(|authority| authority.rfind('@')).map_or(0, |at| at + 1);
    format!("{scheme}://{}", &rest[host_starts..])
}

impl Error {
    /// With any of these paths that it names cleared of passwords and signatures.
    pub(crate) fn without_secrets_of(mut self, paths: &[String]) -> Self {
        let (Self::Input(message) | Self::Storage(message)) = &mut self;
        for path in paths.iter().filter(|path| path.contains("://")) {
            *message = message.replace(path, &without_secrets(path));
        }
        self
    }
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
