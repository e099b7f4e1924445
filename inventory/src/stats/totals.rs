//! What `stats` says of the layer as a whole.

use serde::Serialize;

use super::estimator::Total;

/// The sum of one of the columns that `measure` adds.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Amount {
    /// Over the trees of the layer.
    pub sum: f64,
    /// That over the observed ground.
    pub per_ha: Option<f64>,
    /// The sum as plots correct it.
    #[serde(flatten)]
    pub total: Option<Total>,
}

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
    /// By name: those of `basal_m2`, `biomass_t`, `carbon_t` and `volume_m3` that the layer has.
    #[serde(flatten)]
    pub amounts: std::collections::BTreeMap<&'static str, Amount>,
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
        let corrected = |f: &mut std::fmt::Formatter<'_>, total: &Total, places: usize| {
            let Total { total, low, high, plots, estimator, equivalent_plots, .. } = total;
            write!(f, "corrected total {total:.places$} (95 % interval {low:.places$} to {high:.places$})")?;
            write!(f, ", from {plots} plots by the {estimator} estimator")?;
            equivalent_plots.map_or(Ok(()), |count| write!(f, "; as precise as {count} plots alone"))
        };
        if let Some(total) = &self.total {
            writeln!(f)?;
            corrected(f, total, 0)?;
        }
        for (name, Amount { sum, per_ha, total }) in &self.amounts {
            write!(f, "\n{name}: {sum:.1} in the layer")?;
            per_ha.map_or(Ok(()), |density| write!(f, " ({density:.1} per ha)"))?;
            if let Some(total) = total {
                f.write_str("; ")?;
                corrected(f, total, 1)?;
            }
        }
        Ok(())
    }
}
