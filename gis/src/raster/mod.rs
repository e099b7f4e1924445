//! Scenes in. `open` makes a scene of files, `scene` is that as plain data, and `read` gives its pixels.

pub(crate) mod area;
mod cloud_raster;
pub(crate) mod file;
pub(crate) mod footprint;
mod grid;
pub(crate) mod height_model;
mod limits;
pub(crate) mod open;
pub(crate) mod photo;
pub(crate) mod read;
pub(crate) mod remote;
pub(crate) mod scene;
pub(crate) mod stack;
mod stored;
pub(crate) mod vrt;
