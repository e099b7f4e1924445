//! The operations that the crate offers. The other folders of `src/` are the command line.

pub mod array;
pub(crate) mod extraction;
pub(crate) mod inventory;
pub(crate) mod models;
