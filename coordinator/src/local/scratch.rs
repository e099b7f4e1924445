use std::fs;
use std::path::PathBuf;

use crate::folder::JobFolder;
use crate::{Error, Output};

/// The hidden job folder of one `extract`. It is removed on drop unless it holds a job.
pub(super) struct Scratch {
    pub(super) path: PathBuf,
    _lock: fs::File,
}

impl Scratch {
    pub(super) fn new(output: &Output) -> Result<Self, Error> {
        let path = stipple_gis::hidden_beside(&output.layer, "job");
        let lock = fs::create_dir_all(&path)
            .and_then(|()| fs::File::create(path.join("lock")))
            .map_err(|error| Error::writing(&path, error))?;
        match lock.try_lock() {
            Err(fs::TryLockError::WouldBlock) => Err(Error::Failure(format!(
                "another process is extracting to {}; wait for it, or choose another name",
                output.layer
            ))),
            // Some network file systems have no locks; the checksums still keep jobs apart.
            _ => Ok(Self { path, _lock: lock }),
        }
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        if !JobFolder::is_at(&self.path) {
            let _ = fs::remove_dir_all(&self.path);
        }
    }
}
