//! A synthetic scene as a GeoTIFF, with its labels beside it.

use gdal::errors::GdalError;
use gdal::raster::{Buffer, RasterCreationOptions};
use gdal::{DriverManager, Metadata};
use stipple_engine::{Band, Object, Window, synth};

use crate::error::cause;
use crate::staging::Staging;
use crate::{Error, Inputs, LayerTarget, LayerWriter};

/// UTM zone 31 north, and a corner in the middle of France.
const EPSG: u32 = 32631;
const CORNER: (f64, f64) = (500_000.0, 5_200_000.0);

const BLOCK: usize = 256;

/// Writes the scene to `raster`, and its true objects or lines to the layer `labels`.
pub fn write_synthetic(scene: &synth::Scene, raster: &str, labels: &str, overwrite: bool) -> Result<(), Error> {
    crate::setup::ensure();
    let labels = LayerTarget::new(labels, overwrite)?;
    let staging = Staging::new(raster, overwrite)?;
    crate::setup::take_failure();
    write_pixels(scene, &staging.file()).map_err(|error| Error::writing(raster, cause(&error)))?;
    crate::setup::take_failure().map_or(Ok(()), |cause| Err(Error::writing(raster, cause)))?;
    let unscaled = Inputs::open(&[staging.file().to_string_lossy().into_owned()], None)?.scene("3..3px".parse()?)?;
    let mut layer = match scene.lines() {
        [] => LayerWriter::create(&labels, &unscaled, "labels", &[])?,
        _ => LayerWriter::of_lines(&labels, &unscaled, "labels")?,
    };
    layer.write_lines(scene.lines())?;
    for shapes in scene.objects().chunks(4096) {
        layer.write(&shapes.iter().map(|shape| Object::new(*shape, -1.0)).collect::<Vec<_>>())?;
    }
    layer.finish()?;
    staging.publish(&["ovr", "aux.xml"].map(|ending| format!("{raster}.{ending}").into()))
}

fn write_pixels(scene: &synth::Scene, file: &std::path::Path) -> Result<(), GdalError> {
    let (extent, roles) = (scene.extent(), scene.bands());
    let colours = if roles.len() >= 3 { "PHOTOMETRIC=RGB" } else { "PHOTOMETRIC=MINISBLACK" };
    let options = RasterCreationOptions::from_iter([
        "TILED=YES",
        "COMPRESS=DEFLATE",
        "PREDICTOR=2",
        "BIGTIFF=IF_SAFER",
        "ALPHA=UNSPECIFIED",
        colours,
    ]);
    let driver = DriverManager::get_driver_by_name("GTiff")?;
    let mut dataset = if roles == [Band::Height] {
        driver.create_with_band_type_with_options::<f32, _>(file, extent.width, extent.height, 1, &options)?
    } else {
        driver.create_with_band_type_with_options::<u8, _>(file, extent.width, extent.height, roles.len(), &options)?
    };
    let side = scene.pixel().metres.unwrap_or(1.0);
    dataset.set_geo_transform(&[CORNER.0, side, 0.0, CORNER.1, 0.0, -side])?;
    dataset.set_spatial_ref(&gdal::spatial_ref::SpatialRef::from_epsg(EPSG)?)?;
    for (number, role) in (1..).zip(roles) {
        dataset.rasterband(number)?.set_description(&role.to_string())?;
    }
    for y in (0..extent.bottom()).step_by(BLOCK) {
        let strip = Window::new(0, y, extent.width, BLOCK).intersection(&extent);
        let (patch, size) = (scene.render(strip), (strip.width, strip.height));
        for (number, &role) in (1..).zip(roles) {
            let values = patch.band(role).unwrap_or_default().to_vec();
            dataset.rasterband(number)?.write((0, y as isize), size, &mut Buffer::new(size, values))?;
        }
        dataset.flush_cache()?;
    }
    dataset.close()
}
