//! A canopy as a camera sees it from above, with the sun in the south-east.

use super::canopy::{Canopy, Cover};
use super::trees::Tree;
use crate::Window;
use crate::keyed::Key;
use crate::synth::canvas::{Canvas, Colour, blend, relief};
use crate::synth::forest::{BROADLEAF, CONIFER, FLOOR, MEADOW, SHADE};

/// In cells along each axis: the longest shadow.
pub(super) const SHADOW: i64 = 48;

/// The rise of a sunbeam over its run.
const SUN_SLOPE: f32 = 2.0;

/// `canopy` has `cells` along a pixel of the window, and reaches [`SHADOW`] beyond it.
pub(super) fn paint(canopy: &Canopy, trees: &[Tree], (window, cells): (Window, i64), key: Key) -> Canvas {
    let cell = |x: i64, y: i64| &canopy.cells[canopy.window.offset(x, y)];
    let rise = SUN_SLOPE * std::f32::consts::SQRT_2 * canopy.step as f32;
    let colour = |x: i64, y: i64| -> Colour {
        let own = cell(x, y);
        let ground = blend(FLOOR, MEADOW, relief(key.with(1), 90.0, x as f64, y as f64));
        let surface = match own.cover {
            Cover::Tree(rank) => foliage(&trees[rank as usize], key),
            Cover::Shrub => blend(CONIFER, FLOOR, 0.3),
            Cover::Ground | Cover::Building | Cover::Wire => ground,
        };
        let fall_to_sun = (cell(x - 2, y - 2).height - cell(x + 2, y + 2).height).clamp(-3.0, 3.0);
        let light = 1.0 + 0.05 * fall_to_sun + 0.06 * key.with(2).at(x, y).normal();
        let above_beam = |step: i64| cell(x + step, y + step).height - own.height - step as f32 * rise;
        // Foliage is thin at its edge, so a shadow deepens over two metres.
        let shade = (1..=SHADOW).map(above_beam).fold(0.0, f32::max) / 2.0;
        let lit = surface.map(|band| band * light);
        blend(lit, std::array::from_fn(|band| lit[band] * SHADE[band]), shade)
    };
    let mut canvas = Canvas::new(window);
    canvas.fill(|x, y| {
        let (x, y) = (x.floor() as i64 * cells, y.floor() as i64 * cells);
        let parts = (0..cells * cells).map(|part| colour(x + part % cells, y + part / cells));
        parts.fold([0.0; 4], |sum, part| std::array::from_fn(|band| sum[band] + part[band] / (cells * cells) as f32))
    });
    canvas
}

/// Keyed by the tree's place, since its rank depends on the window.
fn foliage(tree: &Tree, key: Key) -> Colour {
    let own = tree.key(key);
    let leaves = blend(CONIFER, BROADLEAF, 0.4 * own.uniform() + if tree.is_conifer { 0.0 } else { 0.6 });
    blend(leaves, MEADOW, 0.35 * own.with(1).uniform())
}
