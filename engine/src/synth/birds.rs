//! Pale birds 26 to 40 cm across on stony ground, at 4 cm: colonies in which they nearly touch, or a few alone.

use super::canvas::{Canvas, blend, blob, point_in, relief, spaced};
use super::layout::{Frame, Layer, Layout, between, lit};
use crate::Window;
use crate::keyed::Key;

/// Pixels to a bird outside the colonies, and to a stone.
const LONE_AREA: usize = 350_000;
const STONE_AREA: usize = 700;

pub(super) fn place(extent: Window, colonies: bool, key: Key) -> Layout {
    let mut layout = Layout::default();
    for stone in (0..extent.area() / STONE_AREA).map(|index| key.with(1).with(index as u64)) {
        let (x, y) = point_in(extent, stone);
        let colour = lit([118.0, 110.0, 96.0, 0.0], between(stone, 2, 0.7, 1.3));
        layout.coat(Layer::Ground, blob(x, y, between(stone, 3, 1.0, 3.5), 2.0, stone), colour, 0.2);
    }
    let attempts = if colonies { extent.area() / 110 } else { extent.area().div_ceil(LONE_AREA) };
    let birds = (0..attempts).map(|attempt| key.with(2).with(attempt as u64)).filter_map(|own| {
        let (x, y) = point_in(extent.grown(-6), own);
        let settles = !colonies || relief(key.with(3), 200.0, x, y) > 0.6 || own.with(4).uniform() < 0.01;
        (settles && extent.contains(x, y)).then(|| blob(x, y, between(own, 2, 3.2, 5.0), 1.9, own))
    });
    for bird in spaced(birds, 5.0, 2.5) {
        let own = key.with(5).at(bird.x as i64, bird.y as i64);
        let plumage = lit([226.0, 222.0, 216.0, 0.0], between(own, 0, 0.85, 1.08));
        layout.objects.push(bird);
        layout.body(bird, plumage, 0.08, 1.5);
        layout.coat(
            Layer::Detail,
            Frame::of(&bird).ellipse((0.75 * bird.half_length, 0.0), 1.1, 1.0),
            lit(plumage, 0.6),
            0.0,
        );
    }
    layout
}

/// Returns the deviation of the sensor's noise.
pub(super) fn paint_ground(canvas: &mut Canvas, key: Key) -> f32 {
    canvas.fill(|x, y| {
        let ground = blend([88.0, 92.0, 66.0, 0.0], [140.0, 126.0, 104.0, 0.0], relief(key.with(6), 130.0, x, y));
        lit(ground, 0.88 + 0.24 * relief(key.with(7), 5.0, x, y))
    });
    5.0
}
