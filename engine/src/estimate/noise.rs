//! A model of the scene without its objects: noise with the same level and the same fine grain.

use super::mixture::Peak;
use crate::Patch;
use crate::keyed::Key;
use crate::statistics::ramp;

/// Grain wider than this (the sigma of a Gaussian blur, in pixels) is not told from small objects.
const WIDEST_BLUR: f32 = 1.6;

/// Noise varies no more over this many pixels than over a few. A scene comes to show structure as it varies more by
/// these factors.
const WIDE_LAG: usize = 12;
const STRUCTURES: (f64, f64) = (1.25, 2.5);

/// The share of the steps between pixels that is taken for edges and left out, and the variance
/// that a normal law keeps without them.
const EDGE_SHARE: f32 = 0.2;
const TRIMMED_VARIANCE: f32 = 0.4377;

/// Real noise has longer tails than the model of it, whose contrasts are raised by this factor.
const NOISE_MARGIN: f32 = 1.3;

/// With nothing above noise, its level stands this far above its strongest peak, since the scene may be far larger
/// than the sample.
const EMPTY_MARGIN: f32 = 1.5;

/// Noise may give this many false objects for each that it cannot explain.
const FALSE_SHARE: f32 = 0.1;

/// The contrast under which too many peaks would be noise. It falls evenly as more peaks stand above what noise explains.
///
/// `noise` holds the peaks of pure noise, and `area_ratio` is the sample's area over the noise's.
pub(super) fn noise_level(peaks: &[Peak], noise: &[Peak], area_ratio: f32) -> f32 {
    let descending = |peaks: &[Peak], factor: f32| {
        let mut contrasts: Vec<f32> = peaks.iter().map(|peak| peak.contrast * factor).collect();
        contrasts.sort_unstable_by(|a, b| b.total_cmp(a));
        contrasts
    };
    let (seen, mut levels) = (descending(peaks, 1.0), descending(noise, NOISE_MARGIN));
    levels.insert(0, levels.first().map_or(0.0, |strongest| strongest * EMPTY_MARGIN));
    // The peaks above a level, less twice the false ones and twice their deviation.
    let unexplained = |(rank, &level): (usize, &f32)| {
        let false_objects = rank as f32 * area_ratio;
        let deviation = (false_objects * (1.0 + area_ratio)).sqrt();
        seen.partition_point(|&contrast| contrast > level) as f32 - 2.0 * (false_objects + deviation)
    };
    let rank = FALSE_SHARE * levels.iter().enumerate().map(unexplained).fold(0.0, f32::max) / area_ratio.max(1e-6);
    let level = |rank: usize| levels.get(rank).copied().unwrap_or(0.0);
    level(rank as usize) + rank.fract() * (level((rank as usize).saturating_add(1)) - level(rank as usize))
}

/// Gaussian noise under a Gaussian blur.
#[derive(Debug, Clone, Copy)]
pub(super) struct Noise {
    level: f32,
    deviation: f32,
    blur: f32,
    /// From 0 to 1, how much more the scene varies over a crown's width than this noise does.
    structure: f32,
}

impl Noise {
    /// Fits the steps between pixels one and two apart, which objects hardly affect.
    pub(super) fn fit(sample: &[Patch], images: &[&[f32]]) -> Self {
        let (mut levels, mut steps) = (Vec::new(), [Vec::new(), Vec::new(), Vec::new()]);
        for (patch, image) in sample.iter().zip(images) {
            let width = patch.window.width;
            for at in (0..image.len().saturating_sub(2 * width))
                .step_by(11)
                .filter(|&at| patch.valid[at] && at % width + 2 < width)
            {
                levels.push(image[at]);
                let along = if at % 2 == 0 { 1 } else { width };
                for (lag, steps) in [1, 2, WIDE_LAG].into_iter().zip(&mut steps) {
                    if (along == width || at % width + lag < width) && patch.valid.get(at + lag * along) == Some(&true)
                    {
                        steps.push((image[at + lag * along] - image[at]).powi(2));
                    }
                }
            }
        }
        let [near, far, wide] = steps.map(half_mean_square);
        if near <= 0.0 {
            return Self { level: 0.0, deviation: 0.0, blur: 0.0, structure: 0.0 };
        }
        let middle = levels.len() / 2;
        let level = *levels.select_nth_unstable_by(middle, f32::total_cmp).1;
        let misfit = |blur: &f32| {
            let kernel = kernel(*blur);
            ((1.0 - correlation(&kernel, 2)) / (1.0 - correlation(&kernel, 1)) - far / near).abs()
        };
        let blurs = (10..=100).map(|step| step as f32 / 100.0 * WIDEST_BLUR);
        let blur = blurs.min_by(|a, b| misfit(a).total_cmp(&misfit(b))).unwrap_or(0.0);
        let variance = near / (1.0 - correlation(&kernel(blur), 1));
        Self { level, deviation: variance.sqrt(), blur, structure: ramp((wide / variance).into(), STRUCTURES) as f32 }
    }

    /// Fainter as the scene shows structure. Its grain is then the foliage, which says nothing against a crown.
    pub(super) fn without_foliage(self) -> Self {
        Self { deviation: (1.0 - self.structure) * self.deviation, ..self }
    }

    /// A square of this noise, row by row.
    pub(super) fn draw(&self, side: usize, key: Key) -> Vec<f32> {
        let kernel = kernel(self.blur);
        let wide = side + kernel.len() - 1;
        let white: Vec<f32> = (0..wide * wide).map(|at| key.with(at as u64).normal()).collect();
        let (mut row, mut image) = (vec![0.0; wide], vec![self.level; side * side]);
        for (y, out) in image.chunks_exact_mut(side).enumerate() {
            row.fill(0.0);
            for (tap, weight) in kernel.iter().enumerate() {
                row.iter_mut().zip(&white[(y + tap) * wide..]).for_each(|(sum, value)| *sum += weight * value);
            }
            for (tap, weight) in kernel.iter().enumerate() {
                out.iter_mut().zip(&row[tap..]).for_each(|(sum, value)| *sum += self.deviation * weight * value);
            }
        }
        image
    }
}

/// The variogram from squared steps, robustly.
fn half_mean_square(mut squares: Vec<f32>) -> f32 {
    let kept = (squares.len() as f32 * (1.0 - EDGE_SHARE)) as usize;
    if kept == 0 {
        return 0.0;
    }
    let total: f64 =
        squares.select_nth_unstable_by(kept, f32::total_cmp).0.iter().map(|&square| f64::from(square)).sum();
    (total / kept as f64) as f32 / TRIMMED_VARIANCE / 2.0
}

/// A Gaussian whose squares sum to 1, so that it keeps the variance of white noise.
fn kernel(sigma: f32) -> Vec<f32> {
    let reach = (3.0 * sigma).ceil() as i32;
    let weights: Vec<f32> =
        (-reach..=reach).map(|x| libm::expf(-0.5 * (x * x) as f32 / (sigma * sigma + 1e-9))).collect();
    let norm = correlation(&weights, 0).sqrt();
    weights.iter().map(|weight| weight / norm).collect()
}

fn correlation(kernel: &[f32], lag: usize) -> f32 {
    kernel.iter().zip(kernel.iter().skip(lag)).map(|(a, b)| a * b).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::estimate::mixture::tests::peaks;
    use crate::{PixelSize, Window};

    #[test]
    fn the_level_keeps_rare_objects_and_drops_noise() {
        let (ground, noise) = (peaks(20_000, 2.0, 0.5, 1), peaks(5000, 2.0, 0.5, 2));
        let above = |peaks: &[Peak]| {
            let level = noise_level(peaks, &noise, 4.0);
            peaks.iter().filter(|peak| peak.contrast > level).count()
        };
        assert_eq!(above(&ground), 0);
        assert_eq!(above(&[ground, peaks(7, 8.0, 0.5, 3)].concat()), 7);
    }

    #[test]
    fn the_fit_recovers_known_noise() {
        for blur in [0.2, 0.7, 1.2] {
            let image = Noise { level: 100.0, deviation: 20.0, blur, structure: 0.0 }.draw(700, Key::new(3));
            let patch =
                Patch::new(Window::new(0, 0, 700, 700), PixelSize::of_input(None), Vec::new(), vec![true; image.len()]);
            let fitted = Noise::fit(&[patch], &[&image]);
            assert!(
                (fitted.deviation / 20.0 - 1.0).abs() < 0.08
                    && (fitted.blur - blur).abs() < 0.2
                    && fitted.structure == 0.0,
                "{blur}: {fitted:?}"
            );
        }
    }
}
