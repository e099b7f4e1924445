//! Results on stdout, and errors as a line on stderr and an exit code.

use std::io::Write;
use std::process::ExitCode;

use stipple::Error;

/// Exit code 2 says that a retry cannot mend it.
pub(crate) fn report(error: &Error) -> ExitCode {
    if tracing::enabled!(tracing::Level::ERROR) {
        tracing::error!("{error}");
    } else {
        let _ = writeln!(std::io::stderr(), "error: {error}");
    }
    ExitCode::from(if matches!(error, Error::Input(_)) { 2 } else { 1 })
}

/// Prints a result. A reader that has left, as `head` does, is no failure.
pub(crate) fn print(result: impl std::fmt::Display) -> Result<(), Error> {
    match writeln!(std::io::stdout(), "{result}") {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Error::Failure(format!("cannot write to stdout: {error}")))
        }
        _ => Ok(()),
    }
}
