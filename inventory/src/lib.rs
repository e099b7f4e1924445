//! Stem measurements, stand statistics, accuracy, change and the reports, all read from finished layers.
//!
//! Layers are streamed, and what must be sorted by place waits in temporary files. Each task measures in one plane,
//! its *frame*: true metres, or the input's pixels where there is no georeference. This crate knows no jobs, and
//! touches GDAL only through `gis`.

mod allometry;
mod assignment;
mod change;
mod cover;
mod division;
mod dots;
mod evaluate;
mod frame;
mod layer;
mod length;
mod measure;
mod numbers;
mod objects;
mod observed;
mod outputs;
mod plane;
mod progress;
mod regression;
mod report;
mod spool;
mod stats;
mod stems;

pub use allometry::Group;
pub use change::{Change, Changes, Patch};
pub use division::By;
pub use evaluate::{Accuracy, Evaluate, HeightClass, Rule};
pub use layer::Input;
pub use length::Length;
pub use measure::{Fit, Measure, Measurements};
pub use report::Report;
pub use stats::{Amount, Plots, Stats, Total, Totals};
pub use stems::{DiameterUnit, PlotOffset, Stems};
pub use stipple_gis::Error;

use numbers::{amount, median, ratio, real, rounded};
use stipple_gis::SQUARE_METRES_PER_HECTARE;
