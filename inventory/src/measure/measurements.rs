//! What `measure` says of its work.

use serde::Serialize;

use super::fit::Fit;
use crate::stems::PlotOffset;

/// The sums of the new columns, and how good their equations are.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Measurements {
    /// The version of this format.
    pub version: u32,
    /// The trees of the layer.
    pub count: u64,
    /// Those that got a stem diameter.
    pub measured: u64,
    /// Their mean diameter at breast height.
    pub mean_dbh_cm: Option<f64>,
    /// The sum of their basal areas.
    pub basal_m2: f64,
    /// Of their dry biomass above ground.
    pub biomass_t: f64,
    /// Of the carbon in that.
    pub carbon_t: f64,
    /// Of their volumes, if there is an equation.
    pub volume_m3: Option<f64>,
    /// The stems in the field data.
    pub stems: usize,
    /// Those that were matched to a crown.
    pub matched: usize,
    /// One for each equation that was fitted to them.
    pub fits: Vec<Fit>,
    /// One for each plot.
    pub offsets: Vec<PlotOffset>,
    /// What had to be assumed.
    pub notes: Vec<String>,
}

impl std::fmt::Display for Measurements {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { measured, basal_m2, biomass_t, carbon_t, stems, matched, .. } = self;
        write!(f, "{measured} trees")?;
        if let Some(dbh) = self.mean_dbh_cm {
            write!(f, " with a mean stem diameter of {dbh:.1} cm")?;
        }
        write!(f, ": basal area {basal_m2:.2} m2, biomass {biomass_t:.1} t, carbon {carbon_t:.1} t")?;
        if let Some(volume) = self.volume_m3 {
            write!(f, ", volume {volume:.1} m3")?;
        }
        if let Some(farthest) = self.offsets.iter().map(|offset| offset.x.hypot(offset.y)).reduce(f64::max) {
            let plots = self.offsets.len();
            write!(f, "\n{matched} of {stems} stems have a crown, in {plots} plots moved by up to {farthest:.1} m")?;
        }
        for Fit { column, left_out, mean, bias, rmse, global_bias, global_rmse, .. } in &self.fits {
            let share = |bias: &f64| 100.0 * bias / mean;
            write!(f, "\n{column}, cross-validated by {left_out}: bias {:+.1} %, RMSE {rmse:.2}", share(bias))?;
            write!(f, " on a mean of {mean:.2}")?;
            if let Some((bias, rmse)) = global_bias.zip(*global_rmse) {
                write!(f, " (the global equation: {:+.1} % and {rmse:.2})", share(&bias))?;
            }
        }
        Ok(())
    }
}
