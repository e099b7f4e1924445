//! From a job folder's tiles to its output.

mod blocks;
mod layer;
mod publish;

pub(crate) use blocks::{BlockTask, JobBlocks, MergeError};
pub(crate) use layer::Merge;
pub(crate) use publish::Merged;
