//! Small helpers for the figures that users see.

use stipple_gis::table::Value;

pub(crate) fn rounded(value: f64, places: i32) -> f64 {
    // Adding zero clears the sign of a negative one.
    (value * 10f64.powi(places)).round() / 10f64.powi(places) + 0.0
}

/// `None` if there is no whole.
pub(crate) fn ratio(part: f64, whole: f64) -> Option<f64> {
    (whole > 0.0).then(|| part / whole)
}

pub(crate) fn real(value: Option<f64>, places: i32) -> Value {
    value.map(|value| rounded(value, places)).filter(|value| value.is_finite()).map_or(Value::Null, Value::Real)
}

pub(crate) fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_unstable_by(f64::total_cmp);
    Some((values.get(values.len() / 2)? + values[(values.len() - 1) / 2]) / 2.0)
}

/// Writes a count as one, where the same key may also hold a length.
pub(crate) fn amount<S: serde::Serializer>(value: &f64, serializer: S) -> Result<S::Ok, S::Error> {
    if value.fract() == 0.0 { serializer.serialize_i64(*value as i64) } else { serializer.serialize_f64(*value) }
}
