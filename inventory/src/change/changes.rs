//! What `change` finds.

use serde::Serialize;

/// The totals of a comparison: counts of objects, or lengths of lines.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Changes {
    /// The version of this format.
    pub version: u32,
    /// There on both dates.
    #[serde(serialize_with = "crate::amount")]
    pub kept: f64,
    /// There before, and shown to be gone after.
    #[serde(serialize_with = "crate::amount")]
    pub lost: f64,
    /// There after, and shown not to have been there before.
    #[serde(serialize_with = "crate::amount")]
    pub new: f64,
    /// Found on one date, on ground that the other did not observe.
    #[serde(serialize_with = "crate::amount")]
    pub unseen: f64,
    /// Found on one date, with too little evidence on the other.
    #[serde(serialize_with = "crate::amount")]
    pub unsure: f64,
    /// What the other date was judged by: `heights`, `imagery`, or the `layers` alone.
    pub evidence: &'static str,
    /// How many groups of neighbouring losses there are.
    pub patches: u64,
    /// The ground that they take up; `None` without a georeference.
    pub patches_ha: Option<f64>,
    /// Those with the most objects, most first.
    pub largest_patches: Vec<Patch>,
    /// Whether the totals are lengths.
    pub are_lengths: bool,
    /// How far east the later layer lay of the earlier, on the whole.
    pub shift_x: f64,
    /// How far north.
    pub shift_y: f64,
    /// Of the shift and of lengths: `m`, or `px` without a georeference.
    pub unit: String,
    /// What had to be assumed.
    pub notes: Vec<String>,
}

/// A group of neighbouring losses, such as a felling or a windthrow.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Patch {
    /// Its `id` in the layer of patches.
    pub id: u64,
    /// The objects that were lost in it.
    pub count: u64,
    /// The ground under them and between them; `None` without a georeference.
    pub area_ha: Option<f64>,
    /// Its centre, in the later layer's coordinates.
    pub x: f64,
    /// The same.
    pub y: f64,
}

impl std::fmt::Display for Changes {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { kept, lost, new, unseen, shift_x, shift_y, unit, .. } = self;
        let of = if self.are_lengths { format!(" {unit}") } else { String::new() };
        write!(f, "{kept:.0}{of} kept, {lost:.0}{of} lost, {new:.0}{of} new, {unseen:.0}{of} unseen")?;
        if !self.are_lengths {
            write!(f, ", {:.0} unsure", self.unsure)?;
        }
        write!(f, ", after a shift of {shift_x:.2} {unit} east and {shift_y:.2} {unit} north")?;
        if let Some(largest) = self.largest_patches.first() {
            write!(f, "; patches of loss: {}", self.patches)?;
            self.patches_ha.map_or(Ok(()), |area| write!(f, " on {area:.2} ha"))?;
            write!(f, ", the largest of {} objects", largest.count)?;
        }
        Ok(())
    }
}
