//! The numbers that a file stores, with palettes and signed bytes undone.

use gdal::Dataset;
use gdal::errors::GdalError;
use gdal::raster::RasterBand;
use serde::{Deserialize, Serialize};
use stipple_engine::Window;

/// How the bands of a file become the bands of a raster.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Encoding {
    #[default]
    Plain,
    /// GDAL before 3.7 reads these as unsigned.
    SignedBytes,
    /// One band gives red, green, blue and opacity.
    Palette,
    /// One band gives brightness and opacity.
    GreyPalette,
}

impl Encoding {
    pub(crate) fn is_plain(&self) -> bool {
        *self == Self::Plain
    }

    pub(crate) fn is_palette(self) -> bool {
        matches!(self, Self::Palette | Self::GreyPalette)
    }
}

/// An open raster, at full resolution or in one overview.
#[derive(Clone, Copy)]
pub(crate) struct Stored<'a> {
    pub(crate) dataset: &'a Dataset,
    pub(crate) encoding: Encoding,
    pub(crate) overview: Option<usize>,
}

impl Stored<'_> {
    pub(crate) fn band_count(&self) -> usize {
        match self.encoding {
            Encoding::Palette => 4,
            Encoding::GreyPalette => 2,
            _ => self.dataset.raster_count(),
        }
    }

    /// Replaces `values` by those of a band, counted from 0.
    pub(crate) fn read(&self, index: usize, place: Window, values: &mut Vec<f32>) -> Result<(), GdalError> {
        let band = self.band(if self.encoding.is_palette() { 0 } else { index })?;
        read(&band, place, values)?;
        match self.encoding {
            Encoding::Plain => {}
            Encoding::SignedBytes => values.iter_mut().for_each(|value| *value = f32::from(*value as u8 as i8)),
            Encoding::Palette | Encoding::GreyPalette => {
                let table = self.palette(&band, index);
                values.iter_mut().for_each(|value| *value = table.get(*value as usize).copied().unwrap_or(0.0));
            }
        }
        Ok(())
    }

    pub(crate) fn read_mask(&self, place: Window, values: &mut Vec<f32>) -> Result<(), GdalError> {
        read(&self.band(0)?.open_mask_band()?, place, values)
    }

    fn band(&self, index: usize) -> Result<RasterBand<'_>, GdalError> {
        let band = self.dataset.rasterband(index + 1)?;
        match self.overview {
            Some(overview) => band.overview(overview),
            None => Ok(band),
        }
    }

    /// What each entry gives for one band.
    fn palette(&self, band: &RasterBand, index: usize) -> Vec<f32> {
        let (Some(table), nodata) = (band.color_table(), band.no_data_value()) else { return Vec::new() };
        let value = |entry: usize| {
            let Some(colour) = table.entry_as_rgb(entry) else { return 0.0 };
            let [red, green, blue] = [colour.r, colour.g, colour.b].map(f32::from);
            let opacity = if nodata == Some(entry as f64) { 0.0 } else { f32::from(colour.a) };
            match self.encoding {
                Encoding::GreyPalette => [(red + green + blue) / 3.0, opacity][index.min(1)],
                _ => [red, green, blue, opacity][index.min(3)],
            }
        };
        (0..table.entry_count()).map(value).collect()
    }
}

fn read(band: &RasterBand, place: Window, values: &mut Vec<f32>) -> Result<(), GdalError> {
    let size = (place.width, place.height);
    values.resize(place.area(), 0.0);
    band.read_into_slice((place.x as isize, place.y as isize), size, size, values, None)
}
