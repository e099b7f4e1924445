//! U-shaped networks, with no layer that looks at more than its neighbours.
//!
//! Squares of 2 x 2 pixels are folded into channels. The last layer gives each cell of 4 x 4 pixels two
//! blocks: the log-odds of a centre at each of its pixels, and the marks of an object there.

mod architecture;
mod backward;
mod infer;
mod input;
mod integer;
mod kernels;
mod planes;
mod relief;
mod resample;
#[cfg(test)]
mod tests;
mod weights;
mod winograd;
mod winograd_gradient;

pub(crate) use architecture::{Architecture, Input, OUTPUT, Step, TOKEN_LEVEL, small_steps, wide_steps};
pub(crate) use backward::Reversed;
pub(crate) use infer::{Output, Spare, on_lattice};
pub(crate) use input::{Features, TOKEN_CHANNELS, colours};
pub(crate) use integer::IntegerNetwork;
pub(crate) use kernels::{ROUNDING, vectorised};
pub(crate) use planes::{Block, LANES, Lattice, Planes};
pub(crate) use weights::{Filter, Layers, Network};

/// The side in pixels of a cell of the output.
pub(crate) const OUTPUT_CELL: usize = 4;
