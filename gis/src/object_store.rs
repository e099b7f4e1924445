//! Files behind GDAL's virtual file systems, such as `/vsis3/`.
#![expect(unsafe_code, reason = "the gdal crate does not wrap these calls")]

use std::ffi::{CStr, CString};
use std::io::{self, Read, Write};

use crate::setup::take_failure;

/// Drops what GDAL remembers of remote files, which includes that one could not be opened.
pub(crate) fn forget() {
    // SAFETY: the call has no arguments and does its own locking.
    unsafe { gdal_sys::VSICurlClearCache() }
}

/// A file's length, and its time of change in seconds; `None` if it is missing or out of reach.
pub(crate) fn stat(path: &str) -> Option<(i64, i64)> {
    const { assert!(size_of::<usize>() == 8, "only there is GDAL's stat64 the same as stat") };
    crate::setup::ensure();
    let path = CString::new(path).ok()?;
    // SAFETY: `stat` is plain data, for which zeros are valid, and has the layout that GDAL fills.
    unsafe {
        let mut status: libc::stat = std::mem::zeroed();
        (gdal_sys::VSIStatL(path.as_ptr(), (&raw mut status).cast()) == 0).then_some((status.st_size, status.st_mtime))
    }
}

pub(crate) fn delete(path: &str) {
    if let Ok(path) = CString::new(path) {
        // SAFETY: the path is a live C string.
        unsafe { gdal_sys::VSIUnlink(path.as_ptr()) };
    }
}

fn last_error() -> io::Error {
    io::Error::other(take_failure().unwrap_or_else(|| "the store refused it".to_owned()))
}

/// An open file, local or not.
pub(crate) struct VirtualFile(*mut gdal_sys::VSILFILE);

impl VirtualFile {
    pub(crate) fn open(path: &str, mode: &CStr) -> io::Result<Self> {
        crate::setup::ensure();
        take_failure();
        let path = CString::new(path)?;
        // SAFETY: both arguments are live C strings.
        let handle = unsafe { gdal_sys::VSIFOpenL(path.as_ptr(), mode.as_ptr()) };
        if handle.is_null() { Err(last_error()) } else { Ok(Self(handle)) }
    }

    /// An object appears in its store only now, and whole.
    fn close(self) -> io::Result<()> {
        // SAFETY: the handle is open, and `Drop` will not close it again.
        let status = unsafe { gdal_sys::VSIFCloseL(std::mem::ManuallyDrop::new(self).0) };
        if status == 0 { Ok(()) } else { Err(last_error()) }
    }
}

impl Drop for VirtualFile {
    fn drop(&mut self) {
        // SAFETY: the handle is open, and is not used again.
        unsafe { gdal_sys::VSIFCloseL(self.0) };
    }
}

impl Read for VirtualFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // SAFETY: the handle is open, and the buffer has room for the bytes asked for.
        Ok(unsafe { gdal_sys::VSIFReadL(buffer.as_mut_ptr().cast(), 1, buffer.len(), self.0) })
    }
}

impl Write for VirtualFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // SAFETY: the handle is open, and the slice holds the bytes that are named.
        let written = unsafe { gdal_sys::VSIFWriteL(bytes.as_ptr().cast(), 1, bytes.len(), self.0) };
        if written == bytes.len() { Ok(written) } else { Err(last_error()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Copies a local file into a store.
pub(crate) fn upload(file: &std::path::Path, destination: &str) -> io::Result<()> {
    with_retries(|_| true, || upload_once(file, destination))
}

fn upload_once(file: &std::path::Path, destination: &str) -> io::Result<()> {
    let mut source = io::BufReader::with_capacity(1 << 20, std::fs::File::open(file)?);
    let mut object = VirtualFile::open(destination, c"wb")?;
    match io::copy(&mut source, &mut object) {
        Ok(_) => object.close(),
        Err(error) => {
            // Closing would publish the part that was sent.
            std::mem::forget(object);
            Err(error)
        }
    }
}

/// Repeats `work` on a remote file a few times. GDAL retries an error status by itself, but not a
/// stalled or cut reply.
pub(crate) fn with_retries<T, E>(
    may_pass: impl Fn(&E) -> bool,
    mut work: impl FnMut() -> Result<T, E>,
) -> Result<T, E> {
    for pause in [200, 1000] {
        match work() {
            Err(error) if may_pass(&error) => {
                forget();
                std::thread::sleep(std::time::Duration::from_millis(pause));
            }
            outcome => return outcome,
        }
    }
    work()
}
