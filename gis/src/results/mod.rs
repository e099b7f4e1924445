//! What the inventory needs of GDAL: finished layers in; tables, density rasters and pictures out.
//!
//! It serves the crate `stipple-inventory` alone.

mod density;
mod figure;
mod ground;
mod layer;
mod photo;
mod space;
mod style;
mod survey;
mod table;
mod wkb;

use gdal::errors::GdalError;

use crate::setup::take_failure;
pub use density::DensityGrid;
pub use figure::{Figure, Kind, signed_area};
pub(crate) use ground::{GROUND_DOMAIN, GROUND_KEY, ground_beside};
pub use ground::{Ground, GroundRecorder, Strip};
pub use layer::{Field, Header, Layer, Record};
pub use photo::photograph;
pub use space::{Mapping, Space};
pub(crate) use style::add_styles;
pub use table::{ColumnKind, Layout, TableWriter};

/// Also catches the failures that GDAL reports without returning them, as on a full disk.
fn checked<T>(work: impl FnOnce() -> Result<T, GdalError>) -> Result<T, String> {
    take_failure();
    let value = work().map_err(|error| crate::error::cause(&error))?;
    take_failure().map_or(Ok(value), Err)
}
