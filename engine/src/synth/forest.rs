//! Conifers and broadleaves of 3.5 to 12 m that touch and shade each other, with meadows and a road.

use super::canvas::{Canvas, Colour, blend, blob, point_in, relief, spaced};
use crate::keyed::Key;
use crate::{Shape, Window};

pub(super) const FLOOR: Colour = [104.0, 92.0, 70.0, 128.0];
pub(super) const MEADOW: Colour = [128.0, 148.0, 88.0, 196.0];
const ROAD: Colour = [172.0, 168.0, 160.0, 164.0];
pub(super) const CONIFER: Colour = [44.0, 88.0, 56.0, 158.0];
pub(super) const BROADLEAF: Colour = [70.0, 126.0, 54.0, 222.0];
/// Skylight is blue, and has little near infrared.
pub(super) const SHADE: Colour = [0.48, 0.5, 0.62, 0.42];

const ROAD_HALF_WIDTH: f32 = 6.0;

/// Above 0 in a meadow.
fn openness(key: Key, x: f64, y: f64) -> f32 {
    relief(key.with(1), 170.0, x, y) + 0.15 * relief(key.with(2), 40.0, x, y) - 0.76
}

fn distance_to_road(extent: Window, key: Key, x: f64, y: f64) -> f32 {
    let phase = 6.0 * f64::from(key.with(3).uniform());
    let centre =
        0.5 * extent.height as f64 + 0.2 * (x - 0.5 * extent.width as f64) + 45.0 * libm::sin(x / 130.0 + phase);
    (y - centre).abs() as f32
}

pub(super) fn place(extent: Window, key: Key) -> Vec<Shape> {
    let attempts = extent.area() / 170;
    let draw = |attempt: usize| {
        let own = key.with(4).with(attempt as u64);
        let (x, y) = point_in(extent.grown(-2), own);
        // Large trees take their places first.
        let youth = attempt as f32 / attempts as f32;
        let radius = 3.5 + 8.5 * (1.0 - 0.75 * youth) * own.with(2).uniform();
        let wooded = openness(key, x, y) < 0.0 || own.with(3).uniform() < 0.015;
        (wooded && distance_to_road(extent, key, x, y) > ROAD_HALF_WIDTH + radius).then(|| blob(x, y, radius, 1.3, own))
    };
    spaced((0..attempts).filter_map(draw), 12.0, -0.5).collect()
}

/// Returns the deviation of the sensor's noise.
pub(super) fn paint(canvas: &mut Canvas, trees: &[Shape], extent: Window, key: Key) -> f32 {
    canvas.fill(|x, y| {
        let ground = blend(FLOOR, MEADOW, 0.5 + 12.0 * openness(key, x, y));
        let ground = ground.map(|band| band * (0.9 + 0.2 * relief(key.with(5), 7.0, x, y)));
        blend(ground, ROAD, ROAD_HALF_WIDTH + 0.5 - distance_to_road(extent, key, x, y))
    });
    // The sun stands in the south-east.
    for tree in trees {
        let (radius, shift) = (tree.radius(), 0.55 * f64::from(tree.radius()));
        let shadow =
            Shape::ellipse(tree.x - shift, tree.y - shift, 1.25 * radius, 0.9 * radius, std::f32::consts::FRAC_PI_4);
        canvas.paint(&shadow, |under, _, _| {
            std::array::from_fn(|band| (under[band] * SHADE[band]).max(FLOOR[band] * SHADE[band] * 0.85))
        });
    }
    for tree in trees {
        let mixture = relief(key.with(6), 120.0, tree.x, tree.y) + 0.5 * key.at(tree.x as i64, tree.y as i64).normal();
        let leaves = blend(CONIFER, BROADLEAF, mixture);
        canvas.paint(tree, |_, (x, y), distance| {
            let sunward = ((x - tree.x) + (y - tree.y)) as f32 / tree.radius();
            let light = 0.92 + 0.16 * sunward - 0.2 * distance * distance + 0.25 * relief(key.with(7), 2.2, x, y);
            // Thin edges let the ground through.
            blend(leaves, FLOOR, 0.3 * distance.powi(3)).map(|band| band * light)
        });
    }
    3.0
}
