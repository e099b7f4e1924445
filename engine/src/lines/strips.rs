//! The data term (Stoica et al. 2004, section 4): a strip along the segment, and one on each side.
//!
//! The plane is in units of the least deviation that a region is granted, so 1 floors every variance.

use super::plane::Plane;
use super::segment::Segment;

/// No data term is lower. A typical segment of the greatest length has -1.
pub(super) const BEST_ENERGY: f64 = -1.5;

/// Below the threshold it rises this steeply, up to a limit that two loose ends outweigh.
const PENALTY_SLOPE: f64 = 2.0;
const WORST_ENERGY: f64 = 0.7;

/// Every segment is read at this many places along each of eight rows, whatever its size.
const STATIONS: usize = 14;
const END_STATIONS: usize = 5;

/// The rows of the left side, the strip and the right side.
pub(super) const REGIONS: [std::ops::Range<usize>; 3] = [0..2, 2..6, 6..8];

/// The weight of the ridge term, in nats a sample for each deviation of the strip.
const RIDGE_WEIGHT: f64 = 0.4;

/// The values at the stations of a row, this far to the side of the axis.
fn row(plane: &Plane, segment: &Segment, offset: f64) -> [f32; STATIONS] {
    let step = segment.direction * (segment.length / STATIONS as f64);
    let first = segment.ends[0] + step * 0.5 + segment.direction.normal() * offset;
    plane.along(first, step)
}

/// The eight rows, from left to right. The verge, which is neither strip nor side, is left out.
pub(super) fn rows(plane: &Plane, segment: &Segment) -> [[f32; STATIONS]; 8] {
    let (half, pitch) = (segment.width / 2.0, (segment.width / 4.0).max(1.0));
    let [a, b, c, d] = [0.25 * half, 0.75 * half, half + 1.5 * pitch, half + 2.5 * pitch];
    [-d, -c, -b, -a, a, b, c, d].map(|offset| row(plane, segment, offset))
}

/// The mean of a region and the mean of its squares.
#[derive(Debug, Clone, Copy)]
struct Moments(f64, f64);

impl Moments {
    /// `None` if most of the values are missing.
    fn of(values: &[f32]) -> Option<Self> {
        let (mut count, mut sum, mut squares) = (0, 0.0, 0.0);
        for value in values.iter().filter(|value| !value.is_nan()).map(|&value| f64::from(value)) {
            (count, sum, squares) = (count + 1, sum + value, squares + value * value);
        }
        (2 * count >= values.len()).then(|| Self(sum / count as f64, squares / count as f64))
    }

    /// The variance of these regions, of equal size, taken as one.
    fn variance<const N: usize>(parts: [Self; N]) -> f64 {
        let (sum, squares) = parts.iter().fold((0.0, 0.0), |(sum, squares), part| (sum + part.0, squares + part.1));
        (squares / N as f64 - (sum / N as f64) * (sum / N as f64)).max(0.0) + 1.0
    }
}

/// What the pixels say of a segment.
#[derive(Debug, Clone, Copy)]
pub(super) struct Reading {
    /// Eq. 31 for each sample, so that it does not grow with the segment.
    pub(super) strength: f64,
    /// Eq. 29: by how much the strip is above its brighter side. The channel turns valleys into ridges.
    pub(super) ridge: f64,
}

/// `None` where the segment leaves the data.
pub(super) fn read(plane: &Plane, segment: &Segment) -> Option<Reading> {
    if !segment.ends.iter().all(|&end| plane.holds(end)) {
        return None;
    }
    let rows = rows(plane, segment);
    let quarter = |first: usize| Moments::of(rows[first..first + 2].as_flattened());
    let (left, inner_left, inner_right, right) = (quarter(0)?, quarter(2)?, quarter(4)?, quarter(6)?);
    // Eq. 25 to 27: a hypothesis is as likely as the product of its variances, one for each quarter, is small.
    let squared = |value: f64| value * value;
    let cubed = |value: f64| value * value * value;
    let of_strip = Moments::variance([inner_left, inner_right]);
    let (of_left, of_right) = (Moments::variance([left]), Moments::variance([right]));
    let line = of_left * squared(of_strip) * of_right;
    let uniform = squared(squared(Moments::variance([left, inner_left, inner_right, right])));
    // The paper tries the edge on the axis alone, and so takes an edge along a side for a line.
    let edge = squared(Moments::variance([left, inner_left]) * Moments::variance([inner_right, right]))
        .min(of_left * cubed(Moments::variance([inner_left, inner_right, right])))
        .min(of_right * cubed(Moments::variance([left, inner_left, inner_right])));
    // In the corner of a field the strip stands out too, but toward one end both sides become like it.
    let flank = |first: usize, stations: &std::ops::Range<usize>| {
        (rows[first][stations.clone()].iter().chain(&rows[first + 1][stations.clone()]).sum::<f32>())
            / (2 * stations.len()) as f32
    };
    let ends =
        [0..END_STATIONS, STATIONS - END_STATIONS..STATIONS].map(|end| f64::from(flank(0, &end).min(flank(6, &end))));
    let ridge = (inner_left.0 + inner_right.0) / 2.0 - left.0.max(right.0).max(ends[0]).max(ends[1]);
    Some(Reading {
        strength: libm::log(uniform.min(edge) / line) / 8.0 + RIDGE_WEIGHT * ridge / of_strip.sqrt(),
        ridge,
    })
}

/// The energy of a segment of the greatest length, whose strength is `excess` scales above the threshold.
/// It levels off on both sides, so that no glint outweighs the prior, and no tree forbids a bridge.
pub(super) fn energy(excess: f64) -> f64 {
    if excess > 0.0 { BEST_ENERGY * excess / (excess + 0.5) } else { (-PENALTY_SLOPE * excess).min(WORST_ENERGY) }
}

/// The width at half the height of the mean profile across the segment, if it is a ridge.
pub(super) fn measured_width(plane: &Plane, segment: &Segment) -> Option<f64> {
    const STEPS: usize = 16;
    let pitch = (segment.width / 2.0 + 2.5 * (segment.width / 4.0).max(1.0)) / STEPS as f64;
    let half_width = |side: f64| {
        let mean = |step: usize| Moments::of(&row(plane, segment, side * pitch * step as f64)).map(|row| row.0);
        let profile: Vec<_> = (0..=STEPS).map(mean).collect::<Option<_>>()?;
        let half = (profile[0] + profile.iter().copied().fold(f64::MAX, f64::min)) / 2.0;
        let step = profile.windows(2).position(|pair| pair[1] < half)?;
        Some(pitch * (step as f64 + (profile[step] - half) / (profile[step] - profile[step + 1])))
    };
    Some(half_width(-1.0)? + half_width(1.0)?)
}

#[cfg(test)]
mod tests {
    use super::super::segment::Point;
    use super::*;
    use crate::keyed::Key;

    /// The strength of a level segment, 4 cells wide, on noise of deviation 3 over this profile.
    fn strength(profile: impl Fn(f64) -> f32) -> f64 {
        let value = |at: i64| profile((at / 40) as f64 - 19.5) + 3.0 * Key::new(1).at(at, 0).normal();
        let plane = Plane { width: 40, height: 40, values: (0..1600).map(value).collect() };
        read(&plane, &Segment::centred(Point::new(20.0, 20.0), Point::heading(0.0), 20.0, 4.0)).unwrap().strength
    }

    #[test]
    fn a_ridge_is_strong_and_no_valley_or_edge_is() {
        assert!(strength(|across| if across.abs() < 2.0 { 15.0 } else { 0.0 }) > 2.0);
        assert!(strength(|across| if across.abs() < 2.0 { -15.0 } else { 0.0 }) < 0.0);
        for (edge, height) in (-6..=6).flat_map(|edge| [(edge, 15.0), (edge, -200.0)]) {
            let found = strength(|across| if across < f64::from(edge) { height } else { 0.0 });
            assert!(found < 0.3, "{found} at an edge {edge} cells off the axis");
        }
    }
}
