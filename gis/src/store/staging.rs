//! Output appears whole or not at all: it is written in a hidden folder, then moved or uploaded.
//! A destination that ends in `/` is a folder of blocks.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::{object_store, vsi};
use crate::{Error, LockFile, Presence};

const LOCK: &str = ".lock";

/// Lists the blocks. Readers of Parquet folders pass over names that start with an underscore.
pub(crate) const INDEX: &str = "_blocks.json";
/// The observed ground, if it is too long for the index.
pub(crate) const GROUND: &str = "_ground.json";
const JUNCTIONS: &str = "_junctions.parquet";

/// Whether a file in a folder of blocks is one of ours.
pub(crate) fn is_block_file(name: &str) -> bool {
    [INDEX, GROUND, JUNCTIONS].contains(&name) || (name.starts_with("block-") && name.ends_with(".parquet"))
}

/// The file that shows that the output at `destination` is whole.
fn main_file(destination: &str) -> String {
    if destination.ends_with('/') { format!("{destination}{INDEX}") } else { destination.to_owned() }
}

/// Fails if `path` exists and may not be replaced, or if its folder is missing.
pub fn check_destination(path: &str, overwrite: bool) -> Result<(), Error> {
    let place = Path::new(path.trim_end_matches('/'));
    let refuse = |message: String| Err(Error::Input(message));
    let exists = if path.starts_with("/vsis3/") {
        !overwrite && Presence::of(&main_file(path))?.status().is_some()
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
    _lock: LockFile,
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
        let Some(lock) = LockFile::take(&folder.join(LOCK)).map_err(failed)? else {
            return Err(Error::Storage(format!(
                "another process is writing {destination}; wait for it, or choose another name"
            )));
        };
        let staging = Self { destination: destination.to_owned(), overwrite, folder, name: name.into(), _lock: lock };
        contents(&staging.folder, &staging.name)
            .and_then(|stale| stale.iter().try_for_each(|path| remove(path)))
            .map_err(failed)?;
        Ok(staging)
    }

    /// The hidden folder.
    pub(crate) fn folder(&self) -> &Path {
        &self.folder
    }

    /// Where to write. Side files go beside it.
    pub(crate) fn file(&self) -> PathBuf {
        self.folder.join(&self.name)
    }

    /// `outdated` are side files of an earlier output that would corrupt this one.
    pub(crate) fn finished(self, outdated: Vec<PathBuf>) -> Staged {
        Staged { staging: self, outdated, has_begun: false }
    }

    /// Puts the files in place, in one try.
    pub(crate) fn publish(self, outdated: &[PathBuf]) -> Result<(), Error> {
        self.finished(outdated.to_vec()).publish()
    }

    fn beside(&self, file: &Path) -> PathBuf {
        Path::new(&self.destination).with_file_name(file.file_name().unwrap_or_default())
    }

    fn move_files(&self, outdated: &mut Vec<PathBuf>) -> io::Result<()> {
        let files = contents(&self.folder, &self.name)?;
        files.iter().try_for_each(|file| File::open(file)?.sync_all())?;
        outdated.iter().filter(|file| file.exists()).try_for_each(fs::remove_file)?;
        // From here on, files of these names are the new ones.
        outdated.clear();
        files.iter().try_for_each(|file| fs::rename(file, self.beside(file)))
    }

    fn move_folder(&self) -> io::Result<()> {
        contents(&self.file(), Path::new(INDEX))?.par_iter().try_for_each(|file| File::open(file)?.sync_all())?;
        let (place, replaced) = (self.beside(&self.name), self.folder.join(".replaced"));
        if place.exists() {
            // Deleted with the hidden folder.
            fs::rename(&place, &replaced)?;
        }
        fs::rename(self.file(), &place).inspect_err(|_| drop(fs::rename(&replaced, &place)))
    }

    /// Whether there is an earlier output to keep whole until the new one has arrived.
    fn replaces(&self) -> io::Result<bool> {
        let found = || Presence::of(&main_file(&self.destination)).map_err(io::Error::other);
        Ok(self.overwrite && found()?.status().is_some())
    }

    /// A store replaces one object whole or not at all, so the main file decides which output is there.
    fn upload_files(&self, outdated: &[PathBuf]) -> io::Result<()> {
        let mut sides = contents(&self.folder, &self.name)?;
        sides.pop();
        let sides: Vec<_> = sides.into_iter().map(|file| (self.beside(&file).display().to_string(), file)).collect();
        let upload_main = || object_store::upload(&self.file(), &self.destination);
        if !sides.is_empty() && self.replaces()? {
            replace_objects(&sides, upload_main)?;
        } else {
            sides.iter().try_for_each(|(object, file)| object_store::upload(file, object))?;
            upload_main()?;
        }
        let outdated = outdated.iter().filter(|_| self.overwrite).map(|file| file.display().to_string());
        outdated.filter(|old| sides.iter().all(|(new, _)| new != old)).try_for_each(|old| object_store::remove(&old))
    }

    /// A store cannot swap a folder at once. The index is absent while blocks change, so it marks a whole set.
    fn upload_folder(&self) -> io::Result<()> {
        let object = |name: &Path| format!("{}{}", self.destination, name.file_name().unwrap_or_default().display());
        let (index, mut blocks) = (main_file(&self.destination), contents(&self.file(), Path::new(INDEX))?);
        blocks.pop();
        let blocks: Vec<_> = blocks.into_iter().map(|file| (object(&file), file)).collect();
        let earlier = crate::store::files::list_objects(&self.destination, false).map_err(io::Error::other)?;
        if earlier.iter().any(|(name, _)| name == INDEX) {
            replace_objects(&blocks, || object_store::remove(&index))?;
        } else {
            blocks.iter().try_for_each(|(object, file)| object_store::upload(file, object))?;
        }
        for (name, _) in earlier.iter().filter(|(name, _)| is_block_file(name) && !self.file().join(name).exists()) {
            object_store::remove(&object(Path::new(name)))?;
        }
        object_store::upload(&self.file().join(INDEX), &index)
    }
}

/// Uploads each (object, file) under a hidden name. Only when all have arrived does it `commit`, and rename them.
fn replace_objects(objects: &[(String, PathBuf)], commit: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
    let hidden = |object: &str| {
        let (prefix, name) = object.rsplit_once('/').unwrap_or_default();
        format!("{prefix}/.new.{name}")
    };
    let mut sent = 0;
    let arrived =
        objects.iter().try_for_each(|(object, file)| object_store::upload(file, &hidden(object)).map(|()| sent += 1));
    if let Err(error) = arrived.and_then(|()| commit()) {
        // The first refusal ends it, since the store may be down.
        let _ = objects[..sent].iter().all(|(object, _)| object_store::delete(&hidden(object)));
        return Err(error);
    }
    objects.iter().try_for_each(|(object, file)| {
        object_store::rename(&hidden(object), object).or_else(|_| {
            // Not every store can copy, and S3 only up to 5 GB.
            object_store::upload(file, object)?;
            object_store::delete(&hidden(object));
            Ok(())
        })
    })
}

/// Output that is whole in its hidden folder. Dropping it discards what has not been published.
pub struct Staged {
    staging: Staging,
    outdated: Vec<PathBuf>,
    /// From then on, what is at the destination may be part of this output.
    has_begun: bool,
}

impl Staged {
    /// Puts the files in place. After a failure it may be called again.
    pub fn publish(&mut self) -> Result<(), Error> {
        let (staging, destination) = (&self.staging, &self.staging.destination);
        check_destination(destination, staging.overwrite || self.has_begun)?;
        self.has_begun = true;
        let published = match (vsi::is_virtual(destination), destination.ends_with('/')) {
            (false, false) => staging.move_files(&mut self.outdated),
            (false, true) => staging.move_folder(),
            (true, false) => staging.upload_files(&self.outdated),
            (true, true) => staging.upload_folder(),
        };
        published.map_err(|error| match vsi::is_virtual(destination) {
            true => Error::Storage(format!(
                "cannot upload {destination}: {error}; check the bucket and the credentials, then run again"
            )),
            false => Error::writing(destination, error),
        })
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.folder);
    }
}
