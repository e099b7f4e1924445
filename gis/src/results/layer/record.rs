//! One object of a finished layer.

use crate::results::Figure;

/// A column of real numbers that Stipple writes. docs/formats.md gives the meanings.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each is named after its column")]
pub enum Field {
    X,
    Y,
    Diameter,
    Length,
    Width,
    Azimuth,
    Area,
    Score,
    Height,
    DiameterPx,
    LengthPx,
    WidthPx,
}

impl Field {
    pub(super) const ALL: [Self; 12] = {
        use Field::*;
        [X, Y, Diameter, Length, Width, Azimuth, Area, Score, Height, DiameterPx, LengthPx, WidthPx]
    };

    /// The column's name.
    pub fn name(self) -> &'static str {
        const NAMES: [&str; Field::ALL.len()] = [
            "x",
            "y",
            "diameter_m",
            "length_m",
            "width_m",
            "azimuth",
            "area_m2",
            "score",
            "height_m",
            "diam_px",
            "length_px",
            "width_px",
        ];
        NAMES[self as usize]
    }

    /// Each field that is among `names`, in any letter case, with its place there.
    pub(super) fn among(names: &[String]) -> Vec<(Self, usize)> {
        Self::ALL.into_iter().filter_map(|field| Some((field, place_of(field.name(), names)?))).collect()
    }
}

pub(super) fn place_of(name: &str, names: &[String]) -> Option<usize> {
    names.iter().position(|other| other.eq_ignore_ascii_case(name))
}

/// An object with its fields.
#[derive(Debug, Clone, Default)]
pub struct Record {
    /// Its field `id`, or else its rank from 1.
    pub id: i64,
    /// Its outline, line or point.
    pub figure: Figure,
    /// NaN for none.
    values: [f64; Field::ALL.len()],
}

impl Record {
    /// `None` for a null, and for a field that was not read.
    pub fn get(&self, field: Field) -> Option<f64> {
        Some(self.values[field as usize]).filter(|value| value.is_finite())
    }

    pub(super) fn set(&mut self, field: Field, value: f64) {
        self.values[field as usize] = value;
    }

    pub(super) fn clear(&mut self, id: i64) {
        (self.id, self.values) = (id, [f64::NAN; Field::ALL.len()]);
    }
}
