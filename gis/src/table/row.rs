//! One row of a table.

use geo_types::Geometry;

use super::number;
use crate::geometry::affine::Point;
use crate::geometry::parts::nothing;

/// One cell of a table.
#[derive(Debug, Clone, PartialEq)]
pub enum Value {
    /// An empty cell.
    Null,
    /// A whole number.
    Integer(i64),
    /// Any other number.
    Real(f64),
    /// Anything else, dates included.
    Text(String),
}

impl Value {
    /// The number that it is, or that it spells.
    pub fn number(&self) -> Option<f64> {
        match self {
            Self::Null => None,
            Self::Integer(number) => Some(*number as f64),
            Self::Real(number) => Some(*number),
            Self::Text(text) => number::parse(text, number::decimal_mark([text.as_str()]).unwrap_or('.')),
        }
    }

    /// Bytes become hexadecimal text, as GDAL shows them.
    pub(super) fn of_bytes(bytes: &[u8]) -> Self {
        Self::Text(bytes.iter().map(|byte| format!("{byte:02X}")).collect())
    }
}

impl std::fmt::Display for Value {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Null => Ok(()),
            Self::Integer(number) => number.fmt(f),
            Self::Real(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}

/// A geometry with a value for each column.
#[derive(Debug, Clone, PartialEq)]
pub struct Row {
    /// Of a row that was read: its column `id`, or else its rank from 1. A writer takes only the columns.
    pub id: i64,
    /// Its outline, line or point.
    pub geometry: Geometry,
    /// In the order of the schema's columns.
    pub values: Vec<Value>,
    /// The point of the working grid that decides an object's block.
    pub(super) anchor: Point,
}

impl Default for Row {
    fn default() -> Self {
        Self::new(nothing(), Vec::new())
    }
}

impl Row {
    /// A row to write.
    pub fn new(geometry: impl Into<Geometry>, values: Vec<Value>) -> Self {
        Self { id: 0, geometry: geometry.into(), values, anchor: (0.0, 0.0) }
    }

    /// The finite number in the column at `position`, if there is such a column.
    pub fn number(&self, position: Option<usize>) -> Option<f64> {
        self.values.get(position?)?.number().filter(|number| number.is_finite())
    }
}
