//! A stem's diameter, basal area, biomass, carbon and volume for each crown.

mod calibration;
mod fit;
mod measurements;
mod task;

pub use fit::Fit;
pub use measurements::Measurements;
pub use task::Measure;
