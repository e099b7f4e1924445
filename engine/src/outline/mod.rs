//! The contrast data term for shapes with a direction: boats, tents and buildings.
//!
//! `field` holds the colour and the edges of a patch, `term` measures one shape side by side,
//! `filter` drops shapes by colour or unevenness, and `search` finds the shapes worth offering.

mod field;
mod filter;
mod search;
mod term;

pub(crate) use field::Field;
pub(crate) use filter::{Colour, Filter};
pub(crate) use search::{oriented_sites, search_reach};
pub(crate) use term::{Outline, OutlineParameters, Sides};
