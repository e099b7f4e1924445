//! Windows of a scene, read on the working grid.

mod average;
mod decode;
mod handles;
mod resample;

use stipple_engine::{Band, Patch, Window};

use crate::affine::Affine;
use crate::scene::Raster;
use crate::{Error, Scene};
use average::{Lattice, Planes};
use decode::Source;
use handles::Handles;

const MIB: usize = 1 << 20;

/// Reads windows of one scene, from any number of threads. A pixel's value does not depend on the
/// window that it is read in.
pub struct Reader {
    scene: Scene,
    handles: Handles,
}

impl Reader {
    /// A reader for `threads` threads at once. Files are opened as they are needed.
    pub fn new(scene: Scene, threads: usize) -> Self {
        crate::setup::ensure();
        crate::object_store::forget();
        // Every tile of a row needs the same strips, so they must all stay decoded.
        let strips = |raster: &Raster| {
            raster
                .block
                .0
                .saturating_mul(raster.bytes_per_pixel)
                .saturating_mul(1500 * scene.pixel().input_pixels as usize)
        };
        let strips = scene.rasters.iter().map(|placed| strips(&placed.raster)).max().unwrap_or(0);
        crate::setup::cap_block_cache(strips.min(512 * MIB).max(32 * MIB + 8 * MIB * threads));
        Self { scene, handles: Handles::new(threads) }
    }

    /// The scene.
    pub fn scene(&self) -> &Scene {
        &self.scene
    }

    /// The pixels of `window` in the bands of these roles; `None` if no raster lies there.
    pub fn read(&self, window: Window, roles: &[Band]) -> Result<Option<Patch>, Error> {
        let mut mosaic = None;
        for (index, placed) in self.scene.rasters.iter().enumerate() {
            let part = placed.footprint().intersection(&window);
            if part.area() == 0 {
                continue;
            }
            let may_pass =
                |error: &Error| matches!(error, Error::Storage(_)) || crate::vsi::is_remote(&placed.raster.path);
            let read = || {
                let planes = self.read_raster(index, &placed.raster, part, roles)?;
                // Afterwards, so that a file rewritten during the read is caught too.
                handles::check_unchanged(&placed.raster).map(|()| planes)
            };
            let planes = crate::object_store::with_retries(may_pass, read)?;
            match &mut mosaic {
                None if part == window => mosaic = Some(planes),
                _ => mosaic.get_or_insert_with(|| Planes::empty(window, roles.len())).fill_gaps_from(&planes),
            }
        }
        Ok(mosaic.map(|planes| planes.into_patch(self.scene.pixel(), roles)))
    }

    fn read_raster(&self, index: usize, raster: &Raster, window: Window, roles: &[Band]) -> Result<Planes, Error> {
        let grid = &self.scene.grid;
        let system = raster.system.and_then(|index| self.scene.systems.get(index)).map(String::as_str);
        let missing = |role| Error::Input(format!("{} has no {role} band; check --bands", raster.path));
        let bands =
            roles.iter().map(|&role| raster.band(role).ok_or_else(|| missing(role))).collect::<Result<Vec<_>, _>>()?;
        let mut source = Source { handles: &self.handles, index, raster, overview: None, bands: &bands };
        let mapping = resample::Mapping::new(grid, system, raster.to_map())?;
        let fineness = mapping.fineness(self.scene.rasters[index].footprint())?;
        let shrink = |size: &(usize, usize)| raster.size.0 as f64 / size.0 as f64;
        let usable = raster.overviews.iter().enumerate().filter(|(_, size)| shrink(size) <= fineness * 1.001);
        source.overview = usable.min_by_key(|(_, size)| size.0).map(|(overview, _)| overview);

        let (width, height) = source.size();
        let to_level =
            Affine::scaling((width as f64 / raster.size.0 as f64, height as f64 / raster.size.1 as f64), (0.0, 0.0));
        let same_system = system == grid.system.as_deref();
        let direct = to_level.after(&raster.to_map().inverse()).after(&grid.transform);
        match Lattice::of(&direct, self.scene.rasters[index].footprint()).filter(|_| same_system) {
            Some(lattice) => average::read(&source, lattice, window),
            None => resample::read(&source, &mapping, &to_level, fineness / shrink(&(width, height)), window),
        }
    }
}
