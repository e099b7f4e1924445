//! Counts, densities, sizes and the sums of measured columns, by zone or by grid cell.
//!
//! One pass over the layer files each object's figures under its zone or cell. Those are then summed a block of rows
//! at a time.

mod estimator;
mod page;
mod plots;
mod run;
mod sample;
mod scan;
mod table;
mod tally;
mod task;
mod totals;
mod variables;

pub use estimator::Total;
pub use plots::Plots;
pub use task::Stats;
pub use totals::{Amount, Totals};
