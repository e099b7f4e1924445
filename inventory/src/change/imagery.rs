//! The rasters of both dates, read again around some of their objects.

use std::collections::BTreeMap;

use stipple_engine::{Band, Parameters, Window};
use stipple_gis::geometry::{Mapping, Space};
use stipple_gis::{Inputs, ReadOptions, Reader, Scene};

use super::dates::Dates;
use super::likeness::{CHANNELS, Cell, Chip, Likeness, cell_and_reach, compare};
use super::spots::{AFTER, BEFORE};
use crate::Error;
use crate::layer::Layer;
use crate::plane::{Bounds, Point};

/// Finer pixels than so many to a typical diameter are averaged.
const PIXELS_ACROSS: f64 = 14.0;

/// In pixels: the squares that are read at once, and the largest radius that is compared whole.
const TILE: f64 = 384.0;
const LARGEST_RADIUS: f64 = 100.0;

/// In pixels: how far around each sampled point the scene's mean and spread are taken.
const SAMPLE_REACH: f64 = 32.0;

/// An object on its own date, to hold against a place on the other.
#[derive(Debug, Clone, Copy)]
pub(super) struct Query {
    pub(super) date: usize,
    pub(super) own: Point,
    pub(super) other: Point,
    pub(super) radius: f64,
}

/// The channels of a window of the working grid.
struct Picture {
    window: Window,
    cells: Vec<Cell>,
}

impl Picture {
    /// Between the four pixels around a point.
    fn at(&self, x: f64, y: f64) -> Cell {
        let (x, y, width) = (x - self.window.x as f64 - 0.5, y - self.window.y as f64 - 0.5, self.window.width);
        if !(x >= 0.0 && y >= 0.0 && x < width as f64 - 1.0 && y < self.window.height as f64 - 1.0) {
            return [f32::NAN; CHANNELS];
        }
        let (at, a, b) = (y as usize * width + x as usize, x.fract() as f32, y.fract() as f32);
        let row = |at: usize, channel: usize| self.cells[at][channel] * (1.0 - a) + self.cells[at + 1][channel] * a;
        std::array::from_fn(|channel| row(at, channel) * (1.0 - b) + row(at + width, channel) * b)
    }
}

struct Rasters {
    reader: Reader,
    /// The roles that are read, and the weight of each in each channel.
    bands: Vec<(Band, Cell)>,
    /// Of each channel over the scene: what becomes 0, and the gain that makes its standard deviation 1.
    means: Cell,
    gains: Cell,
}

impl Rasters {
    fn read(&self, pixels: Bounds) -> Result<Picture, Error> {
        let [left, top, right, bottom] = [pixels.low.0, pixels.low.1, pixels.high.0 + 2.0, pixels.high.1 + 2.0]
            .map(|edge| edge.clamp(-1.0, 1e12) as i64);
        let window = Window::between(left, top, right, bottom).intersection(&self.reader.scene().extent());
        let roles: Vec<_> = self.bands.iter().map(|(role, _)| *role).collect();
        let patch = if window.area() > 0 { self.reader.read(window, &roles)? } else { None };
        let Some(patch) = patch else { return Ok(Picture { window: Window::new(0, 0, 0, 0), cells: Vec::new() }) };
        let start = |&valid: &bool| if valid { self.means.map(|mean| -mean) } else { [f32::NAN; CHANNELS] };
        let mut cells: Vec<Cell> = patch.validity().iter().map(start).collect();
        for (role, weights) in &self.bands {
            for (cell, value) in cells.iter_mut().zip(patch.band(*role).unwrap_or_default()) {
                cell.iter_mut().zip(weights).for_each(|(sum, weight)| *sum += weight * value);
            }
        }
        cells.iter_mut().for_each(|cell| cell.iter_mut().zip(self.gains).for_each(|(value, gain)| *value *= gain));
        Ok(Picture { window, cells })
    }

    /// Makes the channels of two exposures comparable.
    fn standardise(&mut self, sample: &[Point], to_pixels: &Mapping) -> Result<(), Error> {
        let mut cells = Vec::new();
        for centre in sample.iter().filter_map(|&point| to_pixels.point(point).ok()) {
            cells.extend(self.read(Bounds::of(&[centre]).grown(SAMPLE_REACH))?.cells);
        }
        cells.retain(|cell| cell[0].is_finite());
        for channel in 0..CHANNELS {
            let values = || cells.iter().map(|cell| f64::from(cell[channel]));
            let mean = values().sum::<f64>() / cells.len().max(1) as f64;
            let variance = values().map(|value| (value - mean).powi(2)).sum::<f64>() / cells.len().max(1) as f64;
            self.means[channel] = mean as f32;
            self.gains[channel] = crate::ratio(1.0, variance.sqrt()).unwrap_or(1.0) as f32;
        }
        Ok(())
    }
}

/// For each date, the bands that give the channels that both have; `None` if one has only light, and one only heights.
fn common_bands(held: [Vec<Band>; 2]) -> Option<[Vec<(Band, Cell)>; 2]> {
    let both = |role: Band| held.iter().all(|bands| bands.contains(&role));
    if both(Band::Height) {
        return Some([BEFORE, AFTER].map(|_| vec![(Band::Height, [1.0, 0.0, 0.0])]));
    }
    let green = f32::from([Band::Red, Band::Green, Band::Blue].into_iter().all(both));
    let infrared = f32::from(both(Band::Red) && both(Band::Nir));
    let weights = |role: Band| match role {
        Band::Red => Some([1.0, -green / 2.0, -infrared]),
        Band::Green => Some([1.0, green, 0.0]),
        Band::Blue => Some([1.0, -green / 2.0, 0.0]),
        Band::Nir => Some([0.0, 0.0, infrared]),
        Band::Grey => Some([1.0, 0.0, 0.0]),
        _ => None,
    };
    let light = held.each_ref().map(|bands| match bands[..] {
        [Band::Nir] => vec![(Band::Nir, [1.0, 0.0, 0.0])],
        _ => bands.iter().filter_map(|&role| Some((role, weights(role)?))).collect(),
    });
    light.iter().all(|bands| !bands.is_empty()).then_some(light)
}

/// Both dates' rasters. Any number of threads may use them at once.
pub(super) struct Imagery {
    dates: [Rasters; 2],
    frame: Space,
    /// The side of the coarser date's pixels, in the frame.
    pixel: f64,
    pub(super) has_heights: bool,
}

/// The scene on pixels that suit objects of a `typical` diameter, and the side of those.
fn open_scene(layer: &Layer, rasters: &[String], typical: f64) -> Result<(Scene, f64), Error> {
    let parameters = layer.objects.provenance("STIPPLE_PARAMETERS").and_then(|text| Parameters::from_toml(text).ok());
    let inputs = Inputs::open_with(rasters, parameters.as_ref().and_then(Parameters::bands), &ReadOptions::default())?;
    let finest = inputs.pixel().metres.unwrap_or(1.0);
    let ratio = (typical / PIXELS_ACROSS / finest).floor().max(1.0);
    Ok((inputs.scene_at(ratio)?, ratio * finest))
}

/// Whether a raster that both layers name was written after the earlier layer, as one that the later date replaced.
fn is_replaced(earlier_layer: &str, [before, after]: &[Vec<String>; 2]) -> bool {
    let written = |path: &str| std::fs::metadata(path).and_then(|file| file.modified()).ok();
    written(earlier_layer)
        .is_some_and(|layer| before.iter().any(|path| after.contains(path) && written(path) > Some(layer)))
}

impl Imagery {
    /// The inner error says why there is none to compare. `sample` holds points that are spread over the objects.
    pub(super) fn open(dates: &Dates, typical: f64, sample: &[Point]) -> Result<Result<Self, String>, Error> {
        let (layers, inputs) = ([&dates.before, &dates.after], [&dates.task.before, &dates.task.after]);
        let rasters = [layers[BEFORE].rasters(inputs[BEFORE])?, layers[AFTER].rasters(inputs[AFTER])?];
        if let Some(date) = rasters.iter().position(Vec::is_empty) {
            return Ok(Err(format!("the rasters of {} are not at hand", layers[date].name)));
        }
        if inputs[BEFORE].scene.is_empty() && is_replaced(&inputs[BEFORE].layer, &rasters) {
            return Ok(Err(format!("the rasters of {} have been replaced", layers[BEFORE].name)));
        }
        let ((before, one), (after, other)) = match [BEFORE, AFTER]
            .map(|date| open_scene(layers[date], &rasters[date], typical))
        {
            [Ok(before), Ok(after)] => (before, after),
            [Err(error), _] | [_, Err(error)] => return Ok(Err(format!("the rasters cannot be compared ({error})"))),
        };
        let Some([earlier, later]) = common_bands([before.bands(), after.bands()]) else {
            return Ok(Err("one date has only imagery and the other only heights".to_owned()));
        };
        let (has_heights, frame) = (earlier[0].0 == Band::Height, dates.after.frame.space.clone());
        let mut dates = [(before, earlier), (after, later)].map(|(scene, bands)| {
            let reader = Reader::new(scene, rayon::current_num_threads());
            Rasters { reader, bands, means: [0.0; CHANNELS], gains: [1.0; CHANNELS] }
        });
        for rasters in dates.iter_mut().filter(|_| !has_heights) {
            let to_pixels = frame.to(&Space::of_scene(rasters.reader.scene()))?;
            if let Err(error) = rasters.standardise(sample, &to_pixels) {
                return Ok(Err(format!("the rasters cannot be read ({error})")));
            }
        }
        Ok(Ok(Self { dates, frame, pixel: one.max(other), has_heights }))
    }

    pub(super) fn scene(&self, date: usize) -> &Scene {
        self.dates[date].reader.scene()
    }

    /// From the frame to the working grid of a date.
    pub(super) fn to_pixels(&self, date: usize) -> Result<Mapping, Error> {
        self.frame.to(&Space::of_scene(self.scene(date)))
    }

    /// An answer for each query; `None` where a date has too few pixels.
    pub(super) fn compare(&self, queries: &[Query]) -> Result<Vec<Option<Likeness>>, Error> {
        let (to_pixels, mut tiles) = ([self.to_pixels(BEFORE)?, self.to_pixels(AFTER)?], BTreeMap::<_, Vec<_>>::new());
        for (rank, query) in queries.iter().enumerate() {
            let [row, column] = [query.own.1, query.own.0].map(|at| (at / (TILE * self.pixel)).floor() as i64);
            tiles.entry((row, column)).or_default().push(rank);
        }
        let radius = |query: &Query| query.radius.min(LARGEST_RADIUS * self.pixel);
        let place = |query: &Query, date: usize| if date == query.date { query.own } else { query.other };
        let mut answers = vec![None; queries.len()];
        for ranks in tiles.into_values() {
            let read = |date: usize| {
                let around = |query: &Query| {
                    Bounds::of(&[place(query, date)]).grown(cell_and_reach(radius(query), self.pixel).1)
                };
                let bounds = ranks.iter().fold(Bounds::EMPTY, |bounds, &rank| bounds.union(&around(&queries[rank])));
                self.dates[date].read(bounds.mapped(&to_pixels[date])?)
            };
            let pictures = [read(BEFORE)?, read(AFTER)?];
            for rank in ranks {
                let query = &queries[rank];
                let cell = cell_and_reach(radius(query), self.pixel).0;
                let chip = |date: usize| {
                    let (x, y) = place(query, date);
                    let mut axes = [(x, y), (x + cell, y), (x, y + cell)];
                    to_pixels[date].apply(&mut axes)?;
                    let [(x, y), east, north] = axes;
                    let value = |a: f64, b: f64| {
                        pictures[date]
                            .at(x + a * (east.0 - x) + b * (north.0 - x), y + a * (east.1 - y) + b * (north.1 - y))
                    };
                    Ok::<_, Error>(Chip::new(value))
                };
                answers[rank] = compare(&chip(query.date)?, &chip(1 - query.date)?, radius(query) / cell);
            }
        }
        Ok(answers)
    }
}
