//! Reading a raster that is shifted, turned, scaled or projected against the working grid.

use stipple_engine::{Band, Window};

use super::average::{self, FARTHEST, LARGEST_FACTOR, Lattice, Planes};
use super::decode::Source;
use super::interpolate::{SQUARE, interpolate};
use crate::Error;
use crate::geometry::Space;
use crate::geometry::affine::{Affine, Point, bounds};
use crate::geometry::antimeridian::gather;
use crate::geometry::crs::Projection;
use crate::raster::grid::Grid;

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
