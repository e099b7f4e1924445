//! The contrast data term for shapes with a direction: boats, tents and buildings.
//!
//! `field` holds the colour and the edges of a patch, `measure` measures one shape side by side,
//! `filter` drops shapes by colour or unevenness, and `search` finds the shapes worth offering.

mod field;
mod filter;
mod measure;
mod search;
mod term;

use field::Field;
pub(crate) use filter::{Colour, Filter};
pub(crate) use measure::{Outline, OutlineParameters, Sides};
pub(crate) use search::search_reach;
pub(crate) use term::OutlineTerm;
