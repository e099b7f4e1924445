use serde::{Deserialize, Serialize};

use crate::error::named;
use crate::{PixelSize, Window};

/// What a raster band holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Band {
    /// Red light.
    Red,
    /// Green light.
    Green,
    /// Blue light.
    Blue,
    /// Near infrared.
    Nir,
    /// Any single intensity.
    Grey,
    /// Height above the ground, in metres.
    Height,
    /// Opacity: 0 marks a missing pixel.
    Alpha,
    /// A band to leave out.
    Skip,
}
named!(Band, "band", {
    Red => "red" | "r", Green => "green" | "g", Blue => "blue" | "b", Nir => "nir" | "n",
    Grey => "grey" | "gray" | "pan", Height => "height", Alpha => "alpha", Skip => "skip" | "other" | "_" | "-",
});

impl Band {
    pub(crate) const COLOURS: [Self; 3] = [Self::Red, Self::Green, Self::Blue];
}

/// The pixels of one window of the working grid.
#[derive(Debug, Clone)]
pub struct Patch {
    pub(crate) window: Window,
    pub(crate) pixel: PixelSize,
    pub(crate) bands: Vec<(Band, Vec<f32>)>,
    pub(crate) valid: Vec<bool>,
}

impl Patch {
    /// A patch from its bands and validity mask, each row by row.
    ///
    /// # Panics
    /// If a band or the mask has not one value for each pixel of the window.
    pub fn new(window: Window, pixel: PixelSize, bands: Vec<(Band, Vec<f32>)>, valid: Vec<bool>) -> Self {
        assert!(valid.len() == window.area() && bands.iter().all(|(_, values)| values.len() == window.area()));
        Self { window, pixel, bands, valid }
    }

    /// Where the patch lies.
    pub fn window(&self) -> Window {
        self.window
    }

    /// A band's values, row by row. Those of missing pixels mean nothing.
    pub fn band(&self, role: Band) -> Option<&[f32]> {
        self.bands.iter().find(|(held, _)| *held == role).map(|(_, values)| values.as_slice())
    }

    /// The most that a small block of any band differs from the mean of the four blocks around it:
    /// a cheap sign that the patch holds an object.
    pub fn salience(&self) -> f32 {
        const SIDE: usize = 4;
        let (width, mut most) = (self.window.width, 0.0f32);
        let (columns, rows) = (width.div_ceil(SIDE), self.window.height / SIDE);
        for (_, values) in &self.bands {
            // A block with a missing pixel is NaN, which no maximum keeps.
            let mut blocks = vec![0.0; columns * rows];
            for (y, (values, valid)) in
                values.chunks(width.max(1)).zip(self.valid.chunks(width.max(1))).take(rows * SIDE).enumerate()
            {
                for ((block, values), valid) in
                    blocks[y / SIDE * columns..].iter_mut().zip(values.chunks(SIDE)).zip(valid.chunks(SIDE))
                {
                    *block += if valid == [true; SIDE] { values.iter().sum() } else { f32::NAN };
                }
            }
            for at in (2 * columns..blocks.len().saturating_sub(2 * columns))
                .filter(|at| (2..columns.saturating_sub(2)).contains(&(at % columns)))
            {
                let around = blocks[at - 2] + blocks[at + 2] + blocks[at - 2 * columns] + blocks[at + 2 * columns];
                most = most.max((blocks[at] - 0.25 * around).abs());
            }
        }
        most
    }

    /// The number of pixels that hold data.
    pub fn valid_pixels(&self) -> usize {
        self.valid.iter().filter(|&&valid| valid).count()
    }
}
