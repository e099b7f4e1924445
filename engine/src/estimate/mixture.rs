//! The peaks of the contrast as two classes of like weight, ground and objects, fitted by SEM.

use rand::RngExt;

use crate::Estimator;
use crate::keyed::{Key, Stream};
use crate::sem::Fit;
use crate::statistics::logistic;

/// A local maximum of the contrast that the hard core lets stand.
#[derive(Debug, Clone, Copy)]
pub(super) struct Peak {
    pub(super) contrast: f32,
    /// The radius over the smallest radius.
    pub(super) size: f32,
}

/// The weight in the mixture of as much bare ground as the smallest object covers. A peak weighs its size.
const BARE_WEIGHT: f64 = 0.1;

/// The classes start apart at this share of the strength of a strong peak.
const FIRST_SPLIT: f64 = 0.75;

/// Classes are drawn at even odds and at this temperature. With its own share as the odds, a class that shrinks argues
/// for shrinking further, until the other swallows it.
const TEMPERATURE: f64 = 0.125;

/// Two normal laws of one variance, on a root of the contrast that is about linear in what the term measures.
#[derive(Debug, Clone, Copy)]
pub(super) struct Mixture {
    degree: f64,
    weak: f64,
    strong: f64,
    variance: f64,
    /// Of the strong class.
    pub(super) share: f64,
    /// The number of its peaks, and the mean and deviation of the log of their size.
    pub(super) objects: f64,
    pub(super) log_size: (f64, f64),
}

struct Peaks {
    degree: f64,
    /// Strength, weight and the log of the size.
    peaks: Vec<[f64; 3]>,
    /// The weight of all, bare ground included, and the sums of the strength and its square.
    totals: [f64; 3],
}

impl Peaks {
    fn sums(&self, mut is_strong: impl FnMut(f64) -> bool) -> [f64; 5] {
        let mut sums = [0.0; 5];
        for &[strength, weight, size] in self.peaks.iter().filter(|peak| is_strong(peak[0])) {
            let terms = [weight, weight * strength, 1.0, size, size * size];
            sums = std::array::from_fn(|rank| sums[rank] + terms[rank]);
        }
        sums
    }

    fn mixture(&self, [weight, sum, objects, size, square]: [f64; 5]) -> Mixture {
        let [all, total, total_square] = self.totals;
        let (strong, weak) = (sum / weight.max(1e-9), (total - sum).max(0.0) / (all - weight).max(1e-9));
        let within = total_square - weight * strong * strong - (all - weight) * weak * weak;
        let mean = size / objects.max(1e-9);
        Mixture {
            degree: self.degree,
            weak,
            strong: strong.max(weak + 1e-9),
            variance: (within / all).max(1e-18),
            share: (weight / all).clamp(1e-4, 1.0 - 1e-4),
            objects,
            log_size: (mean, (square / objects.max(1e-9) - mean * mean).max(0.0).sqrt()),
        }
    }
}

impl Fit<5> for Peaks {
    type Parameters = Mixture;
    const STEPS: usize = 12;

    fn sites(&self) -> usize {
        self.peaks.len()
    }

    fn simulate(&mut self, mixture: &Mixture, random: &mut Stream) -> [f64; 5] {
        self.sums(|strength| match mixture.log_ratio(strength) / TEMPERATURE {
            sure if sure.abs() > 12.0 => sure > 0.0,
            log_odds => random.random::<f64>() < logistic(log_odds),
        })
    }

    fn refit(&self, sums: [f64; 5], _: &Mixture) -> Mixture {
        self.mixture(sums)
    }
}

impl Mixture {
    /// The mixture at each step. `area` is the sample's, in smallest discs. Ground under no peak joins the weak class
    /// at contrast 0, so a plantation in which every peak is a tree is not cut into two kinds of tree.
    pub(super) fn fit(peaks: &[Peak], area: f32, convergence_power: u32, estimator: Estimator, key: Key) -> Vec<Self> {
        let degree = f64::from(convergence_power.max(2));
        let bare = f64::from(area - peaks.iter().map(|peak| peak.size * peak.size).sum::<f32>()).max(1e-5);
        let peak = |peak: &Peak| {
            [libm::pow(peak.contrast.into(), 1.0 / degree), peak.size.into(), libm::log(peak.size.into())]
        };
        let peaks: Vec<_> = peaks.iter().map(peak).collect();
        let moment = |power| peaks.iter().map(|[strength, weight, _]| weight * strength.powi(power)).sum::<f64>();
        let split = FIRST_SPLIT * moment(3) / moment(2).max(1e-30);
        let mut peaks = Peaks { degree, totals: [moment(0) + BARE_WEIGHT * bare, moment(1), moment(2)], peaks };
        let start = peaks.mixture(peaks.sums(|strength| strength > split));
        peaks.iterate(start, estimator, key)
    }

    /// The log of the likelihood of the strong class over that of the weak.
    fn log_ratio(&self, strength: f64) -> f64 {
        (self.strong - self.weak) * (strength - 0.5 * (self.weak + self.strong)) / self.variance
    }

    /// The contrast from which a peak is likelier an object, given the log-odds that any peak is one. They move it
    /// only as far as the classes overlap. Where the weak class holds objects too, by a share of `weak_objects`, it
    /// falls that share of the way to that class's mean.
    pub(super) fn boundary(&self, log_odds: f64, weak_objects: f64) -> f32 {
        let gap = self.strong - self.weak;
        let place = (1.0 - weak_objects) * (0.5 - log_odds * self.variance / (gap * gap)).clamp(0.0, 0.9);
        libm::pow(self.weak + place * gap, self.degree) as f32
    }

    /// The share of the variance in strength that lies between the two classes.
    pub(super) fn separation(&self) -> f64 {
        let between = self.share * (1.0 - self.share) * (self.strong - self.weak).powi(2);
        between / (between + self.variance)
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    /// Peaks whose root contrasts are normal.
    pub(crate) fn peaks(count: u64, mean: f32, deviation: f32, seed: u64) -> Vec<Peak> {
        let peak =
            |index| Peak { contrast: (mean + deviation * Key::new(seed).with(index).normal()).powi(2), size: 1.0 };
        (0..count).map(peak).collect()
    }

    fn fitted(peaks: &[Peak], area: f32, estimator: Estimator) -> Mixture {
        *Mixture::fit(peaks, area, 1, estimator, Key::new(0)).last().unwrap()
    }

    #[test]
    fn sem_recovers_a_known_mixture_that_its_start_misses() {
        let all = [peaks(3000, 3.0, 1.0, 1), peaks(2000, 7.0, 1.0, 2)].concat();
        let error = |Mixture { weak, strong, objects, .. }| {
            (weak / 3.0 - 1.0f64).abs().max((strong / 7.0 - 1.0f64).abs()).max((objects / 2000.0 - 1.0f64).abs())
        };
        for estimator in [Estimator::Sem, Estimator::Saem] {
            assert!(error(fitted(&all, 5000.0, estimator)) < 0.02);
        }
        assert!(error(fitted(&all, 5000.0, Estimator::None)) > 0.02);
    }

    #[test]
    fn a_plantation_with_no_weak_peaks_is_not_split() {
        let trees = peaks(1000, 8.0, 0.8, 1);
        let threshold = fitted(&trees, 2000.0, Estimator::Sem).boundary(0.0, 0.0);
        assert!(trees.iter().all(|tree| tree.contrast > threshold));
    }

    #[test]
    fn the_threshold_follows_the_peaks_without_a_jump() {
        let at = |step: u8| {
            let all = [peaks(3000, 2.0, 0.7, 1), peaks(600, 2.0 + 0.1 * f32::from(step), 0.7, 2)].concat();
            fitted(&all, 3600.0, Estimator::Sem).boundary(0.0, 0.0).sqrt()
        };
        let thresholds: Vec<_> = (0..50).map(at).collect();
        assert!(thresholds.windows(2).all(|pair| (pair[1] / pair[0] - 1.0).abs() < 0.06), "{thresholds:?}");
    }
}
