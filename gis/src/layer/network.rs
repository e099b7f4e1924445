//! A network out: a layer of lines, and one of junctions.

use std::path::Path;

use stipple_engine::network::Network;

use super::blocks::JUNCTIONS;
use super::feature::Surveyor;
use super::schema::Kind;
use super::{Format, LayerTarget, LayerWriter, Sink};
use crate::results::{Ground, GroundRecorder};
use crate::{Error, Scene, Staged, check_destination};

/// Writes lines and junctions as they come, each numbered from 1. Nothing shows at the target until it
/// is finished.
///
/// A GeoPackage holds the junctions as its second layer. The other formats hold one layer, so the
/// junctions of `NAME.EXT` go to `NAME.junctions.EXT`, and those of a folder to `_junctions.parquet` in it.
pub struct NetworkWriter {
    /// First, so that the file is closed before the hidden folder goes. `None` in a GeoPackage.
    junctions: Option<Box<dyn Sink>>,
    surveyor: Surveyor,
    lines: LayerWriter,
}

fn junctions_beside(layer: &Path) -> std::path::PathBuf {
    layer.with_extension(format!("junctions.{}", layer.extension().unwrap_or_default().display()))
}

impl LayerTarget {
    /// Fails if the junctions of a network would replace a file that may not be replaced.
    fn check_junctions(&self) -> Result<(), Error> {
        match self.format {
            Format::GeoPackage | Format::Blocks => Ok(()),
            _ => check_destination(&junctions_beside(Path::new(&self.path)).to_string_lossy(), self.overwrite),
        }
    }
}

impl NetworkWriter {
    /// Starts the layer `name` and the layer `junctions`, as [`LayerWriter::create`] does.
    pub fn create(
        target: &LayerTarget,
        scene: &Scene,
        name: &str,
        provenance: &[(&str, String)],
    ) -> Result<Self, Error> {
        target.check_junctions()?;
        let schemas = [target.schema(scene, name, Kind::Line)?, target.schema(scene, "junctions", Kind::Junction)?];
        let mut lines = LayerWriter::of(target, scene, &schemas, provenance)?;
        let file = match target.format {
            Format::GeoPackage => None,
            Format::Blocks => Some(lines.staging.file().join(JUNCTIONS)),
            _ => Some(junctions_beside(&lines.staging.file())),
        };
        if target.format == Format::Shapefile {
            let path = junctions_beside(Path::new(&target.path)).to_string_lossy().into_owned();
            lines.outdated.extend(LayerTarget { path, ..target.clone() }.outdated());
        }
        let junctions = file.map(|file| super::open(&file, target.format, &schemas[1..], provenance)).transpose();
        let junctions = junctions.map_err(|cause| Error::writing(&target.path, cause))?;
        Ok(Self { junctions, surveyor: Surveyor::new(scene, &schemas[1])?, lines })
    }

    /// Appends a part of the network, which is on the working grid.
    pub fn write(&mut self, network: &Network) -> Result<(), Error> {
        self.lines.write_lines(&network.lines)?;
        let LayerWriter { files, features, target, .. } = &mut self.lines;
        self.surveyor.survey_junctions(&network.junctions, features)?;
        let written = match &mut self.junctions {
            Some(sink) => sink.write(features),
            None => files.write(features),
        };
        written.map_err(|cause| Error::writing(&target.path, cause))
    }

    /// See [`LayerWriter::record_ground`].
    pub fn record_ground(&mut self, ground: &Ground) -> Result<(), Error> {
        self.lines.record_ground(ground)
    }

    /// See [`LayerWriter::relieve`].
    pub fn relieve(&mut self, recorder: &mut GroundRecorder) -> Result<(), Error> {
        self.lines.relieve(recorder)
    }

    /// Closes both layers, which then wait in their hidden folder.
    pub fn close(self) -> Result<Staged, Error> {
        let closed = self.junctions.map_or(Ok(()), Sink::close);
        closed.map_err(|cause| Error::writing(&self.lines.target.path, cause))?;
        self.lines.close()
    }

    /// Closes both layers and moves them into place.
    pub fn finish(self) -> Result<(), Error> {
        self.close()?.publish()
    }
}
