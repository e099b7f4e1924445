//! The header of one raster file.

use gdal::raster::GdalDataType;
use gdal::{Dataset, DatasetOptions, GdalOpenFlags};
use serde::{Deserialize, Serialize};
use stipple_engine::Band;

use super::roles;
use crate::affine::Affine;
use crate::error::cause;
use crate::{Error, crs, vsi};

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
}

pub(crate) fn open_dataset(path: &str) -> Result<Dataset, Error> {
    let is_zip = path.to_lowercase().ends_with(".zip") && !path.starts_with("/vsizip/");
    let name = if is_zip { format!("/vsizip/{path}") } else { path.to_owned() };
    let open_flags = GdalOpenFlags::GDAL_OF_RASTER | GdalOpenFlags::GDAL_OF_VERBOSE_ERROR;
    crate::setup::take_failure();
    Dataset::open_ex(name, DatasetOptions { open_flags, ..Default::default() }).map_err(|error| {
        let cause = cause(&error);
        if vsi::is_remote(path) {
            crate::object_store::forget();
            let shown = vsi::without_secrets(path);
            let message =
                format!("cannot open {shown}: {}; check the address and the credentials", cause.replace(path, &shown));
            let lasting = ["code: 401", "code: 403", "code: 404", "not exist", "not recognized", "Denied", "AWS_"]
                .iter()
                .any(|sign| cause.contains(sign));
            if lasting { Error::Input(message) } else { Error::Storage(message) }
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
    /// `first` is the mosaic's first raster, whose guesses hold for the others.
    pub(super) fn open(
        path: &str,
        given: Option<&[Band]>,
        first: Option<&Self>,
        systems: &mut Vec<String>,
        assumptions: &mut Vec<String>,
    ) -> Result<Self, Error> {
        let dataset = open_dataset(path)?;
        let stamp = vsi::stamp(path);
        let unreadable =
            |error| Error::Input(format!("cannot read the header of {path}: {}; check the file", cause(&error)));
        let bands = dataset.rasterbands().collect::<Result<Vec<_>, _>>().map_err(unreadable)?;
        let Some(lead) = bands.first() else {
            return Err(Error::Input(format!(
                "{path} has no bands; take the layer that you want out of it with gdal_translate"
            )));
        };
        if lead.color_table().is_some() {
            return Err(Error::Input(format!("{path} has a palette; expand it with `gdal_translate -expand rgb`")));
        }
        let roles = match (given, first) {
            (Some(given), _) => roles::checked(given, &bands, path)?,
            (None, Some(first)) if first.bands.len() == bands.len() && !roles::are_described(&bands) => {
                first.bands.iter().map(|band| band.role).collect()
            }
            (None, Some(_)) => roles::guess(&bands).0,
            (None, None) => {
                let (roles, assumption) = roles::guess(&bands);
                assumptions.extend(assumption);
                roles
            }
        };
        let info = |(band, role): (&gdal::raster::RasterBand, Band)| {
            let unit = if role == Band::Height { roles::metres_in(&band.unit()).unwrap_or(1.0) } else { 1.0 };
            BandInfo {
                role,
                scale: band.scale().filter(|scale| scale.is_normal()).unwrap_or(1.0) * unit,
                offset: band.offset().filter(|offset| offset.is_finite()).unwrap_or(0.0) * unit,
                nodata: band.no_data_value().map(|value| value as f32).filter(|value| value.is_finite()),
                signed: !matches!(band.band_type(), GdalDataType::UInt8 | GdalDataType::UInt16),
            }
        };
        let transform =
            dataset.geo_transform().ok().map(Affine).filter(|transform| transform.0 != [0.0, 1.0, 0.0, 0.0, 0.0, 1.0]);
        if transform.is_some_and(|transform| {
            !transform.determinant().is_normal() || !transform.0.iter().all(|term| term.is_finite())
        }) {
            return Err(Error::Input(format!("{path} has pixels of no size; mend its georeference with gdal_edit.py")));
        }
        let wkt = dataset.projection();
        let system = if transform.is_some() && !wkt.is_empty() { Some(system_index(wkt, systems)?) } else { None };
        let flags = lead.mask_flags().map_err(unreadable)?;
        let overviews = (0..lead.overview_count().unwrap_or(0) as usize).map_while(|index| lead.overview(index).ok());
        // These formats decode from the top, so one handle must do it all.
        let sequential = ["PNG", "JPEG"].contains(&dataset.driver().short_name().as_str());
        Ok(Self {
            path: path.to_owned(),
            stamp,
            sources_stamp: crate::vrt::sources_stamp(path),
            size: dataset.raster_size(),
            transform,
            system,
            masked: flags.is_per_dataset() && !flags.is_alpha(),
            block: if sequential { dataset.raster_size() } else { lead.block_size() },
            bytes_per_pixel: bands.len() * usize::from(lead.band_type().bytes()),
            overviews: overviews.map(|overview| overview.size()).collect(),
            bands: bands.iter().zip(roles).map(info).collect(),
        })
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

fn system_index(wkt: String, systems: &mut Vec<String>) -> Result<usize, Error> {
    if let Some(index) = systems.iter().position(|known| *known == wkt) {
        return Ok(index);
    }
    for (index, known) in systems.iter().enumerate() {
        if crs::parse(known)? == crs::parse(&wkt)? {
            return Ok(index);
        }
    }
    systems.push(wkt);
    Ok(systems.len() - 1)
}
