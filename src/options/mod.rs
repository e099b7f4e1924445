//! Options that several subcommands share.

mod job;
mod model;

pub(crate) use job::{JobOptions, OutputOptions, Threads};
pub(crate) use model::ModelOptions;
