//! Objects out, as a vector layer in the input's coordinates.

mod blocks;
mod feature;
mod geoparquet;
mod ogr;
mod text;

use std::path::{Path, PathBuf};

use stipple_engine::Object;

use crate::staging::Staging;
use crate::{Error, Scene, check_destination};
use blocks::Blocks;
pub(crate) use blocks::{INDEX, is_block_file};
use feature::{Feature, Schema, Surveyor};
use geoparquet::GeoParquet;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Format {
    GeoPackage,
    FlatGeobuf,
    GeoJson,
    Shapefile,
    Csv,
    GeoParquet,
    Blocks,
}

const ENDINGS: [(&str, Format); 6] = [
    ("gpkg", Format::GeoPackage),
    ("fgb", Format::FlatGeobuf),
    ("geojson", Format::GeoJson),
    ("shp", Format::Shapefile),
    ("csv", Format::Csv),
    ("parquet", Format::GeoParquet),
];

/// An open file of one format. Its errors are causes, without the path.
trait Sink {
    fn write(&mut self, features: &[Feature]) -> Result<(), String>;
    fn close(self: Box<Self>) -> Result<(), String>;
}

/// Where a layer is to go.
#[derive(Debug, Clone, PartialEq)]
pub struct LayerTarget {
    path: String,
    format: Format,
    overwrite: bool,
}

impl LayerTarget {
    /// Takes the format from the ending, and checks that the place is free.
    pub fn new(path: &str, overwrite: bool) -> Result<Self, Error> {
        let ending = Path::new(path).extension().unwrap_or_default();
        let by_ending = ENDINGS.iter().find(|(known, _)| ending.eq_ignore_ascii_case(known)).map(|(_, format)| *format);
        let Some(format) = path.ends_with('/').then_some(Format::Blocks).or(by_ending) else {
            let known = ENDINGS.map(|(ending, _)| format!(".{ending}")).join(", ");
            return Err(Error::Input(format!(
                "the ending of {path} names no output format; use one of {known}, or / for a folder of blocks"
            )));
        };
        check_destination(path, overwrite)?;
        Ok(Self { path: path.to_owned(), format, overwrite })
    }

    /// Fails now if the layer could not be started later.
    pub fn check_writable(&self) -> Result<(), Error> {
        match Staging::new(&self.path, self.overwrite) {
            Err(error @ Error::Input(_)) => Err(error),
            // A full disk or another writer may be gone by then.
            _ => Ok(()),
        }
    }

    /// Indexes and journals of an earlier output at the same place.
    fn outdated(&self) -> Vec<PathBuf> {
        match self.format {
            Format::Shapefile => {
                ["prj", "qix", "sbn", "sbx"].map(|ending| Path::new(&self.path).with_extension(ending)).into()
            }
            Format::GeoPackage => {
                ["wal", "shm", "journal"].map(|ending| format!("{}-{ending}", self.path).into()).into()
            }
            _ => Vec::new(),
        }
    }
}

enum Files {
    One(Box<dyn Sink>),
    Blocks(Blocks),
}

/// Writes objects as they come, numbered from 1. Nothing shows at the target until it is finished.
pub struct LayerWriter {
    surveyor: Surveyor,
    features: Vec<Feature>,
    files: Files,
    staging: Staging,
    target: LayerTarget,
}

impl LayerWriter {
    /// Starts the layer `name`. GeoPackage and GeoParquet also record the (key, value) pairs of `provenance`.
    pub fn create(
        target: &LayerTarget,
        scene: &Scene,
        name: &str,
        provenance: &[(&str, String)],
    ) -> Result<Self, Error> {
        crate::setup::ensure();
        let staging = Staging::new(&target.path, target.overwrite)?;
        let mut schema = Schema::of(scene, name)?;
        if target.format == Format::GeoJson && schema.crs.is_some() && schema.authority().is_none() {
            // GeoJSON can name a system only by its code.
            schema.crs = Some(crate::crs::from_epsg(4326)?);
        }
        let file = staging.file();
        let files = match target.format {
            Format::GeoJson => text::geojson(&file, &schema).map(Files::One),
            Format::Csv => text::csv(&file, &schema).map(Files::One),
            Format::GeoParquet => GeoParquet::create(&file, &schema, provenance).map(|sink| Files::One(Box::new(sink))),
            Format::Blocks => Blocks::create(&file, scene.extent(), &schema, provenance).map(Files::Blocks),
            format => ogr::create(&file, format, &schema, provenance).map(Files::One),
        };
        let files = files.map_err(|cause| Error::writing(&target.path, cause))?;
        Ok(Self {
            surveyor: Surveyor::new(scene, &schema)?,
            features: Vec::new(),
            files,
            staging,
            target: target.clone(),
        })
    }

    /// Appends objects of the working grid.
    pub fn write(&mut self, objects: &[Object]) -> Result<(), Error> {
        /// A Shapefile's parts stop at 2 GiB, and an outline takes 456 bytes.
        const MOST_IN_SHAPEFILE: u64 = 4_700_000;
        if self.target.format == Format::Shapefile && self.surveyor.count() + objects.len() as u64 > MOST_IN_SHAPEFILE {
            return Err(Error::Input(format!(
                "a Shapefile cannot hold over {MOST_IN_SHAPEFILE} objects; write a .gpkg or .fgb instead"
            )));
        }
        for batch in objects.chunks(1024) {
            self.surveyor.survey(batch, &mut self.features)?;
            let written = match &mut self.files {
                Files::One(sink) => sink.write(&self.features),
                Files::Blocks(blocks) => blocks.write(batch, &self.features),
            };
            written.map_err(|cause| Error::writing(&self.target.path, cause))?;
        }
        Ok(())
    }

    /// Closes the layer and moves it into place.
    pub fn finish(self) -> Result<(), Error> {
        let closed = match self.files {
            Files::One(sink) => sink.close(),
            Files::Blocks(blocks) => blocks.close(),
        };
        closed.map_err(|cause| Error::writing(&self.target.path, cause))?;
        self.staging.publish(&self.target.outdated())
    }
}
