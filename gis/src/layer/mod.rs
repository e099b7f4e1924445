//! Objects or lines out, as a vector layer in the input's coordinates.

mod blocks;
mod feature;
mod geopackage;
mod geoparquet;
mod network;
mod ogr;
mod rtree;
mod schema;
mod text;

use std::fs::File;
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};

use gdal::spatial_ref::SpatialRef;
use stipple_engine::Object;
use stipple_engine::network::Line;

use crate::results::{GROUND_KEY, Ground, GroundRecorder, ground_beside};
use crate::staging::{Staged, Staging};
use crate::{Error, Scene, check_destination};
use blocks::Blocks;
pub use blocks::{BlockFile, write_block};
pub(crate) use blocks::{GROUND, INDEX, is_block_file};
use feature::{Feature, Surveyor};
pub(crate) use geopackage::quoted;
use geoparquet::GeoParquet;
pub use network::NetworkWriter;
use schema::{Kind, Schema};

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

/// A name that ends so asks for GeoJSON as RFC 7946 has it.
const STANDARD_GEOJSON: &str = ".wgs84.geojson";

/// An open file of one format. Its errors are causes, without the path.
trait Sink {
    /// The features are all of one kind.
    fn write(&mut self, features: &[Feature]) -> Result<(), String>;

    /// Stores a text in the file, and says whether the format has room for it.
    fn annotate(&mut self, _key: &str, _text: &str) -> Result<bool, String> {
        Ok(false)
    }

    fn add_blocks(&mut self, _blocks: &[BlockFile]) -> Result<(), String> {
        Err("it is not a folder of blocks".to_owned())
    }

    fn close(self: Box<Self>) -> Result<(), String>;
}

/// A file of the layers that the format can hold: all in a GeoPackage, and else the first.
fn open(
    file: &Path,
    format: Format,
    schemas: &[Schema],
    provenance: &[(&str, String)],
) -> Result<Box<dyn Sink>, String> {
    match format {
        Format::GeoJson => text::geojson(file, &schemas[0]),
        Format::Csv => text::csv(file, &schemas[0]),
        Format::GeoParquet | Format::Blocks => Ok(Box::new(GeoParquet::create(file, &schemas[0], provenance)?)),
        Format::GeoPackage => geopackage::create(file, schemas, provenance),
        Format::FlatGeobuf => ogr::create(file, &schemas[0], "FlatGeobuf", &[]),
        Format::Shapefile => ogr::create(file, &schemas[0], "ESRI Shapefile", &["ENCODING=UTF-8"]),
    }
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

    /// The most objects that the format can hold, if it has a limit.
    pub fn capacity(&self) -> Option<u64> {
        // A Shapefile's parts stop at 2 GiB, and an outline takes 456 bytes.
        (self.format == Format::Shapefile).then_some(4_700_000)
    }

    /// Indexes, journals and the record of the ground of an earlier output at the same place.
    pub(crate) fn outdated(&self) -> Vec<PathBuf> {
        let mut files: Vec<PathBuf> = match self.format {
            Format::Shapefile => {
                ["prj", "qix", "sbn", "sbx"].map(|ending| Path::new(&self.path).with_extension(ending)).into()
            }
            Format::GeoPackage => {
                ["wal", "shm", "journal"].map(|ending| format!("{}-{ending}", self.path).into()).into()
            }
            Format::Blocks => return Vec::new(),
            _ => Vec::new(),
        };
        files.push(ground_beside(&self.path).into());
        files
    }

    fn schema(&self, scene: &Scene, name: &str, kind: Kind) -> Result<Schema, Error> {
        crate::setup::ensure();
        let mut schema = Schema::of(scene, name, kind)?;
        if self.format == Format::GeoJson {
            schema.crs = self.geojson_system(schema.crs)?;
        }
        Ok(schema)
    }

    /// The system that a GeoJSON file of coordinates in `own` is written in.
    pub(crate) fn geojson_system(&self, own: Option<SpatialRef>) -> Result<Option<SpatialRef>, Error> {
        let is_standard = self.path.to_lowercase().ends_with(STANDARD_GEOJSON);
        match own.filter(crate::crs::is_on_earth) {
            None if is_standard => Err(Error::Input(format!(
                "{} would be in longitude and latitude, but the scene has a local grid or no coordinate system; write another format",
                self.path
            ))),
            // GeoJSON can name a system only by its code.
            Some(own) if is_standard || own.auth_code().is_err() => crate::crs::from_epsg(4326).map(Some),
            own => Ok(own),
        }
    }
}

/// Writes objects as they come, numbered from 1. Nothing shows at the target until it is finished.
pub struct LayerWriter {
    surveyor: Surveyor,
    features: Vec<Feature>,
    files: Box<dyn Sink>,
    staging: Staging,
    target: LayerTarget,
    outdated: Vec<PathBuf>,
    /// The first strips of a long record of the ground, as JSON with a comma after each.
    early_strips: Option<File>,
}

impl LayerWriter {
    /// Starts the layer `name`. GeoPackage and GeoParquet also record the (key, value) pairs of `provenance`.
    pub fn create(
        target: &LayerTarget,
        scene: &Scene,
        name: &str,
        provenance: &[(&str, String)],
    ) -> Result<Self, Error> {
        Self::of(target, scene, &[target.schema(scene, name, Kind::Object)?], provenance)
    }

    /// Starts a layer of lines with no junctions.
    pub(crate) fn of_lines(target: &LayerTarget, scene: &Scene, name: &str) -> Result<Self, Error> {
        Self::of(target, scene, &[target.schema(scene, name, Kind::Line)?], &[])
    }

    fn of(
        target: &LayerTarget,
        scene: &Scene,
        schemas: &[Schema],
        provenance: &[(&str, String)],
    ) -> Result<Self, Error> {
        let staging = Staging::new(&target.path, target.overwrite)?;
        let files = match target.format {
            Format::Blocks => Blocks::create(&staging.file(), scene.extent(), &schemas[0], provenance)
                .map(|blocks| Box::new(blocks) as _),
            format => open(&staging.file(), format, schemas, provenance),
        };
        Ok(Self {
            files: files.map_err(|cause| Error::writing(&target.path, cause))?,
            surveyor: Surveyor::new(scene, &schemas[0])?,
            features: Vec::new(),
            staging,
            target: target.clone(),
            outdated: target.outdated(),
            early_strips: None,
        })
    }

    /// Appends objects of the working grid.
    pub fn write(&mut self, objects: &[Object]) -> Result<(), Error> {
        self.write_all(objects, Surveyor::survey)
    }

    pub(crate) fn write_lines(&mut self, lines: &[Line]) -> Result<(), Error> {
        self.write_all(lines, Surveyor::survey_lines)
    }

    fn write_all<T>(
        &mut self,
        items: &[T],
        survey: impl Fn(&mut Surveyor, &[T], &mut Vec<Feature>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        if let Some(most) = self.target.capacity().filter(|&most| self.surveyor.count() + items.len() as u64 > most) {
            return Err(Error::Input(format!(
                "a Shapefile cannot hold over {most} objects; write a .gpkg or .fgb instead"
            )));
        }
        for batch in items.chunks(1024) {
            survey(&mut self.surveyor, batch, &mut self.features)?;
            self.files.write(&self.features).map_err(|cause| Error::writing(&self.target.path, cause))?;
        }
        Ok(())
    }

    /// Moves a long record of the ground so far from memory to the disk. The rest must go to [`Self::record_ground`].
    pub fn relieve(&mut self, recorder: &mut GroundRecorder) -> Result<(), Error> {
        let Some(text) = recorder.take_early_strips() else { return Ok(()) };
        let file = self.early_strips.take().map_or_else(|| tempfile::tempfile_in(self.staging.folder()), Ok);
        file.and_then(|file| self.early_strips.insert(file).write_all(text.as_bytes()))
            .map_err(|error| Error::writing(&self.target.path, error))
    }

    /// Stores the ground that was observed: in the layer's metadata, or in a file beside it.
    pub fn record_ground(&mut self, ground: &Ground) -> Result<(), Error> {
        /// In bytes. Every reader loads a file's metadata, so a longer text goes beside it.
        const LONGEST_INSIDE: usize = 8 << 20;
        let (text, failed) = (ground.to_json(), |cause: String| Error::writing(&self.target.path, cause));
        let fits = text.len() <= LONGEST_INSIDE && self.early_strips.is_none();
        if fits && self.files.annotate(GROUND_KEY, &text).map_err(failed)? {
            return Ok(());
        }
        let beside = match self.target.format {
            Format::Blocks => self.staging.file().join(GROUND),
            _ => ground_beside(&self.staging.file().to_string_lossy()).into(),
        };
        let ((start, rest), early_strips) = (Ground::split_before_strips(&text), self.early_strips.take());
        let write = || {
            let mut file = File::create(beside)?;
            file.write_all(start.as_bytes())?;
            if let Some(mut early) = early_strips {
                early.rewind()?;
                io::copy(&mut early, &mut file)?;
            }
            file.write_all(rest.as_bytes())
        };
        write().map_err(|error| failed(error.to_string()))
    }

    /// Closes the layer, which then waits in its hidden folder.
    pub fn close(self) -> Result<Staged, Error> {
        self.files.close().map_err(|cause| Error::writing(&self.target.path, cause))?;
        Ok(self.staging.finished(self.outdated))
    }

    /// Closes the layer and moves it into place.
    pub fn finish(self) -> Result<(), Error> {
        self.close()?.publish()
    }
}
