//! Tile results, in order, into the layer and its summary.

use std::time::Duration;

use stipple_engine::{Object, SeamMerge, TileResult};
use stipple_gis::LayerWriter;

use crate::plan::Plan;
use crate::{Error, Output, Summary};

const SQUARE_METRES_PER_HECTARE: f64 = 10_000.0;

pub(crate) struct Merge<'a> {
    plan: &'a Plan,
    output: &'a Output,
    seams: SeamMerge,
    writer: LayerWriter,
    settled: Vec<Object>,
    count: u64,
    /// In working pixels.
    diameter_sum: f64,
    valid_pixels: u64,
    covered_pixels: u64,
}

impl<'a> Merge<'a> {
    pub(crate) fn new(plan: &'a Plan, output: &'a Output) -> Result<Self, Error> {
        let inputs: Vec<_> = plan.scene.paths().map(stipple_gis::without_secrets).collect();
        let provenance = [
            ("STIPPLE_VERSION", stipple_proto::RELEASE.to_owned()),
            ("STIPPLE_PARAMETERS", plan.message.parameters_toml.clone()),
            ("STIPPLE_INPUTS", inputs.join("\n")),
            ("STIPPLE_SEED", plan.request.seed.to_string()),
            ("STIPPLE_TILE", plan.tiling.size().to_string()),
        ];
        Ok(Self {
            writer: LayerWriter::create(
                &output.target()?,
                &plan.scene,
                &plan.parameters.preset().to_string(),
                &provenance,
            )?,
            seams: plan.extractor.seam_merge(plan.tiling),
            plan,
            output,
            settled: Vec::new(),
            count: 0,
            diameter_sum: 0.0,
            valid_pixels: 0,
            covered_pixels: 0,
        })
    }

    /// Takes the next tile.
    pub(crate) fn push(&mut self, tile: &TileResult) -> Result<(), Error> {
        self.settled.clear();
        self.seams.push(&tile.objects, &mut self.settled);
        self.count += self.settled.len() as u64;
        self.diameter_sum += self.settled.iter().map(|object| 2.0 * f64::from(object.shape.radius())).sum::<f64>();
        self.valid_pixels += tile.valid_pixels;
        self.covered_pixels += tile.covered_pixels;
        Ok(self.writer.write(&self.settled)?)
    }

    /// Publishes the layer and the summary, after the last tile. `elapsed` gives the job's time.
    pub(crate) fn finish(self, elapsed: impl FnOnce() -> Duration) -> Result<Summary, Error> {
        self.writer.finish()?;
        let ratio = |part: f64, whole: f64| if whole > 0.0 { part / whole } else { 0.0 };
        let side = self.plan.scene.pixel().metres;
        let area_ha = side.map(|side| self.valid_pixels as f64 * side * side / SQUARE_METRES_PER_HECTARE);
        let summary = Summary {
            version: 1,
            preset: self.plan.parameters.preset().to_string(),
            count: self.count,
            area_ha,
            per_ha: area_ha.map(|area| ratio(self.count as f64, area)),
            mean_diameter_m: side.map(|side| side * ratio(self.diameter_sum, self.count as f64)),
            cover: ratio(self.covered_pixels as f64, self.valid_pixels as f64),
            rows: self.plan.parameters.rows().map(|rows| crate::RowSummary::new(&rows, &self.plan.scene)),
            seconds: elapsed().as_secs_f64(),
            tiles: self.plan.tiling.count(),
            notes: self.plan.notes.clone(),
        };
        if let Some(path) = &self.output.summary {
            let text =
                serde_json::to_string_pretty(&summary).map_err(|error| Error::Failure(error.to_string()))? + "\n";
            stipple_gis::write_file(path, text.as_bytes(), self.output.overwrite)?;
        }
        Ok(summary)
    }
}
