//! Bounds on the numbers of a scene that a plan or a coordinator gives.

use super::grid::{Grid, LARGEST_AREA, LARGEST_SIDE, Placed, window};
use crate::geometry::affine::Affine;
use crate::lidar::CloudGrid;

/// A working grid may be finer than its rasters, and an empty box may lie anywhere.
pub(super) const SLACK: f64 = 16.0;
const FARTHEST: i64 = 1 << 50;

pub(super) fn is_size((width, height): (usize, usize)) -> bool {
    width.max(height) as f64 <= SLACK * LARGEST_SIDE && width as f64 * height as f64 <= SLACK * LARGEST_AREA
}

pub(super) fn is_lattice(lattice: &CloudGrid, rasters: &[Placed]) -> bool {
    let is_near = |placed: &Placed| placed.raster.to_map().0.iter().all(|term| term.abs() < 1e10);
    [lattice.side, lattice.metres].iter().all(|side| (1e-4..=1e4).contains(side)) && rasters.iter().all(is_near)
}

pub(super) fn is_map(map: &Affine) -> bool {
    map.determinant().is_normal() && map.0.iter().all(|term| term.abs() < 1e15)
}

pub(super) fn is_raster(Placed { raster, footprint, held }: &Placed, grid: &Grid, systems: usize) -> bool {
    let is_box = |sides: &[i64; 4]| {
        let is_empty = || window(sides).width == 0 || window(sides).height == 0;
        let is_inside = sides[0].min(sides[1]) >= 0 && sides[2] <= grid.width as i64 && sides[3] <= grid.height as i64;
        sides.iter().all(|side| (-FARTHEST..FARTHEST).contains(side)) && (is_inside || is_empty())
    };
    let sizes = [&raster.size, &raster.block].into_iter().chain(&raster.overviews);
    sizes.into_iter().all(|&size| is_size(size) && size.0.min(size.1) > 0)
        && held.iter().flatten().chain([footprint]).all(is_box)
        && is_map(&raster.to_map())
        && raster.system.is_none_or(|index| index < systems)
        && !raster.bands.is_empty()
}
