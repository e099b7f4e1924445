//! The crate's error.

/// A failure to read or write. Each message is one line that names the cause and the remedy.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file or an option is wrong, and trying again cannot mend it.
    #[error("{0}")]
    Input(String),
    /// A disk or a network failed, and may work later.
    #[error("{0}")]
    Storage(String),
}

impl From<stipple_engine::Error> for Error {
    fn from(error: stipple_engine::Error) -> Self {
        Self::Input(error.to_string())
    }
}

impl Error {
    pub(crate) fn writing(path: &str, cause: impl std::fmt::Display) -> Self {
        Self::Storage(format!("cannot write {path}: {cause}; check the free space and permissions, then run again"))
    }
}
