//! Shapes, energies, samplers, estimation and the seam rule of Stipple.
//!
//! The engine knows no files, threads of control or map projections. It sees a [`Patch`] of a plain
//! grid of square pixels, whose pixel (i, j) covers [i, i + 1) x [j, j + 1), with y downward.

mod anomaly;
mod bayesian;
mod blocks;
mod channel;
mod configuration;
mod contrast;
mod data;
mod energy;
mod error;
mod estimate;
pub mod evidence;
mod extract;
mod geometry;
mod hard_core;
mod keyed;
mod linear;
mod model;
pub mod network;
mod object;
mod outline;
mod patch;
mod regions;
mod rows;
mod sampler;
mod seam;
mod sem;
mod simd;
mod statistics;
pub mod synth;

pub use blocks::{Block, Blocks};
pub use channel::Polarity;
pub use error::Error;
pub use estimate::{Estimate, Label, estimate, estimate_supervised, fit_sizes};
pub use extract::{Extractor, TileResult};
pub use geometry::{Shape, ShapeKind, Tile, Tiling, Window};
pub use model::{DataTerm, Estimator, Model, Optimizer, Parameters, PixelSize, Preset, SizeRange};
pub use object::Object;
pub use patch::{Band, Patch};
pub use regions::{Flights, Ground, Region};
pub use rows::Rows;
pub use seam::SeamMerge;
