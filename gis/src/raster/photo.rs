//! Parts of a scene as JPEG pictures.

use std::sync::atomic::{AtomicU64, Ordering};

use gdal::DriverManager;
use gdal::raster::{Buffer, RasterCreationOptions};
use stipple_engine::{Band, Window};

use crate::setup::checked;
use crate::{Error, Reader, Scene};

/// The most pixels that a picture may cost to decode: some seconds' worth.
const MOST_DECODED: f64 = 2e9;

/// Of the working grid, to a side, in one read.
const PIECE: f64 = 1024.0;

/// The share of the values that the stretch cuts off at each end.
const CLIPPED: f64 = 0.005;

const MISSING: u8 = 40;

/// A JPEG of `window` of the working grid, with pixels `ratio` times as large. The window must start on a
/// multiple of `ratio`. `None` if too many pixels would have to be read, for want of overviews.
pub fn photograph(scene: &Scene, window: Window, ratio: f64) -> Result<Option<Vec<u8>>, Error> {
    if decoded_pixels(scene, window, ratio) > MOST_DECODED {
        return Ok(None);
    }
    let held = scene.bands();
    let choices = [[Band::Red, Band::Green, Band::Blue], [Band::Nir, Band::Red, Band::Green]];
    let colours = choices.iter().find(|roles| roles.iter().all(|role| held.contains(role)));
    let roles = colours.map_or(&held[..held.len().min(1)], |roles| &roles[..]);
    let at = |edge: i64| (edge as f64 / ratio - 1e-6).ceil() as i64;
    let frame = Window::between(at(window.x), at(window.y), at(window.right()), at(window.bottom()));
    let reader = Reader::new(scene.rescaled(ratio)?, 1);
    let mut planes = vec![vec![f32::NAN; frame.area()]; roles.len()];
    let side = ((PIECE / ratio) as usize).max(32);
    for y in (frame.y..frame.bottom()).step_by(side) {
        for x in (frame.x..frame.right()).step_by(side) {
            let piece = Window::new(x, y, side, side).intersection(&frame);
            let Some(patch) = reader.read(piece, roles)? else { continue };
            let valid = patch.valid_of_interest();
            for (plane, values) in planes.iter_mut().zip(roles.iter().filter_map(|&role| patch.band(role))) {
                for at in (0..piece.area()).filter(|&at| valid[at]) {
                    plane[frame.offset(x + (at % piece.width) as i64, y + (at / piece.width) as i64)] = values[at];
                }
            }
        }
    }
    let jpeg = encode(stretched(&planes), (frame.width, frame.height));
    jpeg.map(Some).map_err(|cause| Error::Storage(format!("cannot make a JPEG picture: {cause}")))
}

fn decoded_pixels(scene: &Scene, window: Window, ratio: f64) -> f64 {
    /// Opening a file costs about as much as decoding this many pixels.
    const PER_FILE: f64 = 2e5;
    let cost = |placed: &crate::raster::grid::Placed| {
        let (raster, footprint) = (&placed.raster, placed.footprint());
        let share = footprint.intersection(&window).area() as f64 / footprint.area().max(1) as f64;
        let levels = raster.overviews.iter().chain([&raster.size]).map(|size| size.0 as f64 * size.1 as f64);
        let usable = levels.filter(|&pixels| pixels >= 0.99 * footprint.area() as f64 / (ratio * ratio));
        if share > 0.0 { PER_FILE + share * usable.reduce(f64::min).unwrap_or(0.0) } else { 0.0 }
    };
    scene.rasters.iter().map(cost).sum()
}

/// One stretch for all the bands, which keeps the colours.
fn stretched(planes: &[Vec<f32>]) -> Vec<Vec<u8>> {
    let mut sample: Vec<f32> = planes.iter().flatten().step_by(7).copied().filter(|value| value.is_finite()).collect();
    sample.sort_unstable_by(f32::total_cmp);
    let quantile = |share: f64| sample.get((share * sample.len() as f64) as usize).copied().unwrap_or(0.0);
    let (low, high) = (quantile(CLIPPED), quantile(1.0 - CLIPPED));
    let byte = |&value: &f32| match (value - low) / (high - low) {
        _ if value.is_nan() => MISSING,
        share if high > low => (255.0 * share.clamp(0.0, 1.0).powf(0.85)) as u8,
        _ => 128,
    };
    planes.iter().map(|plane| plane.iter().map(byte).collect()).collect()
}

fn encode(planes: Vec<Vec<u8>>, size: (usize, usize)) -> Result<Vec<u8>, String> {
    static PICTURES: AtomicU64 = AtomicU64::new(0);
    let name = format!("/vsimem/photo-{}.jpg", PICTURES.fetch_add(1, Ordering::Relaxed));
    checked(|| {
        let picture = DriverManager::get_driver_by_name("MEM")?.create("", size.0, size.1, planes.len())?;
        for (number, plane) in (1..).zip(planes) {
            picture.rasterband(number)?.write((0, 0), size, &mut Buffer::new(size, plane))?;
        }
        let options = RasterCreationOptions::from_iter(["QUALITY=80"]);
        picture.create_copy(&DriverManager::get_driver_by_name("JPEG")?, &name, &options)?.close()?;
        gdal::vsi::get_vsi_mem_file_bytes_owned(&name)
    })
}
