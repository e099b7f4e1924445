//! Rasters as one scene on a working grid. A scene is plain data that any process can read from.

mod grid;
mod raster;
mod roles;

use serde::{Deserialize, Serialize};
use stipple_engine::{Band, PixelSize, SizeRange, Window};

use crate::Error;
pub(crate) use grid::Grid;
pub(crate) use raster::{Raster, open_dataset};

pub(crate) const RASTER_ENDINGS: [&str; 8] = ["tif", "tiff", "jp2", "vrt", "img", "png", "jpg", "jpeg"];

/// Rasters that have been opened and placed, before the size of the objects sets the working grid.
#[derive(Debug, Clone)]
pub struct Inputs {
    rasters: Vec<Raster>,
    systems: Vec<String>,
    /// At the resolution of the finest raster.
    grid: Grid,
    assumptions: Vec<String>,
}

impl Inputs {
    /// The rasters that `paths` name, as absolute paths. A folder stands for the rasters in it.
    pub fn list(paths: &[String]) -> Result<Vec<String>, Error> {
        crate::setup::ensure();
        crate::object_store::forget();
        let mut listed = Vec::new();
        for path in paths {
            let path = crate::absolute(path)?;
            let is_folder =
                std::path::Path::new(&path).is_dir() || (path.starts_with("/vsis3/") && path.ends_with('/'));
            if !is_folder {
                listed.push(path);
                continue;
            }
            let entries = gdal::vsi::read_dir(&path, false).unwrap_or_default();
            let is_raster = |name: &String| {
                RASTER_ENDINGS.iter().any(|ending| name.to_lowercase().ends_with(&format!(".{ending}")))
            };
            let names = entries.iter().filter_map(|name| name.to_str()).filter(|name| !name.starts_with('.'));
            let mut inside: Vec<_> =
                names.map(|name| format!("{}/{name}", path.trim_end_matches('/'))).filter(is_raster).collect();
            if inside.is_empty() {
                return Err(Error::Input(format!("the folder {path} holds no rasters; name the files themselves")));
            }
            inside.sort();
            listed.append(&mut inside);
        }
        Ok(listed)
    }

    /// Reads the headers of rasters that make one mosaic. `bands` overrides the roles of their bands.
    pub fn open(paths: &[String], bands: Option<&[Band]>) -> Result<Self, Error> {
        let (mut rasters, mut systems, mut assumptions) = (Vec::<Raster>::new(), Vec::new(), Vec::new());
        for path in Self::list(paths)? {
            // GDAL reports a stalled reply as a missing or unknown file.
            let open = || Raster::open(&path, bands, rasters.first(), &mut systems, &mut assumptions);
            rasters.push(crate::object_store::with_retries(|_| crate::vsi::is_remote(&path), open)?);
        }
        let Some(first) = rasters.first() else {
            return Err(Error::Input("no raster was given; name at least one".to_owned()));
        };
        if let Some(odd) = rasters.iter().find(|raster| !first.roles().all(|role| raster.band(role).is_some())) {
            return Err(Error::Input(format!(
                "{} lacks bands that {} has, so they are not one scene; run them separately",
                odd.path, first.path
            )));
        }
        let grid = Grid::covering(&rasters, &systems, &mut assumptions)?;
        Ok(Self { rasters, systems, grid, assumptions })
    }

    /// The size of the finest pixels.
    pub fn pixel(&self) -> PixelSize {
        self.grid.pixel
    }

    /// What had to be guessed, a sentence each.
    pub fn assumptions(&self) -> &[String] {
        &self.assumptions
    }

    /// The scene on the coarsest grid that still shows the smallest of these objects well.
    pub fn scene(&self, sizes: SizeRange) -> Result<Scene, Error> {
        let grid = self.grid.coarsened(sizes.coarsening(self.grid.pixel)?);
        let footprints = grid.footprints(&self.rasters, &self.systems)?;
        let rasters = self.rasters.iter().cloned().zip(footprints).map(|(raster, window)| Placed::new(raster, window));
        Ok(Scene { rasters: rasters.collect(), systems: self.systems.clone(), grid })
    }
}

/// A raster and the box that it takes up on the working grid.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Placed {
    pub(crate) raster: Raster,
    footprint: [i64; 4],
}

impl Placed {
    fn new(raster: Raster, window: Window) -> Self {
        Self { raster, footprint: [window.x, window.y, window.right(), window.bottom()] }
    }

    pub(crate) fn footprint(&self) -> Window {
        let [left, top, right, bottom] = self.footprint;
        Window::between(left, top, right, bottom)
    }
}

/// A mosaic on its working grid. Where rasters overlap, the first with data wins.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Scene {
    pub(crate) rasters: Vec<Placed>,
    /// The rasters' coordinate systems in WKT. The first is that of the results.
    pub(crate) systems: Vec<String>,
    pub(crate) grid: Grid,
}

impl Scene {
    /// All the pixels of the working grid.
    pub fn extent(&self) -> Window {
        Window::new(0, 0, self.grid.width, self.grid.height)
    }

    /// The size of a working pixel.
    pub fn pixel(&self) -> PixelSize {
        self.grid.pixel
    }

    /// The roles of the bands that every raster has.
    pub fn bands(&self) -> Vec<Band> {
        self.rasters.iter().take(1).flat_map(|placed| placed.raster.roles()).collect()
    }

    /// The path of each raster.
    pub fn paths(&self) -> impl Iterator<Item = &str> {
        self.rasters.iter().map(|placed| placed.raster.path.as_str())
    }

    /// The box that each raster takes up.
    pub fn footprints(&self) -> impl Iterator<Item = Window> {
        self.rasters.iter().map(Placed::footprint)
    }
}
