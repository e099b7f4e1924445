//! From paths and options to inputs: the mosaic, the heights that go with it, and their terrain.

use std::collections::HashSet;

use stipple_engine::Band;

use super::hints::Hints;
use super::inputs::Inputs;
use super::mosaic::Mosaic;
use super::options::ReadOptions;
use super::{clouds, heights, listing, trim};
use crate::lidar::is_cloud;
use crate::raster::file::Raster;
use crate::raster::grid::Grid;
use crate::raster::scene::Scene;
use crate::{Error, without_secrets};

impl Inputs {
    /// The rasters that `paths` name, as absolute paths. A folder, a zip or a text file stands for the rasters in it.
    pub fn list(paths: &[String]) -> Result<Vec<String>, Error> {
        listing::list(paths)
    }

    /// Reads the headers of rasters or point clouds that make one mosaic. `bands` overrides the roles of their bands.
    /// Heights are taken as they are; [`Inputs::open_with`] also checks them.
    pub fn open(paths: &[String], bands: Option<&[Band]>) -> Result<Self, Error> {
        Opening::new(paths, bands, &ReadOptions::default())?.as_one()
    }

    /// The same for rasters that are each a scene of their own, but for files that hold the bands of one.
    /// There is at least one.
    pub fn open_each(paths: &[String], bands: Option<&[Band]>) -> Result<Vec<Self>, Error> {
        Opening::new(paths, bands, &ReadOptions::default())?.each()
    }

    /// As [`Inputs::open`], with options. Fails for heights whose unit is in doubt, and for a surface model
    /// without its terrain.
    pub fn open_with(paths: &[String], bands: Option<&[Band]>, options: &ReadOptions) -> Result<Self, Error> {
        Opening::new(paths, bands, options)?.as_one()?.checked()
    }

    /// As [`Inputs::open_each`], with the options and the checks of [`Inputs::open_with`].
    pub fn open_each_with(paths: &[String], bands: Option<&[Band]>, options: &ReadOptions) -> Result<Vec<Self>, Error> {
        Opening::new(paths, bands, options)?.each()?.into_iter().map(Self::checked).collect()
    }

    fn checked(mut self) -> Result<Self, Error> {
        self.height_error.take().map_or(Ok(self), Err)
    }
}

struct Opening<'a> {
    paths: Vec<String>,
    terrain: Vec<String>,
    hints: Hints<'a>,
    options: &'a ReadOptions,
    /// In WKT, for files that name none.
    system: Option<String>,
}

impl<'a> Opening<'a> {
    fn new(paths: &[String], bands: Option<&'a [Band]>, options: &'a ReadOptions) -> Result<Self, Error> {
        let (mut paths, terrain) = (listing::list(paths)?, listing::list(&options.terrain)?);
        // A surface model and its terrain often come in one folder.
        let is_terrain: HashSet<_> = terrain.iter().collect();
        paths.retain(|path| !is_terrain.contains(path));
        if paths.is_empty() && !terrain.is_empty() {
            return Err(Error::Input(
                "--terrain names every raster of the scene; give it the terrain alone".to_owned(),
            ));
        }
        let hints = Hints { given: bands, first: None, heights: options.implies_heights() };
        Ok(Self { paths, terrain, hints, options, system: options.system()? })
    }

    fn as_one(&self) -> Result<Inputs, Error> {
        self.open(true).map(|mut scenes| scenes.swap_remove(0))
    }

    fn each(&self) -> Result<Vec<Inputs>, Error> {
        self.open(false)
    }

    /// One scene if the files are `joined`, and else at least one.
    fn open(&self, joined: bool) -> Result<Vec<Inputs>, Error> {
        let scenes = self.scenes(joined);
        scenes.map_err(|error| error.without_secrets_of(&self.paths).without_secrets_of(&self.terrain))
    }

    fn scenes(&self, joined: bool) -> Result<Vec<Inputs>, Error> {
        let (clouds, rasters): (Vec<_>, Vec<_>) = self.paths.iter().cloned().partition(|path| is_cloud(path));
        if rasters.is_empty() && !clouds.is_empty() {
            let open = |paths| self.less_terrain(clouds::open(paths, self.options, self.system.as_ref())?);
            return clouds.chunks(if joined { clouds.len() } else { 1 }).map(open).collect();
        }
        let hints =
            if clouds.is_empty() { self.hints } else { Hints { given: self.hints.of_picture(), ..Hints::default() } };
        let (mut mosaic, heights) = Mosaic::open_with_heights(&rasters, hints, joined)?;
        mosaic.name_missing_system(self.system.as_ref())?;
        let has_heights = heights.is_some() || mosaic.rasters[0].band(Band::Height).is_some();
        if has_heights && !clouds.is_empty() {
            mosaic.assume(vec!["the point clouds are left out, since rasters of heights come with them".to_owned()]);
        }
        let system = self.system.as_ref().or(mosaic.systems.first());
        let heights = match heights {
            Some(mut heights) => Some(heights.name_missing_system(system).and_then(|()| self.of_rasters(heights))?),
            None if has_heights || clouds.is_empty() => None,
            None => Some(clouds::open(&clouds, self.options, system)?),
        };
        let heights = heights.map(|heights| self.less_terrain(heights)).transpose()?;
        let parts = if joined { vec![mosaic] } else { mosaic.separated() };
        let complete = |part: Mosaic| match (self.of_rasters(part)?, &heights) {
            (photograph, Some(heights)) => with_heights(photograph, heights),
            (alone, None) => self.less_terrain(alone),
        };
        parts.into_iter().map(complete).collect()
    }

    fn of_rasters(&self, mut mosaic: Mosaic) -> Result<Inputs, Error> {
        mosaic.check_alike()?;
        let height_error = heights::settle(&mut mosaic, self.options)?;
        let repetition = mosaic.repetition()?;
        let Mosaic { mut rasters, systems, mut assumptions, .. } = mosaic;
        rasters.iter_mut().for_each(|raster| raster.enlarged = repetition > 1.0);
        if repetition > 1.0 {
            assumptions.push(format!("the heights are taken to have been enlarged {repetition:.1} times"));
        }
        let grid = Grid::covering(&rasters, &systems, &mut assumptions)?;
        let is_whole = rasters.iter().all(Raster::is_whole);
        let mut finest = Scene::new(rasters, systems, grid)?;
        if !is_whole && let Some(data) = trim::around_data(finest.clone())? {
            finest = finest.on(finest.grid.cropped(data))?;
        }
        Ok(Inputs { finest, repetition, assumptions, height_error })
    }

    fn less_terrain(&self, mut inputs: Inputs) -> Result<Inputs, Error> {
        let scene = &mut inputs.finest;
        if self.options.implies_heights() && !scene.bands().contains(&Band::Height) {
            return Err(Error::Input(format!(
                "--terrain and --height-unit need heights, and {} has none; leave them out, or name the band with --bands",
                scene.rasters[0].raster.path
            )));
        }
        if !self.terrain.is_empty() && inputs.height_error.is_none() {
            let mut surface = scene.on(scene.grid_of_terrain())?;
            surface.terrain = Some(Box::new(heights::open_terrain(&self.terrain, &surface, &mut inputs.assumptions)?));
            heights::check_difference(&surface, self.options)?;
            scene.terrain = surface.terrain;
        }
        Ok(inputs)
    }
}

/// The photograph, with the part of the heights that lies on it as one more band.
fn with_heights(mut photograph: Inputs, heights: &Inputs) -> Result<Inputs, Error> {
    let scene = &mut photograph.finest;
    let refused = |why: &str| {
        let [own, other] = [&*scene, &heights.finest].map(|scene| without_secrets(&scene.rasters[0].raster.path));
        Error::Input(format!("the heights of {other} {why} {own}, so they are not one scene; run them separately"))
    };
    if scene.bands().contains(&Band::Height) {
        return Err(refused("come beside those of"));
    }
    let is_comparable = scene.pixel().metres.is_some() == heights.pixel().metres.is_some();
    let placed = heights.finest.on(scene.grid.clone()).ok().filter(|_| is_comparable);
    let Some(mut placed) = placed.filter(|placed| placed.footprints().any(|footprint| footprint.area() > 0)) else {
        return Err(refused("do not overlap"));
    };
    // Point clouds beside the picture still lend it their ground.
    if placed.clouds.is_none() {
        placed.rasters.retain(|raster| raster.footprint().area() > 0);
    }
    let notes = heights.assumptions.iter().filter(|note| !photograph.assumptions.contains(note)).cloned();
    let mut notes: Vec<_> = notes.collect();
    let first = without_secrets(&placed.rasters[0].raster.path);
    notes.push(format!("{first} is taken to hold the heights of the picture"));
    photograph.assumptions.extend(notes);
    scene.heights = Some(Box::new(placed));
    Ok(Inputs { height_error: heights.height_error.clone(), ..photograph })
}
