use gdal::errors::GdalError;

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

    /// With any of these paths that it names cleared of passwords and signatures.
    pub(crate) fn without_secrets_of(mut self, paths: &[String]) -> Self {
        let (Self::Input(message) | Self::Storage(message)) = &mut self;
        for path in paths.iter().filter(|path| path.contains("://")) {
            *message = message.replace(path, &crate::without_secrets(path));
        }
        self
    }
}

/// GDAL's own words, on one line.
pub(crate) fn cause(error: &GdalError) -> String {
    let message = match error {
        GdalError::CplError { msg, .. } | GdalError::NullPointer { msg, .. } if !msg.is_empty() => msg.clone(),
        other => crate::setup::take_failure().unwrap_or_else(|| other.to_string()),
    };
    message.split_whitespace().collect::<Vec<_>>().join(" ").trim_end_matches('.').to_owned()
}
