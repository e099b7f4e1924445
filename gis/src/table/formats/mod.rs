//! A file or two for each format, and their list.

pub(super) mod block_index;
mod csv;
mod geojson;
mod geopackage;
pub(super) mod geoparquet;
mod ogr;
mod rtree;
mod style;
mod text_file;

use super::format::Format;
pub(super) use block_index::open_blocks;
pub(crate) use geojson::with_finite_numbers;
pub(super) use geojson::{open_checked as open_checked_json, system as geojson_system};
pub(super) use ogr::open_any;
pub(crate) use text_file::LARGEST_TEXT;

pub(super) static FORMATS: &[Format] =
    &[geopackage::FORMAT, ogr::FLATGEOBUF, geojson::FORMAT, ogr::SHAPEFILE, csv::FORMAT, geoparquet::FORMAT];
