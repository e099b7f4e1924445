//! Planning, estimation, scheduling and merging of Stipple jobs.
//!
//! The job folder is the only state. Threads, gRPC workers and array tasks are three ways to fill it,
//! with one tile function and one merge. This crate never runs a tile itself: it is handed that function.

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
mod summary;
mod teacher;
mod train;
mod warnings;

pub use error::Error;
pub use estimation::Estimation;
pub use info::info;
pub use local::{Local, Shard, TileFunction};
pub use remote::Remote;
pub use request::{Objects, Output, Request};
pub use service::{Server, Settings};
pub use summary::{RowSummary, Summary};
pub use train::Training;

/// As a POSIX shell must be given it.
fn shell_word(word: &str) -> String {
    let is_plain = !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || "_-.,/:".contains(c));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}
