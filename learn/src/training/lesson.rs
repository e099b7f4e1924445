//! One training patch: a random view of an example, and what the network should say of it.

use std::f32::consts::PI;

use rand::RngExt;
use stipple_engine::evidence::{Example, encoded_marks};
use stipple_engine::{Band, Patch, Shape, ShapeKind, Window};

use crate::network::{Block, Lattice, OUTPUT_CELL, Planes};

/// The side of a patch. It is wider than what one output sees.
pub(super) const SIDE: usize = 96;

/// The share of views that keep north up, to within this angle. Where shadows fall tells a tree from a lawn;
/// the other views keep the network usable under another sun.
const UPRIGHT: f32 = 0.7;
const SWAY: f32 = 0.4;

/// The share of views that are turned by other than right angles, and scaled by up to this log.
const RESAMPLED: f32 = 0.35;
const SCALING: f32 = 0.2;

/// The most by which the log of all bands' gain changes, that of one band's, and their offset.
const LIGHT: (f32, f32, f32) = (0.15, 0.04, 0.06);

/// The spread of a centre's target, in radii; in pixels it stays within these bounds.
const SPREAD: f32 = 0.35;
const SPREAD_BOUNDS: (f32, f32) = (1.5, 8.0);

/// The weight in the loss of each mark, against a centre's, and the error at which it turns linear.
const MARK_WEIGHTS: [f32; 5] = [0.25, 0.075, 0.075, 0.05, 0.05];
const MARK_KNEE: f32 = 0.1;

/// From a patch's pixels to an example's.
struct View {
    centre: (f64, f64),
    /// Where a step along x and one along y lead. They are square to each other and equally long.
    axes: [(f32, f32); 2],
}

impl View {
    fn random(centre: (i64, i64), random: &mut impl rand::Rng) -> Self {
        let upright = random.random::<f32>() < UPRIGHT;
        let (sin, cos) = if random.random::<f32>() < RESAMPLED {
            let most = if upright { SWAY } else { PI };
            let (sin, cos) = libm::sincosf(random.random_range(-most..most));
            let scale = libm::expf(random.random_range(-SCALING..SCALING));
            (sin * scale, cos * scale)
        } else {
            [(0.0, 1.0), (1.0, 0.0), (0.0, -1.0), (-1.0, 0.0)][if upright { 0 } else { random.random_range(0..4) }]
        };
        let mirror = if random.random::<f32>() < 0.5 && !upright { -1.0 } else { 1.0 };
        Self { centre: (centre.0 as f64, centre.1 as f64), axes: [(cos, sin), (-sin * mirror, cos * mirror)] }
    }

    /// A shape of the example, in the patch.
    fn seen(&self, shape: &Shape) -> Shape {
        let [across, down] = self.axes;
        let square = across.0 * across.0 + across.1 * across.1;
        let back = |x: f32, y: f32| ((x * across.0 + y * across.1) / square, (x * down.0 + y * down.1) / square);
        let (sin, cos) = libm::sincosf(shape.angle);
        let (centre, axis) = (back((shape.x - self.centre.0) as f32, (shape.y - self.centre.1) as f32), back(cos, sin));
        let mut seen = *shape;
        (seen.x, seen.y) = (f64::from(centre.0) + SIDE as f64 / 2.0, f64::from(centre.1) + SIDE as f64 / 2.0);
        (seen.half_length, seen.half_width) = (shape.half_length / square.sqrt(), shape.half_width / square.sqrt());
        seen.angle = libm::atan2f(axis.1, axis.0);
        seen
    }

    /// For each pixel of the patch, those of `source` that it mixes; `None` if one is missing.
    fn mixtures(&self, source: &Patch) -> Vec<Option<Mixture>> {
        let (window, valid, [across, down]) = (source.window(), source.validity(), self.axes);
        let centre = ((self.centre.0 - window.x as f64) as f32, (self.centre.1 - window.y as f64) as f32);
        let mut mixtures = vec![None; SIDE * SIDE];
        for (row, mixtures) in mixtures.chunks_exact_mut(SIDE).enumerate() {
            for (column, mixture) in mixtures.iter_mut().enumerate() {
                let (u, v) = (column as f32 + 0.5 - SIDE as f32 / 2.0, row as f32 + 0.5 - SIDE as f32 / 2.0);
                let (x, y) = (centre.0 + u * across.0 + v * down.0, centre.1 + u * across.1 + v * down.1);
                if x >= 0.0 && y >= 0.0 && x < window.width as f32 && y < window.height as f32 {
                    let ((x, next_x, a), (y, next_y, b)) = (between(x, window.width), between(y, window.height));
                    let (row, next) = (y * window.width as u32, next_y * window.width as u32);
                    let pixels = [row + x, row + next_x, next + x, next + next_x];
                    if pixels.iter().all(|&pixel| valid[pixel as usize]) {
                        *mixture = Some(Mixture { pixels, shares: (a, b) });
                    }
                }
            }
        }
        mixtures
    }
}

/// The pixel that holds a position, the next nearest, and the share of that one.
#[inline(always)]
fn between(position: f32, length: usize) -> (u32, u32, f32) {
    let near = position as i32;
    let offset = position - near as f32 - 0.5;
    let next = (near + i32::from(offset > 0.0) - i32::from(offset < 0.0)).min(length as i32 - 1).max(0);
    (near as u32, next as u32, offset.abs())
}

/// Four pixels, the nearest first, and the shares of the second column and row.
#[derive(Clone, Copy)]
struct Mixture {
    pixels: [u32; 4],
    shares: (f32, f32),
}

impl Mixture {
    #[inline(always)]
    fn of(&self, values: &[f32]) -> f32 {
        let value = |corner: usize| values[self.pixels[corner] as usize];
        let along = |first: usize| value(first) + self.shares.0 * (value(first + 1) - value(first));
        along(0) + self.shares.1 * (along(2) - along(0))
    }
}

pub(crate) struct Lesson {
    pub(crate) patch: Patch,
    /// For each pixel, how near it is to a centre, from 0 to 1; `None` where nothing is taught.
    centres: Vec<Option<f32>>,
    /// For each output cell, a weight and the marks.
    marks: Vec<(f32, [f32; 5])>,
}

impl Lesson {
    /// A view around `centre`. `spread` is that of the target of a label with no size, in pixels.
    pub(crate) fn draw(
        example: &Example,
        centre: (i64, i64),
        (bands, kind, spread): (&[Band], ShapeKind, f32),
        random: &mut impl rand::Rng,
    ) -> Self {
        let (view, patch) = (View::random(centre, random), &example.patch);
        let mixtures = view.mixtures(patch);
        let mut jitter = |most: f32| random.random_range(-most..most);
        let (gain, offset) = (jitter(LIGHT.0), jitter(LIGHT.2));
        let lit = |&role: &Band| {
            let (values, gain) = (patch.band(role)?, libm::expf(gain + jitter(LIGHT.1)));
            let offset = if role == Band::Height { 0.0 } else { offset };
            let mut lit = vec![0.0; SIDE * SIDE];
            for (lit, mixture) in lit.iter_mut().zip(&mixtures) {
                if let Some(mixture) = mixture {
                    *lit = mixture.of(values) * gain + offset;
                }
            }
            Some((role, lit))
        };
        let valid = mixtures.iter().map(Option::is_some).collect();
        let mut lesson = Self {
            patch: Patch::new(
                Window::new(0, 0, SIDE, SIDE),
                example.pixel(),
                bands.iter().filter_map(lit).collect(),
                valid,
            ),
            centres: mixtures
                .iter()
                .map(|mixture| mixture.filter(|mixture| example.taught[mixture.pixels[0] as usize]).map(|_| 0.0))
                .collect(),
            marks: vec![(0.0, [0.0; 5]); (SIDE / OUTPUT_CELL).pow(2)],
        };
        let near = Window::new(centre.0, centre.1, 0, 0).grown(SIDE as i64 + 16);
        for label in example.labels.iter().filter(|label| near.contains(label.centre().0, label.centre().1)) {
            match label.shape(kind).map(|shape| view.seen(&shape)) {
                Some(shape) => {
                    let spread = (SPREAD * shape.radius()).clamp(SPREAD_BOUNDS.0, SPREAD_BOUNDS.1);
                    lesson.teach(&shape, spread, Some(encoded_marks(&shape)));
                }
                None => lesson.teach(&view.seen(&Shape::disc(label.centre().0, label.centre().1, 1.0)), spread, None),
            }
        }
        lesson
    }

    fn teach(&mut self, shape: &Shape, spread: f32, marks: Option<[f32; 5]>) {
        let around = Window::new(shape.x as i64, shape.y as i64, 1, 1).grown((3.0 * spread) as i64 + 1);
        let around = around.intersection(&self.patch.window());
        let bell = |at: i64, centre: f64| (-0.5 * ((at as f64 + 0.5 - centre) as f32 / spread).powi(2)).exp();
        let across: Vec<_> = (around.x..around.right()).map(|x| bell(x, shape.x)).collect();
        for y in around.y..around.bottom() {
            let down = bell(y, shape.y);
            for ((x, y), nearness) in
                (around.x as usize..).map(|x| (x, y as usize)).zip(across.iter().map(|across| across * down))
            {
                let Some(centre) = &mut self.centres[y * SIDE + x] else { continue };
                *centre = centre.max(nearness);
                let cell = &mut self.marks[y / OUTPUT_CELL * (SIDE / OUTPUT_CELL) + x / OUTPUT_CELL];
                if let Some(marks) = marks.filter(|_| nearness > cell.0) {
                    *cell = (nearness, marks);
                }
            }
        }
    }

    /// The cross-entropy of the centres plus a robust error of the marks. Its gradient goes to `error`.
    pub(crate) fn loss(&self, (lattice, output): (&Lattice, &Planes), error: &mut Planes) -> f64 {
        let mut total = 0.0;
        for (cell, (weight, marks)) in self.marks.iter().enumerate() {
            let (x, y) = (cell % lattice.width, cell / lattice.width);
            let (place, mut gradients) = (lattice.at(x, y), [Block::default(); 2]);
            let (mut loss, mut divisor) = (0.0, 1.0f32);
            for (lane, log_odds) in output.plane(0)[place].0.into_iter().enumerate() {
                let pixel = (y * OUTPUT_CELL + lane / OUTPUT_CELL) * SIDE + x * OUTPUT_CELL + lane % OUTPUT_CELL;
                let Some(target) = self.centres[pixel] else { continue };
                let small = (-log_odds.abs().min(16.0)).exp();
                gradients[0].0[lane] = if log_odds > 0.0 { 1.0 } else { small } / (1.0 + small) - target;
                loss += log_odds.max(0.0) - target * log_odds;
                divisor *= 1.0 + small;
            }
            for lane in (0..marks.len()).filter(|_| *weight > 0.0) {
                let miss = output.plane(1)[place].0[lane] - marks[lane];
                let weight = weight * weight * MARK_WEIGHTS[lane] * OUTPUT_CELL.pow(2) as f32;
                let length = (miss * miss + MARK_KNEE * MARK_KNEE).sqrt();
                loss += weight * length;
                gradients[1].0[lane] = weight * miss / length;
            }
            total += f64::from(loss + divisor.ln());
            (0..2).for_each(|plane| error.plane_mut(plane)[place] = gradients[plane]);
        }
        total
    }
}
