//! A patch at another scale, or mirrored.

use stipple_engine::evidence::Evidence;
use stipple_engine::{Band, Patch, Window};

use crate::network::{OUTPUT_CELL, Output, on_lattice};

/// The smallest window around all that a window's positions become when they are multiplied by `scales`.
pub(crate) fn scaled(window: Window, scales: (f64, f64)) -> Window {
    let ends = |from: i64, to: i64, scale: f64| {
        let (a, b) = (from as f64 * scale, to as f64 * scale);
        (a.min(b).floor() as i64, a.max(b).ceil() as i64)
    };
    let ((left, right), (top, bottom)) =
        (ends(window.x, window.right(), scales.0), ends(window.y, window.bottom(), scales.1));
    Window::between(left, top, right, bottom)
}

/// The pixels, counted from `start`, that a pixel of the new lattice mixes, with their weights. A tent as wide
/// as the larger of the two pixels interpolates where they are enlarged, and averages where they shrink.
fn tent(pixel: i64, scale: f64, (start, length): (i64, usize)) -> Vec<(usize, f32)> {
    let (centre, reach) = ((pixel as f64 + 0.5) / scale - 0.5, (0.6 / scale.abs()).max(1.0));
    let near =
        ((centre - reach).ceil() as i64).max(start)..=((centre + reach).floor() as i64).min(start + length as i64 - 1);
    near.map(|at| ((at - start) as usize, (1.0 - (at as f64 - centre).abs() / reach) as f32)).collect()
}

/// Those of the `bands` that a patch has, over a `window` of the lattice on which its positions are multiplied by
/// `scales`. The two scales differ at most in sign.
pub(crate) fn resampled(patch: &Patch, bands: &[Band], scales: (f64, f64), window: Window) -> Patch {
    let source = patch.window();
    let (roles, planes): (Vec<_>, Vec<_>) = bands.iter().filter_map(|&role| Some((role, patch.band(role)?))).unzip();
    let mut known = patch.validity().to_vec();
    for plane in &planes {
        known.iter_mut().zip(*plane).for_each(|(known, value)| *known &= !value.is_nan());
    }
    // The source's pixel under the middle of a new one, counted from `start`.
    let under = |pixel: i64, scale: f64, (start, length): (i64, usize)| {
        usize::try_from(((pixel as f64 + 0.5) / scale).floor() as i64 - start).ok().filter(|&at| at < length)
    };
    let (across, down) = ((source.x, source.width), (source.y, source.height));
    let columns: Vec<_> =
        (window.x..window.right()).map(|x| (under(x, scales.0, across), tent(x, scales.0, across))).collect();
    let (mut values, mut valid) = (vec![vec![0.0; window.area()]; planes.len()], vec![false; window.area()]);
    // Sums down the columns, of the weights of known pixels and of each band under them.
    let (mut weights, mut sums) = (vec![0.0; source.width], vec![vec![0.0; source.width]; planes.len()]);
    for y in window.y..window.bottom() {
        let Some(middle) = under(y, scales.1, down) else { continue };
        sums.iter_mut().chain([&mut weights]).for_each(|sums| sums.fill(0.0));
        for (row, weight) in tent(y, scales.1, down) {
            let known = &known[row * source.width..][..source.width];
            weights.iter_mut().zip(known).for_each(|(sum, known)| *sum += if *known { weight } else { 0.0 });
            for (sums, plane) in sums.iter_mut().zip(&planes) {
                for ((sum, value), known) in sums.iter_mut().zip(&plane[row * source.width..]).zip(known) {
                    *sum += if *known { weight * value } else { 0.0 };
                }
            }
        }
        for (at, (column, tent)) in (window.offset(window.x, y)..).zip(&columns) {
            if column.is_some_and(|column| known[middle * source.width + column]) {
                let mixed = |sums: &[f32]| tent.iter().map(|(column, weight)| weight * sums[*column]).sum::<f32>();
                let total = mixed(&weights);
                values.iter_mut().zip(&sums).for_each(|(values, sums)| values[at] = mixed(sums) / total);
                valid[at] = true;
            }
        }
    }
    Patch::new(window, patch.pixel().scaled(1.0 / scales.0.abs()), roles.into_iter().zip(values).collect(), valid)
}

/// A map around a window, for others to be mixed into.
pub(crate) fn blank(window: Window) -> Evidence {
    Output::new(on_lattice(window, OUTPUT_CELL)).evidence()
}

/// Mixes into `mean`, the mean of so many maps, what `see` makes of the light of a patch at other scales.
pub(crate) fn add_view<E>(
    (mean, maps): (&mut Evidence, f32),
    patch: &Patch,
    scales: (f64, f64),
    see: impl FnOnce(&Patch) -> Result<Evidence, E>,
) -> Result<(), E> {
    let view = resampled(patch, &Band::LIGHT, scales, scaled(patch.window(), scales));
    mean.mix_in(&see(&view)?, scales, |_, _| 1.0 / (maps + 1.0));
    Ok(())
}

#[cfg(test)]
mod tests {
    use stipple_engine::PixelSize;

    use super::*;

    #[test]
    fn a_slope_stays_in_place_at_any_scale_and_unknown_heights_become_missing() {
        let window = Window::new(40, 8, 40, 24);
        let height = |at: usize| if at % 40 >= 35 { f32::NAN } else { 40.5 + (at % 40) as f32 };
        let heights = vec![(Band::Height, (0..window.area()).map(height).collect())];
        let patch = Patch::new(window, PixelSize::of_input(Some(0.2)), heights, vec![true; window.area()]);
        for scales in [(0.4, 0.4), (-1.75, 1.75)] {
            let view = resampled(&patch, &[Band::Height], scales, scaled(window, scales));
            let at = |x: f64| view.window().offset((x * scales.0).floor() as i64, (20.0 * scales.1) as i64);
            let centre = ((56.0 * scales.0).floor() + 0.5) / scales.0;
            assert!((f64::from(view.band(Band::Height).unwrap()[at(56.0)]) - centre).abs() < 0.1);
            assert!(view.validity()[at(56.0)] && !view.validity()[at(78.0)]);
        }
    }
}
