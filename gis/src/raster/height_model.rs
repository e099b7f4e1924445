//! A scene's heights as a cloud-optimised GeoTIFF.

use std::path::Path;

use gdal::errors::GdalError;
use gdal::raster::{Buffer, RasterCreationOptions};
use gdal::{Dataset, DriverManager, Metadata};
use rayon::prelude::*;
use stipple_engine::{Band, Window};

use crate::setup::checked;
use crate::store::staging::Staging;
use crate::{Coverage, Error, Reader, Scene, without_secrets};

/// In pixels, and a multiple of the file's blocks.
const TILE: usize = 1024;

/// Writes the heights above the ground on the scene's grid, in metres, on the threads of the current rayon pool.
/// `progress` is told the tiles done and their total.
pub fn write_heights(scene: &Scene, path: &str, overwrite: bool, progress: &dyn Fn(u64, u64)) -> Result<(), Error> {
    if !scene.bands().contains(&Band::Height) {
        let first = without_secrets(scene.paths().next().unwrap_or_default());
        return Err(Error::Input(format!(
            "{first} holds no heights; give point clouds, or a surface model and --terrain"
        )));
    }
    let staging = Staging::new(path, overwrite)?;
    let failed = |cause: String| Error::writing(path, cause);
    // GDAL writes this format only as a copy of a whole raster.
    let draft = staging.file().with_extension("draft");
    let mut dataset = checked(|| create(scene, &draft)).map_err(failed)?;
    let (extent, coverage, threads) = (scene.extent(), Coverage::new(scene), rayon::current_num_threads());
    let corners =
        (0..extent.bottom()).step_by(TILE).flat_map(|y| (0..extent.right()).step_by(TILE).map(move |x| (x, y)));
    let tiles = corners.map(|(x, y)| Window::new(x, y, TILE, TILE).intersection(&extent));
    let tiles: Vec<_> = tiles.filter(|&tile| coverage.touches(tile)).collect();
    let (reader, mut done) = (Reader::new(scene.clone(), threads), 0);
    for batch in tiles.chunks(2 * threads) {
        progress(done, tiles.len() as u64);
        for patch in batch.par_iter().map(|&tile| reader.read(tile, &[Band::Height])).collect::<Vec<_>>() {
            let Some(patch) = patch? else { continue };
            let pixels = patch.band(Band::Height).unwrap_or_default().iter().zip(patch.validity());
            let heights = pixels.map(|(&height, &is_valid)| if is_valid { height } else { f32::NAN }).collect();
            let Window { x, y, width, height } = patch.window();
            let (corner, size) = ((x as isize, y as isize), (width, height));
            checked(|| dataset.rasterband(1)?.write(corner, size, &mut Buffer::new(size, heights))).map_err(failed)?;
        }
        checked(|| dataset.flush_cache()).map_err(failed)?;
        done += batch.len() as u64;
    }
    progress(done, done);
    checked(|| dataset.close().and_then(|()| copy(&draft, &staging.file(), threads))).map_err(failed)?;
    std::fs::remove_file(&draft).map_err(|error| Error::writing(path, error))?;
    staging.publish(&["ovr", "aux.xml"].map(|ending| format!("{path}.{ending}").into()))
}

fn create(scene: &Scene, file: &Path) -> Result<Dataset, GdalError> {
    let options = RasterCreationOptions::from_iter(["TILED=YES", "SPARSE_OK=YES", "COMPRESS=LZW", "BIGTIFF=YES"]);
    let (driver, grid) = (DriverManager::get_driver_by_name("GTiff")?, &scene.grid);
    let mut dataset =
        driver.create_with_band_type_with_options::<f32, _>(file, grid.width, grid.height, 1, &options)?;
    dataset.set_geo_transform(&grid.transform.0)?;
    grid.system.iter().try_for_each(|wkt| dataset.set_projection(wkt))?;
    let mut band = dataset.rasterband(1)?;
    band.set_no_data_value(Some(f64::NAN))?;
    band.set_description(&Band::Height.to_string())?;
    Ok(dataset)
}

fn copy(draft: &Path, file: &Path, threads: usize) -> Result<(), GdalError> {
    // The gdal crate cannot set a band's unit, and the text of a VRT can.
    let draft = Dataset::open(draft)?;
    let view = draft.create_copy(&DriverManager::get_driver_by_name("VRT")?, "", &RasterCreationOptions::new())?;
    let text = view.metadata_domain("xml:VRT").unwrap_or_default().concat();
    let tagged = Dataset::open(text.replacen("<NoDataValue>", "<UnitType>m</UnitType><NoDataValue>", 1))?;
    let threads = format!("NUM_THREADS={threads}");
    let options =
        ["COMPRESS=DEFLATE", "PREDICTOR=YES", "RESAMPLING=AVERAGE", "SPARSE_OK=YES", "BIGTIFF=IF_SAFER", &threads];
    tagged
        .create_copy(&DriverManager::get_driver_by_name("COG")?, file, &RasterCreationOptions::from_iter(options))?
        .close()
}
