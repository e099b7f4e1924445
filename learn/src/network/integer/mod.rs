//! Inference in 16-bit integers, a few rows at a time.
//!
//! Sums of integers depend on no order, so all tiles and all processors get the same bits. Products of 16 bits take
//! half the time of floats and still have room for Winograd's transform, which 8 bits have not.

mod convolve;
mod filter;
mod processor;
mod product;
mod ranges;
mod resample;
mod rows;
mod stream;
#[cfg(test)]
mod tests;

pub(crate) use stream::IntegerNetwork;
