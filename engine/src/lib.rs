//! Shapes, energies, samplers, estimation and the seam rule of Stipple.
//!
//! The engine knows no files, threads of control or map projections. It sees a [`Patch`] of a plain
//! grid of square pixels, whose pixel (i, j) covers [i, i + 1) x [j, j + 1), with y downward.

mod anomaly;
mod blocks;
mod bounds;
mod channel;
mod configuration;
mod deprecated;
mod energy;
mod error;
mod estimate;
pub mod evidence;
mod extract;
mod geometry;
mod hard_core;
mod keyed;
mod linear;
pub mod lines;
mod method;
mod object;
mod options;
mod parameters;
mod patch;
mod regions;
mod rows;
mod sampler;
mod seam;
mod search;
mod sem;
mod simd;
mod size;
mod size_law;
mod smoothing;
mod statistics;
pub mod synth;
mod terms;
mod tile_result;

pub use blocks::{Block, Blocks};
pub use channel::Polarity;
#[expect(deprecated, reason = "the released path")]
pub use deprecated::network;
pub use error::Error;
pub use estimate::{Estimate, Label, estimate, estimate_supervised, fit_sizes};
pub use extract::Extractor;
pub use geometry::{Shape, ShapeKind, Tile, Tiling, Window};
pub use method::{DataTerm, Estimator, Optimizer};
pub use object::Object;
pub use options::{Model, Preset};
pub use parameters::Parameters;
pub use patch::{Band, Patch};
pub use regions::{Flights, Ground, Region};
pub use rows::Rows;
pub use seam::SeamMerge;
pub use size::{PixelSize, SizeRange};
pub use tile_result::TileResult;
