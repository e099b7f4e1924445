//! A value for each cell of a grid, as a GeoTIFF.

use gdal::raster::{Buffer, RasterCreationOptions};
use gdal::{DriverManager, Metadata};

use crate::Error;
use crate::geometry::Space;
use crate::geometry::affine::{Affine, Point};
use crate::setup::checked;
use crate::store::staging::Staging;

const NODATA: f32 = -9999.0;
const BLOCK: usize = 256;

/// Square cells in rows from north to south.
#[derive(Debug, Clone)]
pub struct DensityGrid<'a> {
    /// What `corner` and `side` are measured in.
    pub space: &'a Space,
    /// The north-west one.
    pub corner: Point,
    /// Of a cell.
    pub side: f64,
    /// The number of columns and of rows.
    pub size: (usize, usize),
    /// The band's description.
    pub name: &'a str,
}

impl DensityGrid<'_> {
    /// Writes the `value` of each (column, row), whole or not at all.
    pub fn write(&self, path: &str, overwrite: bool, value: impl Fn(usize, usize) -> Option<f64>) -> Result<(), Error> {
        crate::setup::ensure();
        let (path, (width, height)) = (crate::absolute(path)?, self.size);
        let staging = Staging::new(&path, overwrite)?;
        let options = RasterCreationOptions::from_iter(["TILED=YES", "COMPRESS=DEFLATE", "BIGTIFF=IF_SAFER"]);
        let written = checked(|| {
            let driver = DriverManager::get_driver_by_name("GTiff")?;
            let mut dataset =
                driver.create_with_band_type_with_options::<f32, _>(staging.file(), width, height, 1, &options)?;
            let cells = Affine::scaling((self.side, -self.side), self.corner);
            dataset.set_geo_transform(&self.space.to_system.after(&cells).0)?;
            self.space.system().map_or(Ok(()), |wkt| dataset.set_projection(wkt))?;
            dataset.rasterband(1)?.set_no_data_value(Some(NODATA.into()))?;
            dataset.rasterband(1)?.set_description(self.name)?;
            for top in (0..height).step_by(BLOCK) {
                let size = (width, BLOCK.min(height - top));
                let cell = |at: usize| value(at % width, top + at / width).map_or(NODATA, |value| value as f32);
                let mut strip = Buffer::new(size, (0..size.0 * size.1).map(cell).collect());
                dataset.rasterband(1)?.write((0, top as isize), size, &mut strip)?;
                dataset.flush_cache()?;
            }
            dataset.close()
        });
        written.map_err(|cause| Error::writing(&path, cause))?;
        staging.publish(&["ovr", "aux.xml"].map(|ending| format!("{path}.{ending}").into()))
    }
}
