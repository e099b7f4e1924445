//! A scene of any size, made of square stands, under one lidar survey.

use std::sync::OnceLock;

use rayon::prelude::*;

use super::canopy::{Canopy, Cell, Cover};
use super::draws::Draws;
use super::estate::{self, Stem};
use super::photograph::{self, SHADOW};
use super::square::Square;
use super::stand::Stand;
use super::survey::first_return;
use crate::keyed::Key;
use crate::synth::canvas::{Canvas, relief};
use crate::{Shape, Window};

/// The side of a pixel in metres, and the cells of the canopy along it.
const PIXEL: f64 = 0.5;
const CELLS: i64 = 2;

/// The side of a stand, and the farthest that anything reaches out of it, in pixels.
const STAND: i64 = 160;
const OVERHANG: i64 = 96;

/// The share of the cells that a pulse falls on: 12 pulses a square metre.
const HIT: f32 = 0.75;

/// The share of the pulses into foliage that also reach the ground.
const REACH_GROUND: f32 = 0.25;

/// The mean depth at which foliage answers, and the height of the grass, in metres.
const SOFTNESS: f32 = 0.15;
const GRASS: f32 = 0.1;

/// In square metres: the least that shows of a tree of the truth.
const LEAST_AREA: f32 = 1.5;

/// One return of a simulated laser pulse.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Return {
    /// The column, in pixels of the scene.
    pub x: f64,
    /// The row, in pixels of the scene.
    pub y: f64,
    /// In metres above sea level.
    pub elevation: f64,
    /// Its ASPRS class: 2 ground, 3 low and 5 high vegetation, 6 building, 14 wire.
    pub class: u8,
}

#[derive(Debug, Clone)]
pub(in crate::synth) struct Landscape {
    extent: Window,
    key: Key,
    /// Whether the stands are those of an estate: larger, and all of them forest.
    is_estate: bool,
    /// Found when first asked for, since all of the canopy must be drawn for it.
    crowns: OnceLock<Vec<Shape>>,
}

impl Landscape {
    pub(in crate::synth) fn new(extent: Window, key: Key) -> Self {
        Self { extent, key, is_estate: false, crowns: OnceLock::new() }
    }

    pub(in crate::synth) fn estate(extent: Window, key: Key) -> Self {
        Self { is_estate: true, ..Self::new(extent, key) }
    }

    fn side(&self) -> i64 {
        if self.is_estate { estate::SIDE } else { STAND }
    }

    /// The column and row of each stand that a window touches.
    fn stands_under(&self, window: Window) -> impl Iterator<Item = (i64, i64)> + use<> {
        let side = self.side();
        let ranks = move |from: i64, to: i64| from.div_euclid(side)..=(to - 1).div_euclid(side);
        ranks(window.y, window.bottom())
            .flat_map(move |row| ranks(window.x, window.right()).map(move |column| (column, row)))
    }

    fn pixels_of(&self, (column, row): (i64, i64)) -> Window {
        Window::new(column * self.side(), row * self.side(), self.side() as usize, self.side() as usize)
    }

    fn stand(&self, place: (i64, i64)) -> Stand {
        let (pixels, mut draws) = (self.pixels_of(place), Draws::new(self.key.at(place.0, place.1)));
        let corner = (pixels.x as f64 * PIXEL, pixels.y as f64 * PIXEL);
        let square = Square { corner, side: self.side() as f32 * PIXEL as f32 };
        if self.is_estate {
            Stand::of_type(estate::stand_type(place).0, square, &mut draws)
        } else {
            Stand::random(square, &mut draws)
        }
    }

    /// The name and the pixels of each stand of an estate.
    pub(in crate::synth) fn stands(&self) -> Vec<(&'static str, Window)> {
        let named = |place| (estate::stand_type(place).1, self.pixels_of(place).intersection(&self.extent));
        self.stands_under(self.extent).filter(|_| self.is_estate).map(named).collect()
    }

    /// Every stem of an estate, from the top down.
    pub(in crate::synth) fn stems(&self) -> Vec<Stem> {
        let places = self.stands_under(self.extent).filter(|_| self.is_estate);
        let trees = places.flat_map(|place| self.stand(place).trees);
        let mut stems: Vec<_> = trees.flat_map(|tree| estate::stems(&tree, PIXEL, self.key.with(4))).collect();
        stems.retain(|stem| self.extent.contains(stem.x, stem.y));
        stems.sort_by(|a, b| a.y.total_cmp(&b.y));
        stems
    }

    pub(in crate::synth) fn photograph(&self, window: Window) -> Canvas {
        let (all, canopy) = self.canopy(window.grown(SHADOW / CELLS + 1), None, |_| true);
        photograph::paint(&canopy, &all.trees, (window, CELLS), self.key.with(5))
    }

    /// The canopy of a window, and all that stands on it. The trees of the stand `first` are ranked first.
    fn canopy(&self, window: Window, first: Option<Stand>, others: impl Fn(&(i64, i64)) -> bool) -> (Stand, Canopy) {
        let mut all = first.unwrap_or_default();
        for place in self.stands_under(window.grown(OVERHANG)).filter(others) {
            all.extend(self.stand(place));
        }
        let cells =
            Window::between(window.x * CELLS, window.y * CELLS, window.right() * CELLS, window.bottom() * CELLS);
        let mut canopy = Canopy::new(cells, PIXEL / CELLS as f64, GRASS, self.key.with(1));
        all.draw(&mut canopy);
        (all, canopy)
    }

    /// The ellipse in the box around what shows of each crown, from the top down.
    pub(in crate::synth) fn crowns(&self) -> &[Shape] {
        let of_stand = |place: (i64, i64)| {
            let own = self.stand(place);
            let (count, square) = (own.trees.len(), self.pixels_of(place));
            let window = square.grown(OVERHANG / 2).intersection(&self.extent);
            let (all, canopy) = self.canopy(window, Some(own), |other| *other != place);
            all.visible(&canopy, LEAST_AREA).into_iter().filter(move |(rank, _)| *rank < count).map(|(_, edges)| {
                let [left, top, right, bottom] = edges.map(|edge| edge / PIXEL);
                let (across, down) = (0.5 * (right - left) as f32, 0.5 * (bottom - top) as f32);
                let angle = if across < down { std::f32::consts::FRAC_PI_2 } else { 0.0 };
                Shape::ellipse(0.5 * (left + right), 0.5 * (top + bottom), across.max(down), across.min(down), angle)
            })
        };
        self.crowns.get_or_init(|| {
            let places: Vec<_> = self.stands_under(self.extent.grown(OVERHANG / 2)).collect();
            let mut crowns: Vec<_> = places.into_par_iter().flat_map_iter(of_stand).collect();
            crowns.sort_by(|a, b| a.y.total_cmp(&b.y));
            crowns
        })
    }

    /// Visits each pulse on a window: its cell's column and row, the cell, and its draws.
    fn for_each_pulse(&self, window: Window, mut visit: impl FnMut((i64, i64), &Cell, Key)) {
        let (_, canopy) = self.canopy(window, None, |_| true);
        for (y, row) in (canopy.window.y..).zip(canopy.cells.chunks(canopy.window.width.max(1))) {
            for (x, cell) in (canopy.window.x..).zip(row) {
                let key = self.key.with(2).at(x, y);
                // No pixel goes without a pulse.
                if (x % CELLS == 0 && y % CELLS == 0) || key.uniform() < (4.0 * HIT - 1.0) / 3.0 {
                    visit((x, y), cell, key);
                }
            }
        }
    }

    /// The highest return above the ground in each pixel, to the centimetre.
    pub(in crate::synth) fn heights(&self, window: Window) -> Vec<f32> {
        let mut heights = vec![0.0f32; window.area()];
        self.for_each_pulse(window, |(x, y), cell, key| {
            let highest = &mut heights[window.offset(x.div_euclid(CELLS), y.div_euclid(CELLS))];
            *highest = highest.max((100.0 * first_return(cell, SOFTNESS, key)).round() / 100.0);
        });
        heights
    }

    /// The returns in a window, over rolling hills.
    pub(in crate::synth) fn returns(&self, window: Window) -> Vec<Return> {
        let mut returns = Vec::new();
        self.for_each_pulse(window, |(x, y), cell, key| {
            let within =
                |cell: i64, part| (cell as f64 + f64::from(0.05 + 0.9 * key.with(part).uniform())) / CELLS as f64;
            let (x, y, height) = (within(x, 3), within(y, 4), first_return(cell, SOFTNESS, key));
            let ground = 400.0 + 60.0 * f64::from(relief(self.key.with(3), 700.0, x, y));
            let class = match cell.cover {
                _ if height == 0.0 => 2,
                Cover::Ground => 2,
                Cover::Shrub => 3,
                Cover::Tree(_) => 5,
                Cover::Building => 6,
                Cover::Wire => 14,
            };
            returns.push(Return { x, y, elevation: ground + f64::from(height), class });
            if ![2, 6].contains(&class) && key.with(5).uniform() < REACH_GROUND {
                returns.push(Return { x, y, elevation: ground, class: 2 });
            }
        });
        returns
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn heights_and_returns_do_not_depend_on_the_window() {
        let (whole, part) = (Window::new(0, 0, 340, 200), Window::new(150, 141, 33, 40));
        let landscape = Landscape::new(whole, Key::new(5));
        let (all, own) = (landscape.heights(whole), landscape.heights(part));
        assert!((0..part.area()).all(|at| own[at] == all[whole.offset(150 + at as i64 % 33, 141 + at as i64 / 33)]));
        let inside: Vec<_> = landscape.returns(whole).into_iter().filter(|hit| part.contains(hit.x, hit.y)).collect();
        assert!(inside.len() > 3 * part.area() && inside == landscape.returns(part));
        assert!(landscape.crowns().len() > 100);
    }

    #[test]
    fn an_estate_has_more_stems_than_crowns_and_a_photograph_that_does_not_depend_on_the_window() {
        let (whole, part) = (Window::new(0, 0, 340, 60), Window::new(310, 21, 25, 30));
        let estate = Landscape::estate(whole, Key::new(5));
        let [all, own] = [whole, part].map(|window| estate.photograph(window).exposed(3, 0.0, estate.key));
        assert!((0..part.area()).all(|at| own[at] == all[whole.offset(310 + at as i64 % 25, 21 + at as i64 / 25)]));
        assert_eq!(estate.stands()[1], ("broadleaves", Window::new(320, 0, 20, 60)));
        assert!(estate.stems().len() > estate.crowns().len());
    }
}
