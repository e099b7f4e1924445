//! The terrain model that is subtracted from a surface.

use stipple_engine::{Band, Window};

use super::check::tallest;
use crate::raster::open::height_sample::{LOWEST_CANOPY, Sample, SampleWindow, lies_high, window_side};
use crate::raster::open::hints::Hints;
use crate::raster::open::mosaic::Mosaic;
use crate::raster::open::options::ReadOptions;
use crate::raster::scene::Scene;
use crate::{Error, Reader, without_secrets};

/// The rasters at `paths` that lie under `surface`, on its grid.
pub(in crate::raster::open) fn open_terrain(
    paths: &[String],
    surface: &Scene,
    notes: &mut Vec<String>,
) -> Result<Scene, Error> {
    let hints = Hints { given: Some(&[Band::Height]), ..Hints::default() };
    let mut terrain = Mosaic::open(paths, hints, true)?;
    terrain.name_missing_system(surface.systems.first())?;
    let first = &surface.rasters[0].raster;
    if let Some(unit) = first.band(Band::Height).and_then(|index| first.bands[index].unit) {
        let untagged = terrain.rasters.iter_mut().filter(|raster| raster.bands[0].unit.is_none());
        untagged.for_each(|raster| raster.set_height_unit(unit));
    }
    let mut terrain = Scene::new(terrain.rasters, terrain.systems, surface.grid.clone())?;
    terrain.rasters.retain(|placed| placed.footprint().area() > 0);
    if terrain.rasters.is_empty() {
        return Err(Error::Input(format!(
            "--terrain {} does not overlap {}; check that it is the right file, and its georeference",
            without_secrets(&paths[0]),
            without_secrets(&first.path)
        )));
    }
    let area = |scene: &Scene| scene.footprints().map(|footprint| footprint.area() as f64).sum::<f64>();
    if area(&terrain) < 0.95 * area(surface).min(surface.extent().area() as f64) {
        notes.push("the terrain model covers only a part of the scene, and the rest is left out".to_owned());
    }
    Ok(terrain)
}

/// Fails unless the scene, less its terrain, is like heights above the ground.
pub(in crate::raster::open) fn check_difference(scene: &Scene, options: &ReadOptions) -> Result<(), Error> {
    let Some(terrain) = &scene.terrain else { return Ok(()) };
    let pixel = scene.pixel().metres.unwrap_or(1.0);
    let side = window_side(pixel) as i64;
    let overlap = |own: Window| terrain.footprints().map(|other| own.intersection(&other)).find(|both| both.area() > 0);
    // In one file, since a point cloud is decoded whole.
    let Some(within) = scene.boxes_of_data().find_map(overlap) else { return Ok(()) };
    let (reader, mut windows) = (Reader::new(scene.clone(), 1), Vec::new());
    for rank in 0..9 {
        let at = |step: i64, length: usize| length as i64 * (1 + step) / 4;
        let centre = Window::new(within.x + at(rank % 3, within.width), within.y + at(rank / 3, within.height), 0, 0);
        let window = centre.grown(side / 2).intersection(&within);
        let Some(patch) = reader.read(window, &[Band::Height])? else { continue };
        let pixels = patch.band(Band::Height).unwrap_or_default().iter().zip(patch.validity());
        let values = pixels.map(|(&height, &is_valid)| if is_valid { height } else { f32::NAN });
        windows.push(SampleWindow::new(values.collect(), window.width));
    }
    let sample = Sample::new(windows, pixel);
    if sample.is_empty() && scene.clouds.is_some() {
        return Err(Error::Input(format!(
            "no point of {} lies near the terrain; check that both have the same vertical datum, and --height-unit",
            without_secrets(&scene.rasters[0].raster.path)
        )));
    }
    let middle = sample.quantile(0.5);
    // A coarse terrain model, or one of another date, is off by some metres here and there.
    let is_offset = middle < -2.0 * LOWEST_CANOPY || lies_high(&sample);
    if sample.is_empty() || !(is_offset || sample.top() > tallest(options, true)) {
        return Ok(());
    }
    Err(Error::Input(format!(
        "{} less the terrain has heights from about {:.0} to {:.0} m; leave --terrain out if it already holds heights \
         above the ground, or else check that both have the same vertical datum, and --height-unit",
        without_secrets(&scene.rasters[0].raster.path),
        sample.floor(),
        sample.quantile(0.98)
    )))
}
