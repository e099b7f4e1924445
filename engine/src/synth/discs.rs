//! The scene of Ben Hadj et al. (2010, figure 8), at its density whatever the size.

use std::ops::Range;

use super::canvas::{Canvas, blob, point_in, spaced};
use crate::keyed::Key;
use crate::{Shape, Window};

pub(super) fn place(extent: Window, key: Key) -> Vec<Shape> {
    let count = 60 * extent.area() / (640 * 480);
    let draw = |attempt: usize| {
        let key = key.with(1).with(attempt as u64);
        let (x, y) = point_in(extent.grown(-8), key);
        blob(x, y, 9.0 + 5.0 * key.with(2).uniform(), 1.2, key)
    };
    spaced((0..100 * count).map(draw), 14.0, 3.0).take(count).collect()
}

/// The columns of the bright band of figure 3.
pub(super) fn band(extent: Window) -> Range<f64> {
    0.42 * extent.width as f64..0.58 * extent.width as f64
}

pub(super) fn place_beside_band(extent: Window, key: Key) -> Vec<Shape> {
    let band = band(extent);
    place(extent, key).into_iter().filter(|shape| !(band.start - 20.0..band.end + 20.0).contains(&shape.x)).collect()
}

/// Returns the deviation of the sensor's noise.
pub(super) fn paint(canvas: &mut Canvas, objects: &[Shape], band: Range<f64>) -> f32 {
    canvas.fill(|x, _| [if band.contains(&x) { 130.0 } else { 100.0 }; 4]);
    objects.iter().for_each(|shape| canvas.paint(shape, |_, _, _| [130.0; 4]));
    20.0
}
