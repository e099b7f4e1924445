//! Ranges of a point cloud's bytes.

use std::io::Read;

use crate::Error;
use crate::store::object_store::{self, VirtualFile};
use crate::store::vsi;

pub(super) fn damaged(path: &str, why: impl std::fmt::Display) -> Error {
    Error::Input(format!("cannot read {} as a point cloud: {why}; replace the file", vsi::without_secrets(path)))
}

/// Exactly `length` bytes, which the file is known to hold.
pub(super) fn read_range(path: &str, start: u64, length: u64) -> Result<Vec<u8>, Error> {
    let read = || {
        let mut bytes = vec![0; length as usize];
        VirtualFile::open(&format!("/vsisubfile/{start}_{length},{path}"), c"rb")?
            .read_exact(&mut bytes)
            .map(|()| bytes)
    };
    object_store::with_retries(|_| vsi::is_remote(path), read).map_err(|error: std::io::Error| {
        let shown = vsi::without_secrets(path);
        let cause = error.to_string().replace(path, &shown);
        Error::Storage(format!("cannot read {shown}: {cause}; check that it can be reached and read, then run again"))
    })
}
