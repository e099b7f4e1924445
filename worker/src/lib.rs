//! The tile function of Stipple, and the loop that pulls tiles from a coordinator.

mod tile;

pub use tile::TileRunner;
