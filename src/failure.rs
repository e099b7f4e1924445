//! From the crates' errors to a line on stderr and an exit code.

use std::io::Write;
use std::process::ExitCode;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    /// A retry cannot mend it: exit code 2.
    #[error("{0}")]
    Input(String),
    /// Exit code 1.
    #[error("{0}")]
    Other(String),
}

impl Failure {
    pub(crate) fn report(&self) -> ExitCode {
        if tracing::enabled!(tracing::Level::ERROR) {
            tracing::error!("{self}");
        } else {
            let _ = writeln!(std::io::stderr(), "error: {self}");
        }
        ExitCode::from(if matches!(self, Self::Input(_)) { 2 } else { 1 })
    }
}

impl From<stipple_coordinator::Error> for Failure {
    fn from(error: stipple_coordinator::Error) -> Self {
        match error {
            stipple_coordinator::Error::Input(message) => Self::Input(message),
            other => Self::Other(other.to_string()),
        }
    }
}

impl From<stipple_gis::Error> for Failure {
    fn from(error: stipple_gis::Error) -> Self {
        stipple_coordinator::Error::from(error).into()
    }
}

impl From<stipple_proto::CallError> for Failure {
    fn from(error: stipple_proto::CallError) -> Self {
        stipple_coordinator::Error::from(error).into()
    }
}

impl From<stipple_learn::Error> for Failure {
    fn from(error: stipple_learn::Error) -> Self {
        Self::Input(error.to_string())
    }
}

impl From<stipple_engine::Error> for Failure {
    fn from(error: stipple_engine::Error) -> Self {
        Self::Input(error.to_string())
    }
}

/// Prints a result. A reader that has left, as `head` does, is no failure.
pub(crate) fn print(result: impl std::fmt::Display) -> Result<(), Failure> {
    match writeln!(std::io::stdout(), "{result}") {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Failure::Other(format!("cannot write to stdout: {error}")))
        }
        _ => Ok(()),
    }
}
