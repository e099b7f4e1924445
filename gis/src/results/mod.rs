//! What the inventory needs of GDAL: finished layers in; tables, density rasters and pictures out.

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

pub use density::DensityGrid;
pub use figure::{Figure, Kind, clip_ring, signed_area};
pub(crate) use ground::{GROUND_DOMAIN, GROUND_KEY, ground_beside};
pub use ground::{Ground, GroundPart, GroundRecorder, Strip};
pub use layer::{Field, Header, Layer, Record};
pub use photo::photograph;
pub use space::{Mapping, Space};
pub(crate) use style::add_styles;
pub use table::{ColumnKind, Layout, TableWriter};
