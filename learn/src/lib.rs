//! The networks behind Stipple's learned evidence: inference and training. It does no I/O.

mod card;
mod curriculum;
mod detector;
mod error;
mod file;
mod model;
mod network;
#[doc(hidden)]
pub mod recipe;
mod resample;
mod resnet;
mod teacher;
mod training;

pub use card::Card;
pub use curriculum::Curriculum;
pub use detector::Detector;
pub use error::Error;
pub use file::LARGEST_FILE;
pub use model::Learned;
pub use teacher::Teacher;
pub use training::{Budget, Progress};
