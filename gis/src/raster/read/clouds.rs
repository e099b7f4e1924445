//! A scene's point clouds, read as the one raster of heights that they make together.

use stipple_engine::Window;

use super::coverage::enclosing;
use super::piece::Piece;
use crate::lidar::{Canopy, CloudGrid, SQUARE};
use crate::raster::file::Raster;
use crate::{Error, Scene};

/// Reads the elevations of a terrain model on the pixels of that raster, with NaN where there are none.
pub(super) type ReadTerrain<'a> = &'a dyn Fn(Window) -> Result<Vec<f32>, Error>;

pub(super) struct Clouds {
    pub(super) raster: Raster,
    /// On the working grid.
    pub(super) footprint: Window,
    /// The raster's cells on the lattice.
    cells: Window,
    canopy: Canopy,
}

fn moved(window: Window, x: i64, y: i64) -> Window {
    Window::new(window.x + x, window.y + y, window.width, window.height)
}

impl Clouds {
    pub(super) fn new(scene: &Scene, lattice: &CloudGrid, threads: usize) -> Self {
        let (raster, cells) = scene.joined_clouds(lattice);
        let footprint = enclosing(scene.boxes_of_data()).unwrap_or(scene.extent());
        Self { raster, footprint, cells, canopy: Canopy::new(lattice.clone(), scene.cloud_sources(lattice), threads) }
    }

    /// Hands over the heights of a window of the raster, piece by piece in a fixed order.
    pub(super) fn for_each_piece(
        &self,
        window: Window,
        terrain: ReadTerrain,
        mut take: impl FnMut(Window, &Piece),
    ) -> Result<(), Error> {
        let (cells, on_raster) =
            (moved(window, self.cells.x, self.cells.y), |cells| moved(cells, -self.cells.x, -self.cells.y));
        let starts = |from: i64, to: i64| (from - from.rem_euclid(SQUARE as i64)..to).step_by(SQUARE);
        let mut piece = Piece::default();
        for (x, y) in starts(cells.y, cells.bottom()).flat_map(|y| starts(cells.x, cells.right()).map(move |x| (x, y)))
        {
            let square = Window::new(x, y, SQUARE, SQUARE);
            let place = square.intersection(&cells);
            if place.area() > 0
                && let Some(heights) = self.canopy.square(square, |near| terrain(on_raster(near)))?
            {
                let values =
                    || (place.y..place.bottom()).flat_map(|y| &heights[square.offset(place.x, y)..][..place.width]);
                piece.valid = values().map(|height| if height.is_nan() { 0.0 } else { 1.0 }).collect();
                piece.bands = vec![values().map(|&height| if height.is_nan() { 0.0 } else { height }).collect()];
                take(on_raster(place), &piece);
            }
        }
        Ok(())
    }
}
