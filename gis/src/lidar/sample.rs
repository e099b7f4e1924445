//! A few chunks of a few files, for what the headers do not say.

use std::collections::HashMap;

use super::file::CloudFile;
use super::returns::{Class, Return};
use crate::Error;

const CHUNKS_PER_FILE: usize = 3;
const MOST_PER_CHUNK: usize = 100_000;

/// In metres: a square this wide nearly always holds a return from the ground, or from near it.
const PLOT: f64 = 10.0;

/// In metres: how far from 0 the ground of a normalised cloud may lie.
const LEVEL: f64 = 0.5;

struct Plot {
    lowest: f64,
    highest: f64,
    pulses: usize,
}

/// Lengths are in metres.
#[derive(Default)]
pub(crate) struct CloudSample {
    plots: HashMap<(usize, i64, i64), Plot>,
    ground: Vec<f64>,
    files: usize,
}

fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<_> = values.collect();
    values.sort_unstable_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}

impl CloudSample {
    /// `units` are the metres in the file's map unit, and in its unit of height.
    pub(crate) fn add(&mut self, file: &CloudFile, units: (f64, f64)) -> Result<(), Error> {
        self.files += 1;
        for chunk in file.chunks.iter().step_by(file.chunks.len().div_ceil(CHUNKS_PER_FILE).max(1)) {
            let start = super::chunks::Chunk { points: chunk.points.min(MOST_PER_CHUNK as u64), ..*chunk };
            file.decode(&[start], |returns| {
                returns.iter().for_each(|point| self.add_return(point, units));
                Ok(())
            })?;
        }
        Ok(())
    }

    fn add_return(&mut self, point: &Return, (map_unit, height_unit): (f64, f64)) {
        let [x, y, z] = point.position;
        let ([column, row], z) = ([x, y].map(|at| (at * map_unit / PLOT).floor() as i64), z * height_unit);
        let plot = self.plots.entry((self.files, column, row)).or_insert(Plot { lowest: z, highest: z, pulses: 0 });
        (plot.lowest, plot.highest) = (plot.lowest.min(z), plot.highest.max(z));
        plot.pulses += usize::from(point.is_first);
        self.ground.extend((point.class == Class::Ground).then_some(z));
    }

    pub(crate) fn has_ground_class(&self) -> bool {
        !self.ground.is_empty()
    }

    /// Whether the ground lies at 0.
    pub(crate) fn is_normalised(&self) -> bool {
        let lowest: Vec<_> = self.plots.values().map(|plot| plot.lowest).collect();
        let levels = if self.has_ground_class() { &self.ground } else { &lowest };
        10 * levels.iter().filter(|level| level.abs() <= LEVEL).count() > 9 * levels.len()
    }

    /// The pulses in a square metre where there are any. It is too low if other chunks cover the same ground.
    pub(crate) fn density(&self) -> f64 {
        median(self.plots.values().map(|plot| plot.pulses as f64)).unwrap_or(0.0) / (PLOT * PLOT)
    }

    /// From the lowest return to the highest, in a typical plot.
    pub(crate) fn relief(&self) -> f64 {
        median(self.plots.values().map(|plot| plot.highest - plot.lowest)).unwrap_or(0.0)
    }
}
