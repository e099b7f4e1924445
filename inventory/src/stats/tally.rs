//! Running sums for each unit. Each is a list of its own, so that one that is not used takes no memory.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use stipple_gis::results::Field;

use crate::survey::Object;
use crate::{SQUARE_METRES_PER_HECTARE, ratio};

/// Top height is the mean of so many of the tallest trees to the hectare.
const TOP_TREES_PER_HECTARE: f64 = 100.0;

/// A weighted mean for each unit.
pub(super) struct Means {
    weights: Vec<f64>,
    sums: Vec<f64>,
}

impl Means {
    fn new(units: usize) -> Self {
        Self { weights: vec![0.0; units], sums: vec![0.0; units] }
    }

    fn add(&mut self, unit: usize, value: f64, weight: f64) {
        self.weights[unit] += weight;
        self.sums[unit] += weight * value;
    }

    pub(super) fn of(&self, unit: usize) -> Option<f64> {
        ratio(self.sums[unit], self.weights[unit])
    }
}

pub(super) struct Tally<'a> {
    /// The observed ground.
    pub(super) areas: Vec<f64>,
    pub(super) counts: Vec<u64>,
    pub(super) diameters: Means,
    squared_diameters: Vec<f64>,
    /// The diameters between the classes.
    pub(super) edges: &'a [f64],
    /// For each class that has any object, its count in each unit.
    pub(super) classes: Vec<Option<Vec<u32>>>,
    pub(super) heights: Means,
    /// In millimetres.
    tallest: HashMap<usize, BinaryHeap<Reverse<i32>>>,
    pub(super) lengths: Vec<f64>,
    pub(super) widths: Means,
}

impl<'a> Tally<'a> {
    pub(super) fn new(areas: Vec<f64>, edges: &'a [f64]) -> Self {
        let units = areas.len();
        Self {
            areas,
            counts: vec![0; units],
            diameters: Means::new(units),
            squared_diameters: vec![0.0; units],
            edges,
            classes: vec![None; edges.len() + 1],
            heights: Means::new(units),
            tallest: HashMap::new(),
            lengths: vec![0.0; units],
            widths: Means::new(units),
        }
    }

    pub(super) fn add(&mut self, unit: usize, object: &Object) {
        self.counts[unit] += 1;
        if let Some(diameter) = object.diameter {
            self.diameters.add(unit, diameter, 1.0);
            self.squared_diameters[unit] += diameter * diameter;
            let class = &mut self.classes[self.edges.partition_point(|&edge| edge <= diameter)];
            let count = &mut class.get_or_insert_with(|| vec![0; self.areas.len()])[unit];
            *count = count.saturating_add(1);
        }
        if let Some(height) = object.record.get(Field::Height) {
            self.heights.add(unit, height, 1.0);
            let wanted = (TOP_TREES_PER_HECTARE * self.areas[unit] / SQUARE_METRES_PER_HECTARE).round().max(1.0);
            let (tallest, height) = (self.tallest.entry(unit).or_default(), Reverse((1000.0 * height).round() as i32));
            if tallest.len() < wanted as usize {
                tallest.push(height);
            } else if let Some(mut least) = tallest.peek_mut() {
                *least = height.min(*least);
            }
        }
    }

    pub(super) fn add_line(&mut self, unit: usize, length: f64, width: Option<f64>) {
        self.lengths[unit] += length;
        width.into_iter().for_each(|width| self.widths.add(unit, width, length));
    }

    /// The sample's standard deviation, over n - 1.
    pub(super) fn diameter_spread(&self, unit: usize) -> Option<f64> {
        let (count, mean) = (self.diameters.weights[unit], self.diameters.of(unit)?);
        ratio((self.squared_diameters[unit] - count * mean * mean).max(0.0), count - 1.0).map(f64::sqrt)
    }

    pub(super) fn top_height(&self, unit: usize) -> Option<f64> {
        let tallest = self.tallest.get(&unit)?;
        ratio(tallest.iter().map(|height| f64::from(height.0) / 1000.0).sum(), tallest.len() as f64)
    }
}
