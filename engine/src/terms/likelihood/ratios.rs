//! The gain of each pixel of a patch, and the discs that gain most.

use super::Classes;
use crate::geometry::MarkSpace;
use crate::search::{Site, ladder};
use crate::{Shape, Window};

/// Gains are whole multiples of this many nats, so that sums are exact in any order and in any tile.
const QUANTUM: f32 = 1.0 / 1024.0;

/// A disc this full of object pixels is a site even if a neighbour is fuller: a wide region has no peak.
const FULL: f32 = 0.8;

pub(crate) struct Likelihood {
    pub(crate) window: Window,
    /// The running total of the gains, row by row, from 0. It wraps; differences within a row do not.
    totals: Vec<i32>,
    object_cost: f32,
    typical_gain: f32,
    /// The nats in one unit of energy: the gain of an object of middle size.
    unit: f32,
}

impl Likelihood {
    pub(crate) fn new(classes: &Classes, marks: &MarkSpace, window: Window, grey: &[f32], valid: &[bool]) -> Self {
        let (gain, mut total) = (classes.gain(), 0i32);
        let running = grey.iter().zip(valid).map(|(&grey, &valid)| {
            total = total.wrapping_add(if valid { (gain(grey) as f32 / QUANTUM) as i32 } else { 0 });
            total
        });
        let typical_gain = classes.typical_gain();
        Self {
            window,
            totals: std::iter::once(0).chain(running).collect(),
            object_cost: classes.object_cost as f32,
            typical_gain,
            unit: typical_gain * std::f32::consts::PI * marks.radius.0 * marks.radius.1,
        }
    }

    /// The gain of a run of pixels, in quanta.
    pub(crate) fn quanta(&self, run: std::ops::Range<usize>) -> i64 {
        self.totals[run.end].wrapping_sub(self.totals[run.start]).into()
    }

    /// The energy of so many objects that gain so many quanta between them.
    pub(crate) fn energy(&self, objects: i64, quanta: i64) -> f64 {
        (objects as f64 * f64::from(self.object_cost) - quanta as f64 * f64::from(QUANTUM)) / f64::from(self.unit)
    }

    /// The energy of a lone object that gains so many nats.
    pub(crate) fn energy_alone(&self, gain: f32) -> f32 {
        (self.object_cost - gain) / self.unit
    }

    /// The nats that `shape` gains where no other object covers it.
    pub(crate) fn gain(&self, shape: &Shape) -> f32 {
        shape.spans(self.window).map(|run| self.quanta(run)).sum::<i64>() as f32 * QUANTUM
    }

    /// Discs that gain more than `least`, from a lattice for each radius of a ladder.
    pub(crate) fn sites(&self, marks: &MarkSpace, least: f32) -> Vec<Site> {
        let mut sites = Vec::new();
        for radius in ladder(marks.radius.0, marks.radius.1) {
            let (spacing, window) = (((0.4 * radius) as i64).max(2), self.window);
            let node = |at: i64| (at + spacing - 1).div_euclid(spacing);
            let nodes = Window::between(node(window.x), node(window.y), node(window.right()), node(window.bottom()));
            let places = || (nodes.y..nodes.bottom()).flat_map(|row| (nodes.x..nodes.right()).map(move |x| (x, row)));
            let reach = radius as i64;
            let halves: Vec<_> =
                (-reach..=reach).map(|dy| (dy, (radius * radius - (dy * dy) as f32).sqrt() as i64)).collect();
            let gain_at = |(column, row): (i64, i64)| {
                let (x, y) = (column * spacing, row * spacing);
                let rows = halves.iter().filter(|(dy, _)| (window.y..window.bottom()).contains(&(y + dy)));
                let runs = rows.map(|(dy, half)| {
                    window.offset((x - half).max(window.x), y + dy)
                        ..window.offset((x + half + 1).min(window.right()), y + dy)
                });
                runs.map(|run| self.quanta(run)).sum::<i64>() as f32 * QUANTUM
            };
            let gains: Vec<f32> = places().map(gain_at).collect();
            for ((column, row), &gain) in places().zip(&gains).filter(|(_, gain)| **gain > least) {
                let shape = Shape::disc((column * spacing) as f64 + 0.5, (row * spacing) as f64 + 0.5, radius);
                let near = Window::new(column, row, 1, 1).grown(1).intersection(&nodes);
                let mut rivals = (near.y..near.bottom()).flat_map(|y| &gains[nodes.offset(near.x, y)..][..near.width]);
                let full = (column | row) & 1 == 0 && gain > FULL * self.typical_gain * shape.area();
                if full || rivals.all(|&rival| rival <= gain) {
                    sites.push(Site { shape: Shape { kind: marks.kind, ..shape }, contrast: gain });
                }
            }
        }
        sites
    }
}
