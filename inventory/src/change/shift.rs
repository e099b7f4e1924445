//! The shift between two dates: the offset that most pairs of nearby objects agree on.

use rstar::RTree;

use super::spots::Spots;
use crate::plane::{Point, distance};
use crate::rounded;

const MOST_OFFSETS: usize = 40_000;

/// Enough to find a small overlap of two large layers.
const MOST_SAMPLED: usize = 500_000;

/// The offsets that are tried as the shift.
const MOST_TRIED: usize = 400;

/// How far one object's offset may be from the shift, over the mean radius.
const SCATTER: f64 = 0.3;

/// A plantation agrees almost as well with a shift by a whole row. The least of such shifts is taken.
const AS_GOOD: f64 = 0.8;

/// What moves `before` onto `after`; `None` if no offset stands out from chance.
pub(super) fn between(before: &Spots, after: &Spots, largest: f64) -> Option<Point> {
    // A multiplier that is prime to any usual count spreads the sample over the layer.
    let sample = (0..before.all.len().min(MOST_SAMPLED)).map(|rank| &before.all[rank * 1_000_003 % before.all.len()]);
    let (mut offsets, mut radii) = (Vec::new(), Vec::new());
    for spot in sample {
        let (x, y) = spot.centre();
        let near = after.near((x, y), largest).map(|(_, other)| (other.centre().0 - x, other.centre().1 - y));
        offsets.extend(near.filter(|&offset| distance(offset, (0.0, 0.0)) <= largest));
        radii.push(f64::from(spot.radius));
        if offsets.len() > MOST_OFFSETS {
            break;
        }
    }
    let mean_radius = radii.iter().sum::<f64>() / radii.len() as f64;
    let scatter = if mean_radius > 0.0 { (SCATTER * mean_radius).min(largest / 4.0) } else { largest / 5.0 };
    let (tried, chance) =
        (offsets.len().div_ceil(MOST_TRIED).max(1), offsets.len() as f64 * (scatter / largest).powi(2));
    let index = RTree::bulk_load(offsets.clone());
    let around = |centre: Point| index.locate_within_distance(centre, scatter * scatter).copied();
    let votes: Vec<_> = offsets.iter().step_by(tried).map(|&offset| (offset, around(offset).count() as f64)).collect();
    let most = votes.iter().map(|(_, votes)| *votes).fold(0.0, f64::max);
    // Five standard deviations of a Poisson count.
    if most < 3.0 || most < chance + 5.0 * chance.sqrt() {
        return None;
    }
    let good = votes.iter().filter(|(_, votes)| *votes >= AS_GOOD * most).map(|(offset, _)| *offset);
    let least = good.min_by(|a, b| distance(*a, (0.0, 0.0)).total_cmp(&distance(*b, (0.0, 0.0))))?;
    let (x, y) = (0..10).fold(least, |centre, _| {
        let (xs, ys) = around(centre).unzip();
        median(xs).zip(median(ys)).unwrap_or(centre)
    });
    Some((rounded(x, 3), rounded(y, 3)))
}

fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_unstable_by(f64::total_cmp);
    Some((values.get(values.len() / 2)? + values[(values.len() - 1) / 2]) / 2.0)
}
