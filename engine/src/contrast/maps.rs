//! The birth map: the discs at which the contrast has a local maximum, on a ladder of radii.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16};

use super::kernel::{Kernel, LANES};
use super::pyramid::{Pyramid, level_for, search_level_for};
use super::shadow::Shading;
use super::term::Contrast;
use crate::{Shape, Window};

/// Steps of the ladder for each doubling of the radius. Refinement finds the sizes between.
const RADII_PER_OCTAVE: f32 = 3.0;

/// A disc on whole pixels keeps at least this share of the contrast of the best one near it.
const LATTICE_LOSS: f32 = 0.6;

/// A shape whose contrast is a local maximum: for a disc, over position at its radius.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Site {
    pub(crate) shape: Shape,
    pub(crate) contrast: f32,
}

/// The sites with radii up to `largest_radius` and a contrast above `least`. Those outside `within` may be left out.
pub(crate) fn birth_sites(
    term: &Contrast,
    (pyramid, shading): (&Pyramid, Option<&Shading>),
    largest_radius: f32,
    within: Window,
    least: f32,
) -> Vec<Site> {
    let least_peak = LATTICE_LOSS * least / shading.map_or(1.0, |_| Shading::GREATEST);
    let ladder = ladder(term.smallest_radius, largest_radius);
    let mut sites = Vec::new();
    for radii in ladder.chunk_by(|a, b| search_level_for(*a) == search_level_for(*b)) {
        let index = search_level_for(radii[0]);
        let (level, scale) = (&pyramid.levels[index], f64::from(1u32 << index));
        // A pixel more for the peaks on the edge, and one for the lattice.
        let wanted =
            Window::between(within.x >> index, within.y >> index, within.right() >> index, within.bottom() >> index);
        let window = wanted.grown(3).intersection(&level.window);
        let mut kernel = Kernel::new(term, (level, window), index, radii);
        // For each radius, the last three rows of its map, with a zero before and zeros after.
        let blank = vec![0.0; window.width.next_multiple_of(LANES) + 2];
        let mut maps = vec![[blank.clone(), blank.clone(), blank]; radii.len()];
        let mut peaks = Vec::new();
        for y in (window.y..=window.bottom()).filter(|_| window.area() > 0) {
            maps.iter_mut().for_each(|rows| rows.rotate_left(1));
            kernel.fill_row(level, y, &mut maps);
            for (rows, &radius) in maps.iter().zip(radii) {
                dispatch!(fearless_simd::Level::new(), simd => find_peaks(simd, rows, least_peak, &mut peaks));
                for &column in &peaks {
                    let [above, here, below] = rows;
                    let dx = summit(here[column], here[column + 1], here[column + 2]);
                    let dy = summit(above[column + 1], here[column + 1], below[column + 1]);
                    let x = ((window.x + column as i64) as f64 + 0.5 + f64::from(dx)) * scale;
                    let shape = Shape::disc(x, (y as f64 - 0.5 + f64::from(dy)) * scale, radius);
                    let shade = shading.map_or(1.0, |shading| shading.factor(&shape));
                    if here[column + 1] * shade > LATTICE_LOSS * least && pyramid.holds(shape.x, shape.y) {
                        let contrast = shade * term.of(pyramid, level_for(radius), &shape);
                        sites.extend((contrast > least).then_some(Site { shape, contrast }));
                    }
                }
            }
        }
    }
    sites
}

/// Radii from the smallest to the largest, in even ratios.
pub(crate) fn ladder(smallest: f32, largest: f32) -> Vec<f32> {
    let rungs = (0..).map(|step| smallest * libm::exp2f(step as f32 / RADII_PER_OCTAVE));
    rungs.take_while(|radius| radius * 1.05 < largest).chain([largest]).collect()
}

/// The top of the parabola through three values, as an offset from the middle one.
pub(crate) fn summit(before: f32, here: f32, after: f32) -> f32 {
    (0.5 * (after - before) / (2.0 * here - before - after + f32::MIN_POSITIVE)).clamp(-0.5, 0.5)
}

/// The columns of the middle row that exceed `least` and their eight neighbours.
#[inline(always)]
fn find_peaks<S: Simd>(simd: S, [above, here, below]: &[Vec<f32>; 3], least: f32, peaks: &mut Vec<usize>) {
    peaks.clear();
    for start in (0..here.len() - 2).step_by(LANES) {
        let value = f32x16::from_slice(simd, &here[start + 1..][..LANES]);
        let mut peak = value.simd_gt(least);
        if !peak.any_true() {
            continue;
        }
        // Strict on one side only, so that a plateau keeps a peak.
        for (row, shift) in [(above, 0), (above, 1), (above, 2), (here, 0)] {
            peak &= value.simd_gt(f32x16::from_slice(simd, &row[start + shift..][..LANES]));
        }
        for (row, shift) in [(here, 2), (below, 0), (below, 1), (below, 2)] {
            peak &= value.simd_ge(f32x16::from_slice(simd, &row[start + shift..][..LANES]));
        }
        let mut found = peak.to_bitmask();
        while found != 0 {
            peaks.push(start + found.trailing_zeros() as usize);
            found &= found - 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::term::tests::{TERM, plain, waves};
    use super::*;

    #[test]
    fn the_maps_match_the_plain_term_at_every_pixel() {
        let pyramid = waves();
        let mut strong = 0;
        for (index, radii) in [(0, [1.5, 2.7, 3.9]), (1, [4.0, 6.0, 7.9]), (2, [10.0, 11.0, 12.0])] {
            let (level, scale) = (&pyramid.levels[index], f64::from(1u32 << index));
            let mut kernel = Kernel::new(&TERM, (level, level.window), index, &radii);
            let mut maps = vec![[(); 3].map(|()| vec![0.0; 200]); 3];
            for y in level.window.y..level.window.bottom() {
                kernel.fill_row(level, y, &mut maps);
                for (column, x) in (level.window.x..level.window.right()).enumerate() {
                    for (rows, radius) in maps.iter().zip(radii) {
                        let disc = Shape::disc((x as f64 + 0.5) * scale, (y as f64 + 0.5) * scale, radius);
                        let valid = level.weight[level.padded.offset(x, y)] > 0.0;
                        let slow = if valid { plain(&TERM, &pyramid, index, &disc) } else { 0.0 };
                        let fast = f64::from(rows[2][column + 1]);
                        assert!((fast - slow).abs() <= 2e-3 * slow + 1e-3, "{disc:?}: {fast} against {slow}");
                        strong += usize::from(slow > 1.0);
                    }
                }
            }
        }
        assert!(strong > 1000);
    }

    #[test]
    fn the_ladder_spans_the_range() {
        assert_eq!(ladder(3.0, 3.0), [3.0]);
        let radii = ladder(2.5, 12.5);
        assert_eq!((radii.len(), radii[0], radii[7]), (8, 2.5, 12.5));
    }
}
