//! The sums of each unit, made a block of units at a time.

use std::collections::BTreeMap;

use super::scan::{HEAD, Scan};
use super::variables::{Amounts, TREES};
use crate::division::Division;
use crate::layer::Layer;
use crate::observed::Observed;
use crate::plane;
use crate::spool::map_in_order;
use crate::{Error, SQUARE_METRES_PER_HECTARE, ratio};

/// Top height is the mean of so many of the tallest trees to the hectare.
const TOP_TREES_PER_HECTARE: f64 = 100.0;

/// Of a unit: less is rounding, along a border that it shares with the scene.
const SLIVER: f64 = 1e-7;

/// A unit with more heights than this keeps a count of each, which bounds its memory.
const MOST_LISTED: usize = 1 << 16;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Mean {
    weight: f64,
    sum: f64,
    squares: f64,
}

impl Mean {
    /// An unknown value is left out.
    fn add(&mut self, value: f64, weight: f64) {
        if !value.is_nan() {
            *self = Self {
                weight: self.weight + weight,
                sum: self.sum + weight * value,
                squares: self.squares + weight * value * value,
            };
        }
    }

    pub(super) fn value(&self) -> Option<f64> {
        ratio(self.sum, self.weight)
    }

    /// The sample's standard deviation, over n - 1.
    pub(super) fn spread(&self) -> Option<f64> {
        ratio((self.squares - self.sum * self.value()?).max(0.0), self.weight - 1.0).map(f64::sqrt)
    }
}

/// Heights in millimetres.
#[derive(Default)]
struct Heights {
    listed: Vec<i32>,
    counted: BTreeMap<i32, u64>,
}

impl Heights {
    fn push(&mut self, height: f64) {
        self.listed.push((1000.0 * height).round() as i32);
        if self.listed.len() > MOST_LISTED {
            self.count();
        }
    }

    fn count(&mut self) {
        self.listed.sort_unstable();
        for same in self.listed.chunk_by(|a, b| a == b) {
            *self.counted.entry(same[0]).or_default() += same.len() as u64;
        }
        self.listed.clear();
    }

    fn mean_of_tallest(mut self, mut wanted: u64) -> Option<f64> {
        self.count();
        let mut mean = Mean::default();
        for (height, count) in self.counted.into_iter().rev() {
            mean.add(f64::from(height) / 1000.0, count.min(wanted) as f64);
            wanted -= count.min(wanted);
        }
        mean.value()
    }
}

/// The figures of one unit.
#[derive(Debug, Clone, Default)]
pub(super) struct Tally {
    pub(super) unit: usize,
    /// The observed ground.
    pub(super) area: f64,
    pub(super) amounts: Amounts,
    pub(super) diameters: Mean,
    /// The count in each class of diameter; empty if there is none.
    pub(super) classes: Vec<u64>,
    pub(super) heights: Mean,
    pub(super) top_height: Option<f64>,
    pub(super) cover: Option<f64>,
    pub(super) length: f64,
    pub(super) widths: Mean,
}

pub(super) fn observed_area(division: &Division, unit: usize, observed: &Observed) -> Result<f64, Error> {
    let figure = division.figure(unit);
    let area = observed.area(&figure)?;
    Ok(if area <= (SLIVER * plane::area(&figure)).min(observed.pixel.powi(2)) { 0.0 } else { area })
}

/// Hands over, in order, every zone, and the cells that have observed ground or objects.
pub(super) fn for_each(
    layer: &Layer,
    division: &Division,
    (scan, edges): (&Scan, &[f64]),
    mut take: impl FnMut(&Tally) -> Result<(), Error>,
) -> Result<(), Error> {
    let (ground, frame, is_network) = (layer.observed.ground(), &layer.frame.space, layer.is_network());
    let span = if is_network { layer.bounds } else { scan.counts.centres };
    let work = |first: usize| {
        let units = first..division.len().min(first + scan.block);
        let mut tallies: Vec<_> = units.map(|unit| (Tally { unit, ..Tally::default() }, Heights::default())).collect();
        scan.entries.for_each(first / scan.block, |entries| {
            for entry in entries.chunks(HEAD + scan.variables.len()) {
                let ((tally, heights), size, height) = (&mut tallies[entry[0] as usize - first], entry[1], entry[2]);
                if is_network && !size.is_nan() {
                    tally.length += size;
                    tally.widths.add(height, size);
                    continue;
                }
                tally.amounts[TREES] += 1.0;
                scan.variables.iter().zip(&entry[HEAD..]).for_each(|(&rank, amount)| tally.amounts[rank] += amount);
                if !size.is_nan() {
                    tally.diameters.add(size, 1.0);
                    tally.classes.resize(edges.len() + 1, 0);
                    tally.classes[edges.partition_point(|&edge| edge <= size)] += 1;
                }
                if !height.is_nan() {
                    tally.heights.add(height, 1.0);
                    heights.push(height);
                }
            }
        })?;
        let (observed, mut kept) = (Observed::new(ground.cloned(), frame)?, Vec::new());
        for (mut tally, heights) in tallies {
            // Where the ground is not known, the box around the objects stands for it.
            let is_beyond =
                matches!(division, Division::Grid(grid) if ground.is_none() && !grid.spans(tally.unit, span));
            tally.area = if is_beyond { 0.0 } else { observed_area(division, tally.unit, &observed)? };
            if tally.area + tally.amounts[TREES] + tally.length > 0.0 || !matches!(division, Division::Grid(_)) {
                let wanted = (TOP_TREES_PER_HECTARE * tally.area / SQUARE_METRES_PER_HECTARE).round().max(1.0);
                tally.top_height = heights.mean_of_tallest(wanted as u64);
                tally.cover = scan.cover.share(division.figure(tally.unit), tally.area, &observed)?;
                kept.push(tally);
            }
        }
        Ok(kept)
    };
    map_in_order((0..division.len()).step_by(scan.block), work, |tallies| tallies.iter().try_for_each(&mut take))
}
