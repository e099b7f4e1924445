//! What the kinds of scene draw with.

use crate::configuration::Configuration;
use crate::hard_core::HardCore;
use crate::keyed::Key;
use crate::{Object, Shape, Window};

/// Up to four bands.
pub(super) type Colour = [f32; 4];

pub(super) fn blend(from: Colour, to: Colour, share: f32) -> Colour {
    std::array::from_fn(|band| from[band] + (to[band] - from[band]) * share.clamp(0.0, 1.0))
}

pub(super) struct Canvas {
    window: Window,
    pixels: Vec<Colour>,
}

impl Canvas {
    pub(super) fn new(window: Window) -> Self {
        Self { window, pixels: vec![[0.0; 4]; window.area()] }
    }

    /// Colours every pixel from the position of its centre.
    pub(super) fn fill(&mut self, colour: impl Fn(f64, f64) -> Colour) {
        for (y, row) in (self.window.y..).zip(self.pixels.chunks_exact_mut(self.window.width.max(1))) {
            for (x, pixel) in (self.window.x..).zip(row) {
                *pixel = colour(x as f64 + 0.5, y as f64 + 0.5);
            }
        }
    }

    /// Paints a shape with a soft edge. `colour` gets what lies beneath, the pixel's position, and
    /// its distance from the centre, which is 1 on the outline.
    pub(super) fn paint(&mut self, shape: &Shape, colour: impl Fn(Colour, (f64, f64), f32) -> Colour) {
        let quadric = shape.quadric();
        let (sin, cos) = libm::sincosf(shape.angle);
        let around = Window::new(shape.x as i64, shape.y as i64, 1, 1)
            .grown(shape.reach() as i64 + 2)
            .intersection(&self.window);
        for (x, y) in (around.y..around.bottom()).flat_map(|y| (around.x..around.right()).map(move |x| (x, y))) {
            let centre = (x as f64 + 0.5, y as f64 + 0.5);
            let (dx, dy) = ((centre.0 - shape.x) as f32, (centre.1 - shape.y) as f32);
            let distance = quadric.distance(dx, dy);
            let share = if shape.kind.has_corners() {
                (shape.half_length - (dx * cos + dy * sin).abs()).min(shape.half_width - (dy * cos - dx * sin).abs())
                    + 0.5
            } else {
                (1.0 - distance) * shape.radius() + 0.5
            };
            if share > 0.0 {
                let pixel = &mut self.pixels[self.window.offset(x, y)];
                *pixel = blend(*pixel, colour(*pixel, centre, distance.min(1.0)), share);
            }
        }
    }

    /// Multiplies each pixel by the amplitude of a radar's speckle, averaged over three looks.
    pub(super) fn speckle(&mut self, key: Key) {
        const LOOKS: u64 = 3;
        for (y, row) in (self.window.y..).zip(self.pixels.chunks_exact_mut(self.window.width.max(1))) {
            for (x, pixel) in (self.window.x..).zip(row) {
                let product: f32 = (0..LOOKS).map(|look| 1.0 - key.with(2000 + look).at(x, y).uniform()).product();
                *pixel = pixel.map(|band| band * (-libm::logf(product) / LOOKS as f32).sqrt());
            }
        }
    }

    /// One band as a camera would record it, with sensor noise of this deviation.
    pub(super) fn exposed(&self, band: usize, noise: f32, key: Key) -> Vec<f32> {
        let (window, key) = (self.window, key.with(1000 + band as u64));
        let positions = (window.y..window.bottom()).flat_map(|y| (window.x..window.right()).map(move |x| (x, y)));
        let expose =
            |(pixel, (x, y)): (&Colour, _)| (pixel[band] + noise * key.at(x, y).normal()).round().clamp(0.0, 255.0);
        self.pixels.iter().zip(positions).map(expose).collect()
    }
}

/// Smooth random relief between 0 and 1, with bumps `scale` pixels apart.
pub(super) fn relief(key: Key, scale: f64, x: f64, y: f64) -> f32 {
    let (x, y) = (x / scale, y / scale);
    let ease = |at: f64| ((at - at.floor()).powi(2) * (3.0 - 2.0 * (at - at.floor()))) as f32;
    let corner = |dx, dy| key.at(x.floor() as i64 + dx, y.floor() as i64 + dy).uniform();
    let row = |dy| corner(0, dy) + (corner(1, dy) - corner(0, dy)) * ease(x);
    row(0) + (row(1) - row(0)) * ease(y)
}

/// An ellipse of this radius with a random direction, and up to `elongation` times as long as wide.
pub(super) fn blob(x: f64, y: f64, radius: f32, elongation: f32, key: Key) -> Shape {
    let stretch = (1.0 + (elongation - 1.0) * key.with(10).uniform()).sqrt();
    Shape::ellipse(x, y, radius * stretch, radius / stretch, std::f32::consts::PI * key.with(11).uniform())
}

/// Those of `shapes`, in order, that leave `gap` pixels to all earlier ones; a negative gap is overlap.
pub(super) fn spaced(
    shapes: impl Iterator<Item = Shape>,
    largest_radius: f32,
    gap: f32,
) -> impl Iterator<Item = Shape> {
    let mut placed = Configuration::new(largest_radius + gap.abs());
    shapes.filter(move |shape| {
        let room = Shape::disc(shape.x, shape.y, shape.radius() + gap / 2.0);
        let free = HardCore { max_overlap: 0.0 }.admits(&placed, &room);
        free.then(|| placed.insert(Object::new(room, 0.0))).is_some()
    })
}

/// A point drawn evenly from the window.
pub(super) fn point_in(window: Window, key: Key) -> (f64, f64) {
    let along = |start: i64, length: usize, part| start as f64 + length as f64 * f64::from(key.with(part).uniform());
    (along(window.x, window.width, 0), along(window.y, window.height, 1))
}
