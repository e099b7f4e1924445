//! The values between a raster's pixels, over one square of the working grid.

use stipple_engine::Window;

use super::average::Planes;
use crate::geometry::affine::Point;

/// The grid is projected exactly at the corners of squares of this side, and linearly between them.
pub(super) const SQUARE: i64 = 128;

fn between(a: Point, b: Point, offset: i64) -> Point {
    let share = (offset as f64 + 0.5) / SQUARE as f64;
    (a.0 + (b.0 - a.0) * share, a.1 + (b.1 - a.1) * share)
}

/// The pixel that a position lies in, and how far into it.
fn split(position: f64) -> (i64, f32) {
    let toward_zero = position as i64;
    let first = toward_zero - i64::from(toward_zero as f64 > position);
    (first, (position - first as f64) as f32)
}

/// Four values under the weights of a cubic. It is taken about one of them, so that flat ground stays exactly flat.
#[inline(always)]
fn weigh([a, b, c, d]: [f32; 4], weights: &[f32; 4]) -> f32 {
    b + (a - b) * weights[0] + (c - b) * weights[2] + (d - b) * weights[3]
}

#[inline(always)]
fn weigh_around(values: &[f32], second: usize, weights: &[f32; 4]) -> f32 {
    let four = &values[second - 1..second + 3];
    weigh([four[0], four[1], four[2], four[3]], weights)
}

/// Fills the part of `to` under a square, whose top left, top right, bottom left and bottom right corners lie at these
/// positions in `from`.
pub(super) fn interpolate(from: &Planes, (square, corners): (Window, [Point; 4]), is_sharp: bool, to: &mut Planes) {
    if is_sharp && interpolate_upright(from, (square, corners), to) {
        return;
    }
    let place = square.intersection(&to.window);
    let starts = Window::between(from.window.x, from.window.y, from.window.right() - 1, from.window.bottom() - 1);
    let inner = starts.grown(-1);
    for y in place.y..place.bottom() {
        let (left, right) =
            (between(corners[0], corners[2], y - square.y), between(corners[1], corners[3], y - square.y));
        for x in place.x..place.right() {
            let (column, row) = between(left, right, x - square.x);
            if !starts.contains(column, row) {
                continue;
            }
            let ((first_column, across), (first_row, down)) = (split(column), split(row));
            let (upper, stride) = (from.window.offset(first_column, first_row), from.window.width);
            let at = to.window.offset(x, y);
            let is_covered = |row: usize| from.cover[upper + row * stride - stride - 1..][..4] == [1.0; 4];
            // A cubic keeps the sharpness that small objects need, but would ring at the edge of the data.
            if is_sharp && inner.contains(column, row) && (0..4).all(is_covered) {
                let (across, down) = (cubic(across), cubic(down));
                for (input, output) in from.bands.iter().zip(&mut to.bands) {
                    let mut rows = [0.0; 4];
                    for (row, value) in rows.iter_mut().enumerate() {
                        *value = weigh_around(input, upper + row * stride - stride, &across);
                    }
                    output[at] = weigh(rows, &down);
                }
                to.cover[at] = 1.0;
                continue;
            }
            for (input, output) in
                from.bands.iter().chain([&from.cover]).zip(to.bands.iter_mut().chain([&mut to.cover]))
            {
                let along = |start: usize| input[start] + (input[start + 1] - input[start]) * across;
                output[at] = along(upper) + (along(upper + stride) - along(upper)) * down;
            }
        }
    }
}

/// The same cubic, to the bit, where the square is only shifted and scaled and lies well within whole data. Each row is
/// then weighed across just once. Returns whether that is so.
fn interpolate_upright(from: &Planes, (square, corners): (Window, [Point; 4]), to: &mut Planes) -> bool {
    let ([a, b, c, d], place, held) = (corners, square.intersection(&to.window), from.window);
    let inner = Window::between(held.x + 1, held.y + 1, held.right() - 2, held.bottom() - 2);
    let is_upright = (a.0, b.0, a.1, c.1) == (c.0, d.0, b.1, d.1);
    if !is_upright || !from.cover.iter().fold(true, |whole, &cover| whole & (cover == 1.0)) {
        return false;
    }
    let columns: Vec<_> = (place.x..place.right()).map(|x| between(a, b, x - square.x).0).collect();
    let rows: Vec<_> = (place.y..place.bottom()).map(|y| between(a, c, y - square.y).1).collect();
    let is_inner = columns.iter().all(|&x| inner.contains(x, inner.y as f64))
        && rows.iter().all(|&y| inner.contains(inner.x as f64, y));
    if !is_inner || place.area() == 0 {
        return false;
    }
    let taps = |positions: Vec<f64>, start: i64| -> Vec<_> {
        positions.into_iter().map(split).map(|(first, share)| ((first - start) as usize, cubic(share))).collect()
    };
    let (columns, rows, width) = (taps(columns, held.x), taps(rows, held.y), place.width);
    let mut across = Vec::with_capacity(width * held.height);
    for (input, output) in from.bands.iter().zip(&mut to.bands) {
        across.clear();
        for row in input.chunks_exact(held.width) {
            across.extend(columns.iter().map(|(second, weights)| weigh_around(row, *second, weights)));
        }
        for (y, (second, weights)) in (place.y..).zip(&rows) {
            let [a, b, c, d] = [0, 1, 2, 3].map(|row| &across[(second + row - 1) * width..][..width]);
            for (x, value) in output[to.window.offset(place.x, y)..][..width].iter_mut().enumerate() {
                *value = weigh([a[x], b[x], c[x], d[x]], weights);
            }
        }
    }
    (place.y..place.bottom()).for_each(|y| to.cover[to.window.offset(place.x, y)..][..width].fill(1.0));
    true
}

/// The weights of four pixels in a row, at `share` of the way from the second to the third. This cubic
/// has the slope of sinc at one pixel, and so undoes some of the blur of imagery that was warped before.
fn cubic(share: f32) -> [f32; 4] {
    let near = |t: f32| (t - 2.0) * t * t + 1.0;
    let far = |t: f32| -t * (1.0 - t) * (1.0 - t);
    [far(share), near(share), near(1.0 - share), far(1.0 - share)]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_upright_square_gets_the_bits_that_any_other_would() {
        let (held, square) = (Window::new(-3, 10, 110, 110), Window::new(128, 0, 128, 128));
        let mut from = Planes::empty(held, 1);
        from.bands[0] = (0..held.area()).map(|at| (at * at % 251) as f32).collect();
        from.cover.fill(1.0);
        let corners = [(-0.3, 13.1), (97.2, 13.1), (-0.3, 110.6), (97.2, 110.6)];
        let [mut fast, mut plain] = [(); 2].map(|()| Planes::empty(Window::new(150, -9, 200, 100), 1));
        assert!(interpolate_upright(&from, (square, corners), &mut fast));
        // A gap that no cubic reaches.
        from.cover[0] = 0.0;
        assert!(!interpolate_upright(&from, (square, corners), &mut plain));
        interpolate(&from, (square, corners), true, &mut plain);
        assert!(fast.bands == plain.bands && fast.cover == plain.cover);
    }
}
