//! Stems that were measured in the field, and the crowns that are theirs.

mod file;
mod matching;
mod plots;

pub use file::{DiameterUnit, Stems};
pub(crate) use file::{HEIGHT_FIELDS, Stem, StemList, find_column};
pub use matching::PlotOffset;
pub(crate) use matching::{Crown, MOST_COST, Matching, farthest_stem, pair_cost};
