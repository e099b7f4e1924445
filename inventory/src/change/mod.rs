//! What became of each object between two dates.
//!
//! Objects are filed by square blocks. Each block, with a margin around it, is then aligned, paired and weighed by
//! itself, and the verdicts wait until the layers are read again and written out.

mod appearance;
mod block;
mod chance;
mod changes;
mod columns;
mod dates;
mod imagery;
mod likeness;
mod networks;
mod objects;
mod page;
mod pairing;
mod patches;
mod run;
mod shift;
mod spots;
mod task;
mod verdict;
mod writer;

pub use changes::{Changes, Patch};
pub use task::Change;
