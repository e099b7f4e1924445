//! What `change` finds.

use serde::Serialize;

/// The totals of a comparison: counts of objects, or lengths of lines.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Changes {
    /// The version of this format.
    pub version: u32,
    /// Found on both dates.
    #[serde(serialize_with = "crate::amount")]
    pub kept: f64,
    /// Found only before, on ground that was observed after.
    #[serde(serialize_with = "crate::amount")]
    pub lost: f64,
    /// Found only after, on ground that was observed before.
    #[serde(serialize_with = "crate::amount")]
    pub new: f64,
    /// Found on one date, on ground that the other did not observe.
    #[serde(serialize_with = "crate::amount")]
    pub unseen: f64,
    /// Whether those are lengths.
    pub are_lengths: bool,
    /// How far east the later layer lay of the earlier.
    pub shift_x: f64,
    /// How far north.
    pub shift_y: f64,
    /// Of the shift and of lengths: `m`, or `px` without a georeference.
    pub unit: String,
    /// What had to be assumed.
    pub notes: Vec<String>,
}

impl std::fmt::Display for Changes {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { kept, lost, new, unseen, shift_x, shift_y, unit, .. } = self;
        let of = if self.are_lengths { format!(" {unit}") } else { String::new() };
        write!(f, "{kept:.0}{of} kept, {lost:.0}{of} lost, {new:.0}{of} new, {unseen:.0}{of} unseen")?;
        write!(f, ", after a shift of {shift_x:.2} {unit} east and {shift_y:.2} {unit} north")
    }
}
