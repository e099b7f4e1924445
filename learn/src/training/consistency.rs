//! Teaching the network to say the same of a pixel wherever its lattice falls.
//!
//! Otherwise moving a scene by one pixel changes one object in ten.

use rand::RngExt;
use stipple_engine::Window;

use crate::network::{Layers, OUTPUT_CELL, Planes};

/// Against the labels'. More is steadier, but learns more slowly.
const WEIGHT: f32 = 6.0;

/// A patch's window, moved to any place on the coarsest lattice.
pub(super) fn shifted_window(window: Window, coarsest: usize, random: &mut impl rand::Rng) -> Window {
    let half = coarsest as i64 / 2;
    Window::new(random.random_range(-half..half), random.random_range(-half..half), window.width, window.height)
}

/// Adds to `error` the gradient of the weighted cross-entropy of the centres, with those seen in
/// another window of the same patch as the target.
pub(super) fn pull_together(own: &Layers, (other, window): (&Layers, Window), error: &mut Planes) {
    let place = |layers: &Layers, x: usize, y: usize| {
        (layers.output().0.at(x / OUTPUT_CELL, y / OUTPUT_CELL), y % OUTPUT_CELL * OUTPUT_CELL + x % OUTPUT_CELL)
    };
    let chance = |layers: &Layers, (cell, lane): (usize, usize)| {
        1.0 / (1.0 + (-layers.output().1.plane(0)[cell].0[lane].max(-16.0)).exp())
    };
    let shared = window.intersection(&Window { x: 0, y: 0, ..window });
    for y in shared.y..shared.bottom() {
        for x in shared.x..shared.right() {
            let here = place(own, x as usize, y as usize);
            let there = place(other, (x - window.x) as usize, (y - window.y) as usize);
            if own.output().0.live[here.0] && other.output().0.live[there.0] {
                error.plane_mut(0)[here.0].0[here.1] += WEIGHT * (chance(own, here) - chance(other, there));
            }
        }
    }
}
