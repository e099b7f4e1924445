//! Losses that lie near each other, joined into patches on a grid of small cells.
//!
//! Each lost object is widened by a typical diameter, and those that then touch are one patch. Its outline is that
//! ground narrowed again by as much, which leaves the objects and the gaps between them.

use std::collections::{BTreeMap, BTreeSet};

use stipple_gis::geometry::Figure;

use super::spots::{Key, SpotFile, neighbourhood};
use crate::Error;
use crate::plane::{Run, outline_of_runs};
use crate::spool::map_in_order;

/// Cells to a typical diameter, and to the side of a block.
const WIDENING: i64 = 6;
const SIDE: i64 = 384;

/// One loss is no patch.
const FEWEST_LOSSES: u64 = 2;

pub(super) fn block_side(typical: f64) -> f64 {
    typical / WIDENING as f64 * SIDE as f64
}

/// Widened ground that hangs together.
#[derive(Default)]
struct Group {
    /// The ground once it is narrowed again.
    runs: Vec<Run>,
    count: u64,
    chances: f64,
}

/// The runs of widened ground in a block, each with what lies on it.
fn runs_of(losses: &SpotFile, key: Key, cell: f64) -> Result<Vec<(Run, Group)>, Error> {
    let spots = losses.around(key, (losses.largest_radius + (2 * WIDENING + 2) as f64 * cell).min(losses.side))?.all;
    if spots.is_empty() {
        return Ok(Vec::new());
    }
    // The mask has a margin, since what is outside the block narrows what is in it.
    let (left, bottom, width) = (key.1 * SIDE - WIDENING - 1, key.0 * SIDE - WIDENING - 1, SIDE + 2 * WIDENING + 2);
    let paint = |mask: &mut [bool], (x, y): (f64, f64), radius: f64, value: bool| {
        for row in ((y - radius).ceil() as i64).max(0)..=((y + radius).floor() as i64).min(width - 1) {
            let half = (radius * radius - (row as f64 - y).powi(2)).max(0.0).sqrt();
            let [start, end] = [(x - half).ceil(), (x + half).floor() + 1.0].map(|edge| (edge as i64).clamp(0, width));
            mask[(row * width + start.min(end)) as usize..(row * width + end) as usize].fill(value);
        }
    };
    let in_cells = |(x, y): (f64, f64)| (x / cell - left as f64 - 0.5, y / cell - bottom as f64 - 0.5);
    let mut wide = vec![false; (width * width) as usize];
    for spot in &spots {
        paint(&mut wide, in_cells(spot.centre), (spot.radius / cell).max(1.0) + WIDENING as f64, true);
    }
    let mut narrow = wide.clone();
    for (x, y) in (1..width - 1).flat_map(|y| (1..width - 1).map(move |x| (x, y))) {
        let at = y * width + x;
        if !wide[at as usize] && [at - 1, at + 1, at - width, at + width].iter().any(|&next| wide[next as usize]) {
            paint(&mut narrow, (x as f64, y as f64), WIDENING as f64, false);
        }
    }
    let runs_in = |mask: &[bool], Run { row, start, end }: Run| -> Vec<Run> {
        let line = &mask[((row - bottom) * width + start - left) as usize..][..(end - start) as usize];
        let mut next = start;
        let run = |cells: &[bool]| {
            next += cells.len() as i64;
            cells[0].then_some(Run { row, start: next - cells.len() as i64, end: next })
        };
        line.chunk_by(|a, b| a == b).filter_map(run).collect()
    };
    let lines = (key.0 * SIDE..(key.0 + 1) * SIDE).map(|row| Run { row, start: key.1 * SIDE, end: (key.1 + 1) * SIDE });
    let runs = lines.flat_map(|line| runs_in(&wide, line));
    let mut runs: Vec<_> = runs.map(|run| (run, Group { runs: runs_in(&narrow, run), ..Group::default() })).collect();
    for spot in spots.iter().filter(|spot| losses.key(spot.centre) == key) {
        let within = |at: f64, block: i64| ((at / cell).floor() as i64).clamp(block * SIDE, (block + 1) * SIDE - 1);
        let place = (within(spot.centre.1, key.0), within(spot.centre.0, key.1));
        let rank = runs.partition_point(|(run, _)| (run.row, run.end) <= place);
        if let Some((_, group)) = runs.get_mut(rank) {
            (group.count, group.chances) = (group.count + 1, group.chances + spot.score);
        }
    }
    Ok(runs)
}

/// Joins runs row by row, and holds only the groups that reach the last row.
#[derive(Default)]
struct Sweep {
    /// The runs of the last row, each with the key of its group.
    last: Vec<(Run, u64)>,
    groups: BTreeMap<u64, Group>,
    made: u64,
}

impl Sweep {
    /// Takes the runs of one row from west to east, and returns the groups that are complete.
    fn advance(&mut self, row: Vec<(Run, Group)>) -> Vec<Group> {
        let (mut joined, mut now) = (BTreeMap::new(), Vec::<(Run, u64)>::new());
        let root = |joined: &BTreeMap<u64, u64>, key: u64| {
            std::iter::successors(Some(key), |key| joined.get(key).copied()).last().unwrap_or(key)
        };
        for (run, mut group) in row {
            self.made += 1;
            let below = self.last[self.last.partition_point(|(other, _)| other.end <= run.start)..].iter();
            let below = below.take_while(|(other, _)| other.start < run.end && other.row + 1 == run.row);
            for (_, key) in below.chain(now.last().filter(|(west, _)| west.end == run.start)) {
                let key = root(&joined, *key);
                if let Some(mut other) = self.groups.remove(&key) {
                    if other.runs.len() > group.runs.len() {
                        std::mem::swap(&mut other.runs, &mut group.runs);
                    }
                    group.runs.append(&mut other.runs);
                    (group.count, group.chances) = (group.count + other.count, group.chances + other.chances);
                    joined.insert(key, self.made);
                }
            }
            self.groups.insert(self.made, group);
            now.push((run, self.made));
        }
        now.iter_mut().for_each(|(_, key)| *key = root(&joined, *key));
        let last = std::mem::replace(&mut self.last, now);
        last.into_iter().filter_map(|(_, key)| self.groups.remove(&key)).collect()
    }
}

/// Hands over each patch's outline, its count, and the mean of its spots' scores.
pub(super) fn find(
    losses: &SpotFile,
    typical: f64,
    mut take: impl FnMut(Figure, u64, f64) -> Result<(), Error>,
) -> Result<(), Error> {
    let (cell, mut sweep) = (typical / WIDENING as f64, Sweep::default());
    let mut advance = |row| {
        let patches =
            sweep.advance(row).into_iter().filter(|group| group.count >= FEWEST_LOSSES && !group.runs.is_empty());
        patches.into_iter().try_for_each(|Group { runs, count, chances }| {
            take(outline_of_runs(runs, cell), count, chances / count as f64)
        })
    };
    let keys: Vec<_> = losses.keys().flat_map(neighbourhood).collect::<BTreeSet<_>>().into_iter().collect();
    for blocks in keys.chunk_by(|a, b| a.0 == b.0) {
        let mut rows = BTreeMap::<i64, Vec<_>>::new();
        map_in_order(
            blocks,
            |&key| runs_of(losses, key, cell),
            |runs| {
                runs.into_iter().for_each(|run| rows.entry(run.0.row).or_default().push(run));
                Ok(())
            },
        )?;
        rows.into_values().try_for_each(&mut advance)?;
    }
    advance(Vec::new())
}
