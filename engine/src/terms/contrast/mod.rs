//! The contrast data term: how far an object stands out from the ring around it.
//!
//! `measure` defines it for any shape, `kernel` computes it in bulk for discs on whole pixels, and `maps`
//! finds the peaks. All read a `pyramid` on whose levels every object is a few pixels across.

mod kernel;
mod level;
mod maps;
mod measure;
mod pyramid;
mod shadow;
mod slopes;
mod term;

pub(crate) use measure::Contrast;
pub(crate) use shadow::{Light, Shading, Shadow};
pub(crate) use term::{ContrastParameters, RingTerm};
