//! Reading a raster that is shifted, turned, scaled or projected against the working grid.

use stipple_engine::Window;

use super::average::{self, Lattice, Planes};
use super::decode::Source;
use crate::Error;
use crate::affine::{Affine, Point, bounds};
use crate::crs::Projection;
use crate::scene::Grid;

/// The grid is projected exactly at the corners of squares of this side, and linearly between them.
const SQUARE: i64 = 128;

/// From working pixels to a raster's pixels at full resolution.
pub(super) struct Mapping {
    to_map: Affine,
    projection: Projection,
    to_raster: Affine,
}

impl Mapping {
    pub(super) fn new(grid: &Grid, system: Option<&str>, raster_to_map: Affine) -> Result<Self, Error> {
        let projection = Projection::between(grid.system.as_deref(), system)?;
        Ok(Self { to_map: grid.transform, projection, to_raster: raster_to_map.inverse() })
    }

    /// Where the top left, top right, bottom left and bottom right corners of a window fall.
    fn corners(&self, window: Window) -> Result<[Point; 4], Error> {
        let (left, top, right, bottom) =
            (window.x as f64, window.y as f64, window.right() as f64, window.bottom() as f64);
        let mut corners =
            [(left, top), (right, top), (left, bottom), (right, bottom)].map(|corner| self.to_map.apply(corner));
        self.projection.apply(&mut corners)?;
        Ok(corners.map(|corner| self.to_raster.apply(corner)))
    }

    /// The raster's pixels along a side of a working pixel in the middle of `footprint`, the fewer of the two.
    pub(super) fn fineness(&self, footprint: Window) -> Result<f64, Error> {
        let middle =
            Window::new(footprint.x + footprint.width as i64 / 2, footprint.y + footprint.height as i64 / 2, 1, 1);
        let [origin, right, below, _] = self.corners(middle)?;
        let length = |to: Point| (to.0 - origin.0).hypot(to.1 - origin.1);
        Ok(length(right).min(length(below)))
    }
}

/// Averages the source down to about the working pixel, and interpolates that bilinearly.
pub(super) fn read(
    source: &Source,
    mapping: &Mapping,
    to_level: &Affine,
    fineness: f64,
    window: Window,
) -> Result<Planes, Error> {
    let factor = (fineness * 1.001).max(1.0) as i64;
    let to_averaged = Affine::scaling((1.0 / factor as f64, 1.0 / factor as f64), (-0.5, -0.5)).after(to_level);
    let mut planes = Planes::empty(window, source.bands.len());
    let starts = |from: i64, to: i64| (from.div_euclid(SQUARE) * SQUARE..to).step_by(SQUARE as usize);
    for (x, y) in starts(window.y, window.bottom()).flat_map(|y| starts(window.x, window.right()).map(move |x| (x, y)))
    {
        let square = Window::new(x, y, SQUARE as usize, SQUARE as usize);
        let corners = mapping.corners(square)?.map(|corner| to_averaged.apply(corner));
        let (low, high) = bounds(corners);
        let held =
            Window::new(0, 0, source.size().0.div_ceil(factor as usize), source.size().1.div_ceil(factor as usize));
        let needed = Window::between(low.0 as i64, low.1 as i64, high.0 as i64, high.1 as i64)
            .grown(2)
            .intersection(&held.grown(1));
        let averaged = average::read(source, Lattice { factor, origin: (0, 0) }, needed)?;
        interpolate(&averaged, square, corners, &mut planes);
    }
    Ok(planes)
}

fn interpolate(from: &Planes, square: Window, corners: [Point; 4], to: &mut Planes) {
    let between = |a: Point, b: Point, share: f64| (a.0 + (b.0 - a.0) * share, a.1 + (b.1 - a.1) * share);
    let share = |offset: i64| (offset as f64 + 0.5) / SQUARE as f64;
    let place = square.intersection(&to.window);
    let starts = Window::between(from.window.x, from.window.y, from.window.right() - 1, from.window.bottom() - 1);
    for y in place.y..place.bottom() {
        let (left, right) = (
            between(corners[0], corners[2], share(y - square.y)),
            between(corners[1], corners[3], share(y - square.y)),
        );
        for x in place.x..place.right() {
            let (column, row) = between(left, right, share(x - square.x));
            if !starts.contains(column, row) {
                continue;
            }
            let (first_column, first_row) = (column.floor(), row.floor());
            let (across, down) = ((column - first_column) as f32, (row - first_row) as f32);
            let upper = from.window.offset(first_column as i64, first_row as i64);
            let at = to.window.offset(x, y);
            for (input, output) in
                from.bands.iter().chain([&from.cover]).zip(to.bands.iter_mut().chain([&mut to.cover]))
            {
                let along = |start: usize| input[start] + (input[start + 1] - input[start]) * across;
                output[at] = along(upper) + (along(upper + from.window.width) - along(upper)) * down;
            }
        }
    }
}
