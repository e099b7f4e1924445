//! Windows of a scene, read on the working grid.

mod average;
mod clouds;
mod collar;
mod coverage;
mod decode;
mod ground;
mod handles;
mod holes;
mod interpolate;
mod outline;
mod piece;
mod resample;
mod turn;

use stipple_engine::{Band, Patch, Window};

use super::file::Raster;
use crate::geometry::affine::Affine;
use crate::{Error, Scene};
use average::{Lattice, Planes};
use clouds::Clouds;
pub use coverage::{Coverage, enclosing};
use decode::{Pixels, Source};
use handles::Handles;
use turn::Turn;

const MIB: usize = 1 << 20;

/// Reads windows of one scene, from any number of threads. A pixel's value does not depend on the
/// window that it is read in.
pub struct Reader {
    scene: Scene,
    handles: Handles,
    coverage: Coverage,
    heights: Option<Box<Reader>>,
    terrain: Option<Box<Reader>>,
    clouds: Option<Clouds>,
}

impl Reader {
    /// A reader for `threads` threads at once. Files are opened as they are needed.
    pub fn new(scene: Scene, threads: usize) -> Self {
        crate::setup::ensure();
        crate::store::object_store::forget();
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
        Self::of(scene, threads)
    }

    fn of(scene: Scene, threads: usize) -> Self {
        let [heights, terrain] = [&scene.heights, &scene.terrain]
            .map(|other| other.clone().map(|other| Box::new(Self::of(*other, threads))));
        let clouds = scene.clouds.as_ref().map(|lattice| Clouds::new(&scene, lattice, threads));
        Self { coverage: Coverage::new(&scene), scene, handles: Handles::new(threads), heights, terrain, clouds }
    }

    /// The scene.
    pub fn scene(&self) -> &Scene {
        &self.scene
    }

    /// The pixels of `window` in the bands of these roles; `None` if no raster lies there, or
    /// none of the area of interest. The heights that go with a photograph are NaN where there are none;
    /// asked for alone, those pixels are missing.
    pub fn read(&self, window: Window, roles: &[Band]) -> Result<Option<Patch>, Error> {
        if !self.coverage.touches(window) {
            return Ok(None);
        }
        let (bands, valid) = match (&self.heights, roles.iter().position(|&role| role == Band::Height)) {
            (Some(heights), Some(_)) if roles.len() == 1 => heights.planes(window, roles)?.into_means(),
            (Some(heights), Some(place)) => {
                let colours = [&roles[..place], &roles[place + 1..]].concat();
                let (mut bands, valid) = self.planes(window, &colours)?.into_means();
                let (metres, known) = heights.planes(window, &[Band::Height])?.into_means();
                let metres = metres[0].iter().zip(known).map(|(&height, known)| if known { height } else { f32::NAN });
                bands.insert(place, metres.collect());
                (bands, valid)
            }
            _ => self.planes(window, roles)?.into_means(),
        };
        let patch = Patch::new(window, self.scene.pixel(), roles.iter().copied().zip(bands).collect(), valid);
        Ok(Some(match &self.coverage.outline {
            Some(outline) => patch.with_area(&outline.edges(window)),
            None => patch,
        }))
    }

    /// The scene's own bands, with heights above the ground and without holes.
    fn planes(&self, window: Window, roles: &[Band]) -> Result<Planes, Error> {
        let Some(band) = roles.iter().position(|&role| role == Band::Height) else { return self.mosaic(window, roles) };
        if let Some(clouds) = &self.clouds {
            return self.read_clouds(clouds, window, roles);
        }
        if self.scene.rasters[0].raster.masks_ground {
            let side = ground::clearing_side(self.scene.pixel());
            let mut around = self.mosaic(window.grown(side as i64), roles)?;
            ground::unmask(&mut around, self.coverage.meeting(window.grown(side as i64)).map(|(_, part)| part), side);
            return Ok(around.rearranged(window, |x, y| (x, y)));
        }
        let mut around = self.mosaic(window.grown(holes::WIDEST as i64), roles)?;
        if let Some(terrain) = &self.terrain {
            let terrain = terrain.mosaic(around.window, &[Band::Height])?;
            ground::subtract(&mut around, band, &terrain);
        }
        Ok(holes::filled(&around, window))
    }

    fn read_clouds(&self, clouds: &Clouds, window: Window, roles: &[Band]) -> Result<Planes, Error> {
        let terrain = |cells: Window| {
            let planes = self.terrain.as_ref().map(|terrain| terrain.mosaic(cells, &[Band::Height])).transpose()?;
            let elevation = |at| planes.as_ref().and_then(|planes| ground::elevation(planes, at)).unwrap_or(f32::NAN);
            Ok((0..cells.area()).map(elevation).collect())
        };
        self.read_raster(Pixels::Clouds(clouds, &terrain), &clouds.raster, clouds.footprint, window, roles)
    }

    fn mosaic(&self, window: Window, roles: &[Band]) -> Result<Planes, Error> {
        let mut parts: Vec<_> = self.coverage.meeting(window).collect();
        parts.sort_unstable_by_key(|(index, _)| *index);
        let mut mosaic = None;
        for parts in parts.chunk_by(|a, b| a.0 == b.0) {
            let (index, held) = (parts[0].0, || parts.iter().map(|(_, part)| *part));
            let (raster, part) = (&self.scene.rasters[index].raster, enclosing(held()).unwrap_or(window));
            let may_pass =
                |error: &Error| matches!(error, Error::Storage(_)) || crate::store::vsi::is_remote(&raster.path);
            let read = || {
                let planes = self.read_raster(
                    Pixels::File(&self.handles, index),
                    raster,
                    self.scene.rasters[index].footprint(),
                    part,
                    roles,
                )?;
                // Afterwards, so that a file rewritten during the read is caught too.
                handles::check_unchanged(raster).map(|()| planes)
            };
            let mut planes = crate::store::object_store::with_retries(may_pass, read)?;
            if parts.len() > 1 {
                planes.keep_only(held());
            }
            match &mut mosaic {
                None if part == window => mosaic = Some(planes),
                _ => mosaic.get_or_insert_with(|| Planes::empty(window, roles.len())).fill_gaps_from(&planes),
            }
        }
        Ok(mosaic.unwrap_or_else(|| Planes::empty(window, roles.len())))
    }

    fn read_raster(
        &self,
        pixels: Pixels,
        raster: &Raster,
        footprint: Window,
        window: Window,
        roles: &[Band],
    ) -> Result<Planes, Error> {
        let grid = &self.scene.grid;
        let system = raster.system.and_then(|index| self.scene.systems.get(index)).map(String::as_str);
        let missing =
            |role| Error::Input(format!("{} has no {role} band; check --bands", crate::without_secrets(&raster.path)));
        let bands =
            roles.iter().map(|&role| raster.band(role).ok_or_else(|| missing(role))).collect::<Result<Vec<_>, _>>()?;
        let mut source = Source { pixels, raster, overview: None, bands: &bands };
        let mapping = resample::Mapping::new(grid, system, raster.to_map())?;
        let fineness = mapping.fineness(footprint)?;
        let shrink = |size: &(usize, usize)| raster.size.0 as f64 / size.0 as f64;
        // An overview's own filter shows in the objects unless two of its pixels are averaged again.
        let coarsest = 0.5 * fineness.0.min(fineness.1) * 1.001;
        let usable = raster.overviews.iter().enumerate().filter(|(_, size)| shrink(size) <= coarsest);
        source.overview = usable.min_by_key(|(_, size)| size.0).map(|(overview, _)| overview);

        let (width, height) = source.size();
        let to_level =
            Affine::scaling((width as f64 / raster.size.0 as f64, height as f64 / raster.size.1 as f64), (0.0, 0.0));
        let same_system = system == grid.system.as_deref();
        let direct = to_level.after(&raster.to_map().inverse()).after(&grid.transform);
        let turn = Turn::of(&direct);
        match Lattice::of(&turn.map(&direct), turn.window(footprint)).filter(|_| same_system) {
            Some(lattice) if turn.is_none() => average::read(&source, lattice, window),
            Some(lattice) => {
                Ok(average::read(&source, lattice, turn.window(window))?.rearranged(window, |x, y| turn.pixel(x, y)))
            }
            None => resample::read(&source, &mapping, &to_level, to_level.apply(fineness), window),
        }
    }
}
