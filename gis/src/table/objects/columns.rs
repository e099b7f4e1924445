//! The columns of objects, lines and junctions. docs/formats.md gives their meanings.

use stipple_engine::{Band, Object};

use crate::Scene;
use crate::geometry::Kind;
use crate::geometry::affine::Point;
use crate::table::row::Value;
use crate::table::schema::ColumnKind;

/// What a row's values are worked out from. Lengths are in working pixels.
#[derive(Default)]
pub(super) struct Measures<'a> {
    pub(super) id: u64,
    pub(super) object: Option<&'a Object>,
    /// The side of such a pixel.
    pub(super) metres: Option<f64>,
    pub(super) input_pixels: f64,
    pub(super) centre: Point,
    pub(super) diameter: f64,
    pub(super) length: f64,
    pub(super) width: f64,
    pub(super) area: f64,
    pub(super) azimuth: f64,
    pub(super) score: f32,
    pub(super) degree: usize,
}

/// A column's name and kind, and how its value is found.
pub(super) type Definition = (&'static str, ColumnKind, fn(&Measures) -> Value);

/// The columns of a layer of objects (polygons), lines or junctions (points).
pub(super) fn columns(scene: &Scene, kind: Kind) -> Vec<Definition> {
    use ColumnKind::{Integer, Real};
    let (objects, sized) = (kind == Kind::Polygons, kind != Kind::Points);
    // Without a georeference the columns in metres are null.
    let (heights, pixels) = (scene.bands().contains(&Band::Height), scene.pixel().metres.is_none());
    let all: &[(bool, Definition)] = &[
        (true, ("id", Integer, |m| Value::Integer(m.id as i64))),
        (true, ("x", Real, |m| Value::Real(m.centre.0))),
        (true, ("y", Real, |m| Value::Real(m.centre.1))),
        (!sized, ("degree", Integer, |m| Value::Integer(m.degree as i64))),
        (objects, ("diameter_m", Real, |m| real(m.metres.map(|side| m.diameter * side), 1e4))),
        (sized, ("length_m", Real, |m| real(m.metres.map(|side| m.length * side), 1e4))),
        (sized, ("width_m", Real, |m| real(m.metres.map(|side| m.width * side), 1e4))),
        (sized, ("azimuth", Real, |m| Value::Real(m.azimuth))),
        (sized, ("area_m2", Real, |m| real(m.metres.map(|side| m.area * side * side), 1e5))),
        (sized, ("score", Real, |m| real(Some(m.score), 1e4))),
        (objects && heights, ("height_m", Real, |m| real(m.object.and_then(|object| object.height), 1e2))),
        (objects && pixels, ("diam_px", Real, |m| real(Some(m.diameter * m.input_pixels), 1e3))),
        (sized && pixels, ("length_px", Real, |m| real(Some(m.length * m.input_pixels), 1e3))),
        (sized && pixels, ("width_px", Real, |m| real(Some(m.width * m.input_pixels), 1e3))),
    ];
    all.iter().filter(|(applies, _)| *applies).map(|(_, column)| *column).collect()
}

fn real(value: Option<impl Into<f64>>, steps: f64) -> Value {
    value
        .map(Into::into)
        .filter(|value| value.is_finite())
        .map_or(Value::Null, |value| Value::Real(rounded(value, steps)))
}

/// To the nearest of `steps` in a unit. It equals `f64::round`, which is a call into the C library on x86-64.
pub(super) fn rounded(value: f64, steps: f64) -> f64 {
    const ALL_WHOLE_FROM: f64 = (1u64 << 52) as f64;
    let (scaled, size) = (value * steps, (value * steps).abs());
    let whole = if size < ALL_WHOLE_FROM { (size + 0.5f64.next_down()) as i64 as f64 } else { size };
    whole.copysign(scaled) / steps
}

#[cfg(test)]
mod tests {
    #[test]
    fn rounding_agrees_with_the_standard_library() {
        let halves = (-2000..2000).map(|half| f64::from(half) / 2.0).chain([4.5e15, -9.1e18, 1e300]);
        for value in halves.flat_map(|value| [value.next_down(), value, value.next_up()]) {
            assert_eq!(super::rounded(value, 1.0).to_bits(), value.round().to_bits(), "{value}");
        }
    }
}
