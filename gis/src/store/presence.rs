//! Whether a file is there. GDAL gives the same answer for one that is missing and for a store that is down.

use std::path::Path;
use std::time::{Duration, SystemTime};

use super::object_store::{self, Answer};
use super::vsi;
use crate::Error;

/// What tells one content of a file from the next.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct FileStatus {
    /// In bytes.
    pub length: u64,
    /// When it was last written.
    pub modified: SystemTime,
}

impl FileStatus {
    pub(crate) fn of_object(length: u64, seconds: i64) -> Self {
        Self { length, modified: SystemTime::UNIX_EPOCH + Duration::from_secs(seconds.clamp(0, 1 << 40) as u64) }
    }
}

/// `None` if the file is missing or out of reach.
pub fn file_status(path: &str) -> Option<FileStatus> {
    if vsi::is_virtual(path) {
        object_store::forget();
        return object_store::stat(path).map(|(length, seconds)| FileStatus::of_object(length as u64, seconds));
    }
    let metadata = Path::new(path).metadata().ok().filter(std::fs::Metadata::is_file)?;
    Some(FileStatus { length: metadata.len(), modified: metadata.modified().ok()? })
}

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
            _ => Ok(file_status(path).map_or(Self::Missing, Self::Present)),
        }
    }

    pub(crate) fn in_store(path: &str) -> Result<Self, Error> {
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
