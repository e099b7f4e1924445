//! Output appears whole or not at all: it is written in a hidden folder and then moved into place.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use crate::Error;

const LOCK: &str = ".lock";

/// Fails if `path` exists and may not be replaced, or if its folder is missing.
pub fn check_destination(path: &str, overwrite: bool) -> Result<(), Error> {
    let place = Path::new(path);
    if place.is_dir() {
        return Err(Error::Input(format!("{path} is a folder; give the name of a file")));
    }
    if place.symlink_metadata().is_ok() && !overwrite {
        return Err(Error::Input(format!(
            "{path} already exists; add --overwrite to replace it, or choose another name"
        )));
    }
    match place.parent().filter(|folder| !folder.as_os_str().is_empty() && !folder.is_dir()) {
        Some(folder) => Err(Error::Input(format!("the folder {} does not exist; create it first", folder.display()))),
        None => Ok(()),
    }
}

/// A hidden local path for work toward `destination`. It is the same for every run, so that each
/// finds what a killed one left.
pub fn hidden_beside(destination: &str, ending: &str) -> PathBuf {
    if crate::vsi::is_virtual(destination) {
        return std::env::temp_dir()
            .join(format!("stipple-{:016x}.{ending}", xxhash_rust::xxh3::xxh3_64(destination.as_bytes())));
    }
    let place = Path::new(destination);
    place.with_file_name(format!(".{}.{ending}", place.file_name().unwrap_or_default().display()))
}

/// Writes a small file whole or not at all.
pub fn write_file(path: &str, content: &[u8], overwrite: bool) -> Result<(), Error> {
    let staging = Staging::new(path, overwrite)?;
    fs::write(staging.file(), content).map_err(|error| Error::writing(path, error))?;
    staging.publish(&[])
}

/// The hidden folder for one destination. Dropping it discards what was written.
pub(crate) struct Staging {
    destination: String,
    overwrite: bool,
    folder: PathBuf,
    name: PathBuf,
    _lock: File,
}

impl Staging {
    pub(crate) fn new(destination: &str, overwrite: bool) -> Result<Self, Error> {
        check_destination(destination, overwrite)?;
        let place = Path::new(destination);
        let name = place
            .file_name()
            .ok_or_else(|| Error::Input(format!("`{destination}` names no file; give a file name")))?;
        let folder = hidden_beside(destination, "partial");
        let failed = |error: std::io::Error| Error::writing(destination, error);
        fs::create_dir_all(&folder).map_err(failed)?;
        let lock = File::create(folder.join(LOCK)).map_err(failed)?;
        if matches!(lock.try_lock(), Err(fs::TryLockError::WouldBlock)) {
            return Err(Error::Storage(format!(
                "another process is writing {destination}; wait for it, or choose another name"
            )));
        }
        let staging = Self { destination: destination.to_owned(), overwrite, folder, name: name.into(), _lock: lock };
        staging.contents().and_then(|stale| stale.iter().try_for_each(fs::remove_file)).map_err(failed)?;
        Ok(staging)
    }

    /// Where to write. Side files go beside it.
    pub(crate) fn file(&self) -> PathBuf {
        self.folder.join(&self.name)
    }

    fn contents(&self) -> std::io::Result<Vec<PathBuf>> {
        let paths = fs::read_dir(&self.folder)?.map(|entry| entry.map(|entry| entry.path()));
        paths.filter(|path| !path.as_ref().is_ok_and(|path| path.ends_with(LOCK))).collect()
    }

    /// Moves the files into place, the main one last. `outdated` are side files of an earlier
    /// output that would corrupt this one.
    pub(crate) fn publish(self, outdated: &[PathBuf]) -> Result<(), Error> {
        check_destination(&self.destination, self.overwrite)?;
        let publish = || {
            let mut files = self.contents()?;
            files.sort_by_key(|file| *file == self.file());
            files.iter().try_for_each(|file| File::open(file)?.sync_all())?;
            outdated.iter().filter(|file| file.exists()).try_for_each(fs::remove_file)?;
            let place = Path::new(&self.destination);
            files
                .iter()
                .try_for_each(|file| fs::rename(file, place.with_file_name(file.file_name().unwrap_or_default())))
        };
        publish().map_err(|error| Error::writing(&self.destination, error))
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.folder);
    }
}
