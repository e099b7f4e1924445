//! What a catalogue or a user says of a band.

use stipple_engine::Band;

/// What is said of one band. The file's own tags fill in the rest.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct StackBand {
    /// What it holds.
    pub role: Option<Band>,
    /// Value = stored x scale + offset.
    pub scale: Option<f64>,
    /// See `scale`.
    pub offset: Option<f64>,
    /// The stored value of a missing pixel.
    pub nodata: Option<f64>,
    /// Of the value, which matters for heights.
    pub unit: Option<String>,
}

impl StackBand {
    pub(super) fn or(&self, other: &Self) -> Self {
        Self {
            role: self.role.or(other.role),
            scale: self.scale.or(other.scale),
            offset: self.offset.or(other.offset),
            nodata: self.nodata.or(other.nodata),
            unit: self.unit.clone().or_else(|| other.unit.clone()),
        }
    }
}
