//! A marina at 30 cm. Each pier has its own direction, and hulls of 7 to 13 m that touch along it.
//! Some hulls are as dull as the patches of foam between the piers, so only their neighbours tell them apart.

use std::f32::consts::FRAC_PI_2;

use super::canvas::{Canvas, Colour, blend, relief};
use super::layout::{Frame, Layer, Layout, between, fits, lit, one_of};
use crate::Window;
use crate::keyed::Key;

const BASIN: usize = 256;

/// Half the length and width of a pier.
const PIER: (f32, f32) = (84.0, 3.0);

const WATER: Colour = [34.0, 62.0, 80.0, 0.0];
const HULLS: [Colour; 3] = [[236.0, 236.0, 230.0, 0.0], [214.0, 206.0, 186.0, 0.0], [186.0, 200.0, 218.0, 0.0]];

fn launch(layout: &mut Layout, frame: Frame, (half_length, half_width): (f32, f32), colour: Colour, extent: Window) {
    let hull = frame.ellipse((0.0, 0.0), half_length, half_width);
    if fits(&hull, extent) {
        layout.objects.push(hull);
        layout.coat(Layer::Body, hull, colour, 0.05);
        let cockpit = frame.rectangle((-0.25 * half_length, 0.0), 0.2 * half_length, 0.4 * half_width);
        layout.coat(Layer::Detail, cockpit, blend(colour, WATER, 0.3), 0.1);
    }
}

fn hull_axes(key: Key) -> (f32, f32) {
    let half_length = between(key, 0, 12.0, 21.0);
    (half_length, half_length / between(key, 1, 2.8, 3.4))
}

pub(super) fn place(extent: Window, key: Key) -> Layout {
    let mut layout = Layout::default();
    for (basin, key) in Frame::blocks(extent, BASIN, key.with(1)) {
        layout.coat(Layer::Ground, basin.rectangle((0.0, 0.0), PIER.0 + 6.0, PIER.1), [150.0, 140.0, 124.0, 0.0], 0.08);
        for side in [-1.0f32, 1.0] {
            let mut along = -PIER.0;
            for own in (0..).map(|berth| key.with(1).at(side as i64, berth)) {
                let (half_length, half_width) = hull_axes(own);
                along += 2.0 * half_width + between(own, 2, 0.0, 1.5);
                if along > PIER.0 {
                    break;
                }
                let at = (along - half_width, side * (PIER.1 + 1.5 + half_length));
                let paint =
                    if own.with(3).uniform() < 0.12 { between(own, 4, 0.28, 0.45) } else { between(own, 4, 0.8, 1.0) };
                if own.with(5).uniform() > 0.08 {
                    let berth = basin.moved(at, side * FRAC_PI_2 + 0.025 * own.with(6).normal());
                    launch(
                        &mut layout,
                        berth,
                        (half_length, half_width),
                        blend(WATER, one_of(own, 7, &HULLS), paint),
                        extent,
                    );
                }
            }
        }
        for (corner, offset) in (0..).zip([(-100.0, -100.0), (100.0, -100.0), (-100.0, 100.0), (100.0, 100.0)]) {
            let own = key.with(2).with(corner);
            let (frame, (half_length, half_width)) = (basin.shifted(offset, own), hull_axes(own));
            if own.with(2).uniform() < 0.3 {
                launch(&mut layout, frame, (half_length, half_width), HULLS[0], extent);
            } else {
                let foam = blend(WATER, HULLS[0], between(own, 3, 0.1, 0.22));
                layout.coat(Layer::Ground, frame.ellipse((0.0, 0.0), half_length, half_width), foam, 0.2);
            }
        }
    }
    layout
}

/// Returns the deviation of the sensor's noise.
pub(super) fn paint_water(canvas: &mut Canvas, key: Key) -> f32 {
    canvas.fill(|x, y| {
        lit(WATER, 0.8 + 0.2 * relief(key.with(2), 150.0, x, y) + 0.2 * relief(key.with(3), 6.0, x, 2.0 * y))
    });
    5.0
}
