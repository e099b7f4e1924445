//! GeoParquet 1.1, read and written directly: Debian's GDAL has no driver for it.

mod read;
mod write;

use crate::table::format::Format;
pub(in crate::table) use read::{open, source};
pub(in crate::table) use write::GeoParquet;

pub(in crate::table) const FORMAT: Format = Format::plain("parquet", open, |file| {
    Ok(Box::new(GeoParquet::create(file.path, &file.schemas[0], file.provenance)?))
});
