//! Scenes in and layers out: all of Stipple that touches GDAL.
//!
//! Map units, rotation, oblong pixels, band layouts and nodata end here. The engine gets plain
//! patches of the working grid, and its objects go back to the input's coordinates.

mod affine;
mod antimeridian;
mod confinement;
mod crs;
mod deprecated;
mod error;
mod files;
mod footprint;
pub mod geometry;
mod height_model;
mod lidar;
mod mask;
mod object_store;
mod photo;
mod picture;
mod presence;
mod read;
mod scene;
mod setup;
mod stack;
mod staging;
mod synthetic;
pub mod table;
mod text;
mod vrt;
mod vsi;

pub use confinement::Confinement;
#[doc(hidden)]
#[allow(deprecated)]
pub use deprecated::{Feature, Geometry, Vectors, results};
pub use error::Error;
pub use files::{FileStatus, file_status, list_rasters, read_file, remove_file};
pub use footprint::geographic_bounds;
pub use height_model::write_heights;
pub use object_store::first_pause;
pub use photo::photograph;
pub use picture::write_picture;
pub use presence::{Presence, damage_in};
pub use read::{Coverage, Reader, enclosing};
pub use scene::{HeightUnit, Inputs, ReadOptions, Scene};
pub use stack::{CloudMask, Cloudy, OtherMaskBands, Stack, StackBand, StackFile};
pub use staging::{Staged, check_destination, hidden_beside, write_file};
pub use synthetic::write_synthetic;
pub use table::labels::{labels_beside, read_labels};
pub use table::objects::{LayerWriter, NetworkWriter, write_block};
pub use table::target::LayerTarget;
pub use table::{BlockFile, Value};
pub use text::read_text;
pub use vsi::{absolute, is_signed_on_use, signed_by_planetary_computer, without_secrets};

/// Areas are given to users in hectares.
pub const SQUARE_METRES_PER_HECTARE: f64 = 10_000.0;
