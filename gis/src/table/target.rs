//! Where a table is to go.

use std::path::{Path, PathBuf};

use super::format::Format;
use super::formats::{FORMATS, geojson_system};
use super::ground::ground_beside;
use crate::store::staging::Staging;
use crate::store::vsi::ending;
use crate::{Error, check_destination};

/// The format that a path's ending names.
pub(super) fn format_of(path: &str) -> Option<&'static Format> {
    FORMATS.iter().find(|format| !path.ends_with('/') && format.ending == ending(path))
}

/// Where a layer is to go.
#[derive(Debug, Clone, PartialEq)]
pub struct LayerTarget {
    pub(super) path: String,
    pub(super) overwrite: bool,
}

impl LayerTarget {
    /// Takes the format from the ending, and checks that the place is free.
    pub fn new(path: &str, overwrite: bool) -> Result<Self, Error> {
        if !path.ends_with('/') && format_of(path).is_none() {
            let known = FORMATS.iter().map(|format| format!(".{}", format.ending)).collect::<Vec<_>>().join(", ");
            return Err(Error::Input(format!(
                "the ending of {path} names no output format; use one of {known}, or / for a folder of blocks"
            )));
        }
        check_destination(path, overwrite)?;
        Ok(Self { path: path.to_owned(), overwrite })
    }

    /// Fails now if the layer could not be started later.
    pub fn check_writable(&self) -> Result<(), Error> {
        match Staging::new(&self.path, self.overwrite) {
            Err(error @ Error::Input(_)) => Err(error),
            // A full disk or another writer may be gone by then.
            _ => Ok(()),
        }
    }

    /// The most objects that the format can hold, if it has a limit.
    pub fn capacity(&self) -> Option<u64> {
        format_of(&self.path)?.capacity
    }

    /// Whether it is a folder of blocks.
    pub fn is_folder(&self) -> bool {
        self.path.ends_with('/')
    }

    /// Indexes, journals and the record of the ground of an earlier output at the same place.
    pub(super) fn outdated(&self) -> Vec<PathBuf> {
        let files =
            |format: &Format| [(format.side_files)(&self.path), vec![ground_beside(&self.path).into()]].concat();
        format_of(&self.path).map(files).unwrap_or_default()
    }

    /// The system that coordinates of the system `own` are written in.
    pub(super) fn system_for(&self, own: Option<&str>) -> Result<Option<String>, Error> {
        crate::setup::ensure();
        match ending(&self.path).as_str() {
            "geojson" if !self.is_folder() => geojson_system(&self.path, own),
            _ => Ok(own.map(str::to_owned)),
        }
    }

    /// `NAME.LAYER.EXT`, for a later layer of a format that holds only one.
    pub(super) fn beside(&self, layer: &str) -> Result<Self, Error> {
        let path = Path::new(&self.path);
        let ending = format!("{layer}.{}", path.extension().unwrap_or_default().display());
        Self::new(&path.with_extension(ending).to_string_lossy(), self.overwrite)
    }
}
