//! Cover by a dot grid: a bit for each dot under an object. Overlaps count once, objects may come in any
//! order, and the memory is bounded, since the dots lie further apart in a larger layer.

use std::collections::BTreeMap;
use std::ops::Range;

use stipple_gis::geometry::Figure;

use super::scanner::{Scanner, floor, offset};
use crate::observed::Observed;
use crate::plane::Bounds;

/// Dots to a side of a block, one bit each.
const SIDE: i64 = 64;

/// The blocks of a tile are found without a search.
const RECENT_ACROSS: i64 = 32;

/// 128 MiB are planned for, and twice that is never passed.
const PLANNED_BLOCKS: f64 = 262_144.0;

/// Across a typical object, where memory allows. One object's area is then right to about 0.1 %.
const MOST_DOTS_ACROSS: f64 = 128.0;

/// All is in pixels of the observed ground. There is one dot in each square of side `spacing`.
pub(crate) struct Dots {
    spacing: f64,
    /// By the row and the column of a block, its place.
    index: BTreeMap<(i64, i64), usize>,
    blocks: Vec<[u64; SIDE as usize]>,
    /// The entries of the index that were used last, each at a place that its key gives.
    recent: Vec<Option<((i64, i64), usize)>>,
    /// Whether objects were left out for want of memory.
    pub(crate) is_full: bool,
    scanner: Scanner,
}

/// The dots of a line that lie on a span, in spacings.
fn dots_on(line: i64, span: Range<f64>) -> Range<i64> {
    floor(span.start - offset(line).0).saturating_add(1)..floor(span.end - offset(line).0).saturating_add(1)
}

/// The bits of the block in this column that stand for some of the `dots`.
fn bits(dots: &Range<i64>, column: i64) -> u64 {
    let (first, end) = ((dots.start - column * SIDE).max(0), (dots.end - column * SIDE).min(SIDE));
    (u64::MAX << first) & (u64::MAX >> (SIDE - end))
}

/// Of the blocks that hold any of the `dots`.
fn columns(dots: &Range<i64>) -> Range<i64> {
    if dots.is_empty() { 0..0 } else { dots.start.div_euclid(SIDE)..(dots.end - 1).div_euclid(SIDE) + 1 }
}

impl Dots {
    /// For `count` objects of about this `diameter`, which lie on ground of this `area`.
    pub(crate) fn new(count: u64, diameter: f64, area: f64) -> Self {
        let blocks = |spacing: f64| {
            let side = spacing * SIDE as f64;
            (area / (side * side)).min(count as f64 * (diameter / side + 1.0).powi(2))
        };
        // With a power of two, objects whose corners are round numbers are measured exactly.
        let mut spacing = (diameter / MOST_DOTS_ACROSS).max(1e-6).log2().ceil().exp2();
        while blocks(spacing) > PLANNED_BLOCKS && spacing.is_finite() {
            // Small steps, so that every large layer takes the same memory.
            spacing *= 1.02;
        }
        Self::spaced(spacing)
    }

    fn spaced(spacing: f64) -> Self {
        let (recent, scanner) = (vec![None; RECENT_ACROSS.pow(2) as usize], Scanner::default());
        Self { spacing, index: BTreeMap::new(), blocks: Vec::new(), recent, is_full: false, scanner }
    }

    /// An empty grid whose dots are so many `times` as far apart.
    pub(crate) fn blank(&self, times: f64) -> Self {
        Self::spaced(times * self.spacing)
    }

    pub(crate) fn paint(&mut self, figure: &Figure) {
        /// In dots. Further out, numbers of lines and columns could overflow.
        const FURTHEST: f64 = 1e15;
        let bounds @ Bounds { low, high } = Bounds::of(&figure.points);
        let across = |length: f64| length / (self.spacing * SIDE as f64) + 2.0;
        self.is_full |=
            self.blocks.len() as f64 + across(bounds.size().0) * across(bounds.size().1) > 2.0 * PLANNED_BLOCKS;
        if self.is_full || low.0.abs().max(low.1.abs()) > FURTHEST * self.spacing {
            return;
        }
        let (mut scanner, scale) = (std::mem::take(&mut self.scanner), 1.0 / self.spacing);
        scanner.scan(figure, self.spacing, floor(low.1 * scale)..floor(high.1 * scale) + 1, |line, span| {
            let dots = dots_on(line, span);
            for column in columns(&dots) {
                self.block((line.div_euclid(SIDE), column))[line.rem_euclid(SIDE) as usize] |= bits(&dots, column);
            }
        });
        self.scanner = scanner;
    }

    /// Adds the dots of another grid of the same spacing.
    pub(crate) fn absorb(&mut self, other: Self) {
        self.is_full |= other.is_full || self.blocks.len() as f64 > 2.0 * PLANNED_BLOCKS;
        for (key, place) in other.index.into_iter().take(if self.is_full { 0 } else { usize::MAX }) {
            self.block(key).iter_mut().zip(other.blocks[place]).for_each(|(bits, more)| *bits |= more);
        }
    }

    fn block(&mut self, key: (i64, i64)) -> &mut [u64; SIDE as usize] {
        let recent = &mut self.recent
            [(key.0.rem_euclid(RECENT_ACROSS) * RECENT_ACROSS + key.1.rem_euclid(RECENT_ACROSS)) as usize];
        let place = match *recent {
            Some((held, place)) if held == key => place,
            _ => recent.insert((key, *self.index.entry(key).or_insert(self.blocks.len()))).1,
        };
        if place == self.blocks.len() {
            self.blocks.push([0; SIDE as usize]);
        }
        &mut self.blocks[place]
    }

    /// The area that is within the polygons, observed, and under an object.
    pub(crate) fn covered(&self, figure: &Figure, observed: &Observed) -> f64 {
        let Bounds { low, high } = Bounds::of(&figure.points);
        let (first, last) =
            (floor(low.1 / self.spacing).div_euclid(SIDE), floor(high.1 / self.spacing).div_euclid(SIDE));
        let row_from =
            |row: i64| self.index.range((row, i64::MIN)..).next().map(|(key, _)| key.0).filter(|&row| row <= last);
        let (mut count, mut scanner) = (0, Scanner::default());
        for row in std::iter::successors(row_from(first), |row| row_from(row + 1)) {
            scanner.scan(figure, self.spacing, row * SIDE..(row + 1) * SIDE, |line, span| {
                let y = (line as f64 + offset(line).1) * self.spacing;
                for run in observed.runs(y, span.start * self.spacing..span.end * self.spacing) {
                    let dots = dots_on(line, run.start / self.spacing..run.end / self.spacing);
                    for (&(_, column), &place) in
                        self.index.range((row, columns(&dots).start)..(row, columns(&dots).end))
                    {
                        count += u64::from(
                            (self.blocks[place][(line - row * SIDE) as usize] & bits(&dots, column)).count_ones(),
                        );
                    }
                }
            });
        }
        count as f64 * self.spacing * self.spacing
    }
}

#[cfg(test)]
mod tests {
    use stipple_gis::geometry::Space;

    use super::*;
    use crate::plane::circle;

    fn covered(dots: &Dots) -> f64 {
        let everywhere = Observed::new(None, &Space::of_system(None)).unwrap();
        dots.covered(&Bounds::of(&[(-1e6, -1e6), (1e6, 1e6)]).figure(), &everywhere)
    }

    #[test]
    fn two_discs_count_their_lens_once() {
        let mut dots = Dots::new(2, 10.0, 1e4);
        [(-2.5, 0.3), (2.5, 0.3)].into_iter().for_each(|centre| dots.paint(&circle(centre, 5.0)));
        let expected = 25.0 * (4.0 * std::f64::consts::PI / 3.0 + 3f64.sqrt() / 2.0);
        assert!((covered(&dots) / expected - 1.0).abs() < 0.002, "{}", covered(&dots));
    }

    #[test]
    fn a_hole_is_not_covered() {
        let (mut dots, mut frame) = (Dots::spaced(0.25), Bounds::of(&[(-20.0, 0.0), (20.0, 30.0)]).figure());
        frame.points.extend(Bounds::of(&[(-5.0, 10.0), (5.0, 20.0)]).figure().points);
        frame.ends.push(10);
        dots.paint(&frame);
        assert_eq!(covered(&dots), 1100.0);
    }

    #[test]
    fn coarse_dots_do_not_beat_with_a_plantation() {
        let mut dots = Dots::spaced(2.0);
        (0..2500).for_each(|at| dots.paint(&circle((f64::from(at % 50 * 6), f64::from(at / 50 * 6)), 2.0)));
        assert!((covered(&dots) / (2500.0 * 4.0 * std::f64::consts::PI) - 1.0).abs() < 0.01, "{}", covered(&dots));
    }

    #[test]
    fn an_object_far_larger_than_planned_is_refused() {
        let (mut dots, giant) = (Dots::new(10, 1.0, 1e12), Bounds::of(&[(0.0, 0.0), (4096.0, 4096.0)]).figure());
        dots.paint(&giant);
        assert!(dots.blocks.is_empty() && dots.is_full);
    }
}
