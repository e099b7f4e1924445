//! The peaks of the contrast where objects may be few or none: a Weibull law of clutter, and a log-normal class above
//! it, fitted by SEM. The shape of the clutter's law is free, so a long tail of ripples or ice is not taken for objects.

use std::f64::consts::TAU;

use rand::RngExt;

use super::mixture::Peak;
use crate::Estimator;
use crate::keyed::{Key, Stream};
use crate::sem::Fit;
use crate::statistics::{logistic, ramp};

/// Weaker peaks say nothing of the tail.
const LEAST_CONTRAST: f64 = 0.3;

/// Bounds on the shape of the clutter's law.
const SHAPES: (f64, f64) = (0.3, 1.6);

/// The deviation of the log of the objects' contrast.
const OBJECT_SPREAD: f64 = 0.55;

/// The objects' class starts from so many of the strongest peaks, and this far under their mean log.
const SEED: (usize, f64) = (10, 0.7);

/// The contrast that is expected of objects counts as much as this many.
const PRIOR_OBJECTS: f64 = 3.0;

/// The objects' mean log falls at most this far under what is expected, or their class would sink into the clutter.
const MOST_SHORTFALL: f64 = 0.6;

/// A peak this many deviations under the objects' mean is none of them, however clean the ground.
const WEAKEST: f64 = 1.85;

/// A few birds among many stones are a class above a class. The strongest peaks come to count as one when the log of
/// the next falls short of theirs by these gaps. Under so many peaks a gap may be chance, and counts for less.
const SURE_UPPER: f64 = 5.0;
const UPPER_GAPS: (f64, f64) = (0.3, 0.5);

/// Ground with weaker peaks than this counts as clean.
const LEAST_CLUTTER: f32 = 2.0;

#[derive(Debug, Clone, Copy)]
pub(super) struct Tail {
    shape: f64,
    rate: f64,
    /// The mean log of the objects' contrast.
    middle: f64,
    pub(super) objects: f64,
    clutter: f64,
    /// The log of a contrast that the boundary does not fall under.
    least: f64,
}

/// The logs of the contrasts, and what is expected of the objects'.
struct Peaks {
    logs: Vec<f64>,
    expected: f64,
}

impl Peaks {
    /// Count and sum of the objects' logs; the same of the clutter's; and the sum of its contrasts to the power of the
    /// shape, less that of the least, with two derivatives in the shape.
    fn sums(&self, shape: f64, mut is_object: impl FnMut(f64) -> bool) -> [f64; 7] {
        let powers = |log: f64| [1.0, log, log * log].map(|factor| factor * libm::exp(shape * log));
        let (least, mut sums) = (powers(libm::log(LEAST_CONTRAST)), [0.0; 7]);
        for &log in &self.logs {
            let terms = if is_object(log) {
                [1.0, log, 0.0, 0.0, 0.0, 0.0, 0.0]
            } else {
                let own = powers(log);
                [0.0, 0.0, 1.0, log, own[0] - least[0], own[1] - least[1], own[2] - least[2]]
            };
            sums = std::array::from_fn(|rank| sums[rank] + terms[rank]);
        }
        sums
    }
}

impl Fit<7> for Peaks {
    type Parameters = Tail;
    const STEPS: usize = 30;

    fn sites(&self) -> usize {
        self.logs.len()
    }

    fn simulate(&mut self, tail: &Tail, random: &mut Stream) -> [f64; 7] {
        let is_likely = |log: f64| log > tail.middle - WEAKEST * OBJECT_SPREAD;
        self.sums(tail.shape, |log| is_likely(log) && random.random::<f64>() < logistic(tail.log_odds(log)))
    }

    /// The shape takes one step of Newton's method on its profile likelihood.
    fn refit(&self, [objects, sum, clutter, logs, power, slope, bend]: [f64; 7], last: &Tail) -> Tail {
        let (clutter, power) = (clutter + 0.5, power + 0.5);
        let (mean, spread) = (slope / power, (bend / power - (slope / power).powi(2)).max(0.0));
        let newton = (1.0 / last.shape - mean + logs / clutter) / (last.shape.powi(-2) + spread);
        let shape = (last.shape + newton.clamp(-0.2, 0.2)).clamp(SHAPES.0, SHAPES.1);
        let step = shape - last.shape;
        Tail {
            shape,
            rate: clutter / power / libm::exp(step * mean + 0.5 * step * step * spread),
            middle: ((sum + PRIOR_OBJECTS * self.expected) / (objects + PRIOR_OBJECTS))
                .max(self.expected - MOST_SHORTFALL),
            objects,
            clutter,
            least: last.least,
        }
    }
}

impl Tail {
    /// The two laws at each step. In a channel with a scale of its own, objects have about the `expected` contrast.
    pub(super) fn fit(peaks: &[Peak], expected: Option<f64>, estimator: Estimator, key: Key) -> Vec<Self> {
        let contrasts = peaks.iter().map(|peak| f64::from(peak.contrast));
        let mut logs: Vec<_> = contrasts.filter(|&contrast| contrast > LEAST_CONTRAST).map(libm::log).collect();
        logs.sort_unstable_by(|a, b| b.total_cmp(a));
        let top = &logs[..logs.len().min(SEED.0)];
        let seen = top.iter().sum::<f64>() / top.len().max(1) as f64 - SEED.1;
        let gap = |(count, pair): (u32, &[f64])| {
            ((pair[0] - pair[1]) * (f64::from(count) / SURE_UPPER).min(1.0).powi(2), 0.5 * (pair[0] + pair[1]))
        };
        let widest = (1..).zip(logs.windows(2)).map(gap).max_by(|a, b| a.0.total_cmp(&b.0));
        let expected = expected.map_or(seen, libm::log);
        let (mut peaks, least) = (Peaks { logs, expected }, seen.max(expected - 0.3) - 1.0);
        let mut start = Self { shape: 0.7, rate: 1.0, middle: 0.0, objects: 0.0, clutter: 0.0, least: f64::MIN };
        for _ in 0..3 {
            start = peaks.refit(peaks.sums(start.shape, |log| log > least), &start);
        }
        let mut steps = peaks.iterate(start, estimator, key);
        if let (Some(last), Some((gap, middle))) = (steps.last_mut(), widest) {
            let own = libm::log(last.boundary().into());
            last.least = own + ramp(gap, UPPER_GAPS) * (middle - own);
        }
        steps
    }

    /// Of being an object, at this log of the contrast. No peak is too strong to be one.
    fn log_odds(&self, log: f64) -> f64 {
        let object = -0.5 * ((log.min(self.middle) - self.middle) / OBJECT_SPREAD).powi(2)
            - libm::log(OBJECT_SPREAD * TAU.sqrt());
        let excess = libm::exp(self.shape * log) - libm::pow(LEAST_CONTRAST, self.shape);
        let clutter = libm::log(self.shape * self.rate) + self.shape * log - self.rate * excess;
        libm::log((self.objects + 0.5) / self.clutter) + object - clutter
    }

    /// The least contrast at which a peak is likelier an object.
    pub(super) fn boundary(&self) -> f32 {
        let logs = (0..2000).map(|step| libm::log(LEAST_CONTRAST) + 0.01 * f64::from(step));
        libm::exp(
            logs.take_while(|&log| {
                log < self.least.max(self.middle - WEAKEST * OBJECT_SPREAD) || self.log_odds(log) < 0.0
            })
            .last()
            .unwrap_or(libm::log(LEAST_CONTRAST)),
        ) as f32
    }
}

/// How clearly the peaks above a threshold stand apart: their median over the ninth decile of the
/// rest, times the log of their number. It does not grow with clutter, as a sum of contrasts does.
pub(super) fn separation(peaks: &[Peak], threshold: f32) -> f32 {
    let mut contrasts: Vec<_> = peaks.iter().map(|peak| peak.contrast).collect();
    contrasts.sort_unstable_by(|a, b| b.total_cmp(a));
    let (objects, ground) = contrasts.split_at(contrasts.partition_point(|&contrast| contrast > threshold));
    let clutter = ground.get(ground.len() / 10).map_or(LEAST_CLUTTER, |contrast| contrast.max(LEAST_CLUTTER));
    objects.get(objects.len() / 2).map_or(0.0, |median| median / clutter * libm::log1pf(objects.len() as f32))
}

#[cfg(test)]
mod tests {
    use super::super::mixture::tests::peaks;
    use super::*;

    #[test]
    fn objects_are_parted_from_clutter_of_any_tail_whether_none_few_or_many() {
        for (shape, count) in [0.6, 1.0].into_iter().flat_map(|shape| [0, 3, 30, 10_000].map(|count| (shape, count))) {
            let clutter = |index| (-libm::logf(1.0 - Key::new(1).with(index).uniform())).powf(1.0 / shape);
            let mut all: Vec<_> = (0..10_000).map(|index| Peak { contrast: clutter(index), size: 1.0 }).collect();
            all.extend(peaks(count, 11.0, 1.0, 2));
            let tail = *Tail::fit(&all, Some(100.0), Estimator::Sem, Key::new(0)).last().unwrap();
            let found = all.iter().filter(|peak| peak.contrast > tail.boundary()).count() as u64;
            assert!(found.abs_diff(count) <= 2 + count / 100, "{found} for {count}: {tail:?}");
            assert!((tail.shape - f64::from(shape)).abs() < 0.06, "{tail:?}");
        }
    }
}
