//! A configuration of segments, which prices a move before it is committed.

use super::candy::{Candy, Contacts};
use super::segment::{Point, Segment};
use crate::configuration::{Configuration, Slot};
use crate::{Object, Shape};

const NONE: [Contacts; 2] = [Contacts { all: 0, in_line: 0 }; 2];

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Member {
    pub(super) segment: Segment,
    /// The data term.
    pub(super) energy: f64,
    /// For each end.
    pub(super) contacts: [Contacts; 2],
    /// Its place in the list of slots.
    rank: usize,
}

/// Removals and additions, and what pricing found out about them.
#[derive(Debug, Default)]
pub(super) struct Change {
    pub(super) removed: Vec<Slot>,
    pub(super) added: Vec<Member>,
    /// The new contacts of the segments that stay.
    touched: Vec<(Slot, [Contacts; 2])>,
}

impl Change {
    pub(super) fn set(&mut self, removed: &[Slot], added: &[Segment]) {
        self.removed.clear();
        self.removed.extend(removed);
        self.added.clear();
        added.iter().for_each(|&segment| self.add(segment));
    }

    pub(super) fn add(&mut self, segment: Segment) {
        self.added.push(Member { segment, ..Member::default() });
    }
}

pub(super) struct State {
    pub(super) candy: Candy,
    /// With this corner, an end that points out of the box from the origin to it is connected: the line
    /// goes on where it cannot be seen.
    pub(super) exits: Option<Point>,
    index: Configuration,
    /// By the index of the slot.
    members: Vec<Member>,
    slots: Vec<Slot>,
}

impl State {
    pub(super) fn new(candy: Candy) -> Self {
        let index = Configuration::new(candy.reach(candy.sizes.lengths.1) as f32);
        Self { candy, exits: None, index, members: Vec::new(), slots: Vec::new() }
    }

    pub(super) fn slots(&self) -> &[Slot] {
        &self.slots
    }

    pub(super) fn holds(&self, slot: Slot) -> bool {
        self.slots.get(self[slot].rank) == Some(&slot)
    }

    /// Visits at least the segments that come within `radius` of `point`.
    pub(super) fn for_each_near(&self, point: Point, radius: f64, mut visit: impl FnMut(Slot, &Member)) {
        self.index.any_touching(&Shape::disc(point.x, point.y, radius as f32), |slot, _| {
            visit(slot, &self[slot]);
            false
        });
    }

    /// The change of energy, without the data term of what is added.
    pub(super) fn price(&self, change: &mut Change) -> f64 {
        let Change { removed, added, touched } = change;
        touched.clear();
        let mut delta = 0.0;
        for (rank, &slot) in removed.iter().enumerate() {
            let Member { segment, energy, contacts, .. } = &self[slot];
            delta -= energy + self.candy.of_length(segment) + self.candy.of_state(*contacts);
            delta -= self.with_those_that_stay(segment, -1, removed, touched).0;
            delta -= removed[..rank].iter().map(|&other| self.pair(segment, &self[other].segment).0).sum::<f64>();
        }
        for rank in 0..added.len() {
            let segment = added[rank].segment;
            let (energy, contacts) = self.with_those_that_stay(&segment, 1, removed, touched);
            delta += energy + self.candy.of_length(&segment);
            added[rank].contacts = contacts;
            for other in 0..rank {
                let (energy, own, theirs) = self.pair(&segment, &added[other].segment);
                delta += energy;
                count(&mut added[rank].contacts, own, 1);
                count(&mut added[other].contacts, theirs, 1);
            }
        }
        let of_state = |contacts| self.candy.of_state(contacts);
        delta
            + added.iter().map(|member| of_state(member.contacts)).sum::<f64>()
            + touched.iter().map(|&(slot, contacts)| of_state(contacts) - of_state(self[slot].contacts)).sum::<f64>()
    }

    /// Applies the change that was priced last.
    pub(super) fn commit(&mut self, change: &Change) {
        for &(slot, contacts) in &change.touched {
            self.members[slot.index()].contacts = contacts;
        }
        for &slot in &change.removed {
            let rank = self[slot].rank;
            self.index.remove(slot);
            self.slots.swap_remove(rank);
            if let Some(moved) = self.slots.get(rank) {
                self.members[moved.index()].rank = rank;
            }
        }
        for member in &change.added {
            let (Point { x, y }, reach) = (member.segment.centre(), self.candy.reach(member.segment.length));
            let slot = self.index.insert(Object::new(Shape::disc(x, y, reach as f32), 0.0));
            self.members.resize(self.members.len().max(slot.index() + 1), Member::default());
            self.members[slot.index()] = Member { rank: self.slots.len(), ..*member };
            self.slots.push(slot);
        }
    }

    /// The energy of a pair, and which ends of each are connected to the other.
    fn pair(&self, a: &Segment, b: &Segment) -> (f64, [Contacts; 2], [Contacts; 2]) {
        let (own, theirs) = (self.candy.contacts(a, b), self.candy.contacts(b, a));
        (self.candy.of_pair(a, b, own != NONE || theirs != NONE), own, theirs)
    }

    /// The pair energies and the contacts of a segment that comes (`sign` 1) or goes (-1).
    fn with_those_that_stay(
        &self,
        segment: &Segment,
        sign: i32,
        removed: &[Slot],
        touched: &mut Vec<(Slot, [Contacts; 2])>,
    ) -> (f64, [Contacts; 2]) {
        let exits = |end: usize| {
            let beyond = segment.ends[end] + segment.outward(end) * (1.5 * self.candy.sizes.connection);
            self.exits.is_some_and(|corner| !beyond.is_inside(corner))
        };
        let (mut total, mut contacts) = (0.0, [0, 1].map(|end| Contacts { all: exits(end).into(), in_line: 0 }));
        self.for_each_near(segment.centre(), self.candy.reach(segment.length), |slot, other| {
            if removed.contains(&slot) {
                return;
            }
            let (energy, own, theirs) = self.pair(segment, &other.segment);
            total += energy;
            count(&mut contacts, own, 1);
            if theirs != NONE {
                let at = touched.iter().position(|&(held, _)| held == slot).unwrap_or_else(|| {
                    touched.push((slot, other.contacts));
                    touched.len() - 1
                });
                count(&mut touched[at].1, theirs, sign);
            }
        });
        (total, contacts)
    }
}

fn count(contacts: &mut [Contacts; 2], connected: [Contacts; 2], sign: i32) {
    for (end, more) in contacts.iter_mut().zip(connected) {
        (end.all, end.in_line) = (end.all + sign * more.all, end.in_line + sign * more.in_line);
    }
}

impl std::ops::Index<Slot> for State {
    type Output = Member;

    fn index(&self, slot: Slot) -> &Member {
        &self.members[slot.index()]
    }
}
