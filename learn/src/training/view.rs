//! A square of an example, turned, mirrored and scaled.

use std::f32::consts::PI;

use rand::RngExt;
use stipple_engine::{Patch, Shape, Window};

use super::Variation;

/// Under mild variation, the share of views that keep north up, to within this angle. Where shadows fall tells a
/// tree from a lawn; the other views keep the network usable under another sun.
const UPRIGHT: f32 = 0.7;
const SWAY: f32 = 0.4;

/// Under mild variation, the share of views that are turned by other than right angles, and scaled by up to this log.
const RESAMPLED: f32 = 0.35;
const SCALING: f32 = 0.2;

/// A pixel of a view is the mean of at most this many points a side.
const MOST_POINTS: usize = 4;

/// From a view's pixels to an example's.
pub(super) struct View {
    pub(super) side: usize,
    centre: (f64, f64),
    /// Where a step along x and one along y lead. They are square to each other and equally long.
    axes: [(f32, f32); 2],
}

impl View {
    /// One of its pixels spans about `step` of the example's.
    pub(super) fn random(
        centre: (i64, i64),
        (side, step): (usize, f32),
        variation: Variation,
        random: &mut impl rand::Rng,
    ) -> Self {
        let upright = variation == Variation::Mild && random.random::<f32>() < UPRIGHT;
        let (resampled, scaling) = match variation {
            Variation::Mild => (RESAMPLED, SCALING),
            // Where views are scaled little, many are left as sharp as the example is.
            Variation::Imagery { scaling, .. } => ((0.2 + scaling).min(0.9), scaling),
            Variation::Heights => (0.0, 0.0),
        };
        let (sin, cos) = if random.random::<f32>() < resampled {
            let most = if upright { SWAY } else { PI };
            // A small plot that keeps square to the view shows the edges that scenes have.
            let is_square = variation != Variation::Mild && random.random();
            let angle =
                if is_square { 0.5 * PI * random.random_range(0..4) as f32 } else { random.random_range(-most..most) };
            let ((sin, cos), scale) = (libm::sincosf(angle), libm::expf(random.random_range(-scaling..scaling)));
            (sin * scale, cos * scale)
        } else {
            [(0.0, 1.0), (1.0, 0.0), (0.0, -1.0), (-1.0, 0.0)][if upright { 0 } else { random.random_range(0..4) }]
        };
        let (sin, cos, mirror) =
            (sin * step, cos * step, if random.random::<f32>() < 0.5 && !upright { -1.0 } else { 1.0 });
        Self { side, centre: (centre.0 as f64, centre.1 as f64), axes: [(cos, sin), (-sin * mirror, cos * mirror)] }
    }

    /// How many of the example's pixels one of its own spans.
    pub(super) fn step(&self) -> f32 {
        libm::hypotf(self.axes[0].0, self.axes[0].1)
    }

    /// A shape of the example, in the view.
    pub(super) fn seen(&self, shape: &Shape) -> Shape {
        let [across, down] = self.axes;
        let square = across.0 * across.0 + across.1 * across.1;
        let back = |x: f32, y: f32| ((x * across.0 + y * across.1) / square, (x * down.0 + y * down.1) / square);
        let (sin, cos) = libm::sincosf(shape.angle);
        let (centre, axis) = (back((shape.x - self.centre.0) as f32, (shape.y - self.centre.1) as f32), back(cos, sin));
        let (mut seen, half) = (*shape, self.side as f64 / 2.0);
        (seen.x, seen.y) = (f64::from(centre.0) + half, f64::from(centre.1) + half);
        (seen.half_length, seen.half_width) = (shape.half_length / square.sqrt(), shape.half_width / square.sqrt());
        seen.angle = libm::atan2f(axis.1, axis.0);
        seen
    }

    /// The mean of each of the `bands` of `source` under each pixel of the view, and the pixel of the source that
    /// it is centred on. A pixel outside `kept`, or over missing ground, has none.
    pub(super) fn read(&self, source: &Patch, bands: &[&[f32]], kept: Window) -> (Vec<Vec<f32>>, Vec<Option<u32>>) {
        let (window, valid, [across, down]) = (source.window(), source.validity(), self.axes);
        let centre = ((self.centre.0 - window.x as f64) as f32, (self.centre.1 - window.y as f64) as f32);
        let mixture = |u: f32, v: f32| {
            let (x, y) = (centre.0 + u * across.0 + v * down.0, centre.1 + u * across.1 + v * down.1);
            if !(x >= 0.0 && y >= 0.0 && x < window.width as f32 && y < window.height as f32) {
                return None;
            }
            let ((x, next_x, a), (y, next_y, b)) = (between(x, window.width), between(y, window.height));
            let (row, next) = (y * window.width as u32, next_y * window.width as u32);
            let pixels = [row + x, row + next_x, next + x, next + next_x];
            pixels.iter().all(|&pixel| valid[pixel as usize]).then_some(Mixture { pixels, shares: (a, b) })
        };
        // Interpolation itself averages two pixels.
        let (points, half) = (((self.step() - 1.05).ceil() as usize).clamp(1, MOST_POINTS), self.side as f32 / 2.0);
        let offsets: Vec<_> = (0..points).map(|point| (point as f32 + 0.5) / points as f32 - 0.5).collect();
        let (mut values, mut centres) = (vec![vec![0.0; self.side.pow(2)]; bands.len()], vec![None; self.side.pow(2)]);
        for (column, row) in
            (kept.y..kept.bottom()).flat_map(|row| (kept.x..kept.right()).map(move |column| (column, row)))
        {
            let (u, v, at) =
                (column as f32 + 0.5 - half, row as f32 + 0.5 - half, row as usize * self.side + column as usize);
            let Some(own) = mixture(u, v) else { continue };
            centres[at] = Some(own.pixels[0]);
            for (du, dv) in offsets.iter().flat_map(|du| offsets.iter().map(move |dv| (du, dv))) {
                let point = if points == 1 { own } else { mixture(u + du, v + dv).unwrap_or(own) };
                for (values, band) in values.iter_mut().zip(bands) {
                    values[at] += point.of(band) / (points * points) as f32;
                }
            }
        }
        (values, centres)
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
