//! A scene as coats of paint: its objects, their shadows and their decoys.

use std::f32::consts::PI;

use super::canvas::{Canvas, Colour, relief};
use crate::keyed::Key;
use crate::lines::Line;
use crate::{Shape, Window};

/// What is left of each band in a shadow. Skylight is blue, and heights are not shaded.
const SHADE: Colour = [0.42, 0.45, 0.54, 1.0];

/// Coats are laid in this order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Layer {
    Ground,
    Shadow,
    Body,
    Detail,
}

#[derive(Debug, Clone)]
struct Coat {
    layer: Layer,
    shape: Shape,
    colour: Colour,
    /// The share by which its brightness varies from pixel to pixel.
    grain: f32,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Layout {
    /// The truth, from the top down.
    pub(super) objects: Vec<Shape>,
    pub(super) lines: Vec<Line>,
    coats: Vec<Coat>,
}

/// Those of `items`, which run from the top down, that can show in the window.
pub(super) fn near<T>(items: &[T], window: Window, y: impl Fn(&T) -> f64) -> &[T] {
    /// More than any object and its shadow reach.
    const REACH: i64 = 128;
    let from = |row: i64| items.partition_point(|item| y(item) < row as f64);
    &items[from(window.y - REACH)..from(window.bottom() + REACH)]
}

impl Layout {
    pub(super) fn of(objects: Vec<Shape>) -> Self {
        Self { objects, ..Self::default() }
    }

    pub(super) fn coat(&mut self, layer: Layer, shape: Shape, colour: Colour, grain: f32) {
        self.coats.push(Coat { layer, shape, colour, grain });
    }

    /// A body and the shadow that it casts `shadow` pixels to the north-west.
    pub(super) fn body(&mut self, shape: Shape, colour: Colour, grain: f32, shadow: f64) {
        self.shadow(Shape { x: shape.x - shadow, y: shape.y - shadow, ..shape });
        self.coat(Layer::Body, shape, colour, grain);
    }

    pub(super) fn shadow(&mut self, shape: Shape) {
        self.coat(Layer::Shadow, shape, SHADE, 0.0);
    }

    /// An object under a pitched roof, one slope of which gets `light` times the light of the other.
    pub(super) fn gabled(&mut self, shape: Shape, colour: Colour, light: f32, shadow: f64) {
        self.objects.push(shape);
        self.body(shape, colour, 0.05, shadow);
        let slope =
            Frame::of(&shape).rectangle((0.0, shape.half_width / 2.0), shape.half_length, shape.half_width / 2.0);
        self.coat(Layer::Detail, slope, lit(colour, light), 0.05);
    }

    pub(super) fn sort(&mut self) {
        self.objects.sort_by(|a, b| a.y.total_cmp(&b.y));
        self.coats.sort_by(|a, b| a.shape.y.total_cmp(&b.shape.y));
    }

    pub(super) fn paint(&self, canvas: &mut Canvas, window: Window, key: Key) {
        let mut coats: Vec<_> = near(&self.coats, window, |coat| coat.shape.y).iter().collect();
        coats.sort_by_key(|coat| coat.layer);
        for &Coat { layer, shape, colour, grain } in coats {
            canvas.paint(&shape, |under, (x, y), _| match layer {
                Layer::Shadow => std::array::from_fn(|band| under[band] * colour[band]),
                _ => colour.map(|band| band * (1.0 + grain * (2.0 * relief(key.with(90), 2.0, x, y) - 1.0))),
            });
        }
    }
}

/// The colour under so much light. The height stays.
pub(super) fn lit([red, green, blue, height]: Colour, light: f32) -> Colour {
    [red * light, green * light, blue * light, height]
}

/// A draw from `low` to `high`.
pub(super) fn between(key: Key, part: u64, low: f32, high: f32) -> f32 {
    low + (high - low) * key.with(part).uniform()
}

pub(super) fn one_of<T: Copy>(key: Key, part: u64, choices: &[T]) -> T {
    choices[(key.with(part).uniform() * choices.len() as f32) as usize]
}

/// Whether all of the shape lies in the scene.
pub(super) fn fits(shape: &Shape, extent: Window) -> bool {
    extent.grown(-(shape.reach() as i64 + 1)).contains(shape.x, shape.y)
}

/// Axes in which a group of objects is laid out.
#[derive(Debug, Clone, Copy)]
pub(super) struct Frame {
    x: f64,
    y: f64,
    angle: f32,
}

impl Frame {
    pub(super) fn of(shape: &Shape) -> Self {
        Self { x: shape.x, y: shape.y, angle: shape.angle }
    }

    /// The middle of each square of this side that touches the scene, turned at random, with a key of its own.
    pub(super) fn blocks(extent: Window, side: usize, key: Key) -> impl Iterator<Item = (Self, Key)> {
        let rows = 0..extent.height.div_ceil(side);
        rows.flat_map(move |row| (0..extent.width.div_ceil(side)).map(move |column| (column, row))).map(
            move |(column, row)| {
                let (key, middle) =
                    (key.at(column as i64, row as i64), |rank: usize| (rank as f64 + 0.5) * side as f64);
                (Self { x: middle(column), y: middle(row), angle: PI * key.uniform() }, key)
            },
        )
    }

    /// The frame at a point of this one, turned further.
    pub(super) fn moved(self, (along, across): (f32, f32), turn: f32) -> Self {
        let (sin, cos) = libm::sincosf(self.angle);
        let (dx, dy) = (along * cos - across * sin, along * sin + across * cos);
        Self { x: self.x + f64::from(dx), y: self.y + f64::from(dy), angle: self.angle + turn }
    }

    /// The frame at an offset along the scene's own axes, turned at random.
    pub(super) fn shifted(self, (dx, dy): (f32, f32), key: Key) -> Self {
        Self { x: self.x + f64::from(dx), y: self.y + f64::from(dy), angle: PI * key.uniform() }
    }

    /// The rectangle at a point with these half sides along and across the frame.
    pub(super) fn rectangle(self, at: (f32, f32), along: f32, across: f32) -> Shape {
        let Self { x, y, angle } = self.moved(at, if along >= across { 0.0 } else { PI / 2.0 });
        Shape::rectangle(x, y, along.max(across), along.min(across), angle)
    }

    pub(super) fn ellipse(self, at: (f32, f32), along: f32, across: f32) -> Shape {
        Shape { kind: crate::ShapeKind::Ellipse, ..self.rectangle(at, along, across) }
    }
}
