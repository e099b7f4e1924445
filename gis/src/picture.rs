//! A layer's outlines drawn over its imagery.

use geo_types::Coord;
use stipple_engine::{Band, Window};

use crate::geometry::affine::Point;
use crate::geometry::parts::for_each_path;
use crate::table::TableReader;
use crate::{Error, Reader};

/// Picture pixels to a side of a working pixel.
const ZOOM: usize = 2;
const OUTLINE: [u8; 3] = [255, 230, 40];
const GAIN: f32 = 1.3;

/// Writes a PNG of an 8-bit scene's `window` with the outlines of `layer`, which is in the scene's coordinates.
pub fn write_picture(reader: &Reader, window: Window, layer: &str, path: &str, overwrite: bool) -> Result<(), Error> {
    let held = reader.scene().bands();
    let colours = [Band::Red, Band::Green, Band::Blue];
    let roles = if colours.iter().all(|role| held.contains(role)) { &colours[..] } else { &held[..held.len().min(1)] };
    let (width, height) = (window.width * ZOOM, window.height * ZOOM);
    let mut pixels = vec![[0u8; 3]; width * height];
    if let Some(patch) = reader.read(window, roles)? {
        for (colour, values) in roles.iter().cycle().take(3).filter_map(|&role| patch.band(role)).enumerate() {
            for (at, pixel) in pixels.iter_mut().enumerate() {
                pixel[colour] = (GAIN * values[at / width / ZOOM * window.width + at % width / ZOOM]) as u8;
            }
        }
    }

    let to_grid = reader.scene().grid.transform.inverse();
    let to_picture = |Coord { x, y }| {
        let (x, y) = to_grid.apply((x, y));
        ((x - window.x as f64) * ZOOM as f64, (y - window.y as f64) * ZOOM as f64)
    };
    TableReader::open(layer)?.for_each(&[], |row| {
        for_each_path(&row.geometry, &mut |_, path| {
            for &[from, to] in path.array_windows() {
                draw_line(&mut pixels, Window::new(0, 0, width, height), to_picture(from), to_picture(to));
            }
        });
        Ok(())
    })?;

    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width as u32, height as u32);
    encoder.set_color(png::ColorType::Rgb);
    let encoded = encoder.write_header().and_then(|mut writer| writer.write_image_data(pixels.as_flattened()));
    encoded.map_err(|error| Error::writing(path, error))?;
    crate::write_file(path, &bytes, overwrite)
}

fn draw_line(pixels: &mut [[u8; 3]], frame: Window, from: Point, to: Point) {
    let steps = (to.0 - from.0).abs().max((to.1 - from.1).abs()).ceil().max(1.0);
    for step in 0..steps as usize {
        let (x, y) = (from.0 + (to.0 - from.0) * step as f64 / steps, from.1 + (to.1 - from.1) * step as f64 / steps);
        if frame.contains(x, y) {
            pixels[frame.offset(x as i64, y as i64)] = OUTLINE;
        }
    }
}
