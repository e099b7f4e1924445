//! What every kind of evaluation works on.

use stipple_gis::geometry::{Figure, Kind};
use stipple_gis::table::{ColumnKind, Schema, TableWriter};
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
    /// The layer of hits, misses and false objects, if one is wanted. `columns` follow `status`.
    pub(super) fn table(
        &self,
        kind: Kind,
        multi: bool,
        columns: &[(&str, ColumnKind)],
    ) -> Result<Option<TableWriter>, Error> {
        let system = self.layer.frame.own.system().map(str::to_owned);
        let schema = Schema::new("evaluation", system, Some(kind), multi).with("status", ColumnKind::Text);
        let schema = columns.iter().fold(schema, |schema, &(name, kind)| schema.with(name, kind));
        self.task.output.as_ref().map(|path| TableWriter::create(path, self.task.overwrite, &schema)).transpose()
    }

    pub(super) fn nothing_to_score(&self) -> Error {
        let labels = without_secrets(&self.task.labels);
        Error::Input(format!(
            "the labels in {labels} do not overlap the part of the scene that is scored; check them and --aoi"
        ))
    }
}
