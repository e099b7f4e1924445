//! Scenes in and tables out: all of Stipple that touches GDAL.
//!
//! Map units, rotation, oblong pixels, band layouts and nodata end here. The engine gets plain
//! patches of the working grid, and its objects go back to the input's coordinates.
//!
//! [`Inputs`] opens rasters or point clouds as a [`Scene`], and a [`Reader`] gives its pixels. A [`LayerWriter`] takes
//! the objects that were found there. [`table`] reads and writes every vector file.

mod confinement;
mod deprecated;
mod error;
pub mod geometry;
mod lidar;
mod picture;
mod raster;
mod setup;
mod store;
mod synthetic;
mod synthetic_estate;
pub mod table;

pub use confinement::Confinement;
#[doc(hidden)]
#[allow(deprecated)]
pub use deprecated::{Feature, Geometry, Vectors, results};
pub use error::Error;
pub use picture::write_picture;
pub use raster::footprint::geographic_bounds;
pub use raster::height_model::write_heights;
pub use raster::open::{HeightUnit, Inputs, ReadOptions};
pub use raster::photo::photograph;
pub use raster::read::{Coverage, Reader, enclosing};
pub use raster::remote::damage_in;
pub use raster::scene::Scene;
pub use raster::stack::{CloudMask, Cloudy, OtherMaskBands, Stack, StackBand, StackFile};
pub use store::files::{CLOUD_ENDINGS, RASTER_ENDINGS, list_rasters, read_file, remove_file};
pub use store::lock::LockFile;
pub use store::object_store::first_pause;
pub use store::presence::{FileStatus, Presence, file_status};
pub use store::staging::{Staged, check_destination, hidden_beside, write_file};
pub use store::text::read_text;
pub use store::vsi::{absolute, is_signed_on_use, signed_by_planetary_computer, without_secrets};
pub use synthetic::write_synthetic;
pub use synthetic_estate::write_estate;
pub use table::labels::{labels_beside, read_labels};
pub use table::objects::{LayerWriter, NetworkWriter, write_block};
pub use table::target::LayerTarget;
pub use table::{BlockFile, Value};

/// Areas are given to users in hectares.
pub const SQUARE_METRES_PER_HECTARE: f64 = 10_000.0;
