//! The annealing of all the cells, pass by pass.

use rand::prelude::*;

use super::cell::{Cell, Target};
use super::guide::Guide;
use super::moves::Move;
use crate::energy::State;
use crate::geometry::MarkSpace;
use crate::keyed::Key;
use crate::sampler::schedule::Schedule;
use crate::{Object, Shape, Window};

/// Each entry is as likely as any other, so a move and its reverse are chosen equally often.
const MIXTURE: [Move; 16] = {
    use Move::{Birth, Death, Dilate, GuidedBirth, GuidedDeath, Merge, Rotate, Split, Translate};
    [
        Birth,
        Death,
        GuidedBirth,
        GuidedDeath,
        GuidedBirth,
        GuidedDeath,
        GuidedBirth,
        GuidedDeath,
        Split,
        Merge,
        Translate,
        Translate,
        Translate,
        Dilate,
        Dilate,
        Rotate,
    ]
};

/// The moves of one visit to a cell: a few, and more for each of its birth sites.
const CELL_MOVES: usize = 4;
const MOVES_PER_SITE: usize = 2;

/// The side of a cell, in pixels, unless the objects are larger.
const SMALLEST_CELL: i64 = 32;

/// What a chain needs besides its state.
pub(crate) struct Chain<'a> {
    pub(super) marks: &'a MarkSpace,
    /// The object of a shape, unless none can stand there.
    pub(super) object_of: &'a dyn Fn(Shape) -> Option<Object>,
    /// Beta, in objects a square pixel.
    pub(super) activity: f64,
    pub(super) guides: Vec<Guide>,
    pub(super) mixture: &'a [Move],
}

impl<'a> Chain<'a> {
    /// `sites` come best first. Beta is as many objects as the smallest would need to cover the ground.
    pub(crate) fn new(marks: &'a MarkSpace, sites: &[Object], object_of: &'a dyn Fn(Shape) -> Option<Object>) -> Self {
        let guides = sites.iter().map(|site| Guide::new(site, marks)).collect();
        Self { marks, object_of, activity: 1.0 / f64::from(marks.smallest_area()), guides, mixture: &MIXTURE }
    }

    pub(super) fn target(&self) -> Target<'_> {
        Target { marks: self.marks, object_of: self.object_of, activity: self.activity }
    }

    pub(crate) fn anneal(&self, state: &mut State, schedule: &Schedule, seed: Key) {
        for (pass, (temperature, _)) in (0..).zip(schedule.temperatures(schedule.sweeps.max(1) * schedule.passes)) {
            self.pass(state, temperature, seed.with(pass));
        }
    }

    /// Visits every cell once.
    pub(super) fn pass(&self, state: &mut State, temperature: f64, key: Key) {
        let (window, side) = (state.energy.window, SMALLEST_CELL.max(2 * self.marks.reach() as i64));
        let shift = [0, 1].map(|axis| (key.with(axis).uniform() * side as f32) as i64);
        let cell_of = |x: i64, y: i64| ((x - shift[0]).div_euclid(side), (y - shift[1]).div_euclid(side));
        let (first, last) = (cell_of(window.x, window.y), cell_of(window.right(), window.bottom()));
        let cells = Window::between(first.0, first.1, last.0 + 1, last.1 + 1);
        let mut guides = vec![Vec::new(); cells.area()];
        for guide in &self.guides {
            let (column, row) = cell_of(guide.x as i64, guide.y as i64);
            guides[cells.offset(column, row)].push(guide);
        }
        // Cells of one colour of a chequerboard hardly interact, so in one pass a difference between
        // two tiles cannot run along a row.
        for colour in 0..4 {
            let rows = (cells.y..cells.bottom()).filter(|row| row & 1 == colour >> 1);
            for (column, row) in
                rows.flat_map(|row| (cells.x..cells.right()).filter(|x| x & 1 == colour & 1).map(move |x| (x, row)))
            {
                let area = Window::new(column * side + shift[0], row * side + shift[1], side as usize, side as usize);
                let guides = &guides[cells.offset(column, row)];
                let mut cell = Cell::new(self.target(), state, area, guides, key.with(2).at(column, row).stream());
                for _ in 0..CELL_MOVES + MOVES_PER_SITE * guides.len() {
                    let chosen = self.mixture[cell.random.random_range(0..self.mixture.len())];
                    if let Some(proposal) = cell.propose(chosen) {
                        cell.decide(state, proposal, temperature);
                    }
                }
            }
        }
    }
}
