use std::borrow::Cow;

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

    /// The bands that record light.
    pub const LIGHT: [Self; 5] = [Self::Red, Self::Green, Self::Blue, Self::Nir, Self::Grey];
}

/// The pixels of one window of the working grid.
#[derive(Debug, Clone)]
pub struct Patch {
    pub(crate) window: Window,
    pub(crate) pixel: PixelSize,
    pub(crate) bands: Vec<(Band, Vec<f32>)>,
    pub(crate) valid: Vec<bool>,
    /// The edges of the area of interest that cross each row; `None` if all is of interest.
    area: Option<Vec<Vec<Edge>>>,
}

/// From one point of the working grid to another.
type Edge = [(f64, f64); 2];

/// The column at which an edge crosses the height `y`, and 1 if it does so downward, else -1.
fn crossing(&[from, to]: &Edge, y: f64) -> Option<(f64, i32)> {
    ((from.1 <= y) != (to.1 <= y))
        .then(|| (from.0 + (to.0 - from.0) * (y - from.1) / (to.1 - from.1), if from.1 < to.1 { 1 } else { -1 }))
}

impl Patch {
    /// A patch from its bands and validity mask, each row by row.
    ///
    /// # Panics
    /// If a band or the mask has not one value for each pixel of the window.
    pub fn new(window: Window, pixel: PixelSize, bands: Vec<(Band, Vec<f32>)>, valid: Vec<bool>) -> Self {
        assert!(valid.len() == window.area() && bands.iter().all(|(_, values)| values.len() == window.area()));
        Self { window, pixel, bands, valid, area: None }
    }

    /// The patch with an area of interest: what the rings that these edges belong to wind around.
    /// Edges above, below or to the right of the window may be left out.
    pub fn with_area(mut self, edges: &[[(f64, f64); 2]]) -> Self {
        let mut rows = vec![Vec::new(); self.window.height];
        for edge @ [from, to] in edges {
            let row = |y: f64| ((y - self.window.y as f64) as usize).min(self.window.height);
            rows[row(from.1.min(to.1))..row(from.1.max(to.1) + 1.0)].iter_mut().for_each(|row| row.push(*edge));
        }
        self.area = Some(rows);
        self
    }

    /// Whether a point of the working grid is in the area of interest; without one, all are.
    /// A point beyond the patch counts as the nearest within it.
    pub fn is_of_interest(&self, x: f64, y: f64) -> bool {
        let Some(rows) = &self.area else { return true };
        let (x, y) = (x.min(self.window.right() as f64), y.min(self.window.bottom() as f64 - 1e-6));
        let (x, y) = (x.max(self.window.x as f64), y.max(self.window.y as f64));
        let edges = rows.get((y - self.window.y as f64) as usize).into_iter().flatten();
        let to_the_left = edges.filter_map(|edge| crossing(edge, y)).filter(|&(column, _)| column <= x);
        to_the_left.map(|(_, turn)| turn).sum::<i32>() != 0
    }

    /// Row by row, whether each pixel holds data and has its centre in the area of interest.
    pub fn valid_of_interest(&self) -> Cow<'_, [bool]> {
        let Some(rows) = &self.area else { return Cow::Borrowed(&self.valid) };
        let (mut kept, width) = (self.valid.clone(), self.window.width);
        for ((y, edges), kept) in (self.window.y..).zip(rows).zip(kept.chunks_mut(width.max(1))) {
            let first_pixel_from = |column: f64| ((column - 0.5 - self.window.x as f64).ceil() as usize).min(width);
            let crossings = edges.iter().filter_map(|edge| crossing(edge, y as f64 + 0.5));
            let mut turns: Vec<_> = crossings.map(|(column, turn)| (first_pixel_from(column), turn)).collect();
            turns.sort_unstable();
            let (mut start, mut winding) = (0, 0);
            for (end, turn) in turns.into_iter().chain([(width, 0)]) {
                if winding == 0 {
                    kept[start..end].fill(false);
                }
                (start, winding) = (end, winding + turn);
            }
        }
        Cow::Owned(kept)
    }

    /// Where the patch lies.
    pub fn window(&self) -> Window {
        self.window
    }

    /// The size of its pixels.
    pub fn pixel(&self) -> PixelSize {
        self.pixel
    }

    /// A band's values, row by row. Those of missing pixels mean nothing.
    pub fn band(&self, role: Band) -> Option<&[f32]> {
        self.bands.iter().find(|(held, _)| *held == role).map(|(_, values)| values.as_slice())
    }

    /// The roles of its bands.
    pub(crate) fn roles(&self) -> Vec<Band> {
        self.bands.iter().map(|(role, _)| *role).collect()
    }

    /// Row by row, whether each pixel holds data.
    pub fn validity(&self) -> &[bool] {
        &self.valid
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
