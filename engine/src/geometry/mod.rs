//! Shapes, their overlap, and the windows and tiles of the working grid.

mod marks;
mod overlap;
mod shape;
mod tiling;
mod window;

pub(crate) use marks::{MarkSpace, Marks};
pub(crate) use overlap::{disc_overlap, overlap_area, overlap_share};
pub(crate) use shape::Quadric;
pub use shape::{Shape, ShapeKind};
pub use tiling::{Tile, Tiling};
pub use window::Window;
