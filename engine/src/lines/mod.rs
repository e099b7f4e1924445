//! Networks of roads and rivers, as connected segments (Stoica et al. 2004).
//!
//! A tile gives its segments as rectangles, and [`NetworkMerge`] joins those of all tiles into lines.

mod anneal;
mod births;
mod candy;
mod chain;
mod channel;
mod discriminant;
mod estimate;
mod guide;
#[cfg(test)]
mod laws;
mod merge;
mod parameters;
mod plane;
mod quench;
mod segment;
mod state;
mod strips;
mod survey;
mod tracer;

pub(crate) use estimate::{NetworkEstimate, estimate};
pub use merge::{Junction, Line, Network, NetworkMerge};
pub(crate) use parameters::{NetworkParameters, size_range};
pub(crate) use segment::{Point, Segment};
pub(crate) use tracer::Tracer;
