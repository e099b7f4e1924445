//! Cover by a grid of dots.

mod grid;
mod scanner;

pub(crate) use grid::Dots;
