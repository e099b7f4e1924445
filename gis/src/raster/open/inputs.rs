//! Rasters that have been opened and placed.

use stipple_engine::{Band, PixelSize, SizeRange};

use crate::Error;
use crate::raster::scene::Scene;

/// Rasters that have been opened and placed, before the size of the objects sets the working grid.
#[derive(Debug, Clone)]
pub struct Inputs {
    /// At the resolution of the finest raster.
    pub(super) finest: Scene,
    /// How many times a height model's pixels were repeated along a side.
    pub(super) repetition: f64,
    pub(super) assumptions: Vec<String>,
    /// Why its heights cannot be taken for metres above the ground.
    pub(super) height_error: Option<Error>,
}

impl Inputs {
    /// The size of the finest pixels.
    pub fn pixel(&self) -> PixelSize {
        self.finest.pixel()
    }

    /// The size of the pixels that were measured, which is larger where heights were enlarged by repeating them.
    pub fn measured_pixel(&self) -> PixelSize {
        self.pixel().scaled(self.repetition)
    }

    /// The roles of the bands.
    pub fn bands(&self) -> Vec<Band> {
        self.finest.bands()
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
        let measured = sizes.coarsening(self.measured_pixel()).map(|factor| factor as f64);
        let whole = measured.map(|factor| factor * self.repetition);
        let whole = whole.or_else(|_| sizes.coarsening(self.pixel()).map(|factor| factor as f64))?;
        let is_averaged = self.repetition > 1.0
            || self.finest.grid.rescaled(whole).is_made_of(&self.finest.rasters, &self.finest.systems);
        if is_averaged { Ok(whole) } else { sizes.free_coarsening(self.pixel()) }
    }

    /// The scene on pixels `ratio` times the side of the finest. A ratio within 2 % of a whole number
    /// counts as that number, for which pixels are averaged and not interpolated.
    pub fn scene_at(&self, ratio: f64) -> Result<Scene, Error> {
        if !(0.01..=1e6).contains(&ratio) {
            return Err(Error::Input(format!("pixels cannot be made {ratio} times as large; check the sizes")));
        }
        let ratio = if (ratio / ratio.round() - 1.0).abs() <= 0.02 { ratio.round() } else { ratio };
        self.finest.rescaled(ratio)
    }
}
