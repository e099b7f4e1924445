use serde::{Deserialize, Serialize};
use stipple_engine::Rows;
use stipple_gis::{SQUARE_METRES_PER_HECTARE, Scene};

use crate::plan::Plan;
use crate::tally::Tally;

/// A metre to the hectare is this many kilometres to the square kilometre.
const KM_PER_KM2: f64 = 0.1;

/// The headline figures of a job. Those in ground units are `None` without a georeference.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The version of this format.
    pub version: u32,
    /// The kind of object.
    pub preset: String,
    /// The number of objects, or of lines.
    pub count: u64,
    /// The ground that has data.
    pub area_ha: Option<f64>,
    /// Objects per hectare of that ground.
    pub per_ha: Option<f64>,
    /// Of the disc of equal area; `None` for lines.
    pub mean_diameter_m: Option<f64>,
    /// The share of that ground under objects, from 0 to 1, with overlaps counted once.
    pub cover: f64,
    /// The rows of a plantation, where the trees stand in any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rows: Option<RowSummary>,
    /// The total length of a network's lines.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub length_m: Option<f64>,
    /// The density of a network: that length over the ground that has data.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub density_km_per_km2: Option<f64>,
    /// The total length in input pixels, of a network without a georeference.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub length_px: Option<f64>,
    /// The number of a network's junctions.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub junctions: Option<u64>,
    /// The time that the run took.
    pub seconds: f64,
    /// The number of tiles.
    pub tiles: u64,
    /// What was assumed and estimated.
    pub notes: Vec<String>,
    /// Signs that the result may be wrong, each with its remedy.
    #[serde(default)]
    pub warnings: Vec<String>,
}

/// The rows of a plantation.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RowSummary {
    /// Their direction, in degrees clockwise from north, below 180.
    pub azimuth: f64,
    /// The distance between two rows.
    pub row_spacing_m: Option<f64>,
    /// The distance between two trees of a row, where they keep one.
    pub tree_spacing_m: Option<f64>,
}

impl Summary {
    /// Only a network has `junctions`. The time is left at 0.
    pub(crate) fn new(plan: &Plan, tally: &Tally, junctions: Option<u64>) -> Self {
        let ratio = |part: f64, whole: f64| if whole > 0.0 { part / whole } else { 0.0 };
        let (pixel, is_network) = (plan.scene.pixel(), junctions.is_some());
        let area_ha = pixel.metres.map(|side| tally.valid_pixels as f64 * side * side / SQUARE_METRES_PER_HECTARE);
        let length_m = pixel.metres.filter(|_| is_network).map(|side| side * tally.size_sum);
        let (cover, mean_size) =
            (ratio(tally.covered_pixels as f64, tally.valid_pixels as f64), ratio(tally.size_sum, tally.count as f64));
        Self {
            version: 1,
            preset: plan.parameters.preset().to_string(),
            count: tally.count,
            area_ha,
            per_ha: area_ha.map(|area| ratio(tally.count as f64, area)),
            mean_diameter_m: pixel.metres.filter(|_| !is_network).map(|side| side * mean_size),
            cover,
            rows: plan.parameters.rows().map(|rows| RowSummary::new(&rows, &plan.scene)),
            length_m,
            density_km_per_km2: length_m.zip(area_ha).map(|(length, area)| KM_PER_KM2 * ratio(length, area)),
            length_px: (is_network && pixel.metres.is_none()).then_some(tally.size_sum * pixel.input_pixels),
            junctions,
            seconds: 0.0,
            tiles: plan.tiling.count(),
            notes: plan.notes.clone(),
            warnings: tally.warnings(plan, cover),
        }
    }
}

impl RowSummary {
    fn new(rows: &Rows, scene: &Scene) -> Self {
        Self {
            azimuth: scene.azimuth(rows.angle()),
            row_spacing_m: rows.row_spacing_m(),
            tree_spacing_m: rows.tree_spacing_m(),
        }
    }
}

impl std::fmt::Display for Summary {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if let Some(junctions) = self.junctions {
            match (self.length_m, self.area_ha, self.density_km_per_km2) {
                (Some(length), Some(area), Some(density)) => {
                    write!(f, "{:.2} km of {} on {area:.2} ha ({density:.2} km per km2)", length / 1000.0, self.preset)?
                }
                _ => write!(f, "{:.0} px of {}", self.length_px.unwrap_or(0.0), self.preset)?,
            }
            return write!(f, ", {} lines and {junctions} junctions, in {:.1} s", self.count, self.seconds);
        }
        write!(f, "{} {}", self.count, self.preset)?;
        if let (Some(area), Some(density)) = (self.area_ha, self.per_ha) {
            write!(f, " on {area:.2} ha ({density:.1} per ha)")?;
        }
        if let Some(diameter) = self.mean_diameter_m.filter(|_| self.count > 0) {
            write!(f, ", mean diameter {diameter:.2} m")?;
        }
        if let Some(RowSummary { azimuth, row_spacing_m: Some(spacing), .. }) = self.rows {
            write!(f, ", rows {spacing} m apart at azimuth {azimuth:.0}")?;
        }
        write!(f, ", cover {:.1} %, in {:.1} s", 100.0 * self.cover, self.seconds)
    }
}
