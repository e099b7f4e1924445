//! The header of one raster file.

use gdal::{Dataset, DatasetOptions, GdalOpenFlags};
use serde::{Deserialize, Serialize};
use stipple_engine::Band;

use super::stored::Encoding;
use crate::Error;
use crate::geometry::affine::Affine;
use crate::setup::cause;
use crate::store::vsi;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Raster {
    pub(crate) path: String,
    /// Tells this content from a later one at the same path.
    pub(crate) stamp: Option<String>,
    /// The same for the files that a VRT names.
    pub(crate) sources_stamp: Option<String>,
    pub(crate) size: (usize, usize),
    /// From pixels to map coordinates; `None` without a georeference.
    pub(crate) transform: Option<Affine>,
    /// Its place among the scene's coordinate systems.
    pub(crate) system: Option<usize>,
    pub(crate) bands: Vec<BandInfo>,
    /// Whether a mask band marks the missing pixels.
    pub(crate) masked: bool,
    /// The pixels that are decoded together.
    pub(crate) block: (usize, usize),
    pub(crate) bytes_per_pixel: usize,
    pub(crate) overviews: Vec<(usize, usize)>,
    #[serde(default, skip_serializing_if = "Encoding::is_plain")]
    pub(crate) encoding: Encoding,
    /// The untagged fill that counts as missing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) collar: Option<Collar>,
    /// Left, top, right and bottom of the boxes outside which all is missing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) held: Option<Vec<[usize; 4]>>,
    /// Whether it was enlarged by nearest neighbour.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) enlarged: bool,
    /// Whether its missing pixels between crowns are ground.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) masks_ground: bool,
    /// The files that hold its other bands.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) files: Option<BandFiles>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct BandInfo {
    pub(crate) role: Band,
    /// Value = stored x scale + offset; heights come out in metres.
    pub(crate) scale: f64,
    pub(crate) offset: f64,
    /// Only a finite one: the others are always missing.
    pub(crate) nodata: Option<f32>,
    /// Whether the type can hold NaN or a negative filler.
    pub(crate) signed: bool,
    /// The metres in the unit of heights, if a tag or the user states it. It is part of `scale` and `offset`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) unit: Option<f64>,
}

/// Files that are read as the bands of one raster.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct BandFiles {
    /// The text of the VRT that joins them.
    pub(crate) vrt: String,
    /// The path and stamp of each but the first.
    pub(crate) others: Vec<(String, Option<String>)>,
}

/// Black or white padding that no tag marks as missing.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Collar {
    /// The value that all bands store there.
    pub(crate) fill: f32,
    /// Whether it was seen at a corner. If not, only large blocks of fill are missing.
    pub(crate) reaches_edge: bool,
    pub(crate) is_lossy: bool,
}

impl Collar {
    /// How far from the fill a pixel may be deep in the collar, and beside the picture.
    pub(crate) fn tolerances(self) -> (f32, f32) {
        if self.is_lossy { (3.0, 40.0) } else { (0.0, 0.0) }
    }
}

impl BandInfo {
    pub(super) fn plain(role: Band) -> Self {
        Self { role, scale: 1.0, offset: 0.0, nodata: None, signed: false, unit: None }
    }

    /// Whether the value is NaN, or a filler such as -9999 or -3.4e38, whether tagged or not.
    pub(crate) fn is_filler(&self, stored: f32) -> bool {
        self.signed && !(-9000.0..1e30).contains(&stored)
    }
}

pub(crate) fn open_dataset(path: &str) -> Result<Dataset, Error> {
    // `Confinement` lets these pass unread, so GDAL must never take one for something else.
    if crate::lidar::is_cloud(path) {
        let shown = vsi::without_secrets(path);
        return Err(Error::Input(format!("{shown} is a point cloud, and only a raster will do here; give a GeoTIFF")));
    }
    crate::raster::remote::missing_nothing(path, || open_as_it_comes(path))
}

fn open_as_it_comes(path: &str) -> Result<Dataset, Error> {
    let is_zip = path.to_lowercase().ends_with(".zip") && !path.starts_with("/vsizip/");
    let name = if is_zip { format!("/vsizip/{path}") } else { path.to_owned() };
    let open_flags = GdalOpenFlags::GDAL_OF_RASTER | GdalOpenFlags::GDAL_OF_VERBOSE_ERROR;
    crate::setup::take_failure();
    Dataset::open_ex(name, DatasetOptions { open_flags, ..Default::default() }).map_err(|error| {
        let cause = cause(&error);
        if vsi::is_remote(path) {
            crate::store::object_store::forget();
            crate::raster::remote::why_unopened(path, &cause)
        } else if !vsi::is_virtual(path) && std::path::Path::new(path).try_exists().is_ok_and(|exists| !exists) {
            Error::Input(format!("{path} does not exist; check the path"))
        } else {
            Error::Input(format!(
                "cannot read {path} as a raster: {cause}; give a whole, readable file such as a GeoTIFF"
            ))
        }
    })
}

impl Raster {
    pub(crate) fn open(&self) -> Result<Dataset, Error> {
        open_dataset(self.files.as_ref().map_or(&self.path, |files| &files.vrt))
    }

    /// The path and stamp of each of its files.
    pub(crate) fn stamps(&self) -> impl Iterator<Item = (&String, &Option<String>)> {
        let others = self.files.iter().flat_map(|files| &files.others);
        [(&self.path, &self.stamp)].into_iter().chain(others.map(|(path, stamp)| (path, stamp)))
    }

    /// Whether a pixel with these stored values is missing by its nodata, its opacity or a filler.
    pub(super) fn tags_as_missing(&self, values: &[f32]) -> bool {
        let bands = || self.bands.iter().zip(values.iter().copied());
        bands().any(|(band, value)| band.role == Band::Alpha && value <= 0.0)
            || bands()
                .all(|(band, value)| band.role == Band::Alpha || band.nodata == Some(value) || band.is_filler(value))
    }

    /// Whether a whole block with these stored values is missing.
    pub(super) fn is_blank(&self, values: &[f32]) -> bool {
        let is_fill = |collar: Collar| {
            self.roles().filter_map(|role| values.get(self.band(role)?)).all(|&value| value == collar.fill)
        };
        self.tags_as_missing(values) || self.collar.is_some_and(is_fill)
    }

    /// Reads its heights in a unit of so many metres, whatever its tags say.
    pub(super) fn set_height_unit(&mut self, metres: f64) {
        for band in self.bands.iter_mut().filter(|band| band.role == Band::Height) {
            let change = metres / band.unit.replace(metres).unwrap_or(1.0);
            (band.scale, band.offset) = (band.scale * change, band.offset * change);
        }
    }

    /// Whether its edges are sure to hold data.
    pub(super) fn is_whole(&self) -> bool {
        !(self.masked || self.held.is_some() || self.collar.is_some_and(|collar| collar.reaches_edge))
            && self.bands.iter().all(|band| band.role != Band::Alpha && band.nodata.is_none() && !band.signed)
    }

    /// The roles of the bands that hold imagery.
    pub(crate) fn roles(&self) -> impl Iterator<Item = Band> {
        self.bands.iter().map(|band| band.role).filter(|role| ![Band::Alpha, Band::Skip].contains(role))
    }

    /// The place, from 0, of the band with this role.
    pub(crate) fn band(&self, role: Band) -> Option<usize> {
        self.bands.iter().position(|band| band.role == role)
    }

    /// From pixels to map coordinates. Without a georeference y runs negative, as QGIS draws it.
    pub(crate) fn to_map(&self) -> Affine {
        self.transform.unwrap_or(Affine::scaling((1.0, -1.0), (0.0, 0.0)))
    }
}
