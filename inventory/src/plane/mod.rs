//! Geometry in a plane.

mod bounds;
mod clip;
mod measures;
mod network;
mod region;
mod runs;

pub(crate) use bounds::Bounds;
pub(crate) use clip::{clipped, common_area};
pub(crate) use measures::{Point, along, area, centre_and_area, circle, diameter, distance, edges, length, moved};
pub(crate) use network::{Network, Span, classify, joined, split};
pub(crate) use region::Region;
pub(crate) use runs::{Run, outline_of_runs};
