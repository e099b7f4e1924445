use serde::{Deserialize, Serialize};

/// The headline figures of a job. Those in ground units are `None` without a georeference.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The version of this format.
    pub version: u32,
    /// The kind of object.
    pub preset: String,
    /// The number of objects.
    pub count: u64,
    /// The ground that has data.
    pub area_ha: Option<f64>,
    /// Objects per hectare of that ground.
    pub per_ha: Option<f64>,
    /// Of the disc of equal area.
    pub mean_diameter_m: Option<f64>,
    /// The share of that ground under objects, from 0 to 1, with overlaps counted once.
    pub cover: f64,
    /// The time that the run took.
    pub seconds: f64,
    /// The number of tiles.
    pub tiles: u64,
    /// What was assumed and estimated.
    pub notes: Vec<String>,
}

impl std::fmt::Display for Summary {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} {}", self.count, self.preset)?;
        if let (Some(area), Some(density)) = (self.area_ha, self.per_ha) {
            write!(f, " on {area:.2} ha ({density:.1} per ha)")?;
        }
        if let Some(diameter) = self.mean_diameter_m.filter(|_| self.count > 0) {
            write!(f, ", mean diameter {diameter:.2} m")?;
        }
        write!(f, ", cover {:.1} %, in {:.1} s", 100.0 * self.cover, self.seconds)
    }
}
