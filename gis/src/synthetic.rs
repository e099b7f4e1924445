//! A synthetic scene as a GeoTIFF or a point cloud, with its labels beside it.

use std::path::Path;

use gdal::errors::GdalError;
use gdal::raster::{Buffer, RasterCreationOptions};
use gdal::{Dataset, DriverManager, Metadata};
use stipple_engine::{Band, Object, Window, synth};

use crate::lidar::is_cloud;
use crate::setup::checked;
use crate::store::staging::Staging;
use crate::{Error, Inputs, LayerTarget, LayerWriter};

/// UTM zone 31 north, and a corner in the middle of France.
pub(crate) const EPSG: u32 = 32631;
pub(crate) const CORNER: (f64, f64) = (500_000.0, 5_200_000.0);

const BLOCK: usize = 256;

/// Writes the scene to `raster`, and its true objects or lines to the layer `labels`. A name that ends in
/// `.las` or `.laz` gets the scene's laser returns, which only stands and estates have.
pub fn write_synthetic(scene: &synth::Scene, raster: &str, labels: &str, overwrite: bool) -> Result<(), Error> {
    crate::setup::ensure();
    let labels = LayerTarget::new(labels, overwrite)?;
    let staging = Staging::new(raster, overwrite)?;
    let failed = |cause: String| Error::writing(raster, cause);
    let file = staging.file();
    let open = |file: &Path| Inputs::open(&[file.to_string_lossy().into_owned()], None)?.scene("3..3px".parse()?);
    let unscaled = if is_cloud(raster) {
        // The labels are placed by the pixels of the scene, which are not those that its cloud is read on.
        let blank = file.with_extension("tif");
        checked(|| create(scene, &blank)?.close()).map_err(failed)?;
        let unscaled = open(&blank)?;
        std::fs::remove_file(&blank).map_err(|error| failed(error.to_string()))?;
        let wkt = unscaled.systems.first().cloned().unwrap_or_default();
        write_returns(scene, &file, wkt).map_err(|error| failed(error.to_string()))?;
        unscaled
    } else {
        checked(|| write_pixels(scene, &file)).map_err(failed)?;
        open(&file)?
    };
    let mut layer = match scene.lines() {
        [] => LayerWriter::create(&labels, &unscaled, "labels", &[])?,
        _ => LayerWriter::of(&labels, &unscaled, &[("labels", crate::geometry::Kind::Lines)], &[])?,
    };
    layer.write_lines(scene.lines())?;
    for shapes in scene.objects().chunks(4096) {
        layer.write(&shapes.iter().map(|shape| Object::new(*shape, -1.0)).collect::<Vec<_>>())?;
    }
    layer.finish()?;
    staging.publish(&["ovr", "aux.xml"].map(|ending| format!("{raster}.{ending}").into()))
}

fn create(scene: &synth::Scene, file: &Path) -> Result<Dataset, GdalError> {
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
    Ok(dataset)
}

fn write_pixels(scene: &synth::Scene, file: &Path) -> Result<(), GdalError> {
    let (mut dataset, extent, roles) = (create(scene, file)?, scene.extent(), scene.bands());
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

/// As LAS 1.4, to the centimetre.
fn write_returns(scene: &synth::Scene, file: &Path, wkt: String) -> Result<(), las::Error> {
    const SECONDS_PER_PULSE: f64 = 1e-5;
    let mut builder = las::Builder::from((1, 4));
    builder.point_format = las::point::Format::new(6)?;
    let [x, y, z] = [CORNER.0, CORNER.1, 0.0].map(|offset| las::Transform { scale: 0.01, offset });
    builder.transforms = las::Vector { x, y, z };
    let mut header = builder.into_header()?;
    header.set_wkt_crs((wkt + "\0").into_bytes())?;
    let mut writer = las::Writer::from_path(file, header)?;
    let (extent, side, mut time) = (scene.extent(), scene.pixel().metres.unwrap_or(1.0), 0.0);
    for y in (0..extent.bottom()).step_by(BLOCK) {
        for x in (0..extent.right()).step_by(BLOCK) {
            for point in scene.returns(Window::new(x, y, BLOCK, BLOCK).intersection(&extent)) {
                time += SECONDS_PER_PULSE;
                writer.write_point(las::Point {
                    x: CORNER.0 + side * point.x,
                    y: CORNER.1 - side * point.y,
                    z: point.elevation,
                    classification: las::point::Classification::new(point.class)?,
                    return_number: 1,
                    number_of_returns: 1,
                    gps_time: Some(time),
                    ..Default::default()
                })?;
            }
        }
    }
    writer.close()
}
