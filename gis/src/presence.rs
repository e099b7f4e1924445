//! Whether a file is there. GDAL gives the same answer for one that is missing and for a store that is down.

use std::io::Read;
use std::path::Path;

use crate::confinement::holds_its_pixels;
use crate::object_store::{self, Answer, VirtualFile};
use crate::{Error, FileStatus, vrt, vsi};

/// In bytes. A larger file is not fetched whole only to learn whether it is damaged.
const LARGEST_CHECKED: u64 = 1 << 30;

/// What a disk or a store says of a file.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Presence {
    /// It is there.
    Present(FileStatus),
    /// It is not.
    Missing,
    /// These credentials may not ask; with the cause and the remedy.
    Refused(String),
}

impl Presence {
    /// Fails if there is no answer for now, after a few tries.
    pub fn of(path: &str) -> Result<Self, Error> {
        if !vsi::is_virtual(path) {
            return Self::on_disk(path);
        }
        object_store::with_retries(|_| true, || Self::in_store(path))
    }

    /// `None` unless it is there.
    pub fn status(&self) -> Option<FileStatus> {
        if let Self::Present(status) = self { Some(*status) } else { None }
    }

    /// Fails unless it is there.
    pub(crate) fn needed(self, path: &str) -> Result<FileStatus, Error> {
        match self {
            Self::Present(status) => Ok(status),
            Self::Missing => Err(Error::Input(format!(
                "{} does not exist or cannot be reached; check the path",
                vsi::without_secrets(path)
            ))),
            Self::Refused(message) => Err(Error::Input(message)),
        }
    }

    fn on_disk(path: &str) -> Result<Self, Error> {
        use std::io::ErrorKind::{HostUnreachable, NetworkDown, NotConnected, StaleNetworkFileHandle, TimedOut};
        let is_outage = |error: &std::io::Error| {
            error.raw_os_error() == Some(libc::EIO)
                || [HostUnreachable, NetworkDown, NotConnected, StaleNetworkFileHandle, TimedOut]
                    .contains(&error.kind())
        };
        match Path::new(path).metadata() {
            Err(error) if is_outage(&error) => Err(out_of_reach(path, &error.to_string())),
            _ => Ok(crate::file_status(path).map_or(Self::Missing, Self::Present)),
        }
    }

    fn in_store(path: &str) -> Result<Self, Error> {
        object_store::forget();
        match object_store::ask(path) {
            Answer::Present(length, seconds) => Ok(Self::Present(FileStatus::of_object(length as u64, seconds))),
            Answer::Missing => Ok(Self::Missing),
            Answer::Refused(cause) => Ok(Self::Refused(format!(
                "{} may not be read: {cause}; {}",
                vsi::without_secrets(path),
                credentials_remedy(path)
            ))),
            Answer::None(cause) => Err(out_of_reach(path, &cause)),
        }
    }
}

fn out_of_reach(path: &str, cause: &str) -> Error {
    Error::Storage(format!("{} is out of reach: {cause}; run again later", vsi::without_secrets(path)))
}

/// S3 refuses a request that does not offer to pay in the same words as one with the wrong keys.
pub(crate) fn credentials_remedy(path: &str) -> &'static str {
    if path.contains("/vsis3") && crate::setup::is_unset("AWS_REQUEST_PAYER") {
        "check the credentials, and if the bucket is requester-pays set AWS_REQUEST_PAYER=requester, which bills your account"
    } else {
        "check the address and the credentials"
    }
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

/// What is wrong with a remote raster, if a whole copy of it cannot be decoded. Over a network,
/// a damaged file and a broken connection give the same errors.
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
