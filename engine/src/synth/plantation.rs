//! Crowns of 4.5 to 6.5 m, 8 m apart in slanted rows, with one in twenty missing.

use super::canvas::{Canvas, blob, relief};
use crate::keyed::Key;
use crate::{Shape, Window};

const SPACING: f64 = 16.0;

pub(super) fn place(extent: Window, key: Key) -> Vec<Shape> {
    let (sin, cos) = libm::sincos(0.1 + 0.5 * f64::from(key.with(1).uniform()));
    let count = ((extent.width + extent.height) as f64 / SPACING) as i64 + 1;
    let tree = |(row, rank): (i64, i64)| {
        let key = key.with(2).at(rank, row);
        let jittered = |step: i64, part| step as f64 * SPACING + 0.6 * f64::from(key.with(part).normal());
        let (along, across) = (jittered(rank, 0), jittered(row, 1));
        let (x, y) = (along * cos - across * sin, along * sin + across * cos);
        let stands = extent.grown(-3).contains(x, y) && key.with(2).uniform() > 0.05;
        stands.then(|| blob(x, y, 4.5 + 2.0 * key.with(3).uniform(), 1.2, key))
    };
    (-count..=count).flat_map(|row| (0..=count).map(move |rank| (row, rank))).filter_map(tree).collect()
}

/// Returns the deviation of the sensor's noise.
pub(super) fn paint(canvas: &mut Canvas, trees: &[Shape], key: Key) -> f32 {
    canvas.fill(|x, y| [70.0 + 30.0 * relief(key.with(3), 90.0, x, y) + 8.0 * relief(key.with(4), 5.0, x, y); 4]);
    for tree in trees {
        let top = 165.0 + 35.0 * key.at(tree.x as i64, tree.y as i64).uniform();
        canvas.paint(tree, |_, _, distance| [top - 35.0 * distance * distance; 4]);
    }
    8.0
}
