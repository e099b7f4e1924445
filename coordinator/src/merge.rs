//! Tile results, in order, into the layer and its summary.

use std::time::Instant;

use stipple_engine::network::{Line, NetworkMerge};
use stipple_engine::{Object, SeamMerge, TileResult};
use stipple_gis::results::GroundRecorder;
use stipple_gis::{LayerWriter, NetworkWriter, SQUARE_METRES_PER_HECTARE, Staged};

use crate::plan::Plan;
use crate::warnings::Tally;
use crate::{Error, Output, Summary};

/// A metre to the hectare is this many kilometres to the square kilometre.
const KM_PER_KM2: f64 = 0.1;

/// What joins the tiles, and what writes the result.
#[expect(clippy::large_enum_variant, reason = "a job has one")]
enum Stream {
    Objects { seams: Box<SeamMerge>, writer: LayerWriter, settled: Vec<Object> },
    Network { seams: NetworkMerge, writer: NetworkWriter },
}

pub(crate) struct Merge<'a> {
    plan: &'a Plan,
    output: &'a Output,
    stream: Stream,
    ground: GroundRecorder,
    tally: Tally,
    next: u64,
    count: u64,
    junctions: u64,
    /// Of the objects' diameters or the lines' lengths, in working pixels.
    size_sum: f64,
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
        let (target, name) = (output.target()?, plan.parameters.preset().to_string());
        let stream = match NetworkMerge::new(&plan.extractor, plan.tiling) {
            Some(seams) => {
                let seams = if plan.scene.boxes_of_interest().is_some() { seams.keeping_short_lines() } else { seams };
                Stream::Network { seams, writer: NetworkWriter::create(&target, &plan.scene, &name, &provenance)? }
            }
            None => {
                target.capacity().map_or(Ok(()), |most| crate::sample::check_capacity(plan, most))?;
                Stream::Objects {
                    seams: Box::new(plan.extractor.seam_merge(plan.tiling)),
                    writer: LayerWriter::create(&target, &plan.scene, &name, &provenance)?,
                    settled: Vec::new(),
                }
            }
        };
        Ok(Self {
            plan,
            output,
            stream,
            ground: GroundRecorder::new(&plan.scene),
            tally: Tally::default(),
            next: 0,
            count: 0,
            junctions: 0,
            size_sum: 0.0,
            valid_pixels: 0,
            covered_pixels: 0,
        })
    }

    /// Takes the next tile.
    pub(crate) fn push(&mut self, tile: &TileResult) -> Result<(), Error> {
        if let Some(place) = self.plan.tiling.tile(self.next) {
            self.ground.push(place.core, tile.valid_pixels, &tile.valid_runs);
        }
        self.next += 1;
        self.valid_pixels += tile.valid_pixels;
        self.covered_pixels += tile.covered_pixels;
        match &mut self.stream {
            Stream::Objects { seams, writer, settled } => {
                settled.clear();
                seams.push(&tile.objects, settled);
                self.count += settled.len() as u64;
                self.tally.add(self.plan, settled);
                self.size_sum += settled.iter().map(|object| 2.0 * f64::from(object.shape.radius())).sum::<f64>();
                writer.relieve(&mut self.ground)?;
                Ok(writer.write(settled)?)
            }
            Stream::Network { seams, writer } => {
                let settled = seams.push(&tile.objects);
                self.count += settled.lines.len() as u64;
                self.junctions += settled.junctions.len() as u64;
                self.size_sum += settled.lines.iter().map(Line::length).sum::<f64>();
                writer.relieve(&mut self.ground)?;
                Ok(writer.write(&settled)?)
            }
        }
    }

    /// Closes the layer, after the last tile.
    pub(crate) fn close(self) -> Result<Merged<'a>, Error> {
        let (is_network, ground) = (matches!(self.stream, Stream::Network { .. }), self.ground.finish());
        let layer = match self.stream {
            Stream::Objects { mut writer, .. } => {
                ground.iter().try_for_each(|ground| writer.record_ground(ground))?;
                writer.close()?
            }
            Stream::Network { mut writer, .. } => {
                ground.iter().try_for_each(|ground| writer.record_ground(ground))?;
                writer.close()?
            }
        };
        let ratio = |part: f64, whole: f64| if whole > 0.0 { part / whole } else { 0.0 };
        let side = self.plan.scene.pixel().metres;
        let area_ha = side.map(|side| self.valid_pixels as f64 * side * side / SQUARE_METRES_PER_HECTARE);
        let length_m = side.filter(|_| is_network).map(|side| side * self.size_sum);
        let cover = ratio(self.covered_pixels as f64, self.valid_pixels as f64);
        let warnings = self.tally.warnings(self.plan, cover);
        warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        let summary = Summary {
            version: 1,
            preset: self.plan.parameters.preset().to_string(),
            count: self.count,
            area_ha,
            per_ha: area_ha.map(|area| ratio(self.count as f64, area)),
            mean_diameter_m: side.filter(|_| !is_network).map(|side| side * ratio(self.size_sum, self.count as f64)),
            cover,
            rows: self.plan.parameters.rows().map(|rows| crate::RowSummary::new(&rows, &self.plan.scene)),
            length_m,
            density_km_per_km2: length_m.zip(area_ha).map(|(length, area)| KM_PER_KM2 * ratio(length, area)),
            length_px: (is_network && side.is_none()).then(|| self.size_sum * self.plan.scene.pixel().input_pixels),
            junctions: is_network.then_some(self.junctions),
            seconds: 0.0,
            tiles: self.plan.tiling.count(),
            notes: self.plan.notes.clone(),
            warnings,
        };
        Ok(Merged { plan: self.plan, output: self.output.clone(), layer: Some(layer), has_report: false, summary })
    }
}

/// A merged job whose output is not yet all in place.
pub(crate) struct Merged<'a> {
    plan: &'a Plan,
    output: Output,
    /// `None` once it is in place.
    layer: Option<Staged>,
    has_report: bool,
    summary: Summary,
}

impl Merged<'_> {
    /// Puts the layer, the report and the summary in place. After a failure, another call carries on from there.
    pub(crate) fn publish(&mut self, started: Instant) -> Result<Summary, Error> {
        // A file may have arrived although its reply did not.
        self.publish_rest(started).inspect_err(|_| self.output.overwrite |= self.layer.is_none())
    }

    fn publish_rest(&mut self, started: Instant) -> Result<Summary, Error> {
        if let Some(layer) = &mut self.layer {
            layer.publish()?;
            (self.layer, self.summary.seconds) = (None, started.elapsed().as_secs_f64());
        }
        // Before the summary, which ingest takes as the sign that the job has ended.
        if !self.has_report {
            crate::report::write(self.plan, &self.output, &self.summary)?;
            self.has_report = true;
        }
        if let Some(path) = &self.output.summary {
            let text =
                serde_json::to_string_pretty(&self.summary).map_err(|error| Error::Failure(error.to_string()))?;
            stipple_gis::write_file(path, (text + "\n").as_bytes(), self.output.overwrite)?;
        }
        Ok(self.summary.clone())
    }
}
