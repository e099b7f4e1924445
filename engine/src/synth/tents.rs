//! A camp at 30 cm. White, blue and red tents of 4 to 6.5 m stand in loose rows, and the red ones
//! are darker than the sand. Cars, lorries, bushes and shadows of a tent's size stand among them.

use super::canvas::{Canvas, Colour, blend, relief};
use super::layout::{Frame, Layer, Layout, between, fits, lit, one_of};
use crate::Window;
use crate::keyed::Key;

const BLOCK: usize = 170;

/// From one pitch to the next, along and across the rows.
const PITCH: (f32, f32) = (31.0, 24.0);

const CANVASES: [Colour; 3] = [[238.0, 236.0, 228.0, 0.0], [70.0, 122.0, 204.0, 0.0], [186.0, 58.0, 52.0, 0.0]];
const GLASS: Colour = [36.0, 42.0, 52.0, 0.0];

/// A body crossed by dark bands, each given by its place along the body.
fn park(layout: &mut Layout, frame: Frame, (half_length, half_width): (f32, f32), colour: Colour, bands: &[f32]) {
    layout.body(frame.rectangle((0.0, 0.0), half_length, half_width), colour, 0.05, 1.0);
    for place in bands {
        layout.coat(Layer::Detail, frame.rectangle((place * half_length, 0.0), 1.3, half_width - 0.7), GLASS, 0.1);
    }
}

pub(super) fn place(extent: Window, key: Key) -> Layout {
    let mut layout = Layout::default();
    for (block, key) in Frame::blocks(extent, BLOCK, key.with(1)) {
        for (rank, row) in (0..20).map(|pitch| (pitch % 4, pitch / 4)) {
            let own = key.at(rank, row);
            let at = (
                (rank as f32 - 1.5) * PITCH.0 + own.with(0).normal(),
                (row as f32 - 2.0) * PITCH.1 + own.with(1).normal(),
            );
            let (pitch, colour) = (block.moved(at, 0.12 * own.with(2).normal()), one_of(own, 3, &CANVASES));
            let plot = pitch.rectangle((0.0, 0.0), between(own, 4, 7.0, 10.8), between(own, 5, 5.0, 6.8));
            match own.with(6).uniform() {
                ..0.62 if fits(&plot, extent) => layout.gabled(plot, colour, 0.9, 1.2),
                0.62..0.70 => park(&mut layout, pitch, (7.5, 3.0), colour, &[-0.5, 0.35]),
                0.70..0.77 => park(&mut layout, pitch, (11.0, 4.3), colour, &[-0.55, -0.05, 0.55]),
                0.77..0.86 => layout.shadow(plot),
                0.86..0.94 => {
                    layout.body(pitch.ellipse((0.0, 0.0), plot.half_width, 5.0), [74.0, 98.0, 56.0, 0.0], 0.45, 1.5)
                }
                _ => {}
            }
        }
        // A wall and its shadow, which have contrast on two sides alone.
        let wall = block.shifted((-80.0, -80.0), key.with(1)).rectangle((0.0, 0.0), 26.0, 1.0);
        layout.shadow(Frame::of(&wall).rectangle((0.0, 5.5), 26.0, 4.5));
        layout.coat(Layer::Ground, wall, [206.0, 200.0, 188.0, 0.0], 0.05);
    }
    layout
}

/// Returns the deviation of the sensor's noise.
pub(super) fn paint_ground(canvas: &mut Canvas, key: Key) -> f32 {
    canvas.fill(|x, y| {
        let sand = blend([150.0, 132.0, 104.0, 0.0], [180.0, 160.0, 128.0, 0.0], relief(key.with(2), 70.0, x, y));
        lit(sand, 0.93 + 0.14 * relief(key.with(3), 4.0, x, y))
    });
    5.0
}
