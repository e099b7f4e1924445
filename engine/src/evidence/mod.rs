//! Estimation where the data term is learned evidence, and what a network needs to know of that term.
//!
//! The evidence is a map of the log-odds that an object is centred at each pixel. It comes from a network, which this
//! crate does not know, or from a raster of the user's.

mod adopt;
mod example;
mod fit;
mod population;
mod sample;
mod scale;

pub use crate::deprecated::Witness;
pub use crate::terms::evidence::stretch::normalise;
pub use crate::terms::evidence::{Evidence, EvidenceSource, Source, encoded_marks};
pub use adopt::{estimate_with_map, estimate_with_model};
pub use example::Example;
pub use fit::{Scorecard, Sight, calibrate, calibrate_alone, smallest_object};
pub use sample::{WindowSites, estimate_from_sites};
