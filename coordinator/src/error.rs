use std::path::Path;

/// Why a job, or a step of one, did not finish. Each message is one line with the cause and the remedy.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Something that the user gave is wrong, and a retry cannot mend it.
    #[error("{0}")]
    Input(String),
    /// A disk, a network or another process failed, and a retry may succeed.
    #[error("{0}")]
    Failure(String),
    /// The caller asked for it to stop.
    #[error("the work was cancelled")]
    Cancelled,
}

impl Error {
    pub(crate) fn writing(path: &Path, cause: impl std::fmt::Display) -> Self {
        Self::Failure(format!(
            "cannot write {}: {cause}; check the free space and permissions, then run again",
            path.display()
        ))
    }
}

impl From<stipple_gis::Error> for Error {
    fn from(error: stipple_gis::Error) -> Self {
        match error {
            stipple_gis::Error::Input(message) => Self::Input(message),
            other => Self::Failure(other.to_string()),
        }
    }
}

impl From<stipple_engine::Error> for Error {
    fn from(error: stipple_engine::Error) -> Self {
        Self::Input(error.to_string())
    }
}

impl From<stipple_learn::Error> for Error {
    fn from(error: stipple_learn::Error) -> Self {
        Self::Input(error.to_string())
    }
}
