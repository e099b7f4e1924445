//! Farmland at 1 m, crossed by curving roads in colour, or by meandering rivers in radar amplitude.
//! Trees hide stretches of 12 to 24 m. The fields meet along sharp edges, and short strips that look
//! like the lines lie among them.

use std::f64::consts::TAU;

use super::canvas::{Canvas, Colour, relief};
use super::layout::{Frame, Layer, Layout, between, lit, one_of};
use crate::configuration::Configuration;
use crate::keyed::Key;
use crate::lines::{Line, Point, Segment};
use crate::{Object, Shape, Window};

/// In pixels: between two lines, between the points of one, and around a decoy.
const SPACING: f64 = 340.0;
const STEP: f64 = 6.0;
const CLEARANCE: f32 = 22.0;

/// A tree may stand on every so many points of a line.
const TREE_EVERY: usize = 22;

pub(super) struct Look {
    line: Colour,
    tree: Colour,
    fields: &'static [Colour],
    widths: (f32, f32),
    /// The length and the height of the short waves that ride on the long ones.
    waves: (f64, f64),
}

pub(super) const ROADS: Look = Look {
    line: [158.0, 158.0, 162.0, 0.0],
    tree: [48.0, 80.0, 44.0, 0.0],
    fields: &[
        [78.0, 116.0, 62.0, 0.0],
        [104.0, 132.0, 76.0, 0.0],
        [122.0, 98.0, 74.0, 0.0],
        [178.0, 162.0, 112.0, 0.0],
        [132.0, 126.0, 112.0, 0.0],
    ],
    widths: (6.0, 10.0),
    waves: (230.0, 12.0),
};

pub(super) const RIVERS: Look = Look {
    line: [24.0; 4],
    tree: [130.0; 4],
    fields: &[[62.0; 4], [80.0; 4], [100.0; 4], [124.0; 4]],
    widths: (9.0, 16.0),
    waves: (240.0, 18.0),
};

/// Curves along the x axis of a scene of this length and breadth.
fn curves(look: &Look, (length, breadth): (f64, f64), key: Key) -> impl Iterator<Item = (Vec<Point>, Key)> {
    let (count, steps, waves) = ((breadth / SPACING).round().max(1.0), (length / STEP).ceil(), look.waves);
    let room = (breadth / count / SPACING).min(1.0);
    (0..count as u64).map(move |rank| {
        let key = key.with(rank);
        let wave = |part: u64, (period, height): (f64, f64), x: f64| {
            let period = period * f64::from(between(key, part, 0.9, 1.3));
            room * height * libm::sin(TAU * (x / period + f64::from(key.with(part + 1).uniform())))
        };
        let y = |x: f64| (rank as f64 + 0.5) * breadth / count + wave(0, (700.0, 40.0), x) + wave(2, waves, x);
        ((0..=steps as u64).map(|step| length * step as f64 / steps).map(|x| Point::new(x, y(x))).collect(), key)
    })
}

/// Dead ends that leave a curve half way between two crossings.
fn branches(curve: &[Point], extent: Window, key: Key) -> impl Iterator<Item = (Vec<Point>, Key)> {
    let crossings = (extent.width as f64 / SPACING).round() as usize;
    (1..crossings).filter_map(move |rank| {
        let (key, at) = (key.with(100 + rank as u64), rank * curve.len() / crossings);
        let direction = Segment::between(curve[at - 1], curve[at + 1], 0.0).direction.normal();
        let direction = direction + Point::new(0.0, 1.0);
        let step = direction * (STEP / direction.dot(direction).sqrt());
        let points: Vec<_> = (0..between(key, 0, 19.0, 24.0) as u32).map(|n| curve[at] + step * n.into()).collect();
        points.iter().all(|point| extent.contains(point.x, point.y)).then_some((points, key))
    })
}

pub(super) fn place(look: &Look, extent: Window, key: Key) -> Layout {
    let (width, height) = (extent.width as f64, extent.height as f64);
    let mut lines: Vec<_> = curves(look, (width, height), key.with(1)).collect();
    let dead_ends: Vec<_> = lines.iter().flat_map(|(curve, key)| branches(curve, extent, *key)).collect();
    let transposed = |curve: Vec<Point>| curve.iter().map(|point| Point::new(point.y, point.x)).collect();
    lines.extend(curves(look, (height, width), key.with(2)).map(|(curve, key)| (transposed(curve), key)));
    lines.extend(dead_ends);

    let (mut layout, mut taken) = (Layout::default(), Configuration::new(CLEARANCE));
    for (points, key) in lines {
        let width = between(key, 10, look.widths.0, look.widths.1);
        for (rank, step) in points.windows(2).enumerate() {
            let (piece, key) = (Segment::between(step[0], step[1], 0.0).shape(), key.at(rank as i64, 0));
            let coat = Frame::of(&piece).rectangle((0.0, 0.0), piece.half_length + 1.5, width / 2.0);
            layout.coat(Layer::Ground, coat, look.line, 0.04);
            taken.insert(Object::new(Shape::disc(piece.x, piece.y, CLEARANCE), 0.0));
            if rank % TREE_EVERY == TREE_EVERY / 2 && rank + TREE_EVERY / 2 < points.len() && key.uniform() < 0.6 {
                let crown = Shape::disc(piece.x, piece.y, between(key, 1, 6.0, 12.0));
                layout.coat(Layer::Body, crown, look.tree, 0.3);
            }
        }
        layout.lines.push(Line { points: points.iter().map(|at| (at.x, at.y)).collect(), width, score: 1.0 });
    }
    for (frame, key) in Frame::blocks(extent, 110, key.with(3)) {
        let half_width = between(key, 2, look.widths.0, look.widths.1) / 2.0;
        let decoy = frame.rectangle((0.0, 0.0), between(key, 1, 10.0, 18.0), half_width);
        if !taken.any_touching(&decoy, |_, _| true) {
            layout.coat(Layer::Ground, decoy, lit(look.line, 1.2), 0.04);
        }
    }
    layout
}

/// Returns the deviation of the sensor's noise.
pub(super) fn paint_fields(look: &Look, canvas: &mut Canvas, key: Key) -> f32 {
    let axis = Point::heading(f64::from(between(key, 4, 0.2, 1.3)));
    canvas.fill(|x, y| {
        let at = Point::new(x, y);
        let field =
            key.with(5).at((at.dot(axis) / 230.0).floor() as i64, (at.dot(axis.normal()) / 120.0).floor() as i64);
        lit(one_of(field, 0, look.fields), 0.92 + 0.16 * relief(key.with(6), 7.0, x, y))
    });
    5.0
}
