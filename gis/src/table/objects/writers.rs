//! The writers that take objects and networks of the working grid.

use std::path::Path;

use stipple_engine::Object;
use stipple_engine::lines::{Line, Network};

use super::rows::RowMaker;
use crate::geometry::Kind;
use crate::table::format::{BlockFile, Sink};
use crate::table::formats::geoparquet::GeoParquet;
use crate::table::ground::{Ground, GroundPart, GroundRecorder};
use crate::table::target::LayerTarget;
use crate::table::writer::{BATCH, TableWriter};
use crate::{Error, Scene, Staged};

/// Writes objects as they come, numbered from 1. Nothing shows at the target until it is finished.
pub struct LayerWriter {
    table: TableWriter,
    /// One for each layer.
    makers: Vec<RowMaker>,
    ground: GroundRecorder,
    has_ground: bool,
}

impl LayerWriter {
    /// Starts the layer `name`. GeoPackage and GeoParquet also record the (key, value) pairs of `provenance`.
    pub fn create(
        target: &LayerTarget,
        scene: &Scene,
        name: &str,
        provenance: &[(&str, String)],
    ) -> Result<Self, Error> {
        Self::of(target, scene, &[(name, Kind::Polygons)], provenance)
    }

    /// Polygons are objects, and points are junctions.
    pub(crate) fn of(
        target: &LayerTarget,
        scene: &Scene,
        layers: &[(&str, Kind)],
        provenance: &[(&str, String)],
    ) -> Result<Self, Error> {
        let system = target.system_for(scene.systems.first().map(String::as_str))?;
        let makers = layers.iter().map(|&(name, kind)| RowMaker::new(scene, name, kind, system.clone(), 1));
        let makers = makers.collect::<Result<Vec<_>, _>>()?;
        let schemas: Vec<_> = makers.iter().map(|maker| maker.schema.clone()).collect();
        let table = TableWriter::start(target, &schemas, provenance, Some(scene.extent()))?;
        Ok(Self { table, makers, ground: GroundRecorder::new(scene), has_ground: false })
    }

    /// Appends objects of the working grid.
    pub fn write(&mut self, objects: &[Object]) -> Result<(), Error> {
        objects.chunks(BATCH).try_for_each(|batch| self.table.write_fitted(0, self.makers[0].objects(batch)?))
    }

    pub(crate) fn write_lines(&mut self, lines: &[Line]) -> Result<(), Error> {
        lines.chunks(BATCH).try_for_each(|batch| self.table.write_fitted(0, self.makers[0].lines(batch)?))
    }

    /// Takes finished blocks into a folder of blocks, in place of [`Self::write`]. The files stay where they are too.
    pub fn add_blocks(&mut self, blocks: &[BlockFile]) -> Result<(), Error> {
        self.table.add_blocks(blocks)
    }

    /// Adds to the observed ground, in place of [`Self::record_ground`]. A long record waits on the disk.
    pub fn add_ground(&mut self, part: GroundPart) -> Result<(), Error> {
        self.has_ground = true;
        self.ground.add(part);
        self.ground.take_early_strips().map_or(Ok(()), |strips| self.table.spill_strips(&strips))
    }

    /// Stores the ground that was observed: in the layer's metadata, or in a file beside it.
    pub fn record_ground(&mut self, ground: &Ground) -> Result<(), Error> {
        self.table.record_ground(ground)
    }

    /// Closes the layer, which then waits in its hidden folder.
    pub fn close(mut self) -> Result<Staged, Error> {
        if let Some(ground) = self.ground.finish().filter(|_| self.has_ground) {
            self.table.record_ground(&ground)?;
        }
        self.table.close()
    }

    /// Closes the layer and moves it into place.
    pub fn finish(self) -> Result<(), Error> {
        self.close()?.publish()
    }
}

/// Writes lines and junctions as they come, each numbered from 1. Nothing shows at the target until it
/// is finished.
///
/// A GeoPackage holds the junctions as its second layer. The other formats hold one layer, so the
/// junctions of `NAME.EXT` go to `NAME.junctions.EXT`, and those of a folder to `_junctions.parquet` in it.
pub struct NetworkWriter(LayerWriter);

impl NetworkWriter {
    /// Starts the layer `name` and the layer `junctions`, as [`LayerWriter::create`] does.
    pub fn create(
        target: &LayerTarget,
        scene: &Scene,
        name: &str,
        provenance: &[(&str, String)],
    ) -> Result<Self, Error> {
        LayerWriter::of(target, scene, &[(name, Kind::Lines), ("junctions", Kind::Points)], provenance).map(Self)
    }

    /// Appends a part of the network, which is on the working grid.
    pub fn write(&mut self, network: &Network) -> Result<(), Error> {
        self.0.write_lines(&network.lines)?;
        self.0.table.write_fitted(1, self.0.makers[1].junctions(&network.junctions)?)
    }

    /// See [`LayerWriter::record_ground`].
    pub fn record_ground(&mut self, ground: &Ground) -> Result<(), Error> {
        self.0.record_ground(ground)
    }

    /// See [`LayerWriter::add_ground`].
    pub fn add_ground(&mut self, part: GroundPart) -> Result<(), Error> {
        self.0.add_ground(part)
    }

    /// Closes both layers, which then wait in their hidden folder.
    pub fn close(self) -> Result<Staged, Error> {
        self.0.close()
    }

    /// Closes both layers and moves them into place.
    pub fn finish(self) -> Result<(), Error> {
        self.0.finish()
    }
}

/// Writes objects of the working grid as one block, numbered from `first_id`. Returns the box around them.
pub fn write_block(file: &Path, scene: &Scene, first_id: u64, objects: &[Object]) -> Result<Option<[f64; 4]>, Error> {
    crate::setup::ensure();
    let failed = |cause| Error::writing(&file.to_string_lossy(), cause);
    let mut maker = RowMaker::new(scene, "objects", Kind::Polygons, scene.systems.first().cloned(), first_id)?;
    let mut block = Box::new(GeoParquet::create(file, &maker.schema, &[]).map_err(failed)?);
    objects.chunks(BATCH).try_for_each(|batch| block.write(0, maker.objects(batch)?).map_err(failed))?;
    let bbox = block.bbox();
    block.close().map(|()| bbox).map_err(failed)
}
