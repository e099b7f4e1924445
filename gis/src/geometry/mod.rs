//! Shapes on the map, and the ways between coordinate systems.
//!
//! Tables hold the geometries of `geo-types`. A [`Figure`] is a flat copy of one, for measuring millions in turn.

pub(crate) mod affine;
pub(crate) mod antimeridian;
pub(crate) mod binary;
pub(crate) mod crs;
mod figure;
pub(crate) mod mask;
pub(crate) mod parts;
pub(crate) mod repair;
mod space;

pub use figure::{Figure, Kind, clip_ring, signed_area};
pub use space::{Mapping, Space};
