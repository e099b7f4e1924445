//! Rasters as one scene on a working grid. A scene is plain data that any process can read from.

mod area;
mod band_files;
mod clouds;
mod collar;
mod colour_tag;
mod facts;
mod grid;
mod header;
mod heights;
mod holdings;
mod inputs;
mod listing;
mod mosaic;
mod opening;
mod options;
mod probe;
mod raster;
mod roles;
mod spectrum;
mod trim;
mod unchecked;

use serde::{Deserialize, Serialize};
use stipple_engine::{Band, PixelSize, Window};

use crate::Error;
use crate::lidar::CloudGrid;
pub(crate) use area::Area;
pub(crate) use collar::Collar;
pub(crate) use grid::Grid;
use header::{Header, Hints};
pub use inputs::Inputs;
use mosaic::Mosaic;
pub use options::{HeightUnit, ReadOptions};
pub(crate) use raster::{Raster, open_dataset};

/// A raster and the box that it takes up on the working grid.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Placed {
    pub(crate) raster: Raster,
    footprint: [i64; 4],
    /// The same for the raster's `held` boxes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    held: Option<Vec<[i64; 4]>>,
}

fn window(&[left, top, right, bottom]: &[i64; 4]) -> Window {
    Window::between(left, top, right, bottom)
}

impl Placed {
    pub(crate) fn footprint(&self) -> Window {
        window(&self.footprint)
    }

    /// The boxes in which it may hold data.
    pub(crate) fn held(&self) -> impl Iterator<Item = Window> {
        self.held
            .as_deref()
            .unwrap_or(std::slice::from_ref(&self.footprint))
            .iter()
            .map(window)
            .filter(|held| held.area() > 0)
    }
}

/// A mosaic on its working grid. Where rasters overlap, the first with data wins.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "unchecked::Unchecked")]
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
    fn new(rasters: Vec<Raster>, systems: Vec<String>, grid: Grid) -> Result<Self, Error> {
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

    fn on(&self, grid: Grid) -> Result<Self, Error> {
        let moved = |other: &Option<Box<Self>>| other.as_ref().map(|other| other.on(grid.clone()).map(Box::new));
        let heights = moved(&self.heights).transpose()?;
        let terrain = if self.clouds.is_some() { self.terrain.clone() } else { moved(&self.terrain).transpose()? };
        let rasters = self.rasters.iter().map(|placed| placed.raster.clone()).collect();
        Ok(Self { heights, terrain, clouds: self.clouds.clone(), ..Self::new(rasters, self.systems.clone(), grid)? })
    }

    /// The first band of another raster, as grey on this scene's working grid. Only its tags mark pixels as missing.
    pub fn companion(&self, path: &str) -> Result<Self, Error> {
        let path = crate::absolute(path)?;
        // Read as heights are, since in those too black is data and a palette is for display.
        let open = || Header::read(&path, None, Hints { given: Some(&[Band::Height]), ..Hints::default() });
        let Header { mut raster, system, .. } = crate::object_store::read_whole(&path, open)?;
        let mut mosaic = Mosaic::default();
        mosaic.systems.clone_from(&self.systems);
        (raster.bands[0].role, raster.system) = (Band::Grey, system.map(|wkt| mosaic.system_index(wkt)).transpose()?);
        let comparable = raster.transform.is_some() == self.pixel().metres.is_some();
        let placed = Self::new(vec![raster], mosaic.systems, self.grid.clone()).ok();
        placed.filter(|scene| comparable && scene.footprints().any(|footprint| footprint.area() > 0)).ok_or_else(|| {
            Error::Input(format!(
                "{} does not overlap the scene; check that it is the right file, and its georeference",
                crate::without_secrets(&path)
            ))
        })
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
}
