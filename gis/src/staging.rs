//! Output appears whole or not at all: it is written in a hidden folder, then moved or uploaded.
//! A destination that ends in `/` is a folder of blocks.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use crate::layer::{INDEX, is_block_file};
use crate::{Error, object_store, vsi};

const LOCK: &str = ".lock";

/// Fails if `path` exists and may not be replaced, or if its folder is missing.
pub fn check_destination(path: &str, overwrite: bool) -> Result<(), Error> {
    let place = Path::new(path.trim_end_matches('/'));
    let refuse = |message: String| Err(Error::Input(message));
    let exists = if path.starts_with("/vsis3/") {
        object_store::forget();
        object_store::stat(&if path.ends_with('/') { format!("{path}{INDEX}") } else { path.to_owned() }).is_some()
    } else if vsi::is_virtual(path) {
        return refuse(format!(
            "{} cannot be written to; give a local path or an s3:// address",
            vsi::without_secrets(path)
        ));
    } else if let Some(folder) = place.parent().filter(|folder| !folder.as_os_str().is_empty() && !folder.is_dir()) {
        return refuse(format!("the folder {} does not exist; create it first", folder.display()));
    } else if path.ends_with('/') && place.exists() {
        let names = fs::read_dir(place).map_err(|error| {
            Error::Input(format!("{path} cannot be a folder of blocks: {error}; choose another name"))
        })?;
        let names: Vec<_> = names.flatten().map(|entry| entry.file_name()).collect();
        if !names.iter().all(|name| name.to_str().is_some_and(is_block_file)) {
            return refuse(format!(
                "{path} holds other files, and blocks need a folder to themselves; choose a new one"
            ));
        }
        !names.is_empty()
    } else if place.is_dir() {
        return refuse(format!("{path} is a folder; give the name of a file"));
    } else {
        place.symlink_metadata().is_ok()
    };
    if exists && !overwrite {
        refuse(format!("{path} already exists; add --overwrite to replace it, or choose another name"))
    } else {
        Ok(())
    }
}

/// A hidden local path for work toward `destination`. It is the same for every run, so that each
/// finds what a killed one left.
pub fn hidden_beside(destination: &str, ending: &str) -> PathBuf {
    if vsi::is_virtual(destination) {
        return std::env::temp_dir()
            .join(format!("stipple-{:016x}.{ending}", xxhash_rust::xxh3::xxh3_64(destination.as_bytes())));
    }
    let place = Path::new(destination);
    place.with_file_name(format!(".{}.{ending}", place.file_name().unwrap_or_default().display()))
}

/// Writes a small file whole or not at all.
pub fn write_file(path: &str, content: &[u8], overwrite: bool) -> Result<(), Error> {
    if path.ends_with('/') {
        return Err(Error::Input(format!("{path} is a folder; give the name of a file")));
    }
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

/// All but the lock, with `last` at the end.
fn contents(folder: &Path, last: &Path) -> io::Result<Vec<PathBuf>> {
    let mut paths =
        fs::read_dir(folder)?.map(|entry| entry.map(|entry| entry.path())).collect::<io::Result<Vec<_>>>()?;
    paths.retain(|path| !path.ends_with(LOCK));
    paths.sort_by_key(|path| path.ends_with(last));
    Ok(paths)
}

fn remove(path: &Path) -> io::Result<()> {
    fs::remove_file(path).or_else(|_| fs::remove_dir_all(path))
}

impl Staging {
    pub(crate) fn new(destination: &str, overwrite: bool) -> Result<Self, Error> {
        check_destination(destination, overwrite)?;
        let name = Path::new(destination)
            .file_name()
            .ok_or_else(|| Error::Input(format!("`{destination}` names no file; give a file name")))?;
        let folder = hidden_beside(destination, "partial");
        let failed = |error: io::Error| match error.kind() {
            io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem => Error::Input(format!(
                "cannot write {destination}: {error}; choose a folder that this user may write in"
            )),
            _ => Error::writing(destination, error),
        };
        // A link planted here must not lead the work elsewhere.
        [folder.clone(), folder.join(LOCK)]
            .iter()
            .filter(|path| path.is_symlink())
            .try_for_each(fs::remove_file)
            .map_err(failed)?;
        fs::create_dir_all(&folder).map_err(failed)?;
        let lock = File::create(folder.join(LOCK)).map_err(failed)?;
        if matches!(lock.try_lock(), Err(fs::TryLockError::WouldBlock)) {
            return Err(Error::Storage(format!(
                "another process is writing {destination}; wait for it, or choose another name"
            )));
        }
        let staging = Self { destination: destination.to_owned(), overwrite, folder, name: name.into(), _lock: lock };
        contents(&staging.folder, &staging.name)
            .and_then(|stale| stale.iter().try_for_each(|path| remove(path)))
            .map_err(failed)?;
        Ok(staging)
    }

    /// Where to write. Side files go beside it.
    pub(crate) fn file(&self) -> PathBuf {
        self.folder.join(&self.name)
    }

    /// Puts the files in place, the main one last. `outdated` are side files of an earlier output
    /// that would corrupt this one.
    pub(crate) fn publish(self, outdated: &[PathBuf]) -> Result<(), Error> {
        check_destination(&self.destination, self.overwrite)?;
        let published = match (vsi::is_virtual(&self.destination), self.destination.ends_with('/')) {
            (false, false) => self.move_files(outdated),
            (false, true) => self.move_folder(),
            (true, false) => self.upload_files(outdated),
            (true, true) => self.upload_folder(),
        };
        published.map_err(|error| match vsi::is_virtual(&self.destination) {
            true => Error::Storage(format!(
                "cannot upload {}: {error}; check the bucket and the credentials, then run again",
                self.destination
            )),
            false => Error::writing(&self.destination, error),
        })
    }

    fn beside(&self, file: &Path) -> PathBuf {
        Path::new(&self.destination).with_file_name(file.file_name().unwrap_or_default())
    }

    fn move_files(&self, outdated: &[PathBuf]) -> io::Result<()> {
        let files = contents(&self.folder, &self.name)?;
        files.iter().try_for_each(|file| File::open(file)?.sync_all())?;
        outdated.iter().filter(|file| file.exists()).try_for_each(fs::remove_file)?;
        files.iter().try_for_each(|file| fs::rename(file, self.beside(file)))
    }

    fn move_folder(&self) -> io::Result<()> {
        contents(&self.file(), Path::new(INDEX))?.iter().try_for_each(|file| File::open(file)?.sync_all())?;
        let place = self.beside(&self.name);
        if place.exists() {
            // Deleted with the hidden folder.
            fs::rename(&place, self.folder.join(".replaced"))?;
        }
        fs::rename(self.file(), place)
    }

    fn upload_files(&self, outdated: &[PathBuf]) -> io::Result<()> {
        outdated.iter().filter(|_| self.overwrite).for_each(|file| object_store::delete(&file.to_string_lossy()));
        let files = contents(&self.folder, &self.name)?;
        files.iter().try_for_each(|file| object_store::upload(file, &self.beside(file).to_string_lossy()))
    }

    /// A store cannot swap a folder at once. The index goes first and comes last, so it marks a whole set.
    fn upload_folder(&self) -> io::Result<()> {
        let object = |name: &Path| format!("{}{}", self.destination, name.file_name().unwrap_or_default().display());
        let mut earlier = gdal::vsi::read_dir(&self.destination, false).unwrap_or_default();
        earlier.sort_by_key(|name| !name.ends_with(INDEX));
        earlier
            .iter()
            .filter(|name| name.to_str().is_some_and(is_block_file))
            .for_each(|name| object_store::delete(&object(name)));
        contents(&self.file(), Path::new(INDEX))?.iter().try_for_each(|file| object_store::upload(file, &object(file)))
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.folder);
    }
}
