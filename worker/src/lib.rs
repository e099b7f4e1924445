//! The tile function of Stipple, and the loop that pulls tasks from a coordinator: tiles, windows to survey and
//! blocks to write.

mod lease;
mod pull;
mod tile;

pub use pull::Worker;
pub use tile::TileRunner;
