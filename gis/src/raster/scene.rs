//! Rasters as one scene on a working grid. A scene is plain data that any process can read from.

use serde::{Deserialize, Serialize};
use stipple_engine::{Band, PixelSize, Window};

use super::area::Area;
use super::file::Raster;
use super::grid::{Grid, LARGEST_SIDE, Placed};
use super::limits::{SLACK, is_lattice, is_map, is_raster, is_size};
use crate::Error;
use crate::geometry::Space;
use crate::lidar::CloudGrid;

/// A mosaic on its working grid. Where rasters overlap, the first with data wins.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Unchecked")]
pub struct Scene {
    pub(crate) rasters: Vec<Placed>,
    /// The rasters' coordinate systems in WKT. The first is that of the results.
    pub(crate) systems: Vec<String>,
    pub(crate) grid: Grid,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) area: Option<Area>,
    /// The heights that go with a photograph, on the same grid.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) heights: Option<Box<Scene>>,
    /// What is subtracted from the rasters' own heights, on the same grid or on the lattice of point clouds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) terrain: Option<Box<Scene>>,
    /// If the rasters stand for point clouds, how those become heights.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) clouds: Option<CloudGrid>,
}

impl Scene {
    pub(super) fn new(rasters: Vec<Raster>, systems: Vec<String>, grid: Grid) -> Result<Self, Error> {
        Ok(Self {
            rasters: grid.place(rasters, &systems)?,
            systems,
            grid,
            area: None,
            heights: None,
            terrain: None,
            clouds: None,
        })
    }

    /// The same ground from the same corner, on pixels `ratio` times as large, and with no area of interest.
    pub fn rescaled(&self, ratio: f64) -> Result<Self, Error> {
        self.on(self.grid.rescaled(ratio))
    }

    /// The same ground with north up, since a trained model knows where shadows fall. A scene that has to
    /// be turned loses its area of interest.
    pub fn north_up(self) -> Result<Self, Error> {
        match self.grid.north_up().filter(|_| self.pixel().metres.is_some()) {
            Some(grid) => self.on(grid),
            None => Ok(self),
        }
    }

    pub(super) fn on(&self, grid: Grid) -> Result<Self, Error> {
        let moved = |other: &Option<Box<Self>>| other.as_ref().map(|other| other.on(grid.clone()).map(Box::new));
        let heights = moved(&self.heights).transpose()?;
        let terrain = if self.clouds.is_some() { self.terrain.clone() } else { moved(&self.terrain).transpose()? };
        let rasters = self.rasters.iter().map(|placed| placed.raster.clone()).collect();
        Ok(Self { heights, terrain, clouds: self.clouds.clone(), ..Self::new(rasters, self.systems.clone(), grid)? })
    }

    /// All the pixels of the working grid.
    pub fn extent(&self) -> Window {
        Window::new(0, 0, self.grid.width, self.grid.height)
    }

    /// The size of a working pixel.
    pub fn pixel(&self) -> PixelSize {
        self.grid.pixel
    }

    /// The roles of the bands that every raster has, and then that of the heights that go with a photograph.
    pub fn bands(&self) -> Vec<Band> {
        let own = self.rasters.iter().take(1).flat_map(|placed| placed.raster.roles());
        own.chain(self.heights.as_ref().map(|_| Band::Height)).collect()
    }

    /// The path of each file, but for those of a terrain model.
    pub fn paths(&self) -> impl Iterator<Item = &str> {
        let rasters = self.rasters.iter().chain(self.heights.iter().flat_map(|heights| &heights.rasters));
        rasters.flat_map(|placed| placed.raster.stamps()).map(|(path, _)| path.as_str())
    }

    /// The box that each raster takes up.
    pub fn footprints(&self) -> impl Iterator<Item = Window> {
        self.rasters.iter().map(Placed::footprint)
    }

    /// Boxes outside which there is no data. They may overlap.
    pub fn boxes_of_data(&self) -> impl Iterator<Item = Window> {
        self.rasters.iter().flat_map(Placed::held)
    }

    /// Boxes that together hold the area of interest, and may overlap; `None` without one.
    pub fn boxes_of_interest(&self) -> Option<Vec<Window>> {
        let boxes = self.area.as_ref()?.boxes().map(|around| around.intersection(&self.extent()));
        Some(boxes.filter(|around| around.area() > 0).collect())
    }
}

impl Space {
    /// The pixels of a scene's working grid.
    pub fn of_scene(scene: &Scene) -> Self {
        Self { system: scene.grid.system.clone(), to_system: scene.grid.transform }
    }
}

/// Its numbers are bounded before any is used.
#[derive(Deserialize)]
struct Unchecked {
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
