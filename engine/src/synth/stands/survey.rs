//! From a canopy to the height model that a survey would make of it.

use super::canopy::{Canopy, Cell};
use super::draws::Draws;
use crate::keyed::Key;

/// The height of the first return of a pulse that falls on a cell. `softness` is the mean depth, in
/// metres, at which foliage answers.
pub(super) fn first_return(cell: &Cell, softness: f32, key: Key) -> f32 {
    if key.with(0).uniform() < cell.porosity {
        // It passes the surface, and meets an inner branch or the ground.
        return cell.height * (1.5 * key.with(1).uniform() - 0.35).clamp(0.0, 0.95);
    }
    let depth = if cell.porosity > 0.0 { -softness * libm::logf(1.0 - key.with(1).uniform()) } else { 0.0 };
    (cell.height - depth * (cell.height / 8.0).min(1.0) + 0.04 * key.with(2).normal()).max(0.0)
}

/// A square of heights, row by row.
#[derive(Clone)]
pub(super) struct HeightModel {
    pub(super) side: usize,
    pub(super) values: Vec<f32>,
}

#[derive(Clone, Copy)]
enum Method {
    /// The highest return in each pixel.
    Highest,
    /// The same with its pits filled.
    PitFree,
    /// Interpolated between the first returns, pits and all.
    Interpolated,
    /// Matched between photographs, which see neither into narrow gaps nor sharp tops.
    Photogrammetric,
    /// The surface itself.
    Exact,
}

impl HeightModel {
    fn of(side: usize, value: impl Fn(usize, usize) -> f32) -> Self {
        Self { side, values: (0..side * side).map(|at| value(at % side, at / side)).collect() }
    }

    fn at(&self, x: isize, y: isize) -> f32 {
        let inside = |at: isize| at.clamp(0, self.side as isize - 1) as usize;
        self.values[inside(y) * self.side + inside(x)]
    }

    /// Each pixel from the 3 x 3 around it.
    fn filtered(&self, filter: impl Fn([f32; 9]) -> f32) -> Self {
        let around = |x, y| std::array::from_fn(|n| self.at((x + n % 3) as isize - 1, (y + n / 3) as isize - 1));
        Self::of(self.side, |x, y| filter(around(x, y)))
    }

    fn closed(&self) -> Self {
        self.filtered(|all| all.into_iter().fold(0.0, f32::max))
            .filtered(|all| all.into_iter().fold(f32::MAX, f32::min))
    }

    /// `share` is the weight of a neighbour along each axis: a third gives the plain mean.
    fn smoothed(&self, share: f32) -> Self {
        let weights = [share, 1.0 - 2.0 * share, share];
        self.filtered(|all| (0..9).map(|n| all[n] * weights[n % 3] * weights[n / 3]).sum())
    }

    /// Pixels that lie more than `depth` under the median around them take that median.
    fn without_pits(&self, depth: f32) -> Self {
        self.filtered(|mut all| {
            let own = all[4];
            all.sort_unstable_by(f32::total_cmp);
            if all[4] - own > depth { all[4] } else { own }
        })
    }

    /// Pixels with no return take the mean of their neighbours.
    fn filled(&self) -> Self {
        let mean = |all: [f32; 9]| {
            let known = all.into_iter().filter(|value| !value.is_nan());
            if all[4].is_nan() { known.clone().sum::<f32>() / known.count() as f32 } else { all[4] }
        };
        self.filtered(mean).filtered(mean)
    }

    /// With `side` pixels a side, each `ratio` times as large as its own: interpolated, or else repeated.
    pub(super) fn resampled(&self, side: usize, ratio: f32, interpolate: bool) -> Self {
        Self::of(side, |x, y| {
            let (x, y) = ((x as f32 + 0.5) * ratio - 0.5, (y as f32 + 0.5) * ratio - 0.5);
            let (x, y) = if interpolate { (x, y) } else { (x.round(), y.round()) };
            let (left, top) = (x.floor() as isize, y.floor() as isize);
            let row = |y| self.at(left, y) + (x - x.floor()) * (self.at(left + 1, y) - self.at(left, y));
            row(top) + (y - y.floor()) * (row(top + 1) - row(top))
        })
    }

    /// A model of a square canopy by a random method, with pixels of so many of its cells a side.
    pub(super) fn surveyed(canopy: &Canopy, cells: usize, draws: &mut Draws) -> Self {
        let method = draws.choose([
            (Method::Highest, 0.36),
            (Method::PitFree, 0.32),
            (Method::Interpolated, 0.12),
            (Method::Photogrammetric, 0.15),
            (Method::Exact, 0.05),
        ]);
        let (side, pixel) = (canopy.window.width / cells, canopy.step as f32 * cells as f32);
        let cell = |x: usize, y: usize| &canopy.cells[y * canopy.window.width + x];
        let under =
            |x: usize, y: usize| (0..cells * cells).map(move |n| (x * cells + n % cells, y * cells + n / cells));
        let pulses_per_pixel = (draws.scale_between(2.0, 30.0) * pixel * pixel).max(draws.between(0.7, 2.0));
        let (key, softness) = (draws.key(), draws.scale_between(0.05, 0.6));
        let returns = |x, y| {
            let keyed = under(x, y).map(move |(x, y)| (cell(x, y), key.at(x as i64, y as i64)));
            let hit = keyed.filter(|(_, key)| key.uniform() * ((cells * cells) as f32) < pulses_per_pixel);
            hit.map(|(cell, key)| first_return(cell, softness, key))
        };
        let highest = || Self::of(side, |x, y| returns(x, y).fold(f32::NAN, f32::max));
        let exact =
            || Self::of(side, |x, y| under(x, y).map(|(x, y)| cell(x, y).height).sum::<f32>() / (cells * cells) as f32);
        let mut model = match method {
            Method::Highest if draws.happens(0.15) => highest(),
            Method::Highest | Method::PitFree => highest().filled(),
            Method::Interpolated => {
                Self::of(side, |x, y| returns(x, y).take(3).sum::<f32>() / returns(x, y).take(3).count() as f32)
                    .filled()
            }
            Method::Photogrammetric | Method::Exact => exact(),
        };
        model.values.iter_mut().for_each(|value| *value = value.max(0.0));
        match method {
            Method::PitFree if draws.happens(0.3) => model = model.closed(),
            Method::PitFree => model = model.without_pits(draws.between(0.3, 2.0)).without_pits(2.0),
            Method::Photogrammetric => {
                let (key, error) = (draws.key(), draws.between(0.1, 0.8));
                let errors = Self::of(side, |x, y| error * key.at(x as i64, y as i64).normal()).smoothed(0.3);
                model = if pixel < 0.7 && draws.happens(0.6) { model.closed() } else { model };
                model = model.smoothed(draws.between(0.1, 0.33) * (0.6 / pixel).min(1.0));
                for (value, error) in model.values.iter_mut().zip(errors.values) {
                    *value += error * (0.2 + *value / 10.0).min(1.0);
                }
            }
            _ => {}
        }
        model.post_processed(draws)
    }

    /// What publishers do to a model, and the birds that they miss.
    fn post_processed(mut self, draws: &mut Draws) -> Self {
        for _ in 0..draws.choose([(0, 0.62), (1, 0.28), (2, 0.1)]) {
            self = if draws.happens(0.15) {
                self.without_pits(f32::MIN)
            } else {
                self.smoothed(draws.between(0.12, 0.333))
            };
        }
        let (least, whole) = (draws.choose([(0.0, 0.7), (2.0, 0.3)]), draws.happens(0.07));
        for value in &mut self.values {
            *value = if whole { value.round() } else { *value };
            *value = if *value < least { 0.0 } else { *value };
        }
        for _ in 0..draws.choose([(0, 0.85), (4, 0.15)]) {
            let at = draws.between(0.0, self.values.len() as f32 - 1.0) as usize;
            self.values[at] = self.values[at].max(draws.between(55.0, 250.0));
        }
        self
    }
}
