//! The files of one scene, what a catalogue says of their bands, and a cloud mask, as one raster.

mod band;
mod cloudy;
mod xml;

use gdal::Dataset;
use gdal::errors::GdalError;
use stipple_engine::Band;

use super::file::open_dataset;
use super::footprint::{bounds_of, bounds_of_cloud};
use crate::Error;
use crate::geometry::affine::Affine;
use crate::geometry::crs;
use crate::setup::cause;
use crate::store::{object_store, vsi};
pub use band::StackBand;
pub use cloudy::Cloudy;
use xml::{Layer, Source};

/// One file of a stack.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct StackFile {
    /// As `absolute` gives it.
    pub path: String,
    /// Its first bands, in order.
    pub bands: Vec<StackBand>,
    /// What holds for any band past those.
    pub other_bands: StackBand,
}

/// A band that marks the pixels to leave out.
#[derive(Debug, Clone, PartialEq)]
pub struct CloudMask {
    /// As `absolute` gives it.
    pub path: String,
    /// Counted from 0.
    pub band: usize,
    /// The values that mark them.
    pub cloudy: Cloudy,
}

/// What to make of the other bands in a mask's file.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub enum OtherMaskBands {
    /// They say nothing of clouds.
    #[default]
    Ignored,
    /// There must be none, since nothing says which band to take.
    Refused,
    /// Any value but 0 in one of these, counted from 0, also hides the ground.
    Hiding(Vec<usize>),
}

/// Files that have been opened and laid on the grid of the finest.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Stack {
    /// The file whose grid it has.
    pub finest: String,
    /// A plain VRT of the whole; `None` where that file will do as it is.
    pub vrt: Option<String>,
    /// The role of each band of the one or the other; `None` to leave them to the file.
    pub roles: Option<Vec<Band>>,
    /// As [`crate::geographic_bounds`] gives them.
    pub bounds: Option<[f64; 4]>,
}

struct Opened<'a> {
    path: &'a str,
    dataset: Dataset,
    to_map: Affine,
}

impl<'a> Opened<'a> {
    fn new(path: &'a str) -> Result<Self, Error> {
        let dataset = crate::raster::remote::read_whole(path, || open_dataset(path))?;
        let to_map = dataset.geo_transform().map_or(Affine::scaling((1.0, 1.0), (0.0, 0.0)), Affine);
        Ok(Self { path, dataset, to_map })
    }

    fn unreadable(&self, error: &GdalError) -> Error {
        let path = vsi::without_secrets(self.path);
        Error::Input(format!("cannot read the bands of {path}: {}; check the file", cause(error)))
    }

    /// One of its bands, placed on the pixels of `grid`.
    fn source(&self, band: String, grid: &Opened) -> Result<Source<'a>, Error> {
        let Affine([x, across, shear_x, y, shear_y, down]) = grid.to_map.inverse().after(&self.to_map);
        let (own, other) = (self.dataset.projection(), grid.dataset.projection());
        let same_system =
            own == other || (!own.is_empty() && !other.is_empty() && crs::parse(&own)? == crs::parse(&other)?);
        if !(same_system && shear_x.abs() < 1e-9 && shear_y.abs() < 1e-9 && across > 0.0 && down > 0.0) {
            return Err(Error::Input(format!(
                "{} and {} are on different grids; choose other files with --assets or --mask, or warp them to one",
                vsi::without_secrets(self.path),
                vsi::without_secrets(grid.path)
            )));
        }
        let size = self.dataset.raster_size();
        // Rounded, so that files on one grid are copied and not resampled.
        let place = [x, y, across * size.0 as f64, down * size.1 as f64].map(|value| (value * 1e4).round() / 1e4);
        Ok(Source { path: self.path, band, size, place, table: None })
    }

    /// The opacity that a mask in this file gives, on the pixels of `grid`.
    fn opacity(&self, mask: &CloudMask, others: &OtherMaskBands, grid: &Opened) -> Result<Layer<'a>, Error> {
        let (count, shown) = (self.dataset.raster_count(), vsi::without_secrets(self.path));
        let hiding = match others {
            OtherMaskBands::Hiding(bands) => &bands[..],
            OtherMaskBands::Refused if count > 1 => {
                return Err(Error::Input(format!(
                    "the mask {shown} has {count} bands, and nothing says which marks clouds; give --mask KEY:BAND, or --mask none"
                )));
            }
            _ => &[],
        };
        let source = |band: usize, cloudy: &Cloudy| {
            if band >= count {
                return Err(Error::Input(format!(
                    "the mask {shown} has no band {}; choose from 1 to {count} with --mask",
                    band + 1
                )));
            }
            Ok(Source { table: Some(cloudy.table()), ..self.source((band + 1).to_string(), grid)? })
        };
        let hiding = hiding.iter().map(|&band| source(band, &Cloudy::Bits(u16::MAX))).collect::<Result<_, _>>()?;
        Ok(Layer { hiding, ..Layer::opacity(source(mask.band, &mask.cloudy)?) })
    }
}

impl Stack {
    /// As [`Stack::open_masked`]. `guess` gives the roles of a file's bands where nothing else does.
    pub(crate) fn join(
        files: &[StackFile],
        mask: Option<(&CloudMask, &OtherMaskBands)>,
        roles: Option<&[Band]>,
        overrides: &StackBand,
        guess: fn(&str) -> Result<Vec<Band>, Error>,
    ) -> Result<Self, Error> {
        crate::setup::ensure();
        object_store::forget();
        if let [StackFile { path, .. }] = files
            && crate::lidar::is_cloud(path)
        {
            let bounds = bounds_of_cloud(crate::lidar::CloudFile::open(path)?);
            return Ok(Self { finest: path.clone(), bounds, vrt: None, roles: None });
        }
        let opened = files.iter().map(|file| Opened::new(&file.path)).collect::<Result<Vec<_>, _>>()?;
        let pixel_area = |file: &&Opened| file.to_map.determinant().abs();
        let grid = opened.iter().min_by(|a, b| pixel_area(a).total_cmp(&pixel_area(b)));
        let grid = grid.ok_or_else(|| Error::Input("no raster was given; name at least one".to_owned()))?;
        let (finest, bounds) = (grid.path.to_owned(), bounds_of(&grid.dataset));
        if let ([file], None, None) = (files, mask, roles)
            && file.bands.iter().chain([&file.other_bands, overrides]).all(|said| *said == StackBand::default())
        {
            return Ok(Self { finest, bounds, vrt: None, roles: None });
        }
        let (mut layers, mut all_roles, mut opacities) = (Vec::<Layer>::new(), Vec::new(), Vec::new());
        let mut as_it_is = files.len() == 1 && mask.is_none();
        for (file, opened) in files.iter().zip(&opened) {
            let said = |index: usize| overrides.or(file.bands.get(index).unwrap_or(&file.other_bands));
            let undescribed = roles.is_none() && file.bands.iter().all(|band| band.role.is_none());
            let guessed = if undescribed { guess(opened.path)? } else { Vec::new() };
            for (index, band) in opened.dataset.rasterbands().enumerate() {
                let band = band.map_err(|error| opened.unreadable(&error))?;
                let role = match roles {
                    Some(roles) => roles.get(all_roles.len()).copied(),
                    None => said(index).role.or(guessed.get(index).copied()).filter(|role| !all_roles.contains(role)),
                };
                let role = role.unwrap_or(Band::Skip);
                all_roles.push(role);
                let source = opened.source((index + 1).to_string(), grid)?;
                let flags = band.mask_flags().map_err(|error| opened.unreadable(&error))?;
                if role == Band::Alpha {
                    opacities.push(Layer::opacity(source));
                } else if role != Band::Skip {
                    if layers.is_empty() && flags.is_per_dataset() && !flags.is_alpha() {
                        opacities.push(Layer::opacity(opened.source("mask,1".to_owned(), grid)?));
                    }
                    let tagged = StackBand {
                        role: Some(role),
                        scale: band.scale().or(Some(1.0)),
                        offset: band.offset().or(Some(0.0)),
                        nodata: band.no_data_value().filter(|value| value.is_finite()),
                        unit: Some(band.unit()),
                    };
                    let band_said = StackBand { role: Some(role), ..said(index).or(&tagged) };
                    as_it_is &= band_said == tagged;
                    layers.push(Layer {
                        data_type: band.band_type().name(),
                        band: band_said,
                        source,
                        hiding: Vec::new(),
                    });
                }
            }
        }
        if let Some(named) = roles.map(<[Band]>::len).filter(|&named| named > all_roles.len()) {
            let held = all_roles.len();
            return Err(Error::Input(format!(
                "{named} bands are named, but the scene has {held}; give --bands one role for each"
            )));
        }
        if layers.is_empty() {
            return Err(Error::Input(
                "no band of the scene has a role that Stipple reads; name them with --bands".to_owned(),
            ));
        }
        if as_it_is {
            let stated = roles.is_some() || files[0].bands.iter().any(|band| band.role.is_some());
            return Ok(Self { finest, bounds, vrt: None, roles: stated.then_some(all_roles) });
        }
        let has_palette = |file: &&Opened| file.dataset.rasterband(1).is_ok_and(|band| band.color_table().is_some());
        if let Some(file) = opened.iter().find(has_palette).filter(|_| !all_roles.contains(&Band::Height)) {
            return Err(Error::Input(format!(
                "{} has a palette, so it cannot be joined with other files; expand it with `gdal_translate -expand rgb`",
                vsi::without_secrets(file.path)
            )));
        }
        if let Some((mask, others)) = mask {
            opacities.insert(0, Opened::new(&mask.path)?.opacity(mask, others, grid)?);
        }
        // There is room for two: an alpha band, and the mask of the whole.
        let mut opacities = opacities.into_iter();
        layers.extend(opacities.next());
        Ok(Self {
            finest,
            bounds,
            roles: Some(layers.iter().filter_map(|layer| layer.band.role).collect()),
            vrt: Some(xml::vrt(&grid.dataset, &layers, opacities.next().as_ref())),
        })
    }
}
