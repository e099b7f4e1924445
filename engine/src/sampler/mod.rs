//! The search for the configuration of least energy.

mod birth_death;
mod refine;

pub(crate) use birth_death::{Schedule, birth_and_death, quench};
pub(crate) use refine::{MarkSpace, refine};
