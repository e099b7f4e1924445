//! Reversible jump Markov chain Monte Carlo (Green 1995) with the moves of Perrin et al. (2003, section 5).
//!
//! The target has the density beta^n exp(-U / T) against a Poisson process of one object a square
//! pixel, with marks even on their cube. Beta is not tempered. The scene is cut into cells that shift
//! at every pass, and each cell runs a chain of its own given all the objects outside it. Its draws
//! are keyed by its place, so two tiles make the same moves where they overlap.

mod cell;
mod chain;
mod guide;
mod moves;
#[cfg(test)]
mod tests;

pub(crate) use chain::Chain;
