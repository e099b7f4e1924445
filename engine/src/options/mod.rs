//! What the user asks for, and what each preset assumes of the rest.

mod model;
mod objects;
mod preset;
mod size;

pub use model::Model;
pub(crate) use objects::ObjectParameters;
pub use preset::Preset;
pub(crate) use preset::{ChannelRecipe, Split};
pub(crate) use size::Size;
