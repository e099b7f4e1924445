//! The contrast data term: how far an object stands out from the ring around it.
//!
//! `term` defines it for any shape, `kernel` computes it in bulk for discs on whole pixels, and `maps`
//! finds the peaks. All read a `pyramid` on whose levels every object is a few pixels across.

mod kernel;
mod maps;
mod pyramid;
mod shadow;
mod slopes;
mod term;

pub(crate) use maps::{Site, birth_sites, ladder, summit};
pub(crate) use pyramid::{Pyramid, level_for};
pub(crate) use shadow::{Light, Shading, Shadow};
pub(crate) use term::{Contrast, quality};
