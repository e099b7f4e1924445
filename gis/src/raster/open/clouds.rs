//! Point clouds as a scene: each file stands for the raster of its heights, on a lattice that all share.

use rayon::prelude::*;
use stipple_engine::{Band, Window};

use super::heights;
use super::inputs::Inputs;
use super::mosaic::Mosaic;
use super::options::ReadOptions;
use crate::enclosing;
use crate::geometry::affine::Point;
use crate::geometry::crs;
use crate::lidar::{CloudFile, CloudGrid, CloudSample, CloudSource, GroundSource, SQUARE};
use crate::raster::file::{BandInfo, Raster};
use crate::raster::grid::Grid;
use crate::raster::scene::Scene;
use crate::raster::stored::Encoding;
use crate::{Error, without_secrets};

/// Each side of a pixel in metres, with the pulses in a square metre that it needs. At least half a pulse falls
/// in a pixel, and the finest is kept for surveys so dense that they show small crowns.
const PIXELS: [(f64, f64); 4] = [(0.25, 32.0), (0.5, 2.0), (1.0, 0.5), (2.0, 0.0)];

/// In points a square metre, over the bounds of a file that are wider than `SMALL_BOUNDS` square metres.
const SPARSEST: f64 = 0.001;
const SMALL_BOUNDS: f64 = 4e6;

/// In cells: a file's raster reaches this far past its points, so that no gap lies between neighbours.
const OVERLAP: i64 = 4;

/// Headers are read this many at a time, so that a bad file stops the rest soon.
const BATCH: usize = 256;
const MOST_SAMPLED: usize = 4;

/// What is kept of a file's header.
struct Listed {
    path: String,
    stamp: Option<String>,
    points: u64,
    pulses: u64,
    bounds: (Point, Point),
    height_unit: Option<f64>,
}

impl Listed {
    /// In square map units.
    fn area(&self) -> f64 {
        let (low, high) = self.bounds;
        ((high.0 - low.0) * (high.1 - low.1)).max(1.0)
    }
}

/// `missing` is the system, in WKT, of files that name none.
pub(super) fn open(paths: &[String], options: &ReadOptions, missing: Option<&String>) -> Result<Inputs, Error> {
    let mut notes = Vec::new();
    let (files, system) = list(paths, &mut notes)?;
    let system = system.or(missing.cloned());
    let map_unit = map_unit(system.as_deref(), &files[0].path)?;
    let given = options.height_unit.map(|unit| unit.metres());
    let unit_of = |file: &Listed| given.or(file.height_unit).unwrap_or(map_unit);
    if map_unit != 1.0 && files.iter().any(|file| given.or(file.height_unit).is_none()) {
        notes.push("the heights are taken to be in the unit of the map; --height-unit says otherwise".to_owned());
    }
    files.iter().try_for_each(|file| check_bounds(file, map_unit))?;
    let mut sample = CloudSample::default();
    for file in files.iter().step_by(files.len().div_ceil(MOST_SAMPLED)) {
        sample.add(&CloudFile::open(&file.path)?, (map_unit, unit_of(file)))?;
    }

    // As the typical pulse has it, so that the half-empty files at the edge of a survey count for little.
    let weighted = files.iter().map(|file| (file.pulses as f64).powi(2) / (file.area() * map_unit * map_unit));
    let density =
        (weighted.sum::<f64>() / files.iter().map(|file| file.pulses as f64).sum::<f64>()).max(sample.density());
    let metres = PIXELS.iter().find(|(_, least)| density >= *least).map_or(2.0, |(side, _)| *side);
    let points: u64 = files.iter().map(|file| file.points).sum();
    notes.push(format!(
        "{points} points, at about {density:.1} pulses a square metre, are read as heights on pixels of {metres} m"
    ));
    let ground = ground(&sample, options, &files[0].path, &mut notes)?;
    let lattice = CloudGrid { side: metres / map_unit, metres, ground, buildings: options.buildings };

    let all = enclosing(files.iter().map(|file| lattice.cells(file.bounds))).unwrap_or(Window::new(0, 0, 1, 1));
    let raster = |file: &Listed| {
        let cells = lattice.cells(file.bounds).grown(OVERLAP).intersection(&all);
        let source = CloudSource { path: file.path.clone(), stamp: file.stamp.clone(), unit: unit_of(file), cells };
        raster_of(source, &lattice, system.as_ref().map(|_| 0))
    };
    let (rasters, systems): (Vec<_>, Vec<_>) = (files.iter().map(raster).collect(), system.iter().cloned().collect());
    let grid = Grid::covering(&rasters, &systems, &mut notes)?;
    let height_error = (sample.relief() > heights::tallest(options, given.or(files[0].height_unit).is_some()).into())
        .then(|| {
            Error::Input(format!(
                "the trees of {} would be about {:.0} m tall; give its unit with --height-unit m, dm, cm, ft or us-ft",
                without_secrets(&files[0].path),
                sample.relief()
            ))
        });
    let finest = Scene { clouds: Some(lattice), ..Scene::new(rasters, systems, grid)? };
    Ok(Inputs { finest, repetition: 1.0, assumptions: notes, height_error })
}

/// The files that hold points, at least one, and the system that they share.
fn list(paths: &[String], notes: &mut Vec<String>) -> Result<(Vec<Listed>, Option<String>), Error> {
    let (mut files, mut systems, mut unnamed) = (Vec::<Listed>::new(), Mosaic::default(), 0);
    for batch in paths.chunks(BATCH) {
        for file in batch
            .par_iter()
            .map(|path| (crate::store::stamp::sure_stamp(path), CloudFile::open(path)))
            .collect::<Vec<_>>()
        {
            let (stamp, CloudFile { path, points, pulses, bounds, system, .. }) = (file.0?, file.1?);
            if points == 0 {
                continue;
            }
            match system.wkt.map(|wkt| systems.system_index(wkt)).transpose()? {
                None => unnamed += 1,
                Some(index) if is_same_place(&systems.systems[index], &systems.systems[0], bounds.0) => {}
                Some(_) => {
                    return Err(Error::Input(format!(
                        "{} is in another coordinate system than {}, so they are not one scene; run them separately",
                        without_secrets(&path),
                        without_secrets(&files[0].path)
                    )));
                }
            }
            files.push(Listed { path, stamp, points, pulses, bounds, height_unit: system.height_unit });
        }
    }
    if files.is_empty() {
        let first = without_secrets(&paths[0]);
        return Err(Error::Input(format!("{first} holds no points; check that it is the right file")));
    }
    if unnamed > 0 && unnamed < files.len() {
        notes.push("the point clouds that name no coordinate system are taken to share that of the others".to_owned());
    }
    Ok((files, systems.systems.into_iter().next()))
}

/// Whether two systems are spellings of one, as the keys and the WKT of different writers are.
fn is_same_place(system: &str, other: &str, point: Point) -> bool {
    let mut moved = [point];
    let projected =
        crs::Projection::between(Some(system), Some(other)).and_then(|projection| projection.apply(&mut moved));
    projected.is_ok() && (moved[0].0 - point.0).hypot(moved[0].1 - point.1) < 0.05
}

/// In metres.
fn map_unit(system: Option<&str>, path: &str) -> Result<f64, Error> {
    let unit = system.map_or(Ok(Some(1.0)), |wkt| crs::Ellipsoid::new(wkt).map(|ground| ground.nominal_unit()))?;
    unit.filter(|metres| (1e-3..=1e3).contains(metres)).ok_or_else(|| {
        Error::Input(format!(
            "the points of {} are not in metres or feet; project them first, as `pdal translate` can",
            without_secrets(path)
        ))
    })
}

fn check_bounds(file: &Listed, map_unit: f64) -> Result<(), Error> {
    let (area, (low, high)) = (file.area() * map_unit * map_unit, file.bounds);
    let (path, width, height) = (without_secrets(&file.path), high.0 - low.0, high.1 - low.1);
    if area > SMALL_BOUNDS && (file.points as f64) < SPARSEST * area {
        Err(Error::Input(format!(
            "{path} claims bounds of {width:.0} x {height:.0} for {} points, under the limit of a point in {:.0} square \
             metres; repair its header with `lasinfo -repair_bb`, or drop its stray points",
            file.points,
            SPARSEST.recip()
        )))
    } else if width.max(height) < 0.2 && low.0.abs() <= 360.0 && low.1.abs() <= 90.0 && file.points > 100 {
        Err(Error::Input(format!(
            "the points of {path} seem to be in degrees; project them first, as `pdal translate` can"
        )))
    } else {
        Ok(())
    }
}

fn ground(
    sample: &CloudSample,
    options: &ReadOptions,
    path: &str,
    notes: &mut Vec<String>,
) -> Result<GroundSource, Error> {
    if sample.is_normalised() {
        notes.push("the points already hold heights above the ground".to_owned());
    }
    Ok(match (options.terrain.is_empty(), sample.is_normalised()) {
        (false, true) => {
            let path = without_secrets(path);
            return Err(Error::Input(format!("{path} already holds heights above the ground; leave --terrain out")));
        }
        (false, false) => GroundSource::Given,
        // Also if it is level, since the sample may have seen only the flat part of a coast.
        _ if sample.has_ground_class() => GroundSource::Classified,
        (true, true) => GroundSource::Zero,
        (true, false) => {
            let note =
                "no point is classed as ground, so the ground is found from the lowest points; --terrain gives it";
            notes.push(note.to_owned());
            GroundSource::Found
        }
    })
}

fn raster_of(source: CloudSource, lattice: &CloudGrid, system: Option<usize>) -> Raster {
    Raster {
        path: source.path,
        stamp: source.stamp,
        sources_stamp: None,
        size: (source.cells.width, source.cells.height),
        transform: Some(lattice.transform(source.cells)),
        system,
        bands: vec![BandInfo { scale: source.unit, unit: Some(source.unit), ..BandInfo::plain(Band::Height) }],
        masked: false,
        block: (SQUARE, SQUARE),
        bytes_per_pixel: size_of::<f32>(),
        overviews: Vec::new(),
        encoding: Encoding::Plain,
        collar: None,
        held: None,
        enlarged: false,
        masks_ground: false,
        files: None,
    }
}
