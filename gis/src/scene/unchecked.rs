//! A scene as a plan or a coordinator gives it. Its numbers are bounded before any is used.

use serde::Deserialize;

use super::grid::{LARGEST_AREA, LARGEST_SIDE};
use super::{Area, Grid, Placed, Scene, window};
use crate::affine::Affine;
use crate::lidar::CloudGrid;

/// A working grid may be finer than its rasters, and an empty box may lie anywhere.
const SLACK: f64 = 16.0;
const FARTHEST: i64 = 1 << 50;

#[derive(Deserialize)]
pub(super) struct Unchecked {
    rasters: Vec<Placed>,
    systems: Vec<String>,
    grid: Grid,
    #[serde(default)]
    area: Option<Area>,
    #[serde(default)]
    heights: Option<Box<Scene>>,
    #[serde(default)]
    terrain: Option<Box<Scene>>,
    #[serde(default)]
    clouds: Option<CloudGrid>,
}

impl TryFrom<Unchecked> for Scene {
    type Error = String;

    fn try_from(
        Unchecked { rasters, systems, grid, area, heights, terrain, clouds }: Unchecked,
    ) -> Result<Self, String> {
        let is_pixel = |side: f64| (1e-9..1e9).contains(&side);
        let is_near = |at: f64| at.abs() <= 2.0 * SLACK * LARGEST_SIDE;
        let checks = [
            ("grid", is_size((grid.width, grid.height)) && is_map(&grid.transform)),
            ("pixel size", is_pixel(grid.pixel.input_pixels) && grid.pixel.metres.is_none_or(is_pixel)),
            ("raster", !rasters.is_empty() && rasters.iter().all(|placed| is_raster(placed, &grid, systems.len()))),
            ("height model", heights.iter().all(|heights| heights.grid == grid)),
            ("terrain", terrain.iter().all(|terrain| clouds.is_some() || terrain.grid == grid)),
            ("point cloud", clouds.iter().all(|lattice| is_lattice(lattice, &rasters))),
            ("area", area.iter().flat_map(|area| &area.rings).flatten().all(|&(x, y)| is_near(x) && is_near(y))),
        ];
        match checks.into_iter().find(|(_, holds)| !holds) {
            Some((part, _)) => Err(format!("the scene has an impossible {part}")),
            None => Ok(Self { rasters, systems, grid, area, heights, terrain, clouds }),
        }
    }
}

fn is_size((width, height): (usize, usize)) -> bool {
    width.max(height) as f64 <= SLACK * LARGEST_SIDE && width as f64 * height as f64 <= SLACK * LARGEST_AREA
}

fn is_lattice(lattice: &CloudGrid, rasters: &[Placed]) -> bool {
    let is_near = |placed: &Placed| placed.raster.to_map().0.iter().all(|term| term.abs() < 1e10);
    [lattice.side, lattice.metres].iter().all(|side| (1e-4..=1e4).contains(side)) && rasters.iter().all(is_near)
}

fn is_map(map: &Affine) -> bool {
    map.determinant().is_normal() && map.0.iter().all(|term| term.abs() < 1e15)
}

fn is_raster(Placed { raster, footprint, held }: &Placed, grid: &Grid, systems: usize) -> bool {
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
