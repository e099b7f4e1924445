//! Streets at 50 cm, each with its own direction. Houses stand in line along them or square to them.
//! Some roofs are as dull as the paved yards, and trees are as tall as houses. Heights are in decimetres.

use super::canvas::{Canvas, Colour, blend, relief};
use super::layout::{Frame, Layer, Layout, between, fits, lit, one_of};
use crate::Window;
use crate::keyed::Key;

const BLOCK: usize = 204;

/// Half the length and width of a street, and the distance from its middle to the house fronts.
const STREET: (f32, f32) = (80.0, 6.0);
const FRONTAGE: f32 = 11.0;

const GROUND: Colour = [112.0, 118.0, 88.0, 0.0];
const ROOFS: [Colour; 4] =
    [[190.0, 104.0, 80.0, 0.0], [182.0, 182.0, 186.0, 0.0], [222.0, 216.0, 204.0, 0.0], [128.0, 146.0, 178.0, 0.0]];
const DULL: Colour = [138.0, 130.0, 112.0, 0.0];

pub(super) fn place(extent: Window, key: Key) -> Layout {
    let mut layout = Layout::default();
    for (block, key) in Frame::blocks(extent, BLOCK, key.with(1)) {
        layout.coat(
            Layer::Ground,
            block.rectangle((0.0, 0.0), STREET.0 + 20.0, STREET.1),
            [104.0, 102.0, 102.0, 0.0],
            0.04,
        );
        for side in [-1.0f32, 1.0] {
            let (mut along, depth) = (-STREET.0, between(key, side.to_bits().into(), 8.0, 11.0));
            for own in (0..).map(|plot| key.with(1).at(side as i64, plot)) {
                let (front, depth) = match own.with(0).uniform() {
                    ..0.25 => (between(own, 1, 6.5, 8.5), between(own, 2, 12.0, 17.0)),
                    _ => (between(own, 1, 10.0, 17.0), depth),
                };
                along += 2.0 * front + between(own, 3, 3.0, 6.0);
                if along > STREET.0 + 5.0 {
                    break;
                }
                let house = block.rectangle((along - front, side * (FRONTAGE + depth)), front, depth);
                let dull = own.with(4).uniform() < 0.15;
                let mut roof =
                    if dull { blend(GROUND, DULL, between(own, 5, 0.6, 1.1)) } else { one_of(own, 5, &ROOFS) };
                roof[3] = if dull { between(own, 6, 25.0, 35.0) } else { between(own, 6, 50.0, 140.0) };
                if fits(&house, extent) {
                    layout.gabled(
                        house,
                        roof,
                        if dull { 1.0 } else { 0.88 },
                        if dull { 0.0 } else { f64::from(roof[3]) / 45.0 },
                    );
                }
            }
            for own in (0..4).map(|tree| key.with(2).at(side as i64, tree)) {
                let (at, radius) =
                    ((between(own, 0, -60.0, 60.0), side * between(own, 1, 58.0, 72.0)), between(own, 2, 4.0, 9.0));
                let height = between(own, 3, 50.0, 120.0);
                layout.body(block.ellipse(at, radius, 0.9 * radius), [58.0, 96.0, 50.0, 0.4 * height], 0.4, 3.0);
                layout.coat(
                    Layer::Detail,
                    block.ellipse(at, 0.6 * radius, 0.55 * radius),
                    [72.0, 114.0, 56.0, height],
                    0.3,
                );
            }
        }
        let own = key.with(3);
        let yard = block.shifted((-88.0, -88.0), own).rectangle(
            (0.0, 0.0),
            between(own, 0, 7.0, 11.0),
            between(own, 1, 5.0, 7.0),
        );
        layout.coat(Layer::Ground, yard, blend(GROUND, DULL, between(own, 2, 0.4, 0.8)), 0.08);
    }
    layout
}

/// Returns the deviation of the sensor's noise.
pub(super) fn paint_ground(canvas: &mut Canvas, key: Key) -> f32 {
    canvas.fill(|x, y| {
        let ground = blend(GROUND, [92.0, 116.0, 72.0, 0.0], relief(key.with(2), 45.0, x, y));
        lit(ground, 0.9 + 0.2 * relief(key.with(3), 4.0, x, y))
    });
    4.0
}
