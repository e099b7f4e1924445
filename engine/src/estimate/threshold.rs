//! The threshold d0: the split between ground and objects, and the level that chance cannot reach.

/// A local maximum of the contrast that the hard core lets stand.
#[derive(Debug, Clone, Copy)]
pub(super) struct Peak {
    pub(super) contrast: f32,
    /// The radius over the smallest radius.
    pub(super) size: f32,
}

/// Real noise has longer tails than the model of it, whose contrasts are raised by this factor.
const NOISE_MARGIN: f32 = 1.3;

/// With nothing above chance, the threshold stands this far above the strongest peak of the noise,
/// since the scene may be far larger than the sample.
const EMPTY_MARGIN: f32 = 1.5;

/// The weight in the split of as much bare ground as the smallest object covers. A peak weighs its size.
const BARE_WEIGHT: f32 = 0.1;

/// Peaks run on through the level of chance if this many have up to 1.5 times its strength, and they
/// are this share of those between the split and that level.
const UNBROKEN_COUNT: usize = 10;
const UNBROKEN_SHARE: f32 = 0.25;

/// The strongest class starts from so many peaks, and reaches down to this share of its typical contrast.
const TAIL_SEED: usize = 5;
const TAIL_SHARE: f32 = 0.37;

/// Ground with weaker peaks than this counts as clean.
const LEAST_CLUTTER: f32 = 2.0;

/// This root of the contrast is the strength, which is about linear in what the term measures.
fn degree(convergence_power: u32) -> f64 {
    f64::from(convergence_power.max(2))
}

/// The contrast that best parts the sample into two classes (Otsu 1979).
///
/// `area` is the sample's, in smallest discs. Ground under no peak joins in at contrast 0, so a
/// plantation in which every peak is a tree is not cut into two kinds of tree.
pub(super) fn split(peaks: &[Peak], area: f32, convergence_power: u32) -> f32 {
    classes(peaks, area, convergence_power).0
}

/// The same, and the share of the variance in strength that lies between the two classes.
pub(super) fn classes(peaks: &[Peak], area: f32, convergence_power: u32) -> (f32, f32) {
    let degree = degree(convergence_power);
    let mut points: Vec<(f64, f64)> =
        peaks.iter().map(|peak| (libm::pow(peak.contrast.into(), 1.0 / degree), f64::from(peak.size))).collect();
    let bare = area - peaks.iter().map(|peak| peak.size * peak.size).sum::<f32>();
    points.push((0.0, f64::from(BARE_WEIGHT * bare.max(0.0)) + 1e-6));
    points.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let (weight, sum) =
        points.iter().fold((0.0, 0.0), |(weight, sum), (value, mass)| (weight + mass, sum + value * mass));
    let (mut low_weight, mut low_sum, mut best) = (0.0, 0.0, (0.0, 0.0));
    for (value, mass) in &points[..points.len() - 1] {
        (low_weight, low_sum) = (low_weight + mass, low_sum + value * mass);
        let (low, high) = (low_sum / low_weight, (sum - low_sum) / (weight - low_weight));
        let between = low_weight * (weight - low_weight) * (high - low) * (high - low);
        if between > best.0 {
            best = (between, 0.5 * (low + high));
        }
    }
    let variance: f64 = points.iter().map(|(value, mass)| mass * (value - sum / weight).powi(2)).sum();
    (libm::pow(best.1, degree) as f32, (best.0 / (weight * variance + 1e-30)) as f32)
}

/// The contrast that parts the strongest class of peaks from all below, however few it has.
///
/// The class starts as the strongest few, and takes in all within a share of its own typical contrast
/// until no more come.
pub(super) fn tail(peaks: &[Peak]) -> f32 {
    let contrasts = descending(peaks, 1.0);
    let mut count = contrasts.len().min(TAIL_SEED);
    while count > 0 {
        // Each peak weighs its contrast, or the many weak ones would draw the class down into the ground.
        let moment = |power| contrasts[..count].iter().map(|&contrast| f64::from(contrast).powi(power)).sum::<f64>();
        let level = TAIL_SHARE * (moment(2) / moment(1)) as f32;
        let above = contrasts.partition_point(|&contrast| contrast > level);
        if above <= count {
            return level;
        }
        count = above;
    }
    0.0
}

/// How clearly the peaks above a threshold stand apart: their median over the ninth decile of the
/// rest, times the log of their number. It does not grow with clutter, as a sum of contrasts does.
pub(super) fn separation(peaks: &[Peak], threshold: f32) -> f32 {
    let contrasts = descending(peaks, 1.0);
    let (objects, ground) = contrasts.split_at(contrasts.partition_point(|&contrast| contrast > threshold));
    let clutter = ground.get(ground.len() / 10).map_or(LEAST_CLUTTER, |contrast| contrast.max(LEAST_CLUTTER));
    objects.get(objects.len() / 2).map_or(0.0, |median| median / clutter * libm::log1pf(objects.len() as f32))
}

fn descending(peaks: &[Peak], factor: f32) -> Vec<f32> {
    let mut contrasts: Vec<f32> = peaks.iter().map(|peak| peak.contrast * factor).collect();
    contrasts.sort_unstable_by(|a, b| b.total_cmp(a));
    contrasts
}

/// The lowest contrast at which a peak is more likely an object than noise.
///
/// `noise` holds the peaks of pure noise, and `area_ratio` is the sample's area over the noise's.
/// The level chosen maximises the objects expected above it less the false ones, less two standard
/// deviations of the latter.
pub(super) fn above_chance(peaks: &[Peak], noise: &[Peak], area_ratio: f32) -> f32 {
    let (seen, noise) = (descending(peaks, 1.0), descending(noise, NOISE_MARGIN));
    let beyond_noise = noise.first().map_or(0.0, |strongest| strongest * EMPTY_MARGIN);
    let mut best = (seen.partition_point(|&contrast| contrast > beyond_noise) as f32, beyond_noise);
    for (rank, &level) in noise.iter().enumerate() {
        let false_objects = (rank + 1) as f32 * area_ratio;
        let deviation = (false_objects * (1.0 + area_ratio)).sqrt();
        let gain = seen.partition_point(|&contrast| contrast > level) as f32 - 2.0 * (false_objects + deviation);
        if gain > best.0 {
            best = (gain, level);
        }
    }
    best.1
}

/// The threshold: the split, unless chance reaches higher and explains what lies between the two.
///
/// In a closed canopy the grain that the noise was fitted to is itself small crowns, and peaks run on
/// without a break through the level of chance. Noise stops at that level, so there the split holds.
pub(super) fn choose(peaks: &[Peak], split: f32, chance: f32, convergence_power: u32) -> f32 {
    let between = |low: f32, high: f32| peaks.iter().filter(|peak| (low..high).contains(&peak.contrast)).count();
    let just_above = between(chance, chance * libm::pow(1.5, degree(convergence_power)) as f32);
    if just_above >= UNBROKEN_COUNT && just_above as f32 >= UNBROKEN_SHARE * between(split, chance) as f32 {
        split
    } else {
        split.max(chance)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::keyed::Key;

    /// Peaks whose root contrasts are normal.
    fn peaks(count: u64, mean: f32, deviation: f32, seed: u64) -> Vec<Peak> {
        (0..count)
            .map(|index| Peak { contrast: (mean + deviation * Key::new(seed).with(index).normal()).powi(2), size: 1.0 })
            .collect()
    }

    #[test]
    fn the_split_recovers_the_boundary_of_a_known_mixture() {
        let mixture = [peaks(3000, 2.0, 0.5, 1), peaks(1000, 8.0, 1.0, 2)].concat();
        assert!((split(&mixture, 4000.0, 1).sqrt() - 5.0).abs() < 0.1);
    }

    #[test]
    fn a_plantation_with_no_weak_peaks_is_not_split() {
        let trees = peaks(1000, 8.0, 0.8, 1);
        let threshold = split(&trees, 2000.0, 1);
        assert!(trees.iter().all(|tree| tree.contrast > threshold));
    }

    #[test]
    fn the_tail_parts_objects_from_the_ground_whether_few_or_many() {
        for count in [3, 30, 30_000] {
            let all = [peaks(10_000, 2.0, 0.5, 1), peaks(count, 9.0, 0.6, 2)].concat();
            assert_eq!(all.iter().filter(|peak| peak.contrast > 25.0).count() as u64, count);
            let threshold = tail(&all);
            assert!((16.0..42.0).contains(&threshold), "{threshold} for {count}");
        }
    }

    #[test]
    fn chance_keeps_rare_objects_and_drops_noise() {
        let (ground, noise) = (peaks(20_000, 2.0, 0.5, 1), peaks(5000, 2.0, 0.5, 2));
        let above = |peaks: &[Peak]| {
            let level = above_chance(peaks, &noise, 4.0);
            peaks.iter().filter(|peak| peak.contrast > level).count()
        };
        assert_eq!(above(&ground), 0);
        assert_eq!(above(&[ground, peaks(7, 8.0, 0.5, 3)].concat()), 7);
    }
}
