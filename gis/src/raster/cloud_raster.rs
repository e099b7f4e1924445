//! The point clouds of a scene, as the one raster of heights that they stand for.

use stipple_engine::{PixelSize, Window};

use super::file::Raster;
use super::grid::Grid;
use super::scene::Scene;
use crate::enclosing;
use crate::lidar::{CloudGrid, CloudSource};

impl Scene {
    /// The files of a scene of point clouds.
    pub(crate) fn cloud_sources(&self, lattice: &CloudGrid) -> impl Iterator<Item = CloudSource> {
        self.rasters.iter().map(|placed| &placed.raster).map(|raster| CloudSource {
            path: raster.path.clone(),
            stamp: raster.stamp.clone(),
            unit: raster.bands[0].scale,
            cells: lattice.cells_of(raster.to_map(), raster.size),
        })
    }

    /// The one raster that they make together, and its cells on the lattice.
    pub(crate) fn joined_clouds(&self, lattice: &CloudGrid) -> (Raster, Window) {
        let cells =
            enclosing(self.cloud_sources(lattice).map(|source| source.cells)).unwrap_or(Window::new(0, 0, 1, 1));
        let (size, transform) = ((cells.width, cells.height), Some(lattice.transform(cells)));
        (Raster { size, transform, ..self.rasters[0].raster.clone() }, cells)
    }

    /// The grid on which a terrain model is subtracted.
    pub(super) fn grid_of_terrain(&self) -> Grid {
        let Some(lattice) = &self.clouds else { return self.grid.clone() };
        let (_, cells) = self.joined_clouds(lattice);
        Grid {
            system: self.systems.first().cloned(),
            transform: lattice.transform(cells),
            width: cells.width,
            height: cells.height,
            pixel: PixelSize::of_input(Some(lattice.metres)),
        }
    }
}
