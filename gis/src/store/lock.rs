//! Lock files, which keep two processes out of one folder.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::Path;

/// A lock that lasts until it is dropped, or its process ends.
#[derive(Debug)]
pub struct LockFile {
    _file: File,
    /// Why it keeps nobody out. Some network file systems have no locks.
    pub unsupported: Option<io::Error>,
}

impl LockFile {
    /// Makes the file and its folder. `None` if another process holds the lock.
    pub fn take(path: &Path) -> io::Result<Option<Self>> {
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let file = File::create(path)?;
        Ok(match file.try_lock() {
            Ok(()) => Some(Self { _file: file, unsupported: None }),
            Err(TryLockError::WouldBlock) => None,
            Err(TryLockError::Error(error)) => Some(Self { _file: file, unsupported: Some(error) }),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lock_keeps_others_out_until_it_is_dropped() {
        let folder = tempfile::tempdir().unwrap();
        let take = || LockFile::take(&folder.path().join("new/lock")).unwrap();
        let first = take();
        assert!(first.is_some() && take().is_none());
        drop(first);
        assert!(take().is_some());
    }
}
