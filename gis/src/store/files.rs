//! Listing and reading plain files, on disk or in an object store.

use std::ffi::{CStr, CString};
use std::io::{self, Read};

use gdal::config::{clear_thread_local_config_option, set_thread_local_config_option};
use gdal::errors::CplErrType;

use super::object_store::{self, VirtualFile};
use super::vsi;
use crate::setup::{take_failure, with_messages};
use crate::{Error, FileStatus, Presence, file_status};

/// The endings of the rasters that hold survey data, in lower case.
pub const RASTER_ENDINGS: [&str; 5] = ["tif", "tiff", "jp2", "vrt", "img"];
/// Those of point clouds.
pub const CLOUD_ENDINGS: [&str; 2] = ["las", "laz"];
/// A catalogue has these only as previews.
const PICTURE_ENDINGS: [&str; 3] = ["png", "jpg", "jpeg"];

/// The whole of a file of at most `limit` bytes.
pub fn read_file(path: &str, limit: u64) -> Result<Vec<u8>, Error> {
    let shown = vsi::without_secrets(path);
    let status = Presence::of(path)?.needed(path)?;
    if status.length > limit {
        return Err(Error::Input(format!("{shown} is over {} MiB; check that it is the right file", limit >> 20)));
    }
    let read = || {
        let mut bytes = Vec::new();
        VirtualFile::open(path, c"rb")?.take(status.length).read_to_end(&mut bytes)?;
        if bytes.len() as u64 == status.length { Ok(bytes) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
    };
    object_store::with_retries(|_| vsi::is_remote(path), read).map_err(|error: io::Error| {
        Error::Storage(format!("cannot read {shown}: {error}; check its permissions, then run again"))
    })
}

/// Deletes a file if it can.
pub fn remove_file(path: &str) {
    object_store::delete(path);
}

/// A raster's path within a folder and its status, or why that part of the folder cannot be read.
type Entry = Result<(String, FileStatus), Error>;

/// The rasters below a folder or an S3 prefix, by their paths within it, in order. Hidden names and
/// links to folders are passed over.
pub fn list_rasters(folder: &str) -> Result<Vec<Entry>, Error> {
    let folder = folder.trim_end_matches('/');
    let mut found = Vec::new();
    if vsi::is_virtual(folder) {
        found.extend(list_objects(folder, true)?.into_iter().filter(|(name, _)| is_visible_raster(name)).map(Ok));
    } else {
        list_local(folder, "", &mut found)?;
    }
    found.sort_by_cached_key(|entry| entry.as_ref().ok().map(|(name, _)| name.clone()));
    Ok(found)
}

pub(crate) fn is_visible_raster(name: &str) -> bool {
    let mut known = RASTER_ENDINGS.iter().chain(&CLOUD_ENDINGS).chain(&PICTURE_ENDINGS);
    let ending = vsi::ending(name);
    known.any(|known| *known == ending) && !name.split('/').any(|part| part.starts_with('.'))
}

fn list_local(root: &str, within: &str, found: &mut Vec<Entry>) -> Result<(), Error> {
    let folder = format!("{root}/{within}");
    let failed = |error| Error::Input(format!("cannot list {folder}: {error}; check the path and its permissions"));
    for entry in std::fs::read_dir(&folder).map_err(failed)? {
        let entry = entry.map_err(failed)?;
        let name = format!("{within}{}", entry.file_name().display());
        if entry.file_name().as_encoded_bytes().starts_with(b".") || name == "lost+found" {
            continue;
        }
        if entry.file_type().map_err(failed)?.is_dir() {
            let listed = list_local(root, &format!("{name}/"), found);
            found.extend(listed.err().map(Err));
        } else if is_visible_raster(&name) {
            let unusable = || Error::Input(format!("{root}/{name} is a broken link or not named in UTF-8; mend it"));
            found
                .push(file_status(&format!("{root}/{name}")).map(|status| (name.clone(), status)).ok_or_else(unusable));
        }
    }
    Ok(())
}

/// Every object in an S3 prefix, or below it too, by its name within that. A listing is whole or an error.
pub(crate) fn list_objects(prefix: &str, at_any_depth: bool) -> Result<Vec<(String, FileStatus)>, Error> {
    /// GDAL cannot repeat one page, so each try starts from the first.
    const ROUNDS_OF_TRIES: usize = 2;
    let prefix = prefix.trim_end_matches('/');
    let list = || object_store::with_retries(|_| true, || list_once(prefix, at_any_depth));
    (1..ROUNDS_OF_TRIES).fold(list(), |listed, _| listed.or_else(|_| list())).map_err(|cause| {
        let remedy = match cause.contains("AccessDenied") {
            true => crate::store::presence::credentials_remedy(prefix),
            false => "check the bucket and the credentials, then run again",
        };
        Error::Storage(format!("cannot list all of {prefix}: {cause}; {remedy}"))
    })
}

/// GDAL ends a listing at a page that fails as it does at the last. It tells them apart only by
/// a debug message, which holds the body of the reply.
fn list_once(prefix: &str, at_any_depth: bool) -> Result<Vec<(String, FileStatus)>, String> {
    object_store::forget();
    let path = CString::new(prefix).map_err(|error| error.to_string())?;
    set_thread_local_config_option("CPL_DEBUG", "S3").map_err(|error| error.to_string())?;
    let (objects, said) = with_messages(|| entries(&path, at_any_depth));
    let _ = clear_thread_local_config_option("CPL_DEBUG");
    take_failure();
    let cause = said.iter().find_map(|(class, text)| match class {
        CplErrType::Failure | CplErrType::Fatal => Some(text.as_str()),
        // GDAL follows a bucket to its region.
        _ => text.strip_prefix("S3: ").filter(|body| !body.starts_with("Switching to")),
    });
    if let Some(cause) = cause {
        let code = cause.split_once("<Code>").and_then(|(_, rest)| rest.split_once('<')).map(|(code, _)| code);
        return Err(format!("a page of the listing failed ({})", code.unwrap_or("no whole reply").escape_debug()));
    }
    // GDAL gives no listing for a prefix with nothing under it, and none either without credentials.
    let bucket = prefix.split('/').take(3).collect::<Vec<_>>().join("/");
    objects.or_else(|| object_store::stat(&bucket).map(|_| Vec::new())).ok_or("the store refused it".to_owned())
}

#[expect(unsafe_code, reason = "the gdal crate lists names only")]
fn entries(prefix: &CStr, at_any_depth: bool) -> Option<Vec<(String, FileStatus)>> {
    let mut objects = Vec::new();
    // SAFETY: the path is a live C string, each entry is copied before the next call, and the handle is closed once.
    unsafe {
        let listing = gdal_sys::VSIOpenDir(prefix.as_ptr(), if at_any_depth { -1 } else { 0 }, std::ptr::null());
        if listing.is_null() {
            return None;
        }
        while let Some(entry) = gdal_sys::VSIGetNextDirEntry(listing).as_ref() {
            if entry.nMode as libc::mode_t & libc::S_IFMT != libc::S_IFDIR {
                let name = CStr::from_ptr(entry.pszName).to_string_lossy().into_owned();
                objects.push((name, FileStatus::of_object(entry.nSize, entry.nMTime)));
            }
        }
        gdal_sys::VSICloseDir(listing);
    }
    Some(objects)
}
