//! The Bayesian data term (Ben Hadj et al. 2010, eq. 3): a pixel is of one Gaussian class if any object
//! covers it, and of another if none does.

mod classes;
mod likelihood;

pub(crate) use classes::Classes;
pub(crate) use likelihood::Likelihood;
