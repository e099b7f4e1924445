//! Reading a raster that is shifted, turned, scaled or projected against the working grid.

use stipple_engine::{Band, Window};

use super::average::{self, FARTHEST, LARGEST_FACTOR, Lattice, Planes};
use super::decode::Source;
use crate::Error;
use crate::geometry::Space;
use crate::geometry::affine::{Affine, Point, bounds};
use crate::geometry::antimeridian::gather;
use crate::geometry::crs::Projection;
use crate::raster::grid::Grid;

/// The grid is projected exactly at the corners of squares of this side, and linearly between them.
const SQUARE: i64 = 128;

/// From working pixels to a raster's pixels at full resolution.
pub(super) struct Mapping {
    to_map: Affine,
    projection: Projection,
    to_raster: Affine,
    /// Where a raster in degrees starts, if it may run past 180, where projected longitudes jump.
    longitude: Option<f64>,
}

impl Mapping {
    pub(super) fn new(grid: &Grid, system: Option<&str>, raster_to_map: Affine) -> Result<Self, Error> {
        let projection = Projection::between(grid.system.as_deref(), system)?;
        let to_degrees = system != grid.system.as_deref() && Space::of_system(system).is_in_degrees();
        let longitude = Some(raster_to_map.0[0]).filter(|&west| to_degrees && west > 135.0);
        Ok(Self { to_map: grid.transform, projection, to_raster: raster_to_map.inverse(), longitude })
    }

    /// Where the top left, top right, bottom left and bottom right corners of a window fall.
    fn corners(&self, window: Window) -> Result<[Point; 4], Error> {
        let (left, top, right, bottom) =
            (window.x as f64, window.y as f64, window.right() as f64, window.bottom() as f64);
        let mut corners =
            [(left, top), (right, top), (left, bottom), (right, bottom)].map(|corner| self.to_map.apply(corner));
        self.projection.apply(&mut corners)?;
        if let Some(west) = self.longitude {
            gather(&mut corners, west);
        }
        Ok(corners.map(|corner| self.to_raster.apply(corner)))
    }

    /// The raster's columns and rows to a working pixel in the middle of `footprint`.
    pub(super) fn fineness(&self, footprint: Window) -> Result<Point, Error> {
        let middle =
            Window::new(footprint.x + footprint.width as i64 / 2, footprint.y + footprint.height as i64 / 2, 1, 1);
        let [origin, right, below, _] = self.corners(middle)?;
        Ok(((right.0 - origin.0).hypot(below.0 - origin.0), (right.1 - origin.1).hypot(below.1 - origin.1)))
    }
}

/// Averages the source down to about the working pixel, and interpolates that.
pub(super) fn read(
    source: &Source,
    mapping: &Mapping,
    to_level: &Affine,
    fineness: Point,
    window: Window,
) -> Result<Planes, Error> {
    // An average as wide as a repeated pixel would straddle two, and take the tops off trees.
    let share = if source.raster.enlarged { 1.0 / 3.0 } else { 1.01 };
    let whole = |fineness: f64| ((fineness * share) as i64).clamp(1, LARGEST_FACTOR as i64);
    let factor = (whole(fineness.0), whole(fineness.1));
    let to_averaged = Affine::scaling((1.0 / factor.0 as f64, 1.0 / factor.1 as f64), (-0.5, -0.5)).after(to_level);
    let mut planes = Planes::empty(window, source.bands.len());
    // A cubic overshoots, which would add to the height of a tree.
    let is_sharp = source.bands.iter().all(|&band| source.raster.bands[band].role != Band::Height);
    let starts = |from: i64, to: i64| (from.div_euclid(SQUARE) * SQUARE..to).step_by(SQUARE as usize);
    for (x, y) in starts(window.y, window.bottom()).flat_map(|y| starts(window.x, window.right()).map(move |x| (x, y)))
    {
        let square = Window::new(x, y, SQUARE as usize, SQUARE as usize);
        let corners = mapping.corners(square)?.map(|corner| to_averaged.apply(corner));
        let (low, high) = bounds(corners);
        let held =
            Window::new(0, 0, source.size().0.div_ceil(factor.0 as usize), source.size().1.div_ceil(factor.1 as usize));
        let at = |position: f64| position.clamp(-FARTHEST, FARTHEST) as i64;
        let needed =
            Window::between(at(low.0), at(low.1), at(high.0), at(high.1)).grown(3).intersection(&held.grown(1));
        if needed.area() == 0 {
            continue;
        }
        let averaged = average::read(source, Lattice { factor, origin: (0, 0) }, needed)?;
        interpolate(&averaged, (square, corners), is_sharp, &mut planes);
    }
    Ok(planes)
}

fn interpolate(from: &Planes, (square, corners): (Window, [Point; 4]), is_sharp: bool, to: &mut Planes) {
    let between = |a: Point, b: Point, share: f64| (a.0 + (b.0 - a.0) * share, a.1 + (b.1 - a.1) * share);
    let share = |offset: i64| (offset as f64 + 0.5) / SQUARE as f64;
    let place = square.intersection(&to.window);
    let starts = Window::between(from.window.x, from.window.y, from.window.right() - 1, from.window.bottom() - 1);
    let inner = starts.grown(-1);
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
            let (upper, stride) = (from.window.offset(first_column as i64, first_row as i64), from.window.width);
            let at = to.window.offset(x, y);
            let rows = || [upper - stride, upper, upper + stride, upper + 2 * stride].map(|row| row - 1..row + 3);
            // A cubic keeps the sharpness that small objects need, but would ring at the edge of the data.
            if is_sharp && inner.contains(column, row) && rows().into_iter().all(|row| from.cover[row] == [1.0; 4]) {
                let (across, down) = (cubic(across), cubic(down));
                let weigh = |values: &[f32], weights: &[f32; 4]| {
                    // About one of the values, so that flat ground stays exactly flat.
                    let step = |rank: usize| (values[rank] - values[1]) * weights[rank];
                    values[1] + step(0) + step(2) + step(3)
                };
                for (input, output) in from.bands.iter().zip(&mut to.bands) {
                    output[at] = weigh(&rows().map(|row| weigh(&input[row], &across)), &down);
                }
                to.cover[at] = 1.0;
                continue;
            }
            for (input, output) in
                from.bands.iter().chain([&from.cover]).zip(to.bands.iter_mut().chain([&mut to.cover]))
            {
                let along = |start: usize| input[start] + (input[start + 1] - input[start]) * across;
                output[at] = along(upper) + (along(upper + stride) - along(upper)) * down;
            }
        }
    }
}

/// The weights of four pixels in a row, at `share` of the way from the second to the third. This cubic
/// has the slope of sinc at one pixel, and so undoes some of the blur of imagery that was warped before.
fn cubic(share: f32) -> [f32; 4] {
    let near = |t: f32| (t - 2.0) * t * t + 1.0;
    let far = |t: f32| -t * (1.0 - t) * (1.0 - t);
    [far(share), near(share), near(1.0 - share), far(1.0 - share)]
}
