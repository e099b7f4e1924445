//! Finds the new scenes of a catalogue or a folder, runs each once, and catalogues the results.
//!
//! This crate never runs a job itself: it is handed an [`Executor`].

mod assets;
mod fetch;
mod filter;
mod ledger;
mod location;
mod report;
mod results;
mod run;
mod scene;
mod source;

pub use assets::{Mask, Overrides};
pub use filter::{Area, Filter, Period};
pub use report::{Outcome, Report};
pub use run::{Executor, Ingest, Signer};

/// A short name for some text. It is stored, so it must never change.
fn digest(text: impl AsRef<[u8]>) -> String {
    format!("{:016x}", xxhash_rust::xxh3::xxh3_64(text.as_ref()))
}

/// The elements of a JSON array; none for anything else.
fn elements(value: &serde_json::Value) -> &[serde_json::Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}
