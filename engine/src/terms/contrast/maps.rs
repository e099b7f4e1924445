//! The birth map: the discs at which the contrast has a local maximum, on a ladder of radii.

use super::kernel::{Kernel, MOST_RADII};
use super::measure::Contrast;
use super::pyramid::{Pyramid, level_for, search_level_for};
use super::shadow::Shading;
use crate::search::{Site, flag_peaks, flagged, ladder, summit};
use crate::simd::vectorised;
use crate::{Shape, Window};

/// A disc on whole pixels keeps at least this share of the contrast of the best one near it.
const LATTICE_LOSS: f32 = 0.44;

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
    let by_level = ladder.chunk_by(|a, b| search_level_for(*a) == search_level_for(*b));
    for radii in by_level.flat_map(|radii| radii.chunks(MOST_RADII)) {
        let index = search_level_for(radii[0]);
        let (level, scale) = (&pyramid.levels[index], f64::from(1u32 << index));
        // A pixel more for the peaks on the edge, and one for the lattice.
        let window = (0..index).fold(within, |window, _| window.halved()).grown(3).intersection(&level.window);
        let mut kernel = Kernel::new(term, (level, window), index, radii);
        let mut maps = kernel.blank_maps();
        let mut flags = vec![0; maps[0][0].len() - 2];
        for y in (window.y..=window.bottom()).filter(|_| window.area() > 0) {
            kernel.fill_row(y, &mut maps);
            for (rows, &radius) in maps.iter().zip(radii) {
                vectorised(
                    #[inline(always)]
                    || flag_peaks(rows, least_peak, &mut flags),
                );
                for column in flagged(&flags) {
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

#[cfg(test)]
mod tests {
    use super::super::measure::tests::{TERM, plain, waves};
    use super::*;

    #[test]
    fn the_maps_match_the_plain_term_at_every_pixel() {
        let pyramid = waves();
        let mut strong = 0;
        for (index, radii) in [(0, [1.5, 2.7, 3.9]), (1, [4.0, 6.0, 7.9]), (2, [10.0, 11.0, 12.0])] {
            let (level, scale) = (&pyramid.levels[index], f64::from(1u32 << index));
            let mut kernel = Kernel::new(&TERM, (level, level.window), index, &radii);
            let mut maps = kernel.blank_maps();
            for y in level.window.y..level.window.bottom() {
                kernel.fill_row(y, &mut maps);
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
