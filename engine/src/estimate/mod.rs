//! Estimation: everything that depends on the data is fixed here, once, from a sample of the scene.

mod canopy;
mod estimation;
mod mixture;
mod noise;
mod outcome;
mod pseudo_likelihood;
mod scene_priors;
mod spectrum;
mod supervised;
mod tail;
mod trial;
mod weights;
mod window_peaks;

pub(crate) use canopy::correlation;
pub(crate) use estimation::untried_channels;
pub use estimation::{estimate, estimate_supervised, fit_sizes};
pub use outcome::Estimate;
pub(crate) use spectrum::rows_among;
pub use supervised::Label;
