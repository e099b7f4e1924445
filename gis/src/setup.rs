//! GDAL's settings for the whole process. A variable of the same name overrides each.

use std::cell::RefCell;
use std::sync::Once;

use gdal::config::{get_config_option, set_config_option, set_error_handler};
use gdal::errors::{CplErrType, GdalError};

const DEFAULTS: [(&str, &str); 7] = [
    // GDAL would give up at the first error, and wait for ever on a stalled reply.
    ("GDAL_HTTP_MAX_RETRY", "4"),
    ("GDAL_HTTP_RETRY_DELAY", "0.5"),
    ("GDAL_HTTP_CONNECTTIMEOUT", "15"),
    ("GDAL_HTTP_LOW_SPEED_TIME", "30"),
    ("GDAL_HTTP_LOW_SPEED_LIMIT", "1"),
    // A truncated JPEG is otherwise padded with grey.
    ("GDAL_ERROR_ON_LIBJPEG_WARNING", "TRUE"),
    // Output is staged and synced once, at the end.
    ("OGR_SQLITE_SYNCHRONOUS", "OFF"),
];

thread_local! {
    static FAILURE: RefCell<Option<String>> = const { RefCell::new(None) };
    /// All that GDAL has said on this thread, while `with_messages` listens.
    static SAID: RefCell<Option<Vec<(CplErrType, String)>>> = const { RefCell::new(None) };
}

pub(crate) fn ensure() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        for (key, value) in DEFAULTS.into_iter().filter(|(key, _)| is_unset(key)) {
            // It fails only on a NUL in the text.
            let _ = set_config_option(key, value);
        }
        set_error_handler(|class, _, message| {
            tracing::debug!(target: "gdal", "{message}");
            let _ = SAID.try_with(|said| {
                said.borrow_mut().iter_mut().for_each(|said| said.push((class, message.to_owned())));
            });
            if matches!(class, CplErrType::Failure | CplErrType::Fatal) {
                let _ =
                    FAILURE.try_with(|failure| failure.borrow_mut().get_or_insert_with(|| message.to_owned()).len());
            }
        });
    });
}

pub(crate) fn is_unset(key: &str) -> bool {
    get_config_option(key, "").is_ok_and(|value| value.is_empty())
}

/// The first failure that GDAL reported on this thread since the last call. Some of its functions
/// tell of one in no other way.
pub(crate) fn take_failure() -> Option<String> {
    FAILURE.take()
}

/// The outcome of `work`, and all that GDAL said meanwhile on this thread. It gives some failures
/// of a network only as a warning or a debug message.
pub(crate) fn with_messages<T>(work: impl FnOnce() -> T) -> (T, Vec<(CplErrType, String)>) {
    ensure();
    let outer = SAID.replace(Some(Vec::new()));
    let outcome = work();
    (outcome, SAID.replace(outer).unwrap_or_default())
}

/// Also catches the failures that GDAL reports without returning them, as on a full disk.
pub(crate) fn checked<T>(work: impl FnOnce() -> Result<T, GdalError>) -> Result<T, String> {
    take_failure();
    let value = work().map_err(|error| cause(&error))?;
    take_failure().map_or(Ok(value), Err)
}

/// Caps the cache of decoded blocks, which would otherwise take 5 % of the machine's memory.
#[expect(unsafe_code, reason = "the gdal crate does not wrap this call")]
pub(crate) fn cap_block_cache(bytes: usize) {
    if is_unset("GDAL_CACHEMAX") {
        // SAFETY: the call takes a plain number and does its own locking.
        unsafe { gdal_sys::GDALSetCacheMax64(bytes as i64) }
    }
}

/// GDAL's own words, on one line.
pub(crate) fn cause(error: &GdalError) -> String {
    let message = match error {
        GdalError::CplError { msg, .. } | GdalError::NullPointer { msg, .. } if !msg.is_empty() => msg.clone(),
        other => take_failure().unwrap_or_else(|| other.to_string()),
    };
    message.split_whitespace().collect::<Vec<_>>().join(" ").trim_end_matches('.').to_owned()
}
