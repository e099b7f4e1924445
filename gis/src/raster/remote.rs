//! Rasters behind a network, where a damaged file and a broken connection look alike.

use std::io::Read;

use gdal::errors::CplErrType;

use super::vrt::{self, Vrt, holds_its_pixels};
use crate::setup::with_messages;
use crate::store::object_store::{VirtualFile, forget, with_retries};
use crate::store::vsi::{self, ending, is_remote};
use crate::{Error, Presence};

/// In bytes. A larger file is not fetched whole only to learn whether it is damaged.
const LARGEST_CHECKED: u64 = 1 << 30;

/// Whether the raster is remote, or a local VRT of remote ones.
pub(crate) fn reads_remotely(path: &str) -> bool {
    let has_remote_source = |vrt: Vrt| vrt.sources.iter().any(|source| is_remote(source));
    is_remote(path) || (ending(path) == "vrt" && Vrt::read(path).is_some_and(has_remote_source))
}

/// Fails if GDAL missed some bytes of a remote raster during `work`. It would carry on without the
/// tag or the pixels that they held, and the scene would be read in another way than the next time.
pub(crate) fn missing_nothing<T>(path: &str, work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    const SIGNS: [&str; 8] =
        ["IReadBlock", "TIFF", "annot read", "not recognized", "HTTP", "CURL", "not exist", "No such file"];
    let (outcome, said) = with_messages(work);
    let is_miss = |(class, text): &(CplErrType, String)| match class {
        CplErrType::Failure => SIGNS.iter().any(|sign| text.contains(sign)),
        _ => text.contains("IO error"),
    };
    if outcome.is_ok() && said.iter().any(is_miss) && reads_remotely(path) {
        forget();
        return Err(Error::Storage(format!(
            "cannot read all of {}; check the connection and the file, then run again",
            vsi::without_secrets(path)
        )));
    }
    outcome
}

/// The same, with a few tries.
pub(crate) fn read_whole<T>(path: &str, mut work: impl FnMut() -> Result<T, Error>) -> Result<T, Error> {
    with_retries(|error| matches!(error, Error::Storage(_)), || missing_nothing(path, &mut work))
}

/// Why GDAL could not open a remote raster, given its own words for that.
pub(crate) fn why_unopened(path: &str, cause: &str) -> Error {
    let shown = vsi::without_secrets(path);
    let opening = format!("cannot open {shown}: {}", cause.replace(path, &shown));
    // A reply that was cut short is not recognised either.
    let is_other_kind = || {
        vrt::header_of(path).is_ok_and(|header| !holds_its_pixels(&header) && !vrt::is_vrt(&header))
            // Newer releases of GDAL give the status of the last side file that they looked for.
            && ["not recognized", "code: 404"].iter().any(|sign| cause.contains(sign))
    };
    match Presence::in_store(path) {
        Ok(Presence::Refused(message)) => Error::Input(message),
        Ok(Presence::Missing) => Error::Input(format!("{opening}; check the address and the credentials")),
        Ok(Presence::Present(_)) if is_other_kind() => {
            Error::Input(format!("cannot open {shown}: it is not a raster; give one such as a GeoTIFF"))
        }
        Ok(Presence::Present(_)) => {
            Error::Storage(format!("{opening}; check the connection and the file, then run again"))
        }
        Err(outage) => outage,
    }
}

/// What is wrong with a remote raster, if a whole copy of it cannot be decoded.
pub fn damage_in(path: &str) -> Option<Error> {
    let length = Presence::of(path).ok()?.status()?.length;
    if length > LARGEST_CHECKED || !holds_its_pixels(&vrt::header_of(path).ok()?) {
        return None;
    }
    let mut copy = tempfile::NamedTempFile::new().ok()?;
    let copied = std::io::copy(&mut VirtualFile::open(path, c"rb").ok()?.take(length), &mut copy).ok()?;
    let local = copy.path().to_str().filter(|_| copied == length)?;
    let decode = || {
        for band in gdal::Dataset::open(local)?.rasterbands() {
            band?.compute_raster_min_max(false)?;
        }
        Ok(())
    };
    // GDAL also fails on a band with no valid pixel.
    let cause = crate::setup::checked(decode).err().filter(|cause| !cause.contains("no valid pixels"))?;
    let shown = vsi::without_secrets(path);
    Some(Error::Input(format!(
        "cannot read {shown}: {}; it is damaged or incomplete, so replace it",
        cause.replace(local, &shown)
    )))
}
