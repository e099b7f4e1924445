//! The contrast of one shape, side by side.

use std::f32::consts::{FRAC_PI_2, PI};
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use super::field::{Field, Probe, Quad, add, dot, times};
use super::filter::{Colour, Filter};
use crate::Shape;
use crate::bounds::Bounded;
use crate::channel::Channel;

/// The surroundings are read this many pixels outside the outline, and the inside from this far in.
const OUTSIDE: f32 = 1.3;
const INSIDE: f32 = 0.5;

/// Points on each side of a rectangle, and in each quarter of an ellipse.
const SIDE_POINTS: (usize, usize) = (3, 12);
const ARC_POINTS: usize = 5;

/// A step of grey against the polarity counts for this share, where colour is used: a red tent may
/// be darker than sand, but so is every shadow.
const REVERSE_SHARE: f32 = 0.3;

/// Which of the four strips around a shape its inside is held against.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Sides {
    /// The mean contrast of all four.
    All,
    /// Bow and stern (Ben Hadj et al. 2010, section 5.4.2): a boat's flanks touch other boats.
    Ends,
    /// The least contrast of the four (eq. 44).
    Weakest,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct OutlineParameters {
    pub(crate) sides: Sides,
    /// a, the power of the contrast between the inside and the strips.
    pub(crate) step_power: f64,
    /// The weight of the weakest side's edge against the mean of the four; below 0, that of the strongest.
    pub(crate) weakest_share: f64,
    /// The weight of an edge's sign against its direction alone.
    pub(crate) polarity_share: f64,
    /// The slope, in grey levels a pixel, that makes half an edge.
    pub(crate) half_edge: f64,
    /// Added to the summed variances, in grey levels squared.
    pub(crate) variance_floor: f64,
    /// Grey levels for a unit of chroma over brightness; 0 leaves colour out.
    pub(crate) colour_gain: f64,
}

impl OutlineParameters {
    pub(crate) fn bounded(&self) -> [Bounded; 6] {
        [
            ("step_power", self.step_power, 0.0..=2.0),
            ("weakest_share", self.weakest_share, -1.0..=1.0),
            ("polarity_share", self.polarity_share, 0.0..=1.0),
            ("half_edge", self.half_edge, 0.1..=1e3),
            ("variance_floor", self.variance_floor, 0.1..=1e6),
            ("colour_gain", self.colour_gain, 0.0..=1e4),
        ]
    }
}

/// d = step^a x edge^q x (r / r_min)^p, where the step is eq. 4 of Ben Hadj et al. (2010) in colour.
#[derive(Debug, Clone)]
pub(crate) struct Outline {
    pub(crate) parameters: OutlineParameters,
    pub(crate) filter: Filter,
    pub(crate) channel: Channel,
    /// q.
    pub(crate) edge_power: u32,
    /// p.
    pub(crate) size_power: f32,
    /// r_min, in pixels.
    pub(crate) smallest_radius: f32,
}

/// Sums of colours and of their squares. The last of the four counts the points.
#[derive(Debug, Clone, Copy, Default)]
struct Moments {
    sum: Quad,
    squares: Quad,
}

impl Moments {
    #[inline(always)]
    fn take(&mut self, colour: Quad) {
        if colour[3] > 0.999 {
            (self.sum, self.squares) = (add(self.sum, colour), add(self.squares, times(colour, colour)));
        }
    }

    fn with(self, other: Self) -> Self {
        Self { sum: add(self.sum, other.sum), squares: add(self.squares, other.squares) }
    }

    fn mean(&self) -> Quad {
        times(self.sum, [1.0 / self.sum[3].max(0.5); 4])
    }

    /// Summed over the planes.
    fn variance(&self) -> f32 {
        let mean = self.mean();
        let planes = [1.0, 1.0, 1.0, 0.0];
        (dot(self.squares, planes) / self.sum[3].max(0.5) - dot(times(mean, mean), planes)).max(0.0)
    }
}

/// A shape's own axes, and the field about its centre.
struct Frame<'a> {
    probe: Probe<'a>,
    shape: &'a Shape,
    sin: f32,
    cos: f32,
}

impl<'a> Frame<'a> {
    fn new(field: &'a Field, shape: &'a Shape) -> Self {
        let (sin, cos) = libm::sincosf(shape.angle);
        Self { probe: field.around(shape.x, shape.y), shape, sin, cos }
    }

    #[inline(always)]
    fn turned(&self, along: f32, across: f32) -> (f32, f32) {
        (along * self.cos - across * self.sin, along * self.sin + across * self.cos)
    }

    /// Visits points of a side with their outward normals. Sides 0 and 2 are the ends.
    #[inline(always)]
    fn walk(&self, side: usize, mut visit: impl FnMut((f32, f32), (f32, f32))) {
        static ARCS: LazyLock<[[(f32, f32); ARC_POINTS]; 4]> = LazyLock::new(|| {
            let turn = |side, point| FRAC_PI_2 * (side as f32 + (point as f32 + 0.5) / ARC_POINTS as f32) - PI / 4.0;
            std::array::from_fn(|side| std::array::from_fn(|point| libm::sincosf(turn(side, point))))
        });
        let Shape { half_length, half_width, .. } = *self.shape;
        if !self.shape.kind.has_corners() {
            for &(sin, cos) in &ARCS[side] {
                let (along, across) = (half_width * cos, half_length * sin);
                let scale = 1.0 / (along * along + across * across).sqrt();
                visit(self.turned(half_length * cos, half_width * sin), self.turned(along * scale, across * scale));
            }
            return;
        }
        let (along, across) = [(1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0)][side];
        let (normal, middle) = (self.turned(along, across), self.turned(along * half_length, across * half_width));
        let half = [half_width, half_length][side % 2];
        let count = ((0.8 * half) as usize).clamp(SIDE_POINTS.0, SIDE_POINTS.1);
        let spacing = 2.0 * half / count as f32;
        for point in 0..count {
            let offset = (point as f32 + 0.5) * spacing - half;
            visit((middle.0 - offset * normal.1, middle.1 + offset * normal.0), normal);
        }
    }

    /// The inside, in quarters.
    fn inside(&self) -> [[Moments; 2]; 2] {
        let (long, short) = (self.shape.half_length - INSIDE, self.shape.half_width - INSIDE);
        let (columns, rows) = (((0.4 * long) as usize).clamp(2, 5), ((0.5 * short + 0.5) as usize).clamp(1, 3));
        let mut quarters = [[Moments::default(); 2]; 2];
        for column in 0..columns {
            let share = (column as f32 + 0.5) / columns as f32;
            let half = if self.shape.kind.has_corners() { short } else { short * (1.0 - share * share).sqrt() };
            for row in 0..rows {
                let (along, across) = (share * long, (row as f32 + 0.5) / rows as f32 * half);
                for (end, along) in quarters.iter_mut().zip([along, -along]) {
                    for (quarter, across) in end.iter_mut().zip([across, -across]) {
                        quarter.take(self.probe.colour(self.turned(along, across)));
                    }
                }
            }
        }
        quarters
    }
}

/// The deviation within the halves on either side of a ridge, whichever way the ridge runs.
fn deviation([[a, b], [c, d]]: [[Moments; 2]; 2]) -> f32 {
    let (across, along) = (a.with(b).variance() + c.with(d).variance(), a.with(c).variance() + b.with(d).variance());
    (0.5 * across.min(along)).sqrt()
}

impl Outline {
    /// Its product with an edge says how well that edge bounds an object with this outward normal.
    #[inline(always)]
    pub(super) fn edge_weights(&self, (x, y): (f32, f32)) -> Quad {
        let signed = self.parameters.polarity_share as f32;
        [(1.0 - signed) * (x * x - y * y), (1.0 - signed) * 2.0 * x * y, -signed * x, -signed * y]
    }

    /// Eq. 4, between the inside and one strip; `None` if the strip has no data.
    fn step(&self, inside: &Moments, strip: &Moments) -> Option<f32> {
        let mut step = add(inside.mean(), times(strip.mean(), [-1.0; 4]));
        if step[0] < 0.0 {
            step[0] *= if self.parameters.colour_gain > 0.0 { REVERSE_SHARE } else { 0.0 };
        }
        let variance = inside.variance() + strip.variance() + self.parameters.variance_floor as f32;
        (strip.sum[3] > 1.5).then(|| dot(step, step) / (4.0 * variance.sqrt()))
    }

    /// How uneven the inside of `shape` is, as the filter measures it.
    pub(crate) fn deviation(field: &Field, shape: &Shape) -> f32 {
        deviation(Frame::new(field, shape).inside())
    }

    /// The contrast of `shape`.
    pub(crate) fn of(&self, field: &Field, shape: &Shape) -> f32 {
        let frame = Frame::new(field, shape);
        let (mut edges, mut strips) = ([0.0f32; 4], [Moments::default(); 4]);
        for (side, (edge, strip)) in edges.iter_mut().zip(&mut strips).enumerate() {
            let (mut sum, mut count) = ([0.0; 4], 0.0);
            frame.walk(
                side,
                #[inline(always)]
                |point, normal| {
                    sum = add(sum, times(frame.probe.edge(point), self.edge_weights(normal)));
                    count += 1.0;
                    strip.take(frame.probe.colour((point.0 + OUTSIDE * normal.0, point.1 + OUTSIDE * normal.1)));
                },
            );
            *edge = dot(sum, [1.0 / count; 4]);
        }
        let share = self.parameters.weakest_share as f32;
        let extreme =
            if share < 0.0 { edges.into_iter().fold(0.0, f32::max) } else { edges.into_iter().fold(1.0, f32::min) };
        let edge = share.abs() * extreme + (1.0 - share.abs()) * dot(edges, [0.25; 4]);
        if edge <= 0.0 {
            return 0.0;
        }
        let quarters = frame.inside();
        let inside = quarters.as_flattened().iter().fold(Moments::default(), |all, quarter| all.with(*quarter));
        let colour = || {
            let (mean, gain) = (inside.mean(), (self.parameters.colour_gain as f32).max(1e-6));
            let around = strips.into_iter().fold(Moments::default(), Moments::with).mean();
            let brightness = self.channel.value_at(mean[0]) / self.channel.value_at(around[0]).max(f32::MIN_POSITIVE);
            Colour::of((mean[1] / gain, mean[2] / gain), brightness)
        };
        if inside.sum[3] < 3.5 || !self.filter.passes(deviation(quarters), colour) {
            return 0.0;
        }
        let stride = if self.parameters.sides == Sides::Ends { 2 } else { 1 };
        let steps = strips.iter().step_by(stride).filter_map(|strip| self.step(&inside, strip));
        let (least, sum, count) =
            steps.fold((f32::MAX, 0.0, 0.0), |(least, sum, count), step| (least.min(step), sum + step, count + 1.0));
        if sum == 0.0 {
            return 0.0;
        }
        let step = if self.parameters.sides == Sides::Weakest { least } else { sum / count };
        let powers = self.parameters.step_power as f32 * libm::log2f(step + 1e-12)
            + self.size_power * libm::log2f(shape.radius() / self.smallest_radius);
        (0..self.edge_power).fold(libm::exp2f(powers), |contrast, _| contrast * edge)
    }
}
