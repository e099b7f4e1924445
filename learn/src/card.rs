//! What a model was trained on.

use serde::{Deserialize, Serialize};
use stipple_engine::evidence::Scorecard;

/// What a model was trained on.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Card {
    /// Whose imagery and labels they are.
    pub credit: Option<String>,
    /// The number of rasters, and the names of the first few.
    pub rasters: usize,
    /// See `rasters`.
    pub first_rasters: Vec<String>,
    /// The labels that it was taught.
    pub labels: usize,
    /// The steps of training.
    pub steps: u64,
    /// The seed, as text since TOML has no number for all of them.
    pub seed: String,
    /// The model that it started from.
    pub from: Option<String>,
    /// Its score on the labels that it was not taught.
    pub held_out: Scorecard,
}
