//! Planning, estimation, scheduling and merging of Stipple jobs.
//!
//! The job folder is the only state. Threads, gRPC workers and array tasks are three ways to fill it,
//! with one tile function and one merge. This crate never runs a tile itself: it is handed that function.

mod census;
mod control;
mod default_model;
mod error;
mod estimation;
mod evidence;
mod folder;
mod hub;
mod info;
mod learned;
mod local;
mod merge;
mod plan;
mod regions;
mod remote;
mod report;
mod request;
mod sample;
mod scheduler;
mod separate;
mod service;
mod shell;
mod start;
mod summary;
mod tally;
mod teacher;
mod train;
mod warnings;

pub use control::{Control, Progress, Stage};
pub use error::Error;
pub use estimation::Estimation;
pub use info::info;
pub use local::{Local, Shard, TileFunction};
pub use remote::Remote;
pub use request::{Objects, Output, Request};
pub use service::{Server, Settings};
pub use summary::{RowSummary, Summary};
pub use train::Training;
