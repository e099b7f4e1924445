//! Jobs without a coordinator: whole on this machine's threads, or as plan, shards and merge.

mod jobs;
mod pool;
mod scratch;
mod shard;

pub use jobs::{Local, TileFunction};
pub use shard::Shard;
