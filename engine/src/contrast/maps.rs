//! The contrast of discs at every pixel and a ladder of radii, and the birth sites that it gives.
//!
//! Every weight depends on the distance from the centre alone. So pixels are added up once, ring of
//! equal distance by ring, and each sum of each radius is a short mix of those running totals.

use multiversion::multiversion;

use super::pyramid::{Level, Pyramid, level_for};
use super::term::{Contrast, Profile};
use crate::Shape;

const LANES: usize = 16;
type Lanes = [f32; LANES];

/// Steps of the ladder for each doubling of the radius. Refinement finds the sizes between.
const RADII_PER_OCTAVE: f32 = 3.0;

/// A disc on whole pixels keeps at least this share of the contrast of the best one near it.
const LATTICE_LOSS: f32 = 0.5;

/// A disc whose contrast is a local maximum over position, for its radius.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Site {
    pub(crate) shape: Shape,
    pub(crate) contrast: f32,
}

/// All sites with radii up to `largest_radius` and a contrast above `least`.
pub(crate) fn birth_sites(term: &Contrast, pyramid: &Pyramid, largest_radius: f32, least: f32) -> Vec<Site> {
    let ladder = ladder(term.smallest_radius, largest_radius);
    let mut sites = Vec::new();
    for radii in ladder.chunk_by(|a, b| level_for(*a) == level_for(*b)) {
        let index = level_for(radii[0]);
        let (level, scale) = (&pyramid.levels[index], f64::from(1u32 << index));
        let mut kernel = Kernel::new(term, level, index, radii);
        // For each radius, the last three rows of its map, with a zero before and zeros after.
        let blank = vec![0.0; level.window.width.next_multiple_of(LANES) + 2];
        let mut maps = vec![[blank.clone(), blank.clone(), blank]; radii.len()];
        let mut peaks = Vec::new();
        for y in level.window.y..=level.window.bottom() {
            maps.iter_mut().for_each(|rows| rows.rotate_left(1));
            fill_row(&mut kernel, level, y, &mut maps);
            for (rows, &radius) in maps.iter().zip(radii) {
                find_peaks(rows, LATTICE_LOSS * least, &mut peaks);
                for &column in &peaks {
                    let [above, here, below] = rows;
                    let dx = summit(here[column], here[column + 1], here[column + 2]);
                    let dy = summit(above[column + 1], here[column + 1], below[column + 1]);
                    let x = ((level.window.x + column as i64) as f64 + 0.5 + f64::from(dx)) * scale;
                    let shape = Shape::disc(x, (y as f64 - 0.5 + f64::from(dy)) * scale, radius);
                    if pyramid.holds(shape.x, shape.y) {
                        let contrast = term.of(pyramid, index, &shape);
                        sites.extend((contrast > least).then_some(Site { shape, contrast }));
                    }
                }
            }
        }
    }
    sites
}

fn ladder(smallest: f32, largest: f32) -> Vec<f32> {
    let steps = (libm::log2f(largest / smallest) * crate::tune("RPO", RADII_PER_OCTAVE) - 0.05).ceil().max(0.0) as u32;
    let rung = |step: u32| smallest * libm::powf(largest / smallest, step as f32 / steps.max(1) as f32);
    (0..=steps).map(|step| rung(step).min(largest)).collect()
}

/// The top of the parabola through three values, as an offset from the middle one.
fn summit(before: f32, here: f32, after: f32) -> f32 {
    (0.5 * (after - before) / (2.0 * here - before - after + f32::MIN_POSITIVE)).clamp(-0.5, 0.5)
}

/// The columns of the middle row that exceed `least` and their eight neighbours.
#[multiversion(targets("x86_64+avx512f+avx512vl+avx2", "x86_64+avx2"))]
fn find_peaks(rows: &[Vec<f32>; 3], least: f32, peaks: &mut Vec<usize>) {
    peaks.clear();
    for start in (0..rows[1].len() - 2).step_by(LANES) {
        let (above, here, below) =
            (&rows[0][start..][..LANES + 2], &rows[1][start..][..LANES + 2], &rows[2][start..][..LANES + 2]);
        let mut found = 0u32;
        for x in 0..LANES {
            let value = here[x + 1];
            // Strict on one side only, so that a plateau keeps a peak.
            let earlier = (value > above[x]) & (value > above[x + 1]) & (value > above[x + 2]) & (value > here[x]);
            let later =
                (value >= here[x + 2]) & (value >= below[x]) & (value >= below[x + 1]) & (value >= below[x + 2]);
            found |= u32::from((value > least) & earlier & later) << x;
        }
        while found != 0 {
            peaks.push(start + found.trailing_zeros() as usize);
            found &= found - 1;
        }
    }
}

/// A weighted sum of pixels, as (ring, factor on the running total up to that ring).
type Mix = Vec<(usize, f32)>;

struct Radius {
    profile: Profile,
    inside: Mix,
    ring: Mix,
    cone: Mix,
    /// The weights inside and in the ring where every pixel is valid.
    full_weights: (Lanes, Lanes),
}

struct Kernel {
    /// Beyond the centre, ring by ring outward: the offsets (dx, dy) whose four quarter turns are added.
    rings: Vec<Vec<(usize, usize)>>,
    /// The rings that the cones need.
    cone_rings: usize,
    reach: usize,
    radii: Vec<Radius>,
    convergence_power: u32,
    /// Running totals of weight, grey, square and inflow.
    totals: [Vec<Lanes>; 4],
    /// For each column of the level, the last row so far with a pixel that is not wholly valid.
    last_gap: Vec<i64>,
    scanned_to: i64,
}

impl Kernel {
    fn new(term: &Contrast, level: &Level, index: usize, radii: &[f32]) -> Self {
        let profiles: Vec<_> = radii.iter().map(|&radius| term.profile(radius, index)).collect();
        let limit = profiles.iter().map(Profile::reach).fold(0.0, f32::max);
        let reach = limit as usize;
        let squared = |&(dx, dy): &(usize, usize)| dx * dx + dy * dy;
        let quadrant = (1..=reach).flat_map(|dx| (0..=reach).map(move |dy| (dx, dy)));
        let mut offsets: Vec<_> = quadrant.filter(|offset| (squared(offset) as f32) < limit * limit).collect();
        offsets.sort_by_key(squared);
        let rings: Vec<_> = offsets.chunk_by(|a, b| squared(a) == squared(b)).map(<[_]>::to_vec).collect();
        let distances: Vec<_> =
            [0.0].into_iter().chain(rings.iter().map(|ring| (squared(&ring[0]) as f32).sqrt())).collect();
        let mix = |weight: &dyn Fn(f32) -> f32| -> Mix {
            let at = |ring: usize| distances.get(ring).map_or(0.0, |&distance| weight(distance));
            (0..distances.len())
                .map(|ring| (ring, at(ring) - at(ring + 1)))
                .filter(|(_, factor)| factor.abs() > 1e-6)
                .collect()
        };
        let mut counts = vec![[1.0; LANES]];
        for ring in &rings {
            counts.push([counts[counts.len() - 1][0] + 4.0 * ring.len() as f32; LANES]);
        }
        let radii: Vec<_> = (profiles.into_iter())
            .map(|profile| {
                let (inside, ring) = (mix(&|at| profile.inside(at)), mix(&|at| profile.ring(at)));
                let full_weights = (mixed(&inside, &counts), mixed(&ring, &counts));
                Radius { profile, inside, ring, cone: mix(&|at| profile.cone(at)), full_weights }
            })
            .collect();
        Self {
            cone_rings: radii.iter().flat_map(|radius| &radius.cone).map(|(ring, _)| *ring).max().unwrap_or(0),
            rings,
            reach,
            radii,
            convergence_power: term.convergence_power,
            totals: [(); 4].map(|()| counts.clone()),
            last_gap: vec![level.window.y - 1; level.padded.width],
            scanned_to: level.window.y,
        }
    }
}

#[inline(always)]
fn mixed(mix: &Mix, totals: &[Lanes]) -> Lanes {
    let mut sum = [0.0; LANES];
    for &(ring, factor) in mix {
        let total = &totals[ring];
        for lane in 0..LANES {
            sum[lane] += factor * total[lane];
        }
    }
    sum
}

#[inline(always)]
fn accumulate(plane: &[f32], centre: usize, stride: usize, rings: &[Vec<(usize, usize)>], totals: &mut [Lanes]) {
    let load = |at: usize| -> Lanes { plane[at..at + LANES].try_into().unwrap_or([0.0; LANES]) };
    let mut running = load(centre);
    totals[0] = running;
    for (ring, total) in rings.iter().zip(&mut totals[1..]) {
        for &(dx, dy) in ring {
            let (one, other) = (dy * stride + dx, dx * stride - dy);
            let (a, b, c, d) = (load(centre + one), load(centre - one), load(centre + other), load(centre - other));
            for lane in 0..LANES {
                running[lane] += (a[lane] + b[lane]) + (c[lane] + d[lane]);
            }
        }
        *total = running;
    }
}

/// Writes row `y` of each radius's map into the last of its three rows. Rows must come in order.
#[multiversion(targets("x86_64+avx512f+avx512vl+avx2", "x86_64+avx2"))]
fn fill_row(kernel: &mut Kernel, level: &Level, y: i64, maps: &mut [[Vec<f32>; 3]]) {
    let (stride, reach) = (level.padded.width, kernel.reach);
    while kernel.scanned_to <= y + reach as i64 {
        let weights = &level.weight[level.padded.offset(level.padded.x, kernel.scanned_to)..][..stride];
        for (gap, &weight) in kernel.last_gap.iter_mut().zip(weights) {
            *gap = if weight < 1.0 { kernel.scanned_to } else { *gap };
        }
        kernel.scanned_to += 1;
    }
    let [weights, greys, squares, inflows] = &mut kernel.totals;
    for column in (0..level.window.width).step_by(LANES) {
        let centre = level.padded.offset(level.window.x + column as i64, y);
        if level.weight[centre..centre + LANES].iter().all(|&weight| weight == 0.0) {
            maps.iter_mut().for_each(|rows| rows[2][column + 1..][..LANES].fill(0.0));
            continue;
        }
        let gaps = &kernel.last_gap[super::pyramid::MARGIN + column - reach..][..LANES + 2 * reach];
        let all_valid = gaps.iter().fold(true, |valid, &gap| valid & (gap < y - reach as i64));
        if !all_valid {
            accumulate(&level.weight, centre, stride, &kernel.rings, weights);
        }
        accumulate(&level.grey, centre, stride, &kernel.rings, greys);
        accumulate(&level.square, centre, stride, &kernel.rings, squares);
        accumulate(&level.inflow, centre, stride, &kernel.rings[..kernel.cone_rings], inflows);
        for (radius, rows) in kernel.radii.iter().zip(maps.iter_mut()) {
            let weight = if all_valid {
                radius.full_weights
            } else {
                (mixed(&radius.inside, weights), mixed(&radius.ring, weights))
            };
            let grey = (mixed(&radius.inside, greys), mixed(&radius.ring, greys));
            let square = (mixed(&radius.inside, squares), mixed(&radius.ring, squares));
            let inflow = mixed(&radius.cone, inflows);
            let (mut contrast, mut convergence) = ([0.0; LANES], [0.0; LANES]);
            for x in 0..LANES {
                let (inside, ring) = ([weight.0[x], grey.0[x], square.0[x]], [weight.1[x], grey.1[x], square.1[x]]);
                (contrast[x], convergence[x]) = radius.profile.factors(inside, ring, inflow[x]);
            }
            for _ in 0..kernel.convergence_power {
                for x in 0..LANES {
                    contrast[x] *= convergence[x];
                }
            }
            let own = &level.weight[centre..centre + LANES];
            let out = &mut rows[2][column + 1..][..LANES];
            for x in 0..LANES {
                out[x] = if own[x] > 0.0 { contrast[x] } else { 0.0 };
            }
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
        for (index, radii) in [(0, [2.0, 3.3, 4.9]), (1, [5.0, 7.0, 9.5]), (2, [10.0, 11.0, 12.0])] {
            let (level, scale) = (&pyramid.levels[index], f64::from(1u32 << index));
            let mut kernel = Kernel::new(&TERM, level, index, &radii);
            let mut maps = vec![[(); 3].map(|()| vec![0.0; 200]); 3];
            for y in level.window.y..level.window.bottom() {
                fill_row(&mut kernel, level, y, &mut maps);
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
