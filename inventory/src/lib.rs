//! Stand statistics, accuracy, change and the report, all read from finished layers.
//!
//! Layers are streamed. Each task measures in one plane, its *frame*: true metres, or the input's
//! pixels where there is no georeference. This crate knows no jobs, and touches GDAL only through `gis`.

mod assignment;
mod change;
mod cover;
mod division;
mod dots;
mod evaluate;
mod length;
mod observed;
mod plane;
mod report;
mod stats;
mod survey;

pub use change::{Change, Changes};
pub use division::By;
pub use evaluate::{Accuracy, Evaluate, Rule};
pub use length::Length;
pub use report::Report;
pub use stats::{Plots, Stats, Total, Totals};
pub use stipple_gis::Error;
use stipple_gis::SQUARE_METRES_PER_HECTARE;
pub use survey::Input;

fn rounded(value: f64, places: i32) -> f64 {
    // Adding zero clears the sign of a negative one.
    (value * 10f64.powi(places)).round() / 10f64.powi(places) + 0.0
}

/// `None` if there is no whole.
fn ratio(part: f64, whole: f64) -> Option<f64> {
    (whole > 0.0).then(|| part / whole)
}

fn real(value: Option<f64>, places: i32) -> stipple_gis::Value {
    value.map_or(stipple_gis::Value::Null, |value| stipple_gis::Value::Real(rounded(value, places)))
}

/// Writes a count as one, where the same key may also hold a length.
fn amount<S: serde::Serializer>(value: &f64, serializer: S) -> Result<S::Ok, S::Error> {
    if value.fract() == 0.0 { serializer.serialize_i64(*value as i64) } else { serializer.serialize_f64(*value) }
}

/// Fails if `output` is one of the files that are read, which `--overwrite` must not cost.
fn check_apart<'a>(output: &str, inputs: impl IntoIterator<Item = &'a str>) -> Result<(), Error> {
    let place =
        |path: &str| std::fs::canonicalize(path).ok().or_else(|| Some(stipple_gis::absolute(path).ok()?.into()));
    if inputs.into_iter().any(|input| place(input) == place(output)) {
        return Err(Error::Input(format!("{output} is named twice; give each output a name of its own")));
    }
    Ok(())
}
