//! Teaching the network to say the same of a pixel wherever its lattice falls, and however its colours were stored.
//!
//! Otherwise moving a scene by one pixel, or saving it as a JPEG, changes one object in ten.

use rand::RngExt;
use stipple_engine::{Band, Patch, Window};

use super::light::blur;
use crate::network::{Layers, OUTPUT_CELL, Planes};

/// Against the labels'. More is steadier, but learns more slowly.
pub(super) const WEIGHT: f32 = 6.0;

/// The shares of red, green and blue in the brightness that a JPEG keeps sharp (ITU-R BT.601).
const LUMA: [(Band, f32); 3] = [(Band::Red, 0.299), (Band::Green, 0.587), (Band::Blue, 0.114)];

/// A patch whose colours, but not their brightness, are blurred as a JPEG's are; `None` without colours.
pub(super) fn with_blurred_colour(patch: &Patch, random: &mut impl rand::Rng) -> Option<Patch> {
    let (window, valid) = (patch.window(), patch.validity());
    let mut luma = vec![0.0; window.area()];
    for (role, share) in LUMA {
        luma.iter_mut().zip(patch.band(role)?).for_each(|(luma, value)| *luma += share * value);
    }
    let (share, rounds) = (random.random_range(0.15..0.28), random.random_range(1..=2));
    let blurred = |role: Band| {
        let mut values = patch.band(role)?.to_vec();
        // A fourth band that equals red stands for a missing one, and must go on doing so.
        if role != Band::Nir || patch.band(Band::Red) == Some(&values) {
            values.iter_mut().zip(&luma).for_each(|(value, luma)| *value -= luma);
            (0..rounds).for_each(|_| blur(&mut values, (valid, window.width), share));
            values.iter_mut().zip(&luma).for_each(|(value, luma)| *value += luma);
        }
        Some((role, values))
    };
    Some(Patch::new(window, patch.pixel(), Band::LIGHT.into_iter().filter_map(blurred).collect(), valid.to_vec()))
}

/// A patch's window, moved to any place on the coarsest lattice.
pub(super) fn shifted_window(window: Window, coarsest: usize, random: &mut impl rand::Rng) -> Window {
    let half = coarsest as i64 / 2;
    Window::new(random.random_range(-half..half), random.random_range(-half..half), window.width, window.height)
}

/// Adds to `error` the gradient of the weighted cross-entropy of the centres, with those seen in
/// another window of the same patch as the target.
pub(super) fn pull_together(own: &Layers, (other, window): (&Layers, Window), weight: f32, error: &mut Planes) {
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
                error.plane_mut(0)[here.0].0[here.1] += weight * (chance(own, here) - chance(other, there));
            }
        }
    }
}
