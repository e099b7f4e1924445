use std::fs;
use std::path::PathBuf;

use stipple_gis::LockFile;

use crate::folder::JobFolder;

use crate::{Error, Output};

/// The hidden job folder of one `extract`. It is removed on drop unless it holds a job.
pub(super) struct Scratch {
    pub(super) path: PathBuf,
    _lock: LockFile,
}

impl Scratch {
    pub(super) fn new(output: &Output) -> Result<Self, Error> {
        let path = stipple_gis::hidden_beside(&output.layer, "job");
        let Some(lock) = LockFile::take(&path.join("lock")).map_err(|error| Error::writing(&path, error))? else {
            return Err(Error::Failure(format!(
                "another process is extracting to {}; wait for it, or choose another name",
                output.layer
            )));
        };
        // Where the file system has no locks, the checksums still keep jobs apart.
        Ok(Self { path, _lock: lock })
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        if !JobFolder::is_at(&self.path) {
            let _ = fs::remove_dir_all(&self.path);
        }
    }
}
