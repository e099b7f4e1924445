//! Reading what a file says of itself, and guessing the rest from a few of its pixels.

use gdal::raster::{GdalDataType, RasterBand};
use gdal::{Dataset, Metadata};
use stipple_engine::Band;

use super::data_boxes::DataBoxes;
use super::hints::Hints;
use super::probe::Probe;
use super::roles;
use super::tags::tags;
use crate::Error;
use crate::geometry::affine::Affine;
use crate::raster::file::{BandFiles, BandInfo, Collar, Raster, open_dataset};
use crate::raster::grid::{LARGEST_AREA, LARGEST_SIDE};
use crate::raster::stored::{Encoding, Stored};
use crate::raster::vrt::Vrt;
use crate::setup::cause;
use crate::store::vsi;

/// Room for a hyperspectral sensor.
const MOST_BANDS: usize = 1024;

/// In bytes. GDAL decodes a block whole.
const LARGEST_BLOCK: usize = 1 << 30;

#[derive(Clone)]
pub(super) struct Header {
    /// As yet without its place among the scene's systems.
    pub(super) raster: Raster,
    /// In WKT.
    pub(super) system: Option<String>,
    pub(super) assumptions: Vec<String>,
}

impl Header {
    /// `files` are those that make one raster with `path`.
    pub(super) fn read(path: &str, files: Option<BandFiles>, hints: Hints) -> Result<Self, Error> {
        let vrt = (vsi::ending(path) == "vrt" && files.is_none()).then(|| Vrt::read(path)).flatten();
        if let Some(lost) = vrt.as_ref().and_then(Vrt::missing_source) {
            return Err(Error::Input(format!(
                "{path} names {lost}, which does not exist; restore it, or build the VRT again"
            )));
        }
        let dataset = open_dataset(files.as_ref().map_or(path, |files| &files.vrt))?;
        let stamp = crate::store::stamp::sure_stamp(path)?;
        let unreadable =
            |error| Error::Input(format!("cannot read the header of {path}: {}; check the file", cause(&error)));
        let bands = dataset.rasterbands().collect::<Result<Vec<_>, _>>().map_err(unreadable)?;
        let bytes_per_pixel = check_limits(path, &dataset, &bands)?;
        let (lead, transform, mut assumptions) = (&bands[0], georeference(path, &dataset)?, Vec::new());

        let hints = hints.for_bands(&bands);
        let encoding = encoding(lead, hints.given);
        let stored = Stored { dataset: &dataset, encoding, overview: None };
        let data_boxes = match &vrt {
            Some(vrt) => DataBoxes::of_vrt(vrt, dataset.raster_size()),
            None => DataBoxes::of_tiff(path, stored),
        };
        let probe = Probe { stored, held: data_boxes.as_ref().map(|data_boxes| data_boxes.boxes.as_slice()) };
        let roles = roles::settle(&bands, &probe, hints, &mut assumptions)?;
        let mut infos: Vec<_> = match encoding.is_palette() {
            true => roles.iter().map(|&role| BandInfo::plain(role)).collect(),
            false => bands.iter().zip(roles).map(|(band, role)| tags(band, role)).collect(),
        };
        let black = centre_on_zero(&mut infos, lead, &probe, hints.first);
        if black != 0.0 {
            assumptions.push(format!("the values are signed, and {black} is taken to be black"));
        }
        let flags = lead.mask_flags().map_err(unreadable)?;
        // These formats decode from the top, so one handle must do it all.
        let sequential = ["PNG", "JPEG"].contains(&dataset.driver().short_name().as_str());
        let mut raster = Raster {
            path: path.to_owned(),
            stamp,
            sources_stamp: crate::raster::vrt::sources_stamp(path)?,
            size: dataset.raster_size(),
            transform,
            system: None,
            masked: flags.is_per_dataset() && (!flags.is_alpha() || encoding.is_palette()),
            block: if sequential { dataset.raster_size() } else { lead.block_size() },
            bytes_per_pixel,
            overviews: Vec::new(),
            bands: infos,
            encoding,
            collar: None,
            held: None,
            enlarged: false,
            masks_ground: false,
            files,
        };
        raster.collar = Collar::find(&raster, &probe, black);
        match raster.collar.filter(|collar| collar.reaches_edge) {
            Some(collar) => {
                let colour = if collar.fill == black { "black" } else { "white" };
                assumptions.push(format!("the {colour} collar is taken to be missing"));
            }
            // Overviews blur an untagged collar into the picture, and cannot average a palette.
            None if !encoding.is_palette() => {
                let levels =
                    (0..lead.overview_count().unwrap_or(0) as usize).map_while(|index| lead.overview(index).ok());
                raster.overviews = levels.map(|overview| overview.size()).collect();
            }
            None => {}
        }
        let rest_is_missing =
            |data_boxes: &DataBoxes| data_boxes.fill.as_ref().is_none_or(|fill| raster.is_blank(fill));
        raster.held = data_boxes.filter(rest_is_missing).map(|data_boxes| data_boxes.boxes);
        let system = transform.map(|_| dataset.projection()).filter(|wkt| !wkt.is_empty());
        if transform.is_none() && !dataset.gcps().is_empty() {
            assumptions.push("ground control points are not used; apply them with gdalwarp".to_owned());
        }
        Ok(Self { raster, system, assumptions })
    }
}

/// Returns the bytes in a pixel.
fn check_limits(path: &str, dataset: &Dataset, bands: &[RasterBand]) -> Result<usize, Error> {
    let refused = |why: String| Err(Error::Input(format!("{path} {why}")));
    let Some(lead) = bands.first() else {
        return refused("has no bands; take the layer that you want out of it with gdal_translate".to_owned());
    };
    let ((width, height), block) = (dataset.raster_size(), lead.block_size());
    let bytes_per_pixel = bands.len() * usize::from(lead.band_type().bytes());
    if width.max(height) as f64 > LARGEST_SIDE || width as f64 * height as f64 > LARGEST_AREA {
        refused(format!(
            "claims {width} x {height} px, past the limit of {LARGEST_SIDE:e} a side and {LARGEST_AREA:e} in all; check the file"
        ))
    } else if bands.len() > MOST_BANDS {
        refused(format!(
            "has {} bands, past the limit of {MOST_BANDS}; pick some with `gdal_translate -b`",
            bands.len()
        ))
    } else if bands.iter().any(|band| band.band_type() == GdalDataType::Unknown) {
        refused("holds complex numbers; give their amplitude instead".to_owned())
    } else if (block.0 * block.1).saturating_mul(bytes_per_pixel) > LARGEST_BLOCK {
        refused(format!(
            "has blocks of {} x {} px, past the limit of 1 GiB; rewrite it with `gdal_translate -co TILED=YES`",
            block.0, block.1
        ))
    } else {
        Ok(bytes_per_pixel)
    }
}

fn georeference(path: &str, dataset: &Dataset) -> Result<Option<Affine>, Error> {
    match dataset.geo_transform().ok().map(Affine).filter(|map| map.0 != [0.0, 1.0, 0.0, 0.0, 0.0, 1.0]) {
        Some(map) if !map.determinant().is_normal() || !map.0.iter().all(|term| term.is_finite()) => {
            Err(Error::Input(format!("{path} has pixels of no size; mend its georeference with gdal_edit.py")))
        }
        map => Ok(map),
    }
}

fn encoding(lead: &RasterBand, given: Option<&[Band]>) -> Encoding {
    let role = given.map_or_else(|| roles::stated(lead), |given| given.first().copied());
    let is_indexed = super::colour_tag::is_palette(lead);
    // The colours of a height model are only for display.
    match lead.color_table().filter(|_| is_indexed && role != Some(Band::Height)) {
        Some(table) => {
            let mut colours = (0..table.entry_count()).filter_map(|entry| table.entry_as_rgb(entry));
            let is_grey = colours.all(|colour| colour.r == colour.g && colour.g == colour.b);
            if given.map_or(is_grey, |given| given.len() < 3) { Encoding::GreyPalette } else { Encoding::Palette }
        }
        None if lead.metadata_item("PIXELTYPE", "IMAGE_STRUCTURE").is_some_and(|kind| kind == "SIGNEDBYTE") => {
            Encoding::SignedBytes
        }
        None => Encoding::Plain,
    }
}

/// Ratios of bands need black at 0. Shifts signed imagery that uses its negative half, and returns its stored black.
fn centre_on_zero(bands: &mut [BandInfo], lead: &RasterBand, probe: &Probe, first: Option<&Raster>) -> f32 {
    let (info, kind) = (bands[0].clone(), lead.band_type());
    let is_signed = probe.stored.encoding == Encoding::SignedBytes || (kind.is_integer() && kind.is_signed());
    if !is_signed {
        return 0.0;
    }
    if info.offset != 0.0 {
        // What the tags lift above zero is no filler.
        bands.iter_mut().for_each(|band| band.signed &= -16384.0 * band.scale + band.offset < 0.0);
    }
    if info.offset != 0.0 || bands.iter().any(|band| band.role == Band::Height) {
        return 0.0;
    }
    let shift = match first.filter(|first| first.bytes_per_pixel / first.bands.len() == usize::from(kind.bytes())) {
        Some(first) => (first.bands[0].offset / first.bands[0].scale) as f32,
        None => {
            let mut values = probe.sample(0);
            values.retain(|&value| Some(value) != info.nodata && ![-9999.0, -32767.0, -32768.0].contains(&value));
            let lowest = values.iter().copied().fold(0.0, f32::min);
            let many = 10 * values.iter().filter(|&&value| value < 0.0).count() > values.len();
            let highest = values.iter().copied().fold(0.0, f32::max);
            // Reflectance dips a little below zero over water.
            let is_deep = -lowest > 0.25 * highest && (bands.len() >= 3 || lowest < -9000.0);
            if many && is_deep { (-lowest as u64).next_power_of_two().max(128) as f32 } else { 0.0 }
        }
    };
    for band in bands.iter_mut().filter(|_| shift > 0.0) {
        (band.offset, band.signed) = (f64::from(shift) * band.scale, false);
    }
    if shift > 0.0 { -shift } else { 0.0 }
}
