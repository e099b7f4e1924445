//! The `[regions]` table: how the parameters depart from their scene-wide values, from place to place.
//!
//! Each flight has a lattice of regions. Values run evenly from one region to the next across their border, and jump
//! only at the edge of a flight.

use serde::{Deserialize, Serialize};

use crate::Window;
use crate::statistics::ramp;

/// Departures are written in thousandths, and none is larger than this.
const UNIT: f32 = 1e-3;
const LARGEST: i16 = 4000;

/// In regions: a survey counts half at this distance, and not at all from the second.
const NEAR: (f32, i64) = (0.5, 2);

/// Values change over this part of the way between the middles of two regions. Over all of it, half of each region would
/// have a stretch that suits neither.
const TRANSITION: (f64, f64) = (0.38, 0.62);

/// A flight's mean counts this much in each of its regions, and the scene's values this much in that mean.
const FLIGHT_WEIGHT: f32 = 0.02;
const SCENE_WEIGHT: f32 = 0.1;

/// How far the parameters at a place are from the scene-wide ones.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Departure {
    /// Of the dark end of the stretch, in its ranges, and of the log of its range.
    pub(crate) low: f32,
    pub(crate) range: f32,
    /// Added to the log-odds of each site.
    pub(crate) odds: f32,
    /// Of the logs of the usual diameter, and of the factor on those measured.
    pub(crate) size: f32,
    pub(crate) growth: f32,
}

impl From<[f32; 5]> for Departure {
    fn from([low, range, odds, size, growth]: [f32; 5]) -> Self {
        Self { low, range, odds, size, growth }
    }
}

/// What the survey of one window says of its region.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Region {
    /// Where the survey was.
    pub window: Window,
    /// The departures of the stretch's dark end and range, the odds, the usual size and the growth.
    pub departures: [f32; 5],
    /// From 0 to 1, how much the survey counts: for the stretch, and for the rest.
    pub weights: [f32; 2],
}

/// The scene that regions were estimated on.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Ground {
    /// A checksum of the working grid, and of the pixels at the `probes`.
    pub checksum: String,
    /// Each is a column and a row.
    pub probes: Vec<[i64; 2]>,
}

/// A scene's files by flight, with a lattice of regions over each flight.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Flights {
    /// Left, top, right, bottom and flight. The first that holds a place counts, and any other place is of flight 0.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    files: Vec<[i64; 5]>,
    lattices: Vec<Lattice>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Lattice {
    /// Left, top, right and bottom.
    bounds: [i64; 4],
    columns: usize,
    rows: usize,
    /// Each region's departures, row by row.
    departures: Vec<[i16; 5]>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Regions {
    pub(crate) ground: Ground,
    flights: Flights,
}

fn window(edges: &[i64]) -> Window {
    Window::between(edges[0], edges[1], edges[2], edges[3])
}

/// Two neighbouring regions along an axis, each with its share.
type Blend = [(usize, f32); 2];

impl Lattice {
    /// A place along an axis, in regions from the middle of the first.
    fn position(&self, axis: usize, at: f64) -> f64 {
        let (start, end) = (self.bounds[axis] as f64, self.bounds[axis + 2] as f64);
        (at - start) / (end - start) * [self.columns, self.rows][axis] as f64 - 0.5
    }

    /// Beyond the lattice the shares fade, and leave the scene-wide values.
    fn blend(&self, axis: usize, at: f64) -> Blend {
        let (position, last) = (self.position(axis, at), [self.columns, self.rows][axis] - 1);
        let within = position.clamp(0.0, last as f64);
        let (fade, part) =
            ((1.5 - (position - within).abs()).clamp(0.0, 1.0) as f32, ramp(within.fract(), TRANSITION) as f32);
        [(within as usize, fade * (1.0 - part)), ((within as usize + 1).min(last), fade * part)]
    }

    fn value(&self, column: usize, down: Blend, field: usize) -> f32 {
        let value = |(row, share): (usize, f32)| share * f32::from(self.departures[row * self.columns + column][field]);
        UNIT * (value(down[0]) + value(down[1]))
    }

    fn cell(&self, rank: usize) -> Window {
        let edge = |axis: usize, step: usize, steps: usize| {
            self.bounds[axis] + (self.bounds[axis + 2] - self.bounds[axis]) * step as i64 / steps as i64
        };
        let (column, row) = (rank % self.columns, rank / self.columns);
        Window::between(
            edge(0, column, self.columns),
            edge(1, row, self.rows),
            edge(0, column + 1, self.columns),
            edge(1, row + 1, self.rows),
        )
    }

    /// Each region takes the weighted mean of the surveys near it, drawn toward that of the flight.
    fn fill(&mut self, surveys: &[&Region]) {
        let weight = |survey: &Region, field: usize| survey.weights[usize::from(field >= 2)];
        let mean = |field: usize| {
            let sum: f32 = surveys.iter().map(|survey| weight(survey, field) * survey.departures[field]).sum();
            sum / (SCENE_WEIGHT + surveys.iter().map(|survey| weight(survey, field)).sum::<f32>())
        };
        let mut sums =
            vec![[0, 1, 2, 3, 4].map(|field| (FLIGHT_WEIGHT * mean(field), FLIGHT_WEIGHT)); self.columns * self.rows];
        for survey in surveys {
            let (x, y) = (self.position(0, survey.window.centre().0), self.position(1, survey.window.centre().1));
            let near = |at: f64, count: usize| {
                (at.round() as i64 - NEAR.1).max(0)..(at.round() as i64 + NEAR.1 + 1).min(count as i64)
            };
            for (column, row) in
                near(y, self.rows).flat_map(|row| near(x, self.columns).map(move |column| (column, row)))
            {
                let nearness = 1.0 / (1.0 + (libm::hypot(column as f64 - x, row as f64 - y) as f32 / NEAR.0).powi(7));
                for (field, (sum, total)) in sums[row as usize * self.columns + column as usize].iter_mut().enumerate()
                {
                    *sum += nearness * weight(survey, field) * survey.departures[field];
                    *total += nearness * weight(survey, field);
                }
            }
        }
        let written = |(sum, total): (f32, f32)| ((sum / total / UNIT).round() as i16).clamp(-LARGEST, LARGEST);
        self.departures = sums.into_iter().map(|sums| sums.map(written)).collect();
    }
}

impl Flights {
    /// `files` are boxes, the upper first, each with its flight; none if all is one flight. Each flight's `bounds` are
    /// cut into regions of about this `side`.
    pub fn new(files: &[(Window, usize)], bounds: &[Window], side: usize) -> Self {
        let count = |length: usize| ((length + side / 2) / side.max(1)).max(1);
        let lattice = |own: &Window| Lattice {
            bounds: [own.x, own.y, own.right().max(own.x + 1), own.bottom().max(own.y + 1)],
            columns: count(own.width),
            rows: count(own.height),
            departures: Vec::new(),
        };
        let file = |(own, flight): &(Window, usize)| [own.x, own.y, own.right(), own.bottom(), *flight as i64];
        Self { files: files.iter().map(file).collect(), lattices: bounds.iter().map(lattice).collect() }
    }

    /// The box of each region, with its flight.
    pub fn regions(&self) -> impl Iterator<Item = (Window, usize)> {
        let cells = |(flight, lattice): (usize, &Lattice)| {
            (0..lattice.columns * lattice.rows).map(|rank| (lattice.cell(rank), flight)).collect::<Vec<_>>()
        };
        self.lattices.iter().enumerate().flat_map(cells)
    }

    /// The flight at a point.
    pub fn at(&self, x: f64, y: f64) -> usize {
        self.files.iter().find(|file| window(*file).contains(x, y)).map_or(0, |file| file[4] as usize)
    }
}

/// The regions that bear on one window.
pub(crate) struct Field<'a> {
    window: Window,
    /// The parts of the window with their lattices, the upper first. The last is all of it.
    parts: Vec<(Window, &'a Lattice)>,
}

impl Regions {
    pub(crate) fn new(ground: Ground, mut flights: Flights, surveys: &[Region]) -> Self {
        let mut by_flight = vec![Vec::new(); flights.lattices.len()];
        for survey in surveys {
            by_flight[flights.at(survey.window.centre().0, survey.window.centre().1)].push(survey);
        }
        for (lattice, surveys) in flights.lattices.iter_mut().zip(by_flight) {
            lattice.fill(&surveys);
        }
        Self { ground, flights }
    }

    pub(crate) fn mismatch(&self) -> Option<&'static str> {
        let Flights { files, lattices } = &self.flights;
        let is_near = |edges: &[i64]| edges.iter().all(|edge| edge.unsigned_abs() < 1 << 31);
        let is_sound = |own: &Lattice| {
            is_near(&own.bounds)
                && window(&own.bounds).area() > 0
                && own.columns.checked_mul(own.rows) == Some(own.departures.len().max(1))
                && !own.departures.is_empty()
                && own.departures.as_flattened().iter().all(|value| (-LARGEST..=LARGEST).contains(value))
        };
        let has_flight = |file: &[i64; 5]| is_near(file) && (0..lattices.len() as i64).contains(&file[4]);
        (lattices.is_empty() || !lattices.iter().all(is_sound) || !files.iter().all(has_flight))
            .then_some("the [regions] tables are damaged; remove them all, or estimate the parameters again")
    }

    pub(crate) fn over(&self, whole: Window) -> Field<'_> {
        let Flights { files, lattices } = &self.flights;
        let parts = files.iter().map(|file| (window(file).intersection(&whole), &lattices[file[4] as usize]));
        Field {
            window: whole,
            parts: parts.filter(|(part, _)| part.area() > 0).chain([(whole, &lattices[0])]).collect(),
        }
    }
}

impl Field<'_> {
    pub(crate) fn at(&self, x: f64, y: f64) -> Departure {
        let Some((_, lattice)) = self.parts.iter().find(|(part, _)| part.contains(x, y)) else {
            return Departure::default();
        };
        let (across, down) = (lattice.blend(0, x), lattice.blend(1, y));
        let value = |field| across.iter().map(|&(column, share)| share * lattice.value(column, down, field)).sum();
        std::array::from_fn(value).into()
    }

    /// Gives `row` the rank of each row of the window, and each pixel's dark end and gain relative to the scene's.
    pub(crate) fn for_each_row(&self, mut row: impl FnMut(usize, &[f32], &[f32])) {
        let across: Vec<_> = self.parts.iter().map(|(part, lattice)| Span::across(*part, lattice)).collect();
        let (mut lows, mut gains) = (vec![0.0; self.window.width], vec![1.0; self.window.width]);
        for (rank, y) in (self.window.y..self.window.bottom()).enumerate() {
            let parts = self.parts.iter().zip(&across).rev();
            for ((part, lattice), spans) in parts.filter(|((part, _), _)| (part.y..part.bottom()).contains(&y)) {
                let (down, mut start) = (lattice.blend(1, y as f64 + 0.5), (part.x - self.window.x) as usize);
                for Span { nodes, weights } in spans {
                    let [left, right] = nodes
                        .map(|column| (lattice.value(column, down, 0), libm::expm1f(-lattice.value(column, down, 1))));
                    let weights = weights[0].iter().zip(&weights[1]);
                    let length = weights.len();
                    for ((low, gain), (a, b)) in lows[start..].iter_mut().zip(&mut gains[start..]).zip(weights) {
                        (*low, *gain) = (a * left.0 + b * right.0, 1.0 + a * left.1 + b * right.1);
                    }
                    start += length;
                }
            }
            row(rank, &lows, &gains);
        }
    }
}

/// Successive columns of pixels between the same two columns of regions, with their weights in each.
struct Span {
    nodes: [usize; 2],
    weights: [Vec<f32>; 2],
}

impl Span {
    fn across(part: Window, lattice: &Lattice) -> Vec<Self> {
        let blends: Vec<_> = (part.x..part.right()).map(|x| lattice.blend(0, x as f64 + 0.5)).collect();
        let nodes = |blend: &[(usize, f32); 2]| blend.map(|(node, _)| node);
        let span = |blends: &[[(usize, f32); 2]]| Self {
            nodes: nodes(&blends[0]),
            weights: [0, 1].map(|side| blends.iter().map(|blend| blend[side].1).collect()),
        };
        blends.chunk_by(|a, b| nodes(a) == nodes(b)).map(span).collect()
    }
}

impl std::fmt::Display for Regions {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let lattices = &self.flights.lattices;
        write!(f, "varying over {} regions", lattices.iter().map(|own| own.departures.len()).sum::<usize>())?;
        if lattices.len() > 1 { write!(f, " of {} flights", lattices.len()) } else { Ok(()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Parameters;

    /// Four regions in a row, of which the two in the east are brighter.
    fn regions(files: &[(Window, usize)], bounds: &[Window]) -> Regions {
        let survey = |rank: i64| Region {
            window: Window::new(100 * rank, 0, 100, 100),
            departures: [if rank < 2 { 0.0 } else { 0.5 }; 5],
            weights: [1.0; 2],
        };
        let parameters = Parameters::from_toml(include_str!("../../tests/fixtures/parameters-v1.toml")).unwrap();
        let ground = Ground { checksum: String::new(), probes: Vec::new() };
        let varying = parameters.with_regions(ground, Flights::new(files, bounds, 100), &[0, 1, 2, 3].map(survey));
        assert_eq!(
            (Parameters::from_toml(&varying.to_toml()).unwrap(), varying.scene_wide()),
            (varying.clone(), parameters)
        );
        varying.compact().unwrap().regions.clone().unwrap()
    }

    fn lows(regions: &Regions, window: Window) -> Vec<f32> {
        let mut all = Vec::new();
        regions.over(window).for_each_row(|_, lows, _| all.extend(lows));
        all
    }

    #[test]
    fn values_run_smoothly_within_a_flight_and_are_the_same_in_any_window() {
        let regions = regions(&[], &[Window::new(0, 0, 400, 100)]);
        let row = lows(&regions, Window::new(0, 30, 400, 1));
        assert!(row[0] < 0.03 && row[399] > 0.47 && row.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 0.025));
        assert_eq!(lows(&regions, Window::new(177, 30, 60, 1)), row[177..237]);
        let field = regions.over(Window::new(0, 0, 900, 100));
        assert!((field.at(190.5, 30.5).odds - row[190]).abs() < 1e-6 && field.at(600.0, 30.0) == Departure::default());
    }

    #[test]
    fn values_jump_at_the_edge_of_a_flight() {
        let halves = [Window::new(0, 0, 200, 100), Window::new(200, 0, 200, 100)];
        let row = lows(&regions(&[(halves[0], 0), (halves[1], 1)], &halves), Window::new(0, 30, 400, 1));
        assert!(row[199] == 0.0 && row[200] > 0.49);
    }
}
