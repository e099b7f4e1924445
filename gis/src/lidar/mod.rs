//! From point clouds to heights above the ground.
//!
//! Each file is decoded once into *cells*, which keep the highest return, and coarser *ground cells*, which keep the
//! lowest. Both lie on one lattice for all files, and merging them does not depend on order. Heights are then worked
//! out in fixed squares of that lattice, so they are the same however the points are divided among files.

mod bytes;
mod cache;
mod canopy;
mod cells;
mod chunks;
mod file;
mod fill;
mod grid;
mod ground_filter;
mod ground_points;
mod returns;
mod sample;
mod spool;
mod system;
mod terrain;

pub(crate) use canopy::{Canopy, SQUARE};
pub(crate) use file::{CloudFile, is_cloud};
pub(crate) use grid::{CloudGrid, CloudSource, GroundSource};
pub(crate) use sample::CloudSample;
