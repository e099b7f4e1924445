//! Rasters that have been opened and placed.

use stipple_engine::{Band, PixelSize, SizeRange};

use super::{Grid, Mosaic, Raster, Scene, listing, trim};
use crate::Error;

/// Rasters that have been opened and placed, before the size of the objects sets the working grid.
#[derive(Debug, Clone)]
pub struct Inputs {
    pub(super) rasters: Vec<Raster>,
    pub(super) systems: Vec<String>,
    /// At the resolution of the finest raster.
    pub(super) grid: Grid,
    /// How many times a height model's pixels were repeated along a side.
    repetition: f64,
    assumptions: Vec<String>,
}

impl Inputs {
    /// The rasters that `paths` name, as absolute paths. A folder, a zip or a text file stands for the rasters in it.
    pub fn list(paths: &[String]) -> Result<Vec<String>, Error> {
        listing::list(paths)
    }

    /// Reads the headers of rasters that make one mosaic. `bands` overrides the roles of their bands.
    pub fn open(paths: &[String], bands: Option<&[Band]>) -> Result<Self, Error> {
        let paths = Self::list(paths)?;
        Mosaic::open(&paths, bands, true).and_then(Self::of).map_err(|error| error.without_secrets_of(&paths))
    }

    /// The same for rasters that are each a scene of their own, but for files that hold the bands of one.
    /// There is at least one.
    pub fn open_each(paths: &[String], bands: Option<&[Band]>) -> Result<Vec<Self>, Error> {
        let paths = Self::list(paths)?;
        let all = Mosaic::open(&paths, bands, false).map_err(|error| error.without_secrets_of(&paths))?;
        let alone = |raster: Raster| {
            let mut mosaic = Mosaic::default();
            mosaic.systems.extend(raster.system.map(|index| all.systems[index].clone()));
            mosaic.rasters.push(Raster { system: raster.system.map(|_| 0), ..raster });
            mosaic.assumptions.clone_from(&all.assumptions);
            Self::of(mosaic).map_err(|error| error.without_secrets_of(&paths))
        };
        all.rasters.into_iter().map(alone).collect()
    }

    fn of(mosaic: Mosaic) -> Result<Self, Error> {
        mosaic.check_alike()?;
        let repetition = mosaic.repetition()?;
        let Mosaic { mut rasters, systems, mut assumptions, .. } = mosaic;
        rasters.iter_mut().for_each(|raster| raster.enlarged = repetition > 1.0);
        if repetition > 1.0 {
            assumptions.push(format!("the heights are taken to have been enlarged {repetition:.1} times"));
        }
        let mut grid = Grid::covering(&rasters, &systems, &mut assumptions)?;
        if !rasters.iter().all(Raster::is_whole)
            && let Some(data) = trim::around_data(Scene::new(rasters.clone(), systems.clone(), grid.clone())?)?
        {
            grid = grid.cropped(data);
        }
        Ok(Self { rasters, systems, grid, repetition, assumptions })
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
        self.scene_at(self.pixel_ratio(sizes)?)
    }

    /// The side of that grid's pixels over that of the finest.
    pub fn pixel_ratio(&self, sizes: SizeRange) -> Result<f64, stipple_engine::Error> {
        // Repeated pixels make steps and wide pits, so the grid goes back to those that were measured.
        let measured = sizes.coarsening(self.grid.pixel.scaled(self.repetition)).map(|factor| factor as f64);
        let whole = measured.map(|factor| factor * self.repetition);
        let whole = whole.or_else(|_| sizes.coarsening(self.grid.pixel).map(|factor| factor as f64))?;
        let is_averaged = self.repetition > 1.0 || self.grid.rescaled(whole).is_made_of(&self.rasters, &self.systems);
        if is_averaged { Ok(whole) } else { sizes.free_coarsening(self.grid.pixel) }
    }

    /// The scene on pixels `ratio` times the side of the finest. A ratio within 2 % of a whole number
    /// counts as that number, for which pixels are averaged and not interpolated.
    pub fn scene_at(&self, ratio: f64) -> Result<Scene, Error> {
        if !(0.01..=1e6).contains(&ratio) {
            return Err(Error::Input(format!("pixels cannot be made {ratio} times as large; check the sizes")));
        }
        let ratio = if (ratio / ratio.round() - 1.0).abs() <= 0.02 { ratio.round() } else { ratio };
        Scene::new(self.rasters.clone(), self.systems.clone(), self.grid.rescaled(ratio))
    }
}
