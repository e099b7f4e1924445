//! Learned evidence as the data term: a map of the log-odds that an object is centred at each pixel.
//!
//! Its peaks are the birth sites. A site's chance of being real mixes the map with the contrast, and the
//! priors choose among the sites as they do under any other term. The map comes from a network, which
//! this crate does not know, or from a raster of the user's.

mod adopt;
mod combine;
mod example;
mod fit;
mod logistic;
mod map;
mod parameters;
mod population;
mod sample;
mod scale;
mod stretch;
mod term;
mod top;

pub use adopt::{estimate_with_map, estimate_with_model};
pub use example::Example;
pub use fit::{Scorecard, Sight, calibrate, calibrate_alone, smallest_object};
pub use map::{Evidence, encoded_marks};
pub(crate) use parameters::EvidenceParameters;
pub use parameters::Source;
pub use sample::{WindowSites, estimate_from_sites};
pub use stretch::normalise;
pub use term::Witness;
