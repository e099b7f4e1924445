//! The energy of a configuration: the data term, a repulsion, and a reward for alignment.

mod alignment;
mod coverage;
mod prior;
mod state;

pub(crate) use alignment::{Alignment, Mooring};
#[cfg(test)]
pub(crate) use prior::Repulsion;
pub(crate) use prior::{Prior, PriorParameters};
pub(crate) use state::{Energy, State};
