//! What a network reads of heights. Between two crowns a canopy of 30 m may dip by half a metre, which a
//! network with no normalisation is slow to find in the heights themselves.

use stipple_engine::{Band, Patch, Window};

use super::kernels::vectorised;

/// Means with these weights give the fine and the coarse relief.
const FINE: [f32; 3] = [1.0, 2.0, 1.0];
const COARSE: [f32; 11] = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 5.0, 4.0, 3.0, 2.0, 1.0];

/// The closing reaches two pixels, and the coarse mean five more.
pub(super) const REACH: usize = 2 + COARSE.len() / 2;

/// No tree is taller, in metres.
const TALLEST: f32 = 120.0;

/// The side in metres of the pixel whose feature is 0.
const USUAL_PIXEL: f32 = 0.42;

/// Each value from those around it along rows and then along columns. What lies outside counts as `outside`.
#[inline(always)]
fn separable<const N: usize>(
    values: &[f32],
    width: usize,
    outside: f32,
    add: impl Fn(f32, usize, f32) -> f32,
) -> Vec<f32> {
    let (half, mut padded) = (N / 2, vec![outside; width + N - 1]);
    let mut across = vec![outside; values.len() + 2 * half * width];
    for (row, sums) in values.chunks_exact(width).zip(across[half * width..].chunks_exact_mut(width)) {
        padded[half..][..width].copy_from_slice(row);
        for tap in 0..N {
            for (sum, value) in sums.iter_mut().zip(&padded[tap..]) {
                *sum = add(*sum, tap, *value);
            }
        }
    }
    let mut result = vec![outside; values.len()];
    for tap in 0..N {
        for (sum, value) in result.iter_mut().zip(&across[tap * width..]) {
            *sum = add(*sum, tap, *value);
        }
    }
    result
}

/// The weighted mean of the known values around each pixel. Unknown ones hold 0.
#[inline(always)]
fn mean<const N: usize>(values: &[f32], known: &[f32], width: usize, weights: [f32; N]) -> Vec<f32> {
    let mut sums = separable::<N>(values, width, 0.0, |sum, tap, value| sum + weights[tap] * value);
    let totals = separable::<N>(known, width, 0.0, |sum, tap, value| sum + weights[tap] * value);
    for (sum, total) in sums.iter_mut().zip(totals) {
        *sum /= total.max(1.0);
    }
    sums
}

/// Nearly itself up to 1, and its root far beyond.
#[inline(always)]
fn compressed(value: f32) -> f32 {
    value / (1.0 + value.abs()).sqrt()
}

/// The features over a window, row by row: the height, its fine relief,
/// the coarse relief of the canopy without its pits, and the size of a pixel.
pub(super) fn features(patch: &Patch, window: Window) -> [Vec<f32>; 4] {
    let (mut heights, mut known) = (vec![0.0; window.area()], vec![0.0; window.area()]);
    let (held, width) = (window.intersection(&patch.window()), window.width);
    for y in (held.y..held.bottom()).filter(|_| held.width > 0) {
        let (from, to) = (patch.window().offset(held.x, y), window.offset(held.x, y));
        let row = patch.band(Band::Height).map_or(&[][..], |values| &values[from..][..held.width]);
        for (at, (height, valid)) in (to..).zip(row.iter().zip(&patch.validity()[from..])) {
            if *valid && !height.is_nan() {
                (heights[at], known[at]) = (height.clamp(0.0, TALLEST), 1.0);
            }
        }
    }
    let pixel = patch.pixel().metres.map_or(0.0, |side| 3.0 * (side as f32 / USUAL_PIXEL - 1.0));
    let mut features = [const { Vec::new() }; 4];
    vectorised(
        #[inline(always)]
        || {
            let mut highest =
                separable::<3>(&heights, width, 0.0, |most, _, value| if value > most { value } else { most });
            highest.iter_mut().zip(&known).for_each(|(most, known)| *most += TALLEST * (1.0 - known));
            let mut closed =
                separable::<3>(&highest, width, TALLEST, |least, _, value| if value < least { value } else { least });
            closed.iter_mut().zip(&known).for_each(|(closed, known)| *closed *= known);
            let (mut fine, mut coarse) = (mean(&heights, &known, width, FINE), mean(&closed, &known, width, COARSE));
            for at in 0..heights.len() {
                fine[at] = known[at] * compressed(2.0 * (heights[at] - fine[at]));
                coarse[at] = known[at] * compressed(1.5 * (closed[at] - coarse[at]));
                heights[at] = known[at] * (0.6 * (heights[at] + 0.5).sqrt() - 2.0);
                closed[at] = known[at] * pixel;
            }
            features = [heights, fine, coarse, closed];
        },
    );
    features
}
