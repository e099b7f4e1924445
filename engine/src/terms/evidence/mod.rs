//! Learned evidence as the data term: a map of the log-odds that an object is centred at each pixel.
//!
//! Its peaks are the birth sites. A site's chance of being real mixes the map with the contrast, and the
//! priors choose among the sites as they do under any other term.

mod combine;
pub(crate) mod logistic;
mod map;
mod parameters;
mod sites;
mod source;
pub(crate) mod stretch;
mod term;
mod top;

pub use map::{Evidence, encoded_marks};
pub(crate) use parameters::EvidenceParameters;
pub use parameters::Source;
pub(crate) use sites::{PeakSite, peak_sites};
pub use source::EvidenceSource;
pub(crate) use source::{chances, shade_cover};
pub(crate) use term::{Candidate, LearnedTerm};
pub(crate) use top::canopy_fill;
