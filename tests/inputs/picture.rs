//! Rasters in memory, for the changes that GDAL's tools cannot make.

use gdal::raster::{Buffer, ColorEntry, ColorTable, GdalType, PaletteInterpretation};
use gdal::{Dataset, DriverManager, GeoTransform};

use crate::common::Workspace;

#[derive(Clone)]
pub(crate) struct Picture {
    pub(crate) side: usize,
    pub(crate) bands: Vec<Vec<f32>>,
    pub(crate) transform: GeoTransform,
    system: String,
}

impl Picture {
    /// The raster must be square.
    pub(crate) fn read(workspace: &Workspace, name: &str) -> Self {
        let dataset = Dataset::open(workspace.path(name)).unwrap();
        let bands = dataset.rasterbands().map(|band| band.unwrap().read_band_as().unwrap().into_shape_and_vec().1);
        Self {
            side: dataset.raster_size().0,
            bands: bands.collect(),
            transform: dataset.geo_transform().unwrap(),
            system: dataset.projection(),
        }
    }

    /// `value` is given a band's old values, and a column and row.
    pub(crate) fn map(&self, value: impl Fn(&[f32], usize, usize) -> f32) -> Self {
        let band = |old: &Vec<f32>| (0..old.len()).map(|at| value(old, at % self.side, at / self.side)).collect();
        Self { bands: self.bands.iter().map(band).collect(), ..self.clone() }
    }

    /// As a GeoTIFF of type `T` with no word on its bands, left open for more tags.
    pub(crate) fn write<T: GdalType>(&self, workspace: &Workspace, name: &str) -> Dataset {
        let (driver, size) = (DriverManager::get_driver_by_name("GTiff").unwrap(), (self.side, self.side));
        let mut dataset =
            driver.create_with_band_type::<T, _>(workspace.path(name), size.0, size.1, self.bands.len()).unwrap();
        dataset.set_geo_transform(&self.transform).unwrap();
        dataset.set_projection(&self.system).unwrap();
        for (band, values) in dataset.rasterbands().zip(&self.bands) {
            band.unwrap().write((0, 0), size, &mut Buffer::new(size, values.clone())).unwrap();
        }
        dataset
    }

    /// The first three bands, in six levels each.
    pub(crate) fn write_with_palette(&self, workspace: &Workspace, name: &str) {
        let entry = |at: usize| self.bands[..3].iter().fold(0.0, |entry, band| 6.0 * entry + (band[at] / 51.0).round());
        let indices = Self { bands: vec![(0..self.side * self.side).map(entry).collect()], ..self.clone() };
        let mut table = ColorTable::new(PaletteInterpretation::Rgba);
        for entry in 0..216 {
            let [red, green, blue] = [36, 6, 1].map(|step| entry / step % 6 * 51);
            table.set_color_entry(entry as u16, &ColorEntry::rgba(red, green, blue, 255));
        }
        indices.write::<u8>(workspace, name).rasterband(1).unwrap().set_color_table(&table);
    }
}

/// A fixed scatter of numbers from 0 to 1.
pub(crate) fn scatter(x: usize, y: usize) -> f32 {
    let mixed = [1, 2].iter().fold(((y as u64) << 32) + x as u64 + 1, |state, _| {
        (state ^ (state >> 29)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    });
    (mixed >> 40) as f32 / (1 << 24) as f32
}
