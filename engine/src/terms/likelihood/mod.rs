//! The likelihood behind the Bayesian term (Ben Hadj et al. 2010, eq. 3): a pixel is of one Gaussian class if any object
//! covers it, and of another if none does.

mod classes;
mod ratios;

pub(crate) use classes::Classes;
pub(crate) use ratios::Likelihood;
