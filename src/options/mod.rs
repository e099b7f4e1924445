//! Options that several subcommands share.

mod job;
mod link;
mod model;
mod parameters_file;

pub(crate) use job::{InputOptions, JobOptions, OutputOptions, SearchOptions, Threads};
pub(crate) use link::{DEFAULT_ADDRESS, LinkOptions, SecurityOptions};
pub(crate) use model::{ModelOptions, use_model};
