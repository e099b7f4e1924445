//! Every vector file, in and out: objects, lines, statistics, changes, labels and zones.
//!
//! A [`Schema`] names the columns of a table and says what its geometries are. A [`Row`] is a geometry with a value for
//! each column. A [`TableWriter`] and a [`TableReader`] stream rows, and a [`Table`] holds a small file whole.
//!
//! ```
//! use stipple_gis::geometry::Kind;
//! use stipple_gis::table::{ColumnKind, Row, Schema, Table, TableWriter, Value};
//!
//! let folder = tempfile::tempdir()?;
//! let path = format!("{}/stems.gpkg", folder.path().display());
//! let schema = Schema::new("stems", None, Some(Kind::Points), false).with("species", ColumnKind::Text);
//! let mut writer = TableWriter::create(&path, false, &schema)?;
//! writer.write(Row::new(geo_types::Point::new(3.0, 4.0), vec![Value::Text("oak".into())]))?;
//! writer.finish()?;
//! assert_eq!(Table::read(&path, None)?.rows[0].values[0].to_string(), "oak");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod area;
mod blocks;
mod density;
mod format;
mod formats;
mod ground;
pub(crate) mod labels;
mod number;
pub(crate) mod objects;
mod raster_ground;
mod reader;
mod row;
mod schema;
mod system;
pub(crate) mod target;
mod whole;
mod writer;

pub use density::DensityGrid;
pub use format::{Block, BlockFile, Header};
pub(crate) use formats::{LARGEST_TEXT, with_finite_numbers};
pub use geo_types::Geometry;
pub use ground::{Ground, GroundPart, GroundRecorder, Strip};
pub use reader::TableReader;
pub use row::{Row, Value};
pub use schema::{Column, ColumnKind, Schema};
pub use whole::Table;
pub use writer::TableWriter;
