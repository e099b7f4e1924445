//! What the engine found, as a table in the input's coordinates.

mod columns;
mod rows;
mod writers;

pub use writers::{LayerWriter, NetworkWriter, write_block};
