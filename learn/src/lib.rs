//! The networks behind Stipple's learned evidence: inference and training. It does no I/O.

mod detector;
mod file;
mod model;
mod network;
#[doc(hidden)]
pub mod recipe;
mod resample;
mod resnet;
mod teacher;
mod training;

pub use detector::Detector;
pub use file::{Card, LARGEST_FILE};
pub use model::{Curriculum, Learned};
pub use teacher::Teacher;
pub use training::{Budget, Progress};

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
