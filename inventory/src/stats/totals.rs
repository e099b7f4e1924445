//! What `stats` says of the layer as a whole.

use serde::Serialize;

use super::Total;

/// The figures over all the rows. Those in ground units are `None` without a georeference, and where zones overlap.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Totals {
    /// The version of this format.
    pub version: u32,
    /// The objects that are in any row.
    pub count: u64,
    /// Those that are in no zone.
    pub outside: u64,
    /// The ground that was observed.
    pub area_ha: Option<f64>,
    /// Objects per hectare of that ground.
    pub per_ha: Option<f64>,
    /// Of a network.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub length_m: Option<f64>,
    #[serde(skip)]
    pub(super) is_network: bool,
    /// The number of zones or cells.
    pub rows: u64,
    /// The count as plots correct it.
    #[serde(flatten)]
    pub total: Option<Total>,
    /// What had to be assumed.
    pub notes: Vec<String>,
}

impl std::fmt::Display for Totals {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.length_m {
            Some(length) => write!(f, "{:.3} km in {} lines", length / 1000.0, self.count)?,
            None if self.is_network => write!(f, "{} lines", self.count)?,
            None => write!(f, "{} objects", self.count)?,
        }
        match (self.area_ha, self.per_ha, self.length_m) {
            (Some(area), Some(_), Some(length)) => write!(f, " on {area:.2} ha ({:.1} m per ha)", length / area)?,
            (Some(area), Some(density), None) => write!(f, " on {area:.2} ha ({density:.1} per ha)")?,
            _ => {}
        }
        if self.rows > 1 {
            write!(f, ", in {} rows", self.rows)?;
        }
        if self.outside > 0 {
            write!(f, "; {} more are in no zone", self.outside)?;
        }
        if self.is_network {
            return Ok(());
        }
        f.write_str("\nThis uncorrected count is of crowns, or other objects, visible from above; it misses those beneath them.")?;
        match &self.total {
            Some(Total { total, low, high, plots, estimator, .. }) => write!(
                f,
                "\ncorrected total {total:.0} (95 % interval {low:.0} to {high:.0}), from {plots} plots by the {estimator} estimator"
            ),
            None => Ok(()),
        }
    }
}
