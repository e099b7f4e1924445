/// A model that cannot be read or made. Each message names the cause and the remedy.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Bytes that are no sound model file of a known version, or an unknown name.
    #[error("{0}")]
    File(String),
    /// Labels, bands or options that nothing can be learnt from.
    #[error(transparent)]
    Engine(#[from] stipple_engine::Error),
}

impl From<candle_core::Error> for Error {
    fn from(error: candle_core::Error) -> Self {
        Self::File(format!("the pretrained network cannot be run: {error}; fetch its file again"))
    }
}
