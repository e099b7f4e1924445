//! The rows of a plantation, from the Fourier peaks of the sample's trees (Perrin et al. 2003, section 8).
//!
//! The spectrum is that of the centres and not of the pixels, in which streets and furrows peak too.

use std::borrow::Borrow;
use std::f32::consts::{PI, TAU};

use crate::{Object, Patch, PixelSize, Rows, Window};

/// Frequencies are tried this far apart, in cycles a pixel: one cycle over a sample window.
const RESOLUTION: f32 = 1.0 / 256.0;

/// A window must span this many rows.
const FEWEST_CYCLES: f32 = 3.5;

/// A peak has this share of the power that perfect rows would give, and this many times that of
/// trees placed at random. The second is raised where few windows are averaged.
const LEAST_COHERENCE: f32 = 0.1;
const LEAST_EXCESS: (f32, f32) = (5.0, 12.0);

/// Harmonics of a lattice are about as strong as the peaks that span it, which are the longest waves
/// with this share of the best power.
const HARMONIC_SHARE: f32 = 0.55;

/// The trees of a window beyond this many add cost but no certainty.
const MOST_TREES: usize = 6000;

/// Cycles a pixel along x and y.
type Wave = (f32, f32);

/// The centres in one window, from its corner, each with its weight under a Hann taper.
pub(super) struct Stand(Vec<[f32; 3]>);

impl Stand {
    /// `scale` is the window's pixel over the pixel in which the rows are measured.
    pub(super) fn new(window: Window, scale: f32, centres: impl Iterator<Item = (f64, f64)>) -> Self {
        let tree = |(x, y): (f64, f64)| {
            let (x, y) = ((x - window.x as f64) as f32, (y - window.y as f64) as f32);
            let taper = libm::sinf(PI * x / window.width as f32) * libm::sinf(PI * y / window.height as f32);
            [x * scale, y * scale, taper * taper]
        };
        Self(centres.map(tree).collect())
    }

    /// Adds the power on a grid of waves, row by row. The transform is separable, tree by tree.
    fn add_power(&self, (xs, ys): (&[f32], &[f32]), power: &mut [f32]) {
        let (mut real, mut imaginary) = (vec![0.0; power.len()], vec![0.0; power.len()]);
        for &[x, y, weight] in &self.0 {
            let (sines, cosines): (Vec<f32>, Vec<f32>) = xs.iter().map(|wave| libm::sincosf(TAU * wave * x)).unzip();
            for ((real, imaginary), wave) in real.chunks_mut(xs.len()).zip(imaginary.chunks_mut(xs.len())).zip(ys) {
                let (sin, cos) = libm::sincosf(TAU * wave * y);
                let (sin, cos) = (weight * sin, weight * cos);
                for (((real, imaginary), x_sin), x_cos) in real.iter_mut().zip(imaginary).zip(&sines).zip(&cosines) {
                    (*real, *imaginary) = (*real + x_cos * cos - x_sin * sin, *imaginary + x_sin * cos + x_cos * sin);
                }
            }
        }
        power.iter_mut().zip(real.iter().zip(imaginary)).for_each(|(power, (a, b))| *power += a * a + b * b);
    }
}

/// The rows, at least `closest` pixels apart, that the objects found in each patch of a sample stand in.
pub(crate) fn rows_among(sample: &[impl Borrow<Patch>], found: &[Vec<Object>], closest: f32) -> Option<Rows> {
    let pixel = sample.first()?.borrow().pixel;
    let stand = |(patch, objects): (&Patch, &Vec<Object>)| {
        Stand::new(patch.window, patch.pixel.over(pixel), objects.iter().map(|object| (object.shape.x, object.shape.y)))
    };
    find_rows(sample.iter().map(Borrow::borrow).zip(found).map(stand).collect(), closest, pixel)
}

/// The waves `step` apart within so many steps of `centre`, with their power summed over the stands.
fn spectrum(
    stands: &[Stand],
    centre: Wave,
    step: f32,
    columns: i32,
    rows: std::ops::RangeInclusive<i32>,
) -> Vec<(Wave, f32)> {
    let xs: Vec<_> = (-columns..=columns).map(|rank| centre.0 + rank as f32 * step).collect();
    let ys: Vec<_> = rows.map(|rank| centre.1 + rank as f32 * step).collect();
    let mut power = vec![0.0; xs.len() * ys.len()];
    stands.iter().for_each(|stand| stand.add_power((&xs, &ys), &mut power));
    ys.iter().flat_map(|&y| xs.iter().map(move |&x| (x, y))).zip(power).collect()
}

fn summit(stands: &[Stand], wave: Wave) -> (Wave, f32) {
    [RESOLUTION / 4.0, RESOLUTION / 24.0].into_iter().fold((wave, 0.0), |best, step| {
        spectrum(stands, best.0, step, 3, -3..=3).into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or(best)
    })
}

fn length((x, y): Wave) -> f32 {
    libm::hypotf(x, y)
}

fn cross(a: Wave, b: Wave) -> f32 {
    a.0 * b.1 - a.1 * b.0
}

/// The rows, if the trees stand in any. No two trees are nearer than `closest` pixels.
pub(super) fn find_rows(mut stands: Vec<Stand>, closest: f32, pixel: PixelSize) -> Option<Rows> {
    let mut trees = 0;
    stands.retain(|stand| {
        trees += stand.0.len();
        stand.0.len() >= 12 && trees - stand.0.len() < MOST_TREES
    });
    let total = |of: fn(&Stand) -> f32| stands.iter().map(of).sum::<f32>();
    let perfect = total(|stand| stand.0.iter().map(|tree| tree[2]).sum::<f32>().powi(2));
    let random = total(|stand| stand.0.iter().map(|tree| tree[2] * tree[2]).sum());
    let least = (LEAST_COHERENCE * perfect).max((LEAST_EXCESS.0 + LEAST_EXCESS.1 / stands.len() as f32) * random);
    let reach = (1.0 / (closest * RESOLUTION)).ceil() as i32;
    let mut strong = spectrum(&stands, (0.0, 0.0), RESOLUTION, reach, 0..=reach);
    strong.retain(|&(wave, power)| length(wave) >= FEWEST_CYCLES * RESOLUTION && power > 0.5 * least);
    strong.sort_by(|a, b| b.1.total_cmp(&a.1));
    let mut peaks: Vec<(Wave, f32)> = Vec::new();
    for (wave, _) in strong {
        let is_near = |peak: &(Wave, f32)| length((peak.0.0 - wave.0, peak.0.1 - wave.1)) < 2.5 * RESOLUTION;
        if peaks.len() < 24 && !peaks.iter().any(is_near) {
            peaks.push(summit(&stands, wave));
        }
    }
    // A summit nearer the origin is the flank of the peak that every window has there.
    peaks.retain(|&(wave, power)| power > least && length(wave) >= (FEWEST_CYCLES - 0.25) * RESOLUTION);
    let longest = |peaks: &[(Wave, f32)]| {
        let best = peaks.iter().map(|peak| peak.1).fold(0.0, f32::max);
        let waves = peaks.iter().filter(|peak| peak.1 >= HARMONIC_SHARE * best).map(|peak| peak.0);
        waves.min_by(|a, b| length(*a).total_cmp(&length(*b)))
    };
    // The longest wave runs across the widest gaps, which are those between the rows.
    let first = longest(&peaks)?;
    peaks.retain(|&(wave, _)| cross(first, wave).abs() > 0.3 * length(first) * length(wave));
    let angle = (libm::atan2f(first.1, first.0) + PI).rem_euclid(PI) - PI / 2.0;
    let (sin, cos) = libm::sincosf(angle);
    let row_spacing = 1.0 / length(first);
    let trees = longest(&peaks).map(|second| {
        // The second wave has a whole number of cycles on the step along a row and on that to the next.
        let (along, across) = (second.0 * cos + second.1 * sin, second.1 * cos - second.0 * sin);
        let stagger = -along.signum() * across * row_spacing;
        (1.0 / along.abs(), stagger - stagger.round())
    });
    Some(Rows::new(angle, row_spacing, trees, pixel))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::keyed::Key;

    const WINDOW: Window = Window { x: 0, y: 0, width: 256, height: 256 };

    fn rows_of(place: impl Fn(f32, f32, Key) -> (f32, f32)) -> Option<Rows> {
        let stand = |window: u64| {
            let nodes = (-40..40).flat_map(|row| (-40..40).map(move |rank| (rank, row)));
            let centres = nodes.map(|(rank, row)| place(rank as f32, row as f32, Key::new(window).at(rank, row)));
            Stand::new(WINDOW, 1.0, centres.map(|(x, y)| (x.into(), y.into())).filter(|&(x, y)| WINDOW.contains(x, y)))
        };
        find_rows((0..4).map(stand).collect(), 6.0, PixelSize::of_input(Some(0.5)))
    }

    #[test]
    fn a_staggered_lattice_is_recovered_at_any_angle() {
        for angle in [-1.2f32, 0.0, 0.4, 1.5] {
            let (sin, cos) = angle.sin_cos();
            let turned = |along: f32, across: f32| (along * cos - across * sin, along * sin + across * cos);
            let rows = rows_of(|rank, row, key| {
                turned(10.0 * (rank + 0.3 * row) + 0.7 * key.normal(), 17.0 * row + 0.7 * key.with(1).normal())
            });
            let steps = rows.unwrap().lattice(PixelSize::of_input(Some(0.5))).unwrap().unwrap().steps;
            for known in [turned(10.0, 0.0), turned(3.0, 17.0)] {
                assert!(
                    steps.iter().any(|step| length((step.0 - known.0, step.1 - known.1)) < 0.3),
                    "{angle}: {steps:?}"
                );
            }
        }
    }

    #[test]
    fn rows_need_no_step_along_them_and_a_random_stand_has_none() {
        let rows = rows_of(|rank, row, key| (20.0 * row, 9.0 * rank + 30.0 * key.normal())).unwrap();
        assert_eq!((rows.row_spacing_m(), rows.tree_spacing_m()), (Some(10.0), None));
        assert_eq!(rows_of(|_, _, key| (1200.0 * key.uniform(), 1200.0 * key.with(1).uniform())), None);
    }
}
