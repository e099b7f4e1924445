//! Files behind GDAL's virtual file systems, such as `/vsis3/`.
#![expect(unsafe_code, reason = "the gdal crate does not wrap these calls")]

use std::ffi::{CStr, CString, c_char, c_int};
use std::io::{self, Read, Write};
use std::time::Duration;

use gdal::errors::CplErrType;

use super::vsi;
use crate::setup::{take_failure, with_messages};

// From GDAL's cpl_vsi_error.h, which gdal-sys leaves out.
unsafe extern "C" {
    safe fn VSIErrorReset();
    safe fn VSIGetLastErrorNo() -> c_int;
    safe fn VSIGetLastErrorMsg() -> *const c_char;
}
const NO_ERROR: c_int = 0;
const NO_BUCKET_OR_OBJECT: [c_int; 2] = [7, 8];
const DENIED_OR_BAD_KEYS: [c_int; 3] = [6, 9, 10];

/// For VSIStatExL: existence, nature and size, and the cause of a failure.
const STAT_FLAGS: c_int = 0b1111;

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
        let failed = gdal_sys::VSIStatExL(path.as_ptr(), (&raw mut status).cast(), STAT_FLAGS);
        (failed == 0).then_some((status.st_size, status.st_mtime))
    }
}

/// What a store answers when it is asked for a file once.
pub(crate) enum Answer {
    /// As `stat` gives it.
    Present(i64, i64),
    Missing,
    Refused(String),
    None(String),
}

/// GDAL must not remember the file, or it asks nothing.
pub(crate) fn ask(path: &str) -> Answer {
    VSIErrorReset();
    let (found, said) = with_messages(|| stat(path));
    if let Some((length, seconds)) = found {
        return Answer::Present(length, seconds);
    }
    take_failure();
    // SAFETY: GDAL returns a C string of this thread's, which is copied at once.
    let cause = unsafe { CStr::from_ptr(VSIGetLastErrorMsg()) }.to_string_lossy().into_owned();
    // GDAL 3.6 gives the status in a warning, unless it is 404. Later releases give it as the cause.
    let warned =
        said.iter().rev().find_map(|(_, text)| text.strip_prefix("HTTP response code on ")?.rsplit(": ").next());
    let status = warned.or(cause.strip_prefix("HTTP response code: "));
    let status = status.and_then(|text| text.split(' ').next()?.parse::<u16>().ok());
    // When the signing service fails, GDAL asks without a signature and is turned away.
    if vsi::is_signed_on_use(path) && said.iter().any(|(class, _)| *class == CplErrType::Failure) {
        return Answer::None("the signing service did not answer".to_owned());
    }
    match (status, VSIGetLastErrorNo()) {
        (Some(404 | 410), _) | (None, NO_ERROR) => Answer::Missing,
        (Some(0), _) => Answer::None("the server did not answer".to_owned()),
        (Some(status @ (408 | 429 | 500..)), _) => Answer::None(format!("the server answered {status}")),
        (Some(status), _) => Answer::Refused(format!("the server answered {status}")),
        (None, kind) if NO_BUCKET_OR_OBJECT.contains(&kind) => Answer::Missing,
        (None, kind) if DENIED_OR_BAD_KEYS.contains(&kind) => Answer::Refused(cause),
        (None, _) => Answer::None(cause),
    }
}

/// Deletes a file if it can.
pub(crate) fn delete(path: &str) -> bool {
    // SAFETY: the path is a live C string.
    CString::new(path).is_ok_and(|path| unsafe { gdal_sys::VSIUnlink(path.as_ptr()) } == 0)
}

/// Fails if the object is still there afterwards.
pub(crate) fn remove(path: &str) -> io::Result<()> {
    let once = || {
        forget();
        match ask(path) {
            // Credentials that may only write cannot have left anything that they could read.
            Answer::Missing | Answer::Refused(_) => Ok(()),
            Answer::None(cause) => Err(io::Error::other(cause)),
            Answer::Present(..) if delete(path) => Ok(()),
            Answer::Present(..) => Err(io::Error::other(format!("the earlier {path} cannot be deleted"))),
        }
    };
    with_retries(|_| true, once)
}

/// Moves an object within its store, without sending it again.
pub(crate) fn rename(from: &str, to: &str) -> io::Result<()> {
    let (from, to) = (CString::new(from)?, CString::new(to)?);
    forget();
    take_failure();
    // SAFETY: both paths are live C strings.
    if unsafe { gdal_sys::VSIRename(from.as_ptr(), to.as_ptr()) } == 0 { Ok(()) } else { Err(last_error()) }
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

/// The pause before GDAL first repeats a request. Stipple's own pauses are multiples of it.
pub fn first_pause() -> Duration {
    crate::setup::ensure();
    let seconds = gdal::config::get_config_option("GDAL_HTTP_RETRY_DELAY", "").ok().and_then(|text| text.parse().ok());
    Duration::from_secs_f64(seconds.filter(|seconds| (0.0..=3600.0).contains(seconds)).unwrap_or(0.5))
}

/// Repeats `work` on a remote file a few times. GDAL retries an error status by itself, but not a
/// stalled or cut reply.
pub(crate) fn with_retries<T, E>(
    may_pass: impl Fn(&E) -> bool,
    mut work: impl FnMut() -> Result<T, E>,
) -> Result<T, E> {
    const PAUSES: [f64; 2] = [0.4, 2.0];
    for pause in PAUSES {
        match work() {
            Err(error) if may_pass(&error) => {
                forget();
                std::thread::sleep(first_pause().mul_f64(pause));
            }
            outcome => return outcome,
        }
    }
    work()
}
