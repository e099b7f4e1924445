//! Copies of a static catalogue's documents, kept beside the ledger so that a night fetches only what has changed.

use std::collections::HashSet;
use std::fs;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::location::Location;

const FOLDER: &str = "cache";

/// In bytes of disk, so that the ledger always has room.
const LARGEST: u64 = 256 << 20;
const DISK_BLOCK: u64 = 4096;

#[derive(Serialize, Deserialize)]
pub(super) struct Copy {
    pub(super) document: Value,
    /// The headers that ask the server for the document only if it has changed.
    pub(super) conditions: Vec<(String, String)>,
    /// A digest of the document that linked to it.
    pub(super) parent: String,
    /// The `file:checksum` of that link.
    pub(super) checksum: Option<String>,
}

/// Any failure here costs a request and no more, so none is reported.
pub(super) struct Cache {
    folder: PathBuf,
    is_read_only: bool,
    size: AtomicU64,
    used: Mutex<HashSet<PathBuf>>,
}

fn on_disk(length: u64) -> u64 {
    length.next_multiple_of(DISK_BLOCK)
}

/// Whether any address in it has a signature or a password, which must not be stored and would run out.
fn has_secrets(value: &Value) -> bool {
    match value {
        Value::Array(values) => values.iter().any(has_secrets),
        Value::Object(fields) => fields.iter().any(|(name, value)| match value.as_str() {
            Some(text) => (name == "href" && text.contains('?')) || stipple_gis::without_secrets(text) != text,
            None => has_secrets(value),
        }),
        _ => false,
    }
}

impl Cache {
    pub(super) fn open(state: &str, is_read_only: bool) -> Self {
        let folder = PathBuf::from(state).join(FOLDER);
        let files = fs::read_dir(&folder).into_iter().flatten().flatten();
        let size = files.filter_map(|file| file.metadata().ok()).map(|file| on_disk(file.len())).sum::<u64>();
        Self { folder, is_read_only, size: size.into(), used: Mutex::default() }
    }

    fn path(&self, place: &Location) -> PathBuf {
        self.folder.join(crate::digest::digest(place.url()))
    }

    fn note_use(&self, path: PathBuf) {
        self.used.lock().unwrap_or_else(PoisonError::into_inner).insert(path);
    }

    pub(super) fn get(&self, place: &Location) -> Option<Copy> {
        let path = self.path(place);
        let copy = serde_json::from_slice(&fs::read(&path).ok()?).ok()?;
        self.note_use(path);
        Some(copy)
    }

    /// A file that a kill cuts short is not JSON, and so counts as absent.
    pub(super) fn put(&self, place: &Location, copy: &Copy) {
        if self.is_read_only {
            return;
        }
        let (path, bytes) = (self.path(place), serde_json::to_vec(copy).unwrap_or_default());
        if let Ok(earlier) = fs::metadata(&path)
            && fs::remove_file(&path).is_ok()
        {
            self.size.fetch_sub(on_disk(earlier.len()), Ordering::Relaxed);
        }
        let length = on_disk(bytes.len() as u64);
        if self.size.load(Ordering::Relaxed) + length <= LARGEST && !has_secrets(&copy.document) {
            self.size.fetch_add(length, Ordering::Relaxed);
            let _ = fs::create_dir_all(&self.folder).and_then(|()| fs::write(&path, bytes));
            self.note_use(path);
        }
    }

    /// After a whole walk: deletes the copies that it had no use for.
    pub(super) fn prune(&self) {
        let used = self.used.lock().unwrap_or_else(PoisonError::into_inner);
        let files = fs::read_dir(&self.folder).into_iter().flatten().flatten().map(|file| file.path());
        // Nothing else that may have been put there.
        let is_ours = |path: &PathBuf| {
            path.file_name().is_some_and(|name| u64::from_str_radix(&name.to_string_lossy(), 16).is_ok())
        };
        for path in files.filter(|path| !self.is_read_only && !used.contains(path) && is_ours(path)) {
            let _ = fs::remove_file(path);
        }
    }
}
