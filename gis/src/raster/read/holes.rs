//! Filling the small holes that lidar leaves in a height model, where no pulse came back.

use stipple_engine::Window;

use super::average::{LEAST_COVER, Planes};
use crate::geometry::mask::Mask;

/// A gap is a hole unless a square of this many working pixels a side fits in it.
pub(super) const WIDEST: usize = 4;

/// The pixels of `window`, from planes that reach `WIDEST` further on every side.
pub(super) fn filled(around: &Planes, window: Window) -> Planes {
    let width = around.window.width;
    let missing = Mask { set: around.cover.iter().map(|&cover| cover < LEAST_COVER).collect(), width };
    let gaps = missing.set.contains(&true).then(|| missing.opened(WIDEST));
    let mut planes = around.rearranged(window, |x, y| (x, y));
    let Some(gaps) = gaps else { return planes };
    for (x, y) in (window.y..window.bottom()).flat_map(|y| (window.x..window.right()).map(move |x| (x, y))) {
        let (from, to) = (around.window.offset(x, y), window.offset(x, y));
        if around.cover[from] >= LEAST_COVER || gaps.set[from] {
            continue;
        }
        let reach = WIDEST as i64 / 2;
        let weighted = |plane: &[f32]| {
            let steps = (-reach..=reach).flat_map(|dy| (-reach..=reach).map(move |dx| (dx, dy)));
            let term = |(dx, dy): (i64, i64)| {
                plane[around.window.offset(x + dx, y + dy)] / ((dx * dx + dy * dy).max(1) as f32).powi(3)
            };
            steps.map(term).sum::<f32>()
        };
        let cover = weighted(&around.cover);
        if cover > 0.0 {
            planes.bands.iter_mut().zip(&around.bands).for_each(|(band, known)| band[to] = weighted(known) / cover);
            planes.cover[to] = 1.0;
        }
    }
    planes
}
