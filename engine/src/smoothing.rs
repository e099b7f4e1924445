//! Filters over three pixels by three.

use crate::Window;

/// Applies `mix` to each three pixels down the columns, then along the rows. The edges are repeated.
pub(crate) fn filter_3x3(values: &[f32], window: Window, mix: impl Fn(f32, f32, f32) -> f32) -> Vec<f32> {
    let width = window.width.max(1);
    let mut column = vec![0.0; width + 2];
    let mut filtered = Vec::with_capacity(values.len());
    for y in 0..values.len() / width {
        let row = |y: usize| &values[y.min(window.height - 1) * width..][..width];
        for (((out, above), here), below) in
            column[1..].iter_mut().zip(row(y.saturating_sub(1))).zip(row(y)).zip(row(y + 1))
        {
            *out = mix(*above, *here, *below);
        }
        (column[0], column[width + 1]) = (column[1], column[width]);
        filtered.extend(column.windows(3).map(|three| mix(three[0], three[1], three[2])));
    }
    filtered
}
