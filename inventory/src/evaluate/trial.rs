//! What every kind of evaluation works on.

use stipple_gis::geometry::Figure;
use stipple_gis::without_secrets;

use super::task::Evaluate;
use crate::Error;
use crate::division::Regions;
use crate::layer::Layer;

pub(super) struct Trial<'a> {
    pub(super) task: &'a Evaluate,
    pub(super) layer: Layer,
    /// In the frame, each with its rank in the file from 1.
    pub(super) labels: Vec<(i64, Figure)>,
    /// Of those labels that have one, by rank.
    pub(super) heights: std::collections::BTreeMap<i64, f64>,
    pub(super) aoi: Option<Regions>,
}

impl Trial<'_> {
    pub(super) fn nothing_to_score(&self) -> Error {
        let labels = without_secrets(&self.task.labels);
        Error::Input(format!(
            "the labels in {labels} do not overlap the part of the scene that is scored; check them and --aoi"
        ))
    }
}
