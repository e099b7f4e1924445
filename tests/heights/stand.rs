//! A small stand whose height is known at every point, and rasters of it.

use gdal::DriverManager;
use gdal::raster::{Buffer, GdalType};
use gdal::spatial_ref::SpatialRef;

use crate::common::Workspace;

/// In metres.
pub(crate) const SIDE: f64 = 96.0;
pub(crate) const CORNER: (f64, f64) = (500_000.0, 5_200_000.0);
pub(crate) const EPSG: u32 = 32631;

/// A fixed scatter of numbers from 0 to 1.
pub(crate) fn scatter(a: i64, b: i64, c: i64) -> f64 {
    (xxhash_rust::xxh3::xxh3_64(&[a, b, c].map(i64::to_le_bytes).concat()) >> 11) as f64 / (1u64 << 53) as f64
}

/// The highest of domes about 9 m apart, which fall by `steepness` metres in the first metre. The position
/// is in metres east and south of the corner.
pub(crate) fn domes(x: f64, y: f64, steepness: f64) -> f64 {
    let dome = |rank: i64| {
        let (column, row) = ((x / 9.0).floor() as i64 + rank % 3 - 1, (y / 9.0).floor() as i64 + rank / 3 - 1);
        let at = |cell: i64, draw: i64| 9.0 * (cell as f64 + 0.35 + 0.3 * scatter(column, row, draw));
        14.0 + 8.0 * scatter(column, row, 2) - steepness * ((x - at(column, 0)).powi(2) + (y - at(row, 1)).powi(2))
    };
    (0..9).map(dome).fold(0.0, f64::max)
}

/// Crowns with open ground between them.
pub(crate) fn canopy(x: f64, y: f64) -> f64 {
    domes(x, y, 1.6)
}

/// A slope with a low ridge.
pub(crate) fn terrain(x: f64, y: f64) -> f64 {
    640.0 + 0.25 * x - 0.1 * y + 2.0 * (y / 20.0).sin()
}

/// Where a raster lies.
#[derive(Clone, Copy)]
pub(crate) struct Frame {
    pub(crate) pixel: f64,
    /// Left, top, right and bottom, in metres from the corner.
    pub(crate) sides: [f64; 4],
    pub(crate) epsg: Option<u32>,
    /// The metres in a map unit.
    pub(crate) unit: f64,
    pub(crate) nodata: Option<f64>,
}

pub(crate) const FRAME: Frame =
    Frame { pixel: 0.5, sides: [0.0, 0.0, SIDE, SIDE], epsg: Some(EPSG), unit: 1.0, nodata: None };

impl Frame {
    /// One band of type `T`, with no word on what it holds.
    pub(crate) fn write<T: GdalType>(self, workspace: &Workspace, name: &str, value: impl Fn(f64, f64) -> f64) {
        let [left, top, right, bottom] = self.sides;
        let size = (((right - left) / self.pixel) as usize, ((bottom - top) / self.pixel) as usize);
        let driver = DriverManager::get_driver_by_name("GTiff").unwrap();
        let mut dataset = driver.create_with_band_type::<T, _>(workspace.path(name), size.0, size.1, 1).unwrap();
        let transform = [CORNER.0 + left, self.pixel, 0.0, CORNER.1 - top, 0.0, -self.pixel];
        dataset.set_geo_transform(&transform.map(|term| term / self.unit)).unwrap();
        if let Some(code) = self.epsg {
            dataset.set_spatial_ref(&SpatialRef::from_epsg(code).unwrap()).unwrap();
        }
        let centre = |rank: usize| (rank as f64 + 0.5) * self.pixel;
        let values = (0..size.0 * size.1).map(|at| value(left + centre(at % size.0), top + centre(at / size.0)));
        let mut band = dataset.rasterband(1).unwrap();
        if self.nodata.is_some() {
            band.set_no_data_value(self.nodata).unwrap();
        }
        band.write((0, 0), size, &mut Buffer::new(size, values.collect())).unwrap();
    }
}

/// One with the stand's height model in clean.tif.
pub(crate) fn workspace() -> Workspace {
    let workspace = Workspace::new();
    FRAME.write::<f32>(&workspace, "clean.tif", canopy);
    workspace
}
