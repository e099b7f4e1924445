//! The layer of a job, as it is put together from tiles or from finished blocks.

use rayon::prelude::*;
use stipple_engine::lines::{Line, NetworkMerge};
use stipple_engine::{Object, TileResult};
use stipple_gis::table::GroundPart;
use stipple_gis::{LayerWriter, NetworkWriter};

use super::blocks::{BlockTask, BlockTotals, JobBlocks, MergeError};
use super::publish::Merged;
use crate::census::check_capacity;
use crate::folder::JobFolder;
use crate::tally::Tally;
use crate::{Error, Output, Stage, Summary};

#[expect(clippy::large_enum_variant, reason = "a job has one")]
enum Writer {
    Objects(LayerWriter),
    Network { seams: NetworkMerge, writer: NetworkWriter, junctions: u64 },
}

pub(crate) struct Merge<'a> {
    folder: &'a JobFolder,
    output: &'a Output,
    is_folder: bool,
    writer: Writer,
    tally: Tally,
}

impl<'a> Merge<'a> {
    pub(crate) fn new(folder: &'a JobFolder, output: &'a Output) -> Result<Self, Error> {
        let plan = &folder.plan;
        let inputs: Vec<_> = plan.scene.paths().map(stipple_gis::without_secrets).collect();
        let provenance = [
            ("STIPPLE_VERSION", stipple_proto::RELEASE.to_owned()),
            ("STIPPLE_PARAMETERS", plan.message.parameters_toml.clone()),
            ("STIPPLE_INPUTS", inputs.join("\n")),
            ("STIPPLE_SEED", plan.request.seed.to_string()),
            ("STIPPLE_TILE", plan.tiling.size().to_string()),
        ];
        let (target, name) = (output.target()?, plan.parameters.preset().to_string());
        let writer = match NetworkMerge::new(&plan.extractor, plan.tiling) {
            Some(seams) => {
                let seams = if plan.scene.boxes_of_interest().is_some() { seams.keeping_short_lines() } else { seams };
                let writer = NetworkWriter::create(&target, &plan.scene, &name, &provenance)?;
                Writer::Network { seams, writer, junctions: 0 }
            }
            None => {
                target.capacity().map_or(Ok(()), |most| check_capacity(plan, most))?;
                Writer::Objects(LayerWriter::create(&target, &plan.scene, &name, &provenance)?)
            }
        };
        Ok(Self { folder, output, is_folder: target.is_folder(), writer, tally: Tally::default() })
    }

    /// The blocks to write side by side and then [gather](Self::gather); `None` if the layer needs an [export](Self::export).
    pub(crate) fn blocks(&self) -> Option<JobBlocks<'a>> {
        JobBlocks::of(self.folder).filter(|_| self.is_folder)
    }

    /// Writes the whole layer on this thread. `load` may wait for a tile, and `step` is told what is done of how much.
    pub(crate) fn export<E: From<Error>>(
        &mut self,
        mut load: impl FnMut(u64) -> Result<TileResult, E>,
        mut step: impl FnMut(Stage, u64, u64) -> Result<(), E>,
    ) -> Result<(), E> {
        if let Some(blocks) = JobBlocks::of(self.folder) {
            for rank in 0..blocks.count() {
                let totals = blocks.settle(rank, &mut load, |objects| Ok(self.write(objects)?))?;
                self.add_totals(totals)?;
                step(Stage::Blocks, rank + 1, blocks.count())?;
            }
            return Ok(());
        }
        let plan = &self.folder.plan;
        let (mut seams, mut settled) = (plan.extractor.seam_merge(plan.tiling), Vec::new());
        for tile in (0..).map_while(|index| plan.tiling.tile(index)) {
            let result = load(tile.index)?;
            self.add_ground(GroundPart::of_tile(tile.core, result.valid_pixels, &result.valid_runs))?;
            self.tally.add_pixels(&result);
            match self.writer {
                Writer::Network { .. } => self.write(&result.objects)?,
                Writer::Objects(_) => {
                    settled.clear();
                    seams.push(&result.objects, &mut settled);
                    self.tally.add_objects(plan, &settled);
                    self.write(&settled)?;
                }
            }
            step(Stage::Tiles, tile.index + 1, plan.tiling.count())?;
        }
        Ok(())
    }

    /// Takes every block's totals, and the files of the `tasks`, which are all written.
    pub(crate) fn gather(&mut self, blocks: JobBlocks, tasks: &[BlockTask]) -> Result<(), MergeError> {
        let path = self.folder.path.display();
        let vanished = || Error::Failure(format!("a block has vanished from {path}; run again"));
        for ranks in blocks.batches() {
            let [first, end] = [ranks.start, ranks.end].map(|rank| tasks.partition_point(|task| task.rank < rank));
            let files: Option<Vec<_>> = tasks[first..end].par_iter().map(|&task| blocks.file(task)).collect();
            if let Writer::Objects(writer) = &mut self.writer {
                writer.add_blocks(&files.ok_or_else(vanished)?).map_err(Error::from)?;
            }
            for totals in ranks.into_par_iter().map(|rank| blocks.totals(rank)).collect::<Vec<_>>() {
                self.add_totals(totals?)?;
            }
        }
        Ok(())
    }

    fn add_totals(&mut self, totals: BlockTotals) -> Result<(), Error> {
        self.tally.add(&totals.tally);
        self.add_ground(totals.ground)
    }

    fn add_ground(&mut self, part: GroundPart) -> Result<(), Error> {
        Ok(match &mut self.writer {
            Writer::Objects(writer) => writer.add_ground(part),
            Writer::Network { writer, .. } => writer.add_ground(part),
        }?)
    }

    /// Writes settled objects, or the segments of a network's next tile.
    fn write(&mut self, objects: &[Object]) -> Result<(), Error> {
        match &mut self.writer {
            Writer::Objects(writer) => Ok(writer.write(objects)?),
            Writer::Network { seams, writer, junctions } => {
                let settled = seams.push(objects);
                *junctions += settled.junctions.len() as u64;
                self.tally.count += settled.lines.len() as u64;
                self.tally.size_sum += settled.lines.iter().map(Line::length).sum::<f64>();
                Ok(writer.write(&settled)?)
            }
        }
    }

    pub(crate) fn close(self) -> Result<Merged<'a>, Error> {
        let (layer, junctions) = match self.writer {
            Writer::Objects(writer) => (writer.close()?, None),
            Writer::Network { writer, junctions, .. } => (writer.close()?, Some(junctions)),
        };
        let plan = &self.folder.plan;
        let summary = Summary::new(plan, &self.tally, junctions);
        summary.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        Ok(Merged::new(plan, self.output.clone(), layer, summary))
    }
}
