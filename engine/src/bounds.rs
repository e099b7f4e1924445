//! How numbers are written in a parameters document, and checked when it is read.

use std::ops::RangeInclusive;

/// In metres.
pub(crate) const TALLEST_TREE: f64 = 120.0;

/// A key, its value, and the values that it may take.
pub(crate) type Bounded = (&'static str, f64, RangeInclusive<f64>);

/// To three significant digits.
pub(crate) fn rounded(value: f64) -> f64 {
    format!("{value:.2e}").parse().unwrap_or(value)
}
