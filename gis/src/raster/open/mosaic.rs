//! Opening many rasters, none of which stays open, and checking that they belong together.

use std::collections::{HashMap, HashSet};

use rayon::prelude::*;
use stipple_engine::Band;

use super::band_files;
use super::header::Header;
use super::height_sample::LOWEST_CANOPY;
use super::hints::Hints;
use super::probe::Probe;
use crate::Error;
use crate::geometry::crs;
use crate::raster::file::Raster;
use crate::raster::stored::Stored;

/// Headers are read this many at a time, so that a bad file stops the rest soon.
const BATCH: usize = 256;

/// So many rasters are tried for one that tells what its bands are.
const MOST_LEADS: usize = 64;

/// Rasters of different types whose brightest values differ more than this are on different scales.
const LARGEST_BRIGHTNESS_RATIO: f32 = 6.0;

/// How much a raster's pixels tell of its bands.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Information {
    /// It is all collar.
    Nothing,
    /// Its one band could be reflectance, or the heights of a field.
    Little,
    Enough,
}

impl Information {
    fn of(raster: &Raster) -> Result<Self, Error> {
        let values = probing(raster, |probe| probe.sample(0))?;
        let is_low = |&value: &f32| value.is_nan() || value < LOWEST_CANOPY || Some(value) == raster.bands[0].nodata;
        Ok(if values.is_empty() {
            Self::Nothing
        } else if raster.roles().eq([Band::Grey]) && values.iter().all(is_low) {
            Self::Little
        } else {
            Self::Enough
        })
    }
}

/// Rasters, and what is known of them together.
#[derive(Default)]
pub(super) struct Mosaic {
    pub(super) rasters: Vec<Raster>,
    pub(super) systems: Vec<String>,
    pub(super) assumptions: Vec<String>,
    /// Other spellings of the systems, each with its place among them.
    spellings: Vec<(String, usize)>,
}

impl Mosaic {
    /// With `alike`, what is guessed of the first raster that tells enough holds for the others.
    pub(super) fn open(paths: &[String], hints: Hints, alike: bool) -> Result<Self, Error> {
        let mut mosaic = Self::of_headers(paths, hints, alike)?;
        mosaic.assemble(hints.given, alike)?;
        Ok(mosaic)
    }

    /// The same for files that may be imagery and its heights. Returns the latter apart, if there are both.
    pub(super) fn open_with_heights(
        paths: &[String],
        hints: Hints,
        alike: bool,
    ) -> Result<(Self, Option<Self>), Error> {
        let all = Self::of_headers(paths, hints, alike)?;
        let is_single = |raster: &Raster| raster.bands.len() < 3 && !raster.encoding.is_palette();
        let mut holding: Vec<_> =
            all.rasters.iter().filter(|raster| raster.roles().eq([Band::Height])).cloned().collect();
        // Beside a picture in colour, the user's roles are those of the picture.
        let ends_in_height = hints.of_picture() != hints.given;
        if hints.given.is_some() && !all.rasters.iter().all(is_single) && all.rasters.iter().any(is_single) {
            let singles = all.rasters.iter().filter(|raster| is_single(raster)).map(|raster| raster.path.clone());
            let own = Hints { heights: hints.heights || ends_in_height, ..Hints::default() };
            holding = Self::of_headers(&singles.collect::<Vec<_>>(), own, false)?.rasters;
            holding.retain(|raster| raster.roles().eq([Band::Height]));
        }
        let holding: HashSet<_> = holding.into_iter().map(|raster| raster.path).collect();
        let (heights, imagery): (Vec<_>, Vec<_>) = paths.iter().cloned().partition(|path| holding.contains(path));
        // Three or four files on the same ground may be the bands of one picture, in numbers that heights also have.
        let is_band_files = all.rasters.iter().all(is_single) && imagery.len() == 1 && heights.len() > 1;
        if heights.is_empty() || imagery.is_empty() || is_band_files {
            let mut all = all;
            return all.assemble(hints.given, alike).map(|()| (all, None));
        }
        let imagery = Self::open(&imagery, Hints { given: hints.of_picture(), ..Hints::default() }, alike)?;
        Ok((imagery, Some(Self::open(&heights, Hints { heights: true, ..Hints::default() }, true)?)))
    }

    fn of_headers(paths: &[String], hints: Hints, alike: bool) -> Result<Self, Error> {
        let Some(first) = paths.first() else {
            return Err(Error::Input("no raster was given; name at least one".to_owned()));
        };
        let mut mosaic = Self::default();
        let open = |path: &String, first: Option<&Raster>| {
            crate::raster::remote::read_whole(path, || Header::read(path, None, Hints { first, ..hints }))
        };
        let (mut lead, mut lead_path) = (open(first, None)?, first);
        if alike && paths.len() > 1 {
            let (mut most, mut others) = (Information::of(&lead.raster)?, paths[1..].iter().take(MOST_LEADS));
            while let Some(path) = others.next().filter(|_| most < Information::Enough) {
                let header = open(path, None)?;
                let telling = Information::of(&header.raster)?;
                if telling > most {
                    (lead, lead_path, most) = (header, path, telling);
                }
            }
        }
        let first = Some(&lead.raster).filter(|_| alike);
        for batch in paths.chunks(BATCH) {
            let header = |path: &String| if path == lead_path { Ok(lead.clone()) } else { open(path, first) };
            let headers: Vec<_> = batch.par_iter().map(header).collect();
            headers.into_iter().try_for_each(|header| mosaic.add(header?))?;
        }
        Ok(mosaic)
    }

    fn assemble(&mut self, given: Option<&[Band]>, alike: bool) -> Result<(), Error> {
        self.join_band_files(given, alike)?;
        if let Some(named) = given.map(<[Band]>::len)
            && let Some(short) = self.rasters.iter().find(|raster| raster.files.is_none() && raster.bands.len() < named)
        {
            return Err(Error::Input(format!(
                "{named} bands are named, but {} has {}; give --bands one role for each",
                short.path,
                short.bands.len()
            )));
        }
        Ok(())
    }

    /// Gives this system, in WKT, to the rasters that have a position but name none.
    pub(super) fn name_missing_system(&mut self, system: Option<&String>) -> Result<(), Error> {
        let lacks = |raster: &Raster| raster.system.is_none() && raster.transform.is_some();
        if let Some(wkt) = system.filter(|_| self.rasters.iter().any(lacks)) {
            let index = self.system_index(wkt.clone())?;
            self.rasters.iter_mut().filter(|raster| lacks(raster)).for_each(|raster| raster.system = Some(index));
        }
        Ok(())
    }

    /// Each raster as a mosaic of its own.
    pub(super) fn separated(self) -> Vec<Self> {
        let alone = |raster: Raster| Self {
            systems: raster.system.map(|index| self.systems[index].clone()).into_iter().collect(),
            rasters: vec![Raster { system: raster.system.map(|_| 0), ..raster }],
            assumptions: self.assumptions.clone(),
            spellings: Vec::new(),
        };
        self.rasters.iter().cloned().map(alone).collect()
    }

    fn add(&mut self, Header { mut raster, system, assumptions }: Header) -> Result<(), Error> {
        raster.system = system.map(|wkt| self.system_index(wkt)).transpose()?;
        self.rasters.push(raster);
        self.assume(assumptions);
        Ok(())
    }

    pub(super) fn assume(&mut self, assumptions: Vec<String>) {
        for assumption in assumptions {
            if !self.assumptions.contains(&assumption) {
                self.assumptions.push(assumption);
            }
        }
    }

    pub(super) fn system_index(&mut self, wkt: String) -> Result<usize, Error> {
        if let Some((_, index)) = self.spellings.iter().find(|(known, _)| *known == wkt) {
            return Ok(*index);
        }
        let mut same = self.systems.len();
        for (index, known) in self.systems.iter().enumerate().rev() {
            same = if *known == wkt || crs::parse(known)? == crs::parse(&wkt)? { index } else { same };
        }
        self.systems.extend((same == self.systems.len()).then(|| wkt.clone()));
        self.spellings.push((wkt, same));
        Ok(same)
    }

    fn join_band_files(&mut self, given: Option<&[Band]>, alike: bool) -> Result<(), Error> {
        let (mut of_joined, mut any_joined) = (Vec::new(), false);
        let groups = band_files::by_ground(self.rasters.clone());
        let mut replaced = HashMap::new();
        for group in groups.iter().filter(|group| group.len() > 1) {
            let Some((files, roles)) = band_files::join(group, given, &mut of_joined)? else {
                let note = "some rasters cover the same ground, and the first with data is read";
                self.assume(alike.then(|| note.to_owned()).into_iter().collect());
                continue;
            };
            let header = Header::read(&group[0].path, Some(files), Hints { given: Some(&roles), ..Hints::default() })?;
            of_joined.extend(header.assumptions);
            replaced.extend(group[1..].iter().map(|raster| (raster.path.clone(), None)));
            replaced.insert(group[0].path.clone(), Some(Raster { system: group[0].system, ..header.raster }));
            any_joined = true;
        }
        if any_joined {
            let kept =
                self.rasters.drain(..).filter_map(|raster| replaced.get(&raster.path).cloned().unwrap_or(Some(raster)));
            self.rasters = kept.collect();
            // What was assumed of the files one by one no longer holds.
            self.assumptions.clear();
            self.assume(of_joined);
        }
        Ok(())
    }

    /// Fails unless every raster has the first one's bands, on about its scale.
    pub(super) fn check_alike(&self) -> Result<(), Error> {
        let first = &self.rasters[0];
        if let Some(odd) = self.rasters.iter().find(|raster| !first.roles().all(|role| raster.band(role).is_some())) {
            return Err(Error::Input(format!(
                "{} lacks bands that {} has, so they are not one scene; run them separately",
                odd.path, first.path
            )));
        }
        let Some(role) = first.roles().next().filter(|&role| role != Band::Height) else { return Ok(()) };
        let depth = |raster: &Raster| raster.bytes_per_pixel.div_ceil(raster.bands.len());
        let Some(other) = self.rasters.iter().find(|raster| depth(raster) != depth(first)) else { return Ok(()) };
        if let (Some(own), Some(others)) = (brightest(first, role)?, brightest(other, role)?)
            && own.max(others) > LARGEST_BRIGHTNESS_RATIO * own.min(others)
        {
            return Err(Error::Input(format!(
                "the values of {} reach {own} and those of {} reach {others}, so they are not one scene; \
                 run them separately, or bring them to one scale with `gdal_translate -scale`",
                first.path, other.path
            )));
        }
        Ok(())
    }

    /// How many times the pixels of a height model were repeated along a side; 1 if they were not.
    pub(super) fn repetition(&self) -> Result<f64, Error> {
        let first = &self.rasters[0];
        let pixel_area = |raster: &Raster| raster.to_map().determinant().abs();
        let same_pixels = |raster: &Raster| (pixel_area(raster) / pixel_area(first) - 1.0).abs() < 0.01;
        if !first.roles().eq([Band::Height]) || !self.rasters.iter().all(same_pixels) {
            return Ok(1.0);
        }
        Ok(probing(first, |probe| probe.repetition())?.unwrap_or(1.0))
    }
}

pub(super) fn probing<T>(raster: &Raster, look: impl FnOnce(&Probe) -> T) -> Result<T, Error> {
    let dataset = raster.open()?;
    let stored = Stored { dataset: &dataset, encoding: raster.encoding, overview: None };
    crate::raster::remote::missing_nothing(&raster.path, || Ok(look(&Probe { stored, held: raster.held.as_deref() })))
}

/// The value that nine in ten of a band's are under, if it is above 0.
fn brightest(raster: &Raster, role: Band) -> Result<Option<f32>, Error> {
    let Some(index) = raster.band(role) else { return Ok(None) };
    let (mut values, band) = (probing(raster, |probe| probe.sample(index))?, &raster.bands[index]);
    values.retain(|&value| value.is_finite() && value != 0.0 && Some(value) != band.nodata);
    values.sort_unstable_by(f32::total_cmp);
    let value = values.get(values.len() * 9 / 10).map(|value| value * band.scale as f32 + band.offset as f32);
    Ok(value.filter(|&value| value > 0.0))
}
