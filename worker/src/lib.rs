//! The tile function of Stipple, and the loop that pulls tiles from a coordinator.

mod lease;
mod pull;
mod tile;

pub use pull::Worker;
pub use tile::TileRunner;
