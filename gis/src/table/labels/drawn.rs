//! Labels that were drawn on a picture, in its pixels, and their place on the map.

use std::path::{Path, PathBuf};

use geo_types::{Geometry, Polygon};

use crate::geometry::affine::{Affine, Point, bounds};
use crate::geometry::parts::{Parts, vertices};
use crate::raster::file::open_dataset;
use crate::table::row::Row;
use crate::table::schema::Schema;
use crate::table::whole::Table;
use crate::{Error, without_secrets};

/// The labels of one picture.
pub(super) struct Picture {
    /// As the label file has it: a file name, or a path on the machine that it was made on.
    pub(super) name: String,
    /// Its width and height, where the label file states them.
    pub(super) size: Option<(usize, usize)>,
    /// In columns and rows from the top left corner.
    pub(super) shapes: Vec<Geometry>,
    /// The label file.
    pub(super) source: String,
}

pub(super) fn polygon(ring: Vec<Point>) -> Geometry {
    Polygon::new(ring.into(), Vec::new()).into()
}

pub(super) fn rectangle([left, top, right, bottom]: [f64; 4]) -> Geometry {
    polygon(vec![(left, top), (right, top), (right, bottom), (left, bottom)])
}

fn stem(path: &str) -> String {
    Path::new(&without_secrets(path)).file_stem().unwrap_or_default().to_string_lossy().to_lowercase()
}

impl Picture {
    fn path(&self) -> String {
        self.name.trim().replace('\\', "/")
    }

    /// The file of its name, from the label file's folder. Only a local one: a label file must not
    /// send this machine to an address.
    fn beside(&self) -> Option<PathBuf> {
        let (folder, path) = (Path::new(&self.source).parent()?, PathBuf::from(self.path()));
        [folder.join(&path), folder.join(path.file_name()?)].into_iter().find(|path| path.is_file())
    }

    /// How well its name fits a raster's: by the parts of the path that they share at the end, or
    /// least by the name without its ending, since labelling tools are often given a PNG of the raster.
    fn likeness(&self, raster: &str) -> Option<usize> {
        let (own, other) = (self.path().to_lowercase(), without_secrets(raster).to_lowercase());
        if stem(&own) != stem(&other) {
            return None;
        }
        let shared = own.rsplit('/').zip(other.rsplit('/')).take_while(|(a, b)| a == b).count();
        // `2019/plot.tif` is not `2023/plot.tif` if both are there.
        let named = Path::new(&self.source).with_file_name(self.path());
        let is_another = shared == 1
            && own.contains('/')
            && named.is_file()
            && named.canonicalize().ok() != Path::new(raster).canonicalize().ok();
        (!is_another).then_some(shared)
    }

    /// In the raster's own coordinates. `None` if it has no georeference and one is needed.
    fn placed_on(&self, raster: &str, needs_georeference: bool) -> Result<Option<Table>, Error> {
        let dataset = open_dataset(raster)?;
        let transform = dataset.geo_transform().ok().filter(|terms| *terms != [0.0, 1.0, 0.0, 0.0, 0.0, 1.0]);
        if transform.is_none() && needs_georeference {
            return Ok(None);
        }
        self.check_fits(raster, dataset.raster_size())?;
        let to_map = transform.map_or(Affine::scaling((1.0, -1.0), (0.0, 0.0)), Affine);
        let place = |_, path: &mut Vec<Point>| path.iter_mut().for_each(|point| *point = to_map.apply(*point));
        let rows = self.shapes.iter().map(|shape| Row::new(Parts::mapped(shape, place).join(false), Vec::new()));
        let system = transform.map(|_| dataset.projection()).filter(|wkt| !wkt.is_empty());
        Ok(Some(Table { schema: Schema::new("labels", system, None, false), rows: rows.collect() }))
    }

    fn check_fits(&self, raster: &str, (width, height): (usize, usize)) -> Result<(), Error> {
        let is_outside = |shape: &&Geometry| {
            let (low, high) = bounds(vertices(shape));
            high.0 < 0.0 || high.1 < 0.0 || low.0 > width as f64 || low.1 > height as f64
        };
        let (low, high) = bounds(self.shapes.iter().flat_map(vertices));
        let spread = (high.0 - low.0).max(high.1 - low.1);
        let cause = match self.size {
            Some(drawn) if drawn != (width, height) => format!("were drawn on {} x {} px", drawn.0, drawn.1),
            _ if 10 * self.shapes.iter().filter(is_outside).count() > self.shapes.len() => {
                format!("reach column {:.0} and row {:.0}", high.0, high.1)
            }
            _ if spread > 0.0 && spread <= 1.0 => "all lie within one pixel".to_owned(),
            _ => return Ok(()),
        };
        Err(Error::Input(format!(
            "the labels in {} {cause}, but {} has {width} x {height} px; give them in that raster's pixels",
            without_secrets(&self.source),
            without_secrets(raster)
        )))
    }
}

/// Each picture that is one of the rasters, with that raster.
fn matches<'a>(pictures: &'a [Picture], rasters: &'a [String]) -> Vec<(&'a Picture, &'a String)> {
    let mut pairs = Vec::new();
    for raster in rasters {
        let best = pictures.iter().filter_map(|picture| picture.likeness(raster)).max();
        let fits = |picture: &&Picture| match best {
            Some(_) => picture.likeness(raster) == best,
            // NAME.xml is of NAME.tif, whatever that was called when it was labelled.
            None => pictures.len() == 1 && stem(&picture.source) == stem(raster),
        };
        pairs.extend(pictures.iter().enumerate().filter(|(_, picture)| fits(picture)).map(|(rank, _)| (rank, raster)));
    }
    pairs.sort_by_key(|&(rank, raster)| (rank, std::cmp::Reverse(pictures[rank].likeness(raster))));
    pairs.dedup_by_key(|(rank, _)| *rank);
    pairs.into_iter().map(|(rank, raster)| (&pictures[rank], raster)).collect()
}

/// The labels of the pictures that are among `rasters`, in `system`. If none is, those of the pictures
/// that lie beside the label file, which may be cuttings of the rasters. `None` if no picture is found.
pub(super) fn place(pictures: &[Picture], rasters: &[String], system: Option<&str>) -> Result<Option<Table>, Error> {
    let mut parts = Vec::new();
    for (picture, raster) in matches(pictures, rasters) {
        parts.extend(picture.placed_on(raster, false)?);
    }
    if parts.is_empty() {
        // Pictures with no georeference would all lie on each other.
        let needs_georeference = pictures.len() > 1 || !rasters.is_empty();
        for picture in pictures {
            if let Some(raster) = picture.beside() {
                parts.extend(picture.placed_on(&raster.to_string_lossy(), needs_georeference)?);
            }
        }
    }
    if parts.is_empty() && !pictures.is_empty() {
        return Ok(None);
    }
    let mut whole = Table { schema: Schema::new("labels", system.map(str::to_owned), None, false), rows: Vec::new() };
    for part in parts {
        whole.rows.extend(part.projected(system)?.rows);
    }
    Ok(Some(whole))
}
