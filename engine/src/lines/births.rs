//! The births of free, singly and doubly connected segments, and the density with which they propose one.
//!
//! The three make one mixture, and a death, which takes any segment, is the reverse of that mixture.
//! No connection area then needs to be neglected, as it is in eq. 39 and 46 of Stoica et al. (2004).
//! Densities are with respect to the area of the centre times the uniform law of the marks.

use std::f64::consts::{PI, TAU};

use rand::RngExt;

use super::guide::Guide;
use super::segment::{Point, Segment};
use super::state::State;
use crate::configuration::Slot;
use crate::keyed::Stream;

/// The share of free births that ignore the guide, so that every segment can be born and can die.
const UNGUIDED: f64 = 0.1;

/// An end that is already connected is taken this much less often than a loose one.
const BRANCHING: f64 = 0.15;

/// This share of the segments born at a loose end go on within this angle of straight ahead.
const ONWARD: f64 = 0.8;
const ONWARD_ANGLE: f64 = PI / 7.0;

/// The cosine of the angle within which a loose end looks for another to bridge to.
const AHEAD: f64 = 0.6;

/// The probability of each kind of birth. Their sum is also the probability of a death.
#[derive(Debug, Clone, Copy)]
pub(super) struct Births<'a> {
    pub(super) free: f64,
    pub(super) single: f64,
    pub(super) double: f64,
    /// Centres lie between the origin and this corner.
    pub(super) corner: Point,
    pub(super) guide: Option<&'a Guide>,
}

/// An end of a segment of the configuration.
#[derive(Debug, Clone, Copy)]
struct Anchor {
    at: Point,
    outward: Point,
    loose: bool,
}

fn within(random: &mut Stream, (least, most): (f64, f64)) -> f64 {
    least + (most - least) * random.random::<f64>()
}

fn in_disc(random: &mut Stream, centre: Point, radius: f64) -> Point {
    loop {
        let step = Point::new(within(random, (-1.0, 1.0)), within(random, (-1.0, 1.0)));
        if step.dot(step) < 1.0 {
            return centre + step * radius;
        }
    }
}

impl Births<'_> {
    pub(super) fn total(&self) -> f64 {
        self.free + self.single + self.double
    }

    pub(super) fn propose(&self, state: &State, random: &mut Stream) -> Option<Segment> {
        let sizes = state.candy.sizes;
        let (length, width) = (within(random, sizes.lengths), within(random, sizes.widths));
        let kind = within(random, (0.0, self.total()));
        if kind < self.free {
            let (centre, angle) = match self.guide.filter(|_| !random.random_bool(UNGUIDED)) {
                Some(guide) => guide.draw(random)?,
                None => {
                    let [x, y, angle] = [self.corner.x, self.corner.y, PI].map(|most| within(random, (0.0, most)));
                    (Point::new(x, y), angle)
                }
            };
            return Some(Segment::centred(centre, Point::heading(angle), length, width));
        }
        let anchor = draw_anchor(state, random)?;
        let start = in_disc(random, anchor.at, sizes.connection);
        if kind < self.free + self.single {
            let turn = if anchor.loose && random.random_bool(ONWARD) { ONWARD_ANGLE } else { PI };
            let direction = Point::heading(anchor.outward.angle() + within(random, (-turn, turn)));
            return Some(Segment::leaving(start, direction, length, width));
        }
        let targets = if anchor.loose { targets(state, &anchor, None) } else { return None };
        let target = *targets.get(random.random_range(0..targets.len().max(1)))?;
        Some(Segment::between(start, in_disc(random, target, sizes.connection), width))
    }

    /// The density of a proposal of `segment`, from the configuration less the slot that may hold it.
    pub(super) fn density(&self, state: &State, segment: &Segment, held_in: Option<Slot>) -> f64 {
        let uniform = 1.0 / (self.corner.x * self.corner.y);
        let free = self.guide.map_or(uniform, |guide| UNGUIDED * uniform + (1.0 - UNGUIDED) * guide.density(segment));
        let ends = 2 * (state.slots().len() - usize::from(held_in.is_some()));
        if ends == 0 || self.single + self.double == 0.0 {
            return self.free * free;
        }
        let (sizes, mut connected) = (state.candy.sizes, 0.0);
        let disc = PI * sizes.connection * sizes.connection;
        let onward = libm::cos(ONWARD_ANGLE);
        state.for_each_near(segment.centre(), segment.length / 2.0 + sizes.connection, |slot, member| {
            for (theirs, own) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                let at = member.segment.ends[theirs];
                if Some(slot) == held_in || !at.is_within(sizes.connection, segment.ends[own]) {
                    continue;
                }
                let by_itself = held_in.is_some() && member.segment.contacts(segment, sizes.connection)[theirs];
                let loose = member.contacts[theirs].all == i32::from(by_itself);
                let anchor = Anchor { at, outward: member.segment.outward(theirs), loose };
                let of_direction = match (loose, anchor.outward.dot(segment.outward(1 - own)) > onward) {
                    (false, _) => BRANCHING / TAU,
                    (true, false) => (1.0 - ONWARD) / TAU,
                    (true, true) => (1.0 - ONWARD) / TAU + ONWARD / (2.0 * ONWARD_ANGLE),
                };
                connected += self.single * PI * of_direction / disc;
                let targets = if loose { targets(state, &anchor, held_in) } else { continue };
                let hits = targets.iter().filter(|at| at.is_within(sizes.connection, segment.ends[1 - own])).count();
                // From the two ends to the centre, length and angle, the Jacobian is the length.
                let of_ends = segment.length * PI * (sizes.lengths.1 - sizes.lengths.0) / (disc * disc);
                connected += self.double * of_ends * hits as f64 / targets.len().max(1) as f64;
            }
        });
        self.free * free + connected / ends as f64
    }
}

/// Any end of any segment.
pub(super) fn draw_end(state: &State, random: &mut Stream) -> Option<(Slot, usize)> {
    let end = random.random_range(0..2 * state.slots().len().max(1));
    Some((*state.slots().get(end / 2)?, end % 2))
}

fn draw_anchor(state: &State, random: &mut Stream) -> Option<Anchor> {
    let (slot, end) = draw_end(state, random)?;
    let (segment, loose) = (&state[slot].segment, state[slot].contacts[end].all == 0);
    (loose || random.random_bool(BRANCHING)).then(|| Anchor {
        at: segment.ends[end],
        outward: segment.outward(end),
        loose,
    })
}

/// The ends that lie ahead of `anchor`, about a segment away.
fn targets(state: &State, anchor: &Anchor, without: Option<Slot>) -> Vec<Point> {
    let sizes = state.candy.sizes;
    let range = sizes.lengths.0 - sizes.connection..sizes.lengths.1 + sizes.connection;
    let mut targets = Vec::new();
    state.for_each_near(anchor.at, range.end, |slot, member| {
        targets.extend(member.segment.ends.into_iter().filter(|&at| {
            let distance = at.distance(anchor.at);
            Some(slot) != without
                && range.contains(&distance)
                && (at - anchor.at).dot(anchor.outward) > AHEAD * distance
        }));
    });
    targets
}
