//! How far the later date lies from the earlier: on the whole, from place to place, and for a tall tree that leans.

use super::spots::{Spot, Spots};
use crate::plane::{Bounds, Point, distance, moved};
use crate::{median, rounded};

/// How far one object's offset may be from the shift, over the mean radius.
const SCATTER: f64 = 0.3;

/// A plantation agrees almost as well with a shift by a whole row. The nearest of such shifts is taken.
const AS_GOOD: f64 = 0.8;

/// In typical diameters: the spacing of the nodes at which the shift is found anew, and of those that refine it.
const VOTE_SPACING: f64 = 16.0;
const FINE_SPACING: f64 = 8.0;

/// At a node: the most objects that vote, the most offsets that they give, and those that are tried.
const NODE_VOTERS: usize = 120;
const NODE_OFFSETS: usize = 4000;
const NODE_TRIALS: usize = 40;

/// The belief that nothing is left to refine weighs as much as so many pairs.
const PRIOR_PAIRS: f64 = 4.0;

/// The ways from some earlier objects to all the later ones near them.
#[derive(Default)]
pub(super) struct Votes {
    offsets: Vec<Point>,
    radii: f64,
    voters: usize,
}

impl Votes {
    pub(super) fn add(&mut self, spot: &Spot, after: &Spots, largest: f64) {
        let (x, y) = spot.centre;
        let near = after.near((x, y), largest).map(|(_, other)| (other.centre.0 - x, other.centre.1 - y));
        self.offsets.extend(near.filter(|&offset| distance(offset, (0.0, 0.0)) <= largest));
        (self.radii, self.voters) = (self.radii + spot.radius, self.voters + 1);
    }

    pub(super) fn len(&self) -> usize {
        self.offsets.len()
    }

    /// The offset that most agree on, of about so many `trials`; `None` if none stands out from chance.
    pub(super) fn shift(&self, largest: f64, expected: Point, trials: usize) -> Option<Point> {
        let mean_radius = self.radii / self.voters as f64;
        let scatter = if mean_radius > 0.0 { (SCATTER * mean_radius).min(largest / 4.0) } else { largest / 5.0 };
        let chance = self.len() as f64 * (scatter / largest).powi(2);
        let around = |(x, y): Point| {
            self.offsets.iter().copied().filter(move |at| (at.0 - x).powi(2) + (at.1 - y).powi(2) <= scatter * scatter)
        };
        let tried = self.offsets.iter().copied().step_by(self.len().div_ceil(trials).max(1)).chain([expected]);
        let votes: Vec<_> = tried.map(|offset| (offset, around(offset).count() as f64)).collect();
        let most = votes.iter().map(|(_, votes)| *votes).fold(0.0, f64::max);
        // Five standard deviations of a Poisson count, of which the offset itself is one.
        if most < 3.0 || most < chance + 1.0 + 5.0 * chance.sqrt() {
            return None;
        }
        let good = votes.iter().filter(|(_, votes)| *votes >= AS_GOOD * most).map(|(offset, _)| *offset);
        let mut centre = good.min_by(|a, b| distance(*a, expected).total_cmp(&distance(*b, expected)))?;
        for _ in 0..10 {
            let (xs, ys) = around(centre).unzip();
            match median(xs).zip(median(ys)) {
                Some(next) if next != centre => centre = next,
                _ => break,
            }
        }
        Some((rounded(centre.0, 3), rounded(centre.1, 3)))
    }
}

/// Values at the multiples of a spacing, with bilinear weights between them.
struct Lattice<const N: usize> {
    spacing: f64,
    /// The first node, in spacings.
    first: Point,
    columns: usize,
    nodes: Vec<[f64; N]>,
}

impl<const N: usize> Lattice<N> {
    fn over(bounds: Bounds, spacing: f64, value: [f64; N]) -> Self {
        let first = ((bounds.low.0 / spacing).floor(), (bounds.low.1 / spacing).floor());
        let (columns, rows) = ((bounds.size().0 / spacing) as usize + 3, (bounds.size().1 / spacing) as usize + 3);
        Self { spacing, first, columns, nodes: vec![value; columns * rows] }
    }

    fn corners(&self, (x, y): Point) -> [(usize, f64); 4] {
        let along = |at: f64, nodes: usize| at.clamp(0.0, nodes as f64 - 1.000_001);
        let x = along(x / self.spacing - self.first.0, self.columns);
        let y = along(y / self.spacing - self.first.1, self.nodes.len() / self.columns);
        let (node, a, b) = (y as usize * self.columns + x as usize, x.fract(), y.fract());
        let above = node + self.columns;
        [(node, (1.0 - a) * (1.0 - b)), (node + 1, a * (1.0 - b)), (above, (1.0 - a) * b), (above + 1, a * b)]
    }

    fn add(&mut self, point: Point, values: [f64; N]) {
        for (node, weight) in self.corners(point) {
            self.nodes[node].iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value);
        }
    }

    fn at(&self, point: Point) -> [f64; N] {
        let corners = self.corners(point);
        std::array::from_fn(|rank| corners.iter().map(|&(node, weight)| weight * self.nodes[node][rank]).sum())
    }
}

/// The shift over one block.
pub(super) struct ShiftField {
    coarse: Lattice<2>,
    /// Sums over the pairs: of 1, of what the coarse shift leaves, of stature, of its square, and of their products.
    fine: Lattice<7>,
    largest: f64,
    /// Whether objects agreed on a shift anywhere.
    pub(super) is_found: bool,
}

/// A top leans by its height. Where that is not known, the crown's size stands for it.
fn stature(spot: &Spot) -> f64 {
    if spot.height.is_nan() { 4.0 * spot.radius } else { spot.height }
}

impl ShiftField {
    /// Where too few objects agree on another, it is the `overall` one.
    pub(super) fn vote(
        [before, after]: &[Spots; 2],
        bounds: Bounds,
        typical: f64,
        overall: Point,
        largest: f64,
    ) -> Self {
        let mut coarse = Lattice::over(bounds, VOTE_SPACING * typical, [overall.0, overall.1]);
        let mut voters = vec![Vec::new(); coarse.nodes.len()];
        for spot in before.all.iter().filter(|_| largest > 0.0) {
            coarse.corners(spot.centre).into_iter().for_each(|(node, _)| voters[node].push(spot));
        }
        let vote = |voters: Vec<&Spot>| {
            let (mut votes, step) = (Votes::default(), voters.len().div_ceil(NODE_VOTERS).max(1));
            for spot in voters.iter().step_by(step) {
                if votes.len() < NODE_OFFSETS {
                    votes.add(spot, after, largest);
                }
            }
            votes.shift(largest, overall, NODE_TRIALS)
        };
        let (found, columns): (Vec<_>, _) = (voters.into_iter().map(vote).collect(), coarse.columns);
        for (rank, node) in coarse.nodes.iter_mut().enumerate() {
            // A node with no shift of its own, as at the edge or in a clearing, takes its neighbours'.
            let beside = |at: usize, end: usize| at.saturating_sub(1)..(at + 2).min(end);
            let rows = beside(rank / columns, found.len() / columns);
            let around = rows.flat_map(|row| beside(rank % columns, columns).map(move |column| row * columns + column));
            let (xs, ys) = around.filter_map(|other| found[other]).unzip();
            *node = found[rank].or_else(|| median(xs).zip(median(ys))).unwrap_or(overall).into();
        }
        let is_found = found.iter().any(Option::is_some);
        Self { coarse, fine: Lattice::over(bounds, FINE_SPACING * typical, [0.0; 7]), largest, is_found }
    }

    /// Learns from an earlier object and its later partner.
    pub(super) fn refine(&mut self, before: &Spot, after: &Spot) {
        let ([x, y], tall) = (self.coarse.at(before.centre), stature(before));
        let (x, y) = (after.centre.0 - before.centre.0 - x, after.centre.1 - before.centre.1 - y);
        self.fine.add(before.centre, [1.0, x, y, tall, tall * tall, tall * x, tall * y]);
    }

    /// From the earlier date to the later, for an object of either.
    pub(super) fn of(&self, spot: &Spot) -> Point {
        let [x, y] = self.coarse.at(spot.centre);
        let [pairs, left_x, left_y, tall, squares, by_x, by_y] = self.fine.at(spot.centre);
        let mean = tall / pairs.max(1e-9);
        // A ridge regression on stature, as if the prior's pairs were half the mean taller and showed no lean.
        let spread = (squares - mean * tall).max(0.0) + PRIOR_PAIRS * (mean / 2.0).powi(2) + 1e-9;
        let rest =
            |left: f64, by: f64| left / (pairs + PRIOR_PAIRS) + (by - mean * left) / spread * (stature(spot) - mean);
        let (x, y) = moved((x, y), (rest(left_x, by_x), rest(left_y, by_y)));
        let scale = self.largest / x.hypot(y).max(self.largest).max(1e-9);
        (rounded(x * scale, 3), rounded(y * scale, 3))
    }
}
