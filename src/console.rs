//! Results on stdout, and errors as a line on stderr and an exit code; or both as events.

use std::io::Write;
use std::process::ExitCode;

use stipple::Error;

use crate::events::{self, ErrorKind, Event};

/// Exit code 2 says that a retry cannot mend it.
pub(crate) fn report(error: &Error) -> ExitCode {
    let (kind, code) = if matches!(error, Error::Input(_)) { (ErrorKind::Input, 2) } else { (ErrorKind::Failure, 1) };
    if events::is_on() {
        Event::Error { kind, message: &error.to_string() }.emit();
    } else if tracing::enabled!(tracing::Level::ERROR) {
        tracing::error!("{error}");
    } else {
        let _ = writeln!(std::io::stderr(), "error: {error}");
    }
    ExitCode::from(code)
}

/// Prints a result that has only words.
pub(crate) fn print(result: impl std::fmt::Display) -> Result<(), Error> {
    print_with_data(result, ())
}

/// Prints a result, whose event also holds `data`. A reader that has left, as `head` does, is no failure.
pub(crate) fn print_with_data(result: impl std::fmt::Display, data: impl serde::Serialize) -> Result<(), Error> {
    if events::is_on() {
        let data = serde_json::to_value(data).map_err(|error| Error::Failure(error.to_string()))?;
        Event::Result { message: &result.to_string(), data }.emit();
        return Ok(());
    }
    match writeln!(std::io::stdout(), "{result}") {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Error::Failure(format!("cannot write to stdout: {error}")))
        }
        _ => Ok(()),
    }
}
