//! What one channel shows of lines in the sample: its scale, its threshold and how much it explains.

use rayon::prelude::*;

use super::candy::Sizes;
use super::channel::{Channel, Inputs};
use super::guide::{Site, sites};
use super::plane::Plane;
use super::strips::read;
use crate::bounds::rounded;

/// The least deviation is this share of the ground's deviation, or of the lines' height if that is more.
/// The second keeps clean imagery from making a faint line look like none beside a strong one.
const OF_GROUND: f64 = 0.15;
const OF_RIDGE: f64 = 0.12;

/// Most sites are texture even in a town, so their median tells how far texture goes. On plain ground the
/// median is near 0, yet a blob or the corner of a field reaches the least chance.
const CHANCE_OVER_MEDIAN: f64 = 2.7;
const LEAST_CHANCE: f64 = 0.6;

/// Lines are typically this many times chance or more. A sample that falls short may be all texture, so
/// its threshold rises by this many times the shortfall.
const LINES_OVER_CHANCE: f64 = 2.1;
const DOUBT: f64 = 1.5;

/// With no lines to set the scale, what barely passes the threshold must not earn a full reward.
const LEAST_SCALE: f64 = 1.0;

/// Where lines are far above chance, a segment that only grazes one is too. This share of the typical
/// strength keeps it out.
const OF_TYPICAL: f64 = 0.22;

/// The ground's deviation is taken within blocks of this many cells a side.
const BLOCK: usize = 16;

pub(super) struct Survey {
    pub(super) channel: Channel,
    /// The strength that texture without lines seldom reaches.
    pub(super) chance: f64,
    /// The strength of a typical line.
    pub(super) typical: f64,
    pub(super) threshold: f64,
    /// The sum over all sites of the strength above chance.
    pub(super) explained: f64,
    /// The sites above the threshold, each with the rank of its patch.
    pub(super) lines: Vec<(usize, Site)>,
}

/// The value that this share of the `values` stay under, or 0 if there are none.
pub(super) fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<_> = values.into_iter().filter(|value| value.is_finite()).collect();
    let rank = (share * values.len() as f64) as usize;
    if rank < values.len() { *values.select_nth_unstable_by(rank, f64::total_cmp).1 } else { 0.0 }
}

/// The deviation within each block that is not flat.
fn deviations(plane: &Plane) -> impl Iterator<Item = f64> {
    let corners = (0..plane.height).step_by(BLOCK).flat_map(|y| (0..plane.width).step_by(BLOCK).map(move |x| (x, y)));
    corners.filter_map(|(x, y)| {
        let rows = plane.values.chunks(plane.width).skip(y).take(BLOCK);
        let values = rows.flat_map(|row| row[x..].iter().take(BLOCK)).filter(|value| value.is_finite());
        let values: Vec<_> = values.map(|&value| f64::from(value)).collect();
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        let variance = values.iter().map(|value| (value - mean) * (value - mean)).sum::<f64>() / values.len() as f64;
        Some(variance.sqrt()).filter(|&deviation| deviation > 1e-6 * mean.abs())
    })
}

impl Survey {
    pub(super) fn new(mut channel: Channel, sample: &[Inputs], sizes: &Sizes) -> Self {
        let raw: Vec<_> = sample.par_iter().map(|inputs| channel.raw(inputs)).collect();
        let values = raw.iter().flat_map(|plane| plane.values.iter().step_by(7)).map(|&value| f64::from(value));
        channel.level = rounded(quantile(values, 0.5));
        let ground = quantile(raw.iter().flat_map(deviations), 0.6);
        channel.least_deviation = if ground > 1e-20 { rounded(OF_GROUND * ground) } else { 1.0 };

        let found = sample.par_iter().enumerate().flat_map_iter(|(patch, inputs)| {
            sites(&channel.plane(inputs), sizes).into_iter().map(move |site| (patch, site))
        });
        let mut all: Vec<_> = found.collect();
        let first = Self::of_sites(channel.clone(), &all);
        let excess = OF_RIDGE * quantile(first.lines.iter().map(|(_, site)| site.reading.ridge), 0.5);
        if excess <= 1.0 {
            return first;
        }
        channel.least_deviation = rounded(channel.least_deviation * excess);
        let planes: Vec<_> = sample.par_iter().map(|inputs| channel.plane(inputs)).collect();
        all.par_iter_mut()
            .for_each(|(patch, site)| site.reading = read(&planes[*patch], &site.segment).unwrap_or(site.reading));
        Self::of_sites(channel, &all)
    }

    /// How far above the threshold a segment earns the reward that the prior's weights are counted in.
    pub(super) fn scale(&self) -> f64 {
        (self.typical - self.threshold).max(LEAST_SCALE)
    }

    fn of_sites(channel: Channel, all: &[(usize, Site)]) -> Self {
        let strengths = || all.iter().map(|(_, site)| site.reading.strength);
        let chance = (CHANCE_OVER_MEDIAN * quantile(strengths(), 0.5)).max(LEAST_CHANCE);
        // The median of the sites above chance, each weighted by its excess, so that the many that barely pass count little.
        let mut above: Vec<_> = strengths().filter(|&strength| strength > chance).collect();
        above.sort_unstable_by(f64::total_cmp);
        let explained: f64 = above.iter().map(|strength| strength - chance).sum();
        let mut running = 0.0;
        let median = above.iter().find(|&strength| {
            running += strength - chance;
            running >= explained / 2.0
        });
        let typical = median.map_or(chance, |&median| median);
        let doubt = DOUBT * (LINES_OVER_CHANCE * chance - typical).max(0.0);
        let threshold = (chance + doubt).max(OF_TYPICAL * typical);
        let lines = all.iter().copied().filter(|(_, site)| site.reading.strength > threshold).collect();
        Self { channel, chance, typical, threshold, explained, lines }
    }
}
