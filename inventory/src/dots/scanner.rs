//! Where polygons cross the lines of dots.

use std::ops::Range;

use stipple_gis::geometry::Figure;

use crate::plane::Point;

/// Where in their squares the dots of a line lie, across and down. Lines differ by multiples of two
/// irrational numbers, so that the grid never beats with the rows of a plantation.
pub(super) fn offset(line: i64) -> (f64, f64) {
    let fraction = |step: u64| f64::from(((line as u64).wrapping_mul(step) >> 48) as u16) / 65_536.0 + 1.0 / 131_072.0;
    (fraction(0x6a09_e667_f3bc_c909), fraction(0x9e37_79b9_7f4a_7c15))
}

/// The same as `floor`, which is a slow call on the oldest processors that the binary must suit.
pub(super) fn floor(value: f64) -> i64 {
    let whole = value as i64;
    whole.saturating_sub(i64::from(value < whole as f64))
}

/// Finds where polygons lie on the lines of dots, in memory that serves again.
#[derive(Default)]
pub(super) struct Scanner {
    /// For each line, its first two crossings or NaN. A convex outline has no more, and needs no sorting.
    pairs: Vec<[f64; 2]>,
    others: Vec<(i64, f64)>,
}

impl Scanner {
    /// Hands `take` each of these `lines` with each span of it that is inside, in spacings.
    pub(super) fn scan(
        &mut self,
        figure: &Figure,
        spacing: f64,
        lines: Range<i64>,
        mut take: impl FnMut(i64, Range<f64>),
    ) {
        let scale = 1.0 / spacing;
        // A corner, with the first line that is not before it.
        let place = |&(x, y): &Point| {
            let (y, line) = (y * scale, floor(y * scale).max(lines.start - 1).min(lines.end));
            (x * scale, y, (line + i64::from(line as f64 + offset(line).1 < y)).max(lines.start).min(lines.end))
        };
        self.pairs.clear();
        self.pairs.resize((lines.end - lines.start) as usize, [f64::NAN; 2]);
        for ring in figure.paths() {
            let mut corners = ring.iter().map(place);
            let Some(mut from) = corners.next() else { continue };
            for to in corners {
                for line in from.2.min(to.2)..from.2.max(to.2) {
                    let x = from.0 + (line as f64 + offset(line).1 - from.1) / (to.1 - from.1) * (to.0 - from.0);
                    match self.pairs[(line - lines.start) as usize].iter_mut().find(|held| held.is_nan()) {
                        Some(free) => *free = x,
                        None => self.others.push((line, x)),
                    }
                }
                from = to;
            }
        }
        let pairs = lines.zip(&self.pairs).filter(|(_, pair)| !pair[1].is_nan());
        if self.others.is_empty() {
            return pairs.for_each(|(line, &[one, other])| take(line, one.min(other)..one.max(other)));
        }
        self.others.extend(pairs.flat_map(|(line, pair)| pair.map(|x| (line, x))));
        self.others.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        self.others.as_chunks().0.iter().for_each(|&[(line, enters), (_, leaves)]| take(line, enters..leaves));
        self.others.clear();
    }
}
