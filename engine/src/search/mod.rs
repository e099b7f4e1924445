//! Searches that need no data term of their own: among sites, and around one shape.

mod climb;
mod exchanges;
mod greedy;
mod peaks;
mod site;

pub(crate) use climb::climb;
pub(crate) use exchanges::least_energy;
pub(crate) use greedy::greedy;
pub(crate) use peaks::{flag_peaks, flagged};
pub(crate) use site::{Site, ladder, summit};
