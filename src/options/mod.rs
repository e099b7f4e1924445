//! Options that several subcommands share.

mod job;
mod link;
mod model;

pub(crate) use job::{InputOptions, JobOptions, OutputOptions, SearchOptions, Threads};
pub(crate) use link::{DEFAULT_ADDRESS, LinkOptions, SecurityOptions};
pub(crate) use model::ModelOptions;
