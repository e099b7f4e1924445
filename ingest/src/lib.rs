//! Finds the new scenes of a catalogue or a folder, runs each once, and catalogues the results.
//!
//! This crate never runs a job itself: it is handed an [`Executor`].

mod assets;
mod digest;
mod executor;
mod fetch;
mod filter;
mod folder_names;
mod json;
mod ledger;
mod location;
mod options;
mod report;
mod results;
mod run;
mod scene;
mod source;

pub use assets::{Mask, Overrides};
pub use executor::Executor;
pub use filter::{Area, Filter, Period};
pub use options::{Ingest, Signer};
pub use report::{Outcome, Report};
