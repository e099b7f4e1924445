//! The search for the configuration of least energy.

mod gaps;
mod interacting;
mod refine;
mod rjmcmc;
mod schedule;

pub(crate) use gaps::fill_gaps;
pub(crate) use interacting::{exchange, interacting_birth_and_death, settle};
pub(crate) use refine::refine;
pub(crate) use rjmcmc::Chain;
pub(crate) use schedule::Schedule;
