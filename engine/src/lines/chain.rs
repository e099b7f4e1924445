//! Reversible jumps over configurations of segments (Stoica et al. 2004, section 5.2).
//!
//! At the temperature T the chain leaves `intensity`^n exp(-U / T) invariant. Unlike in the paper's
//! eq. 8, the intensity is not tempered.

use std::f64::consts::PI;

use rand::RngExt;

use super::births::{Births, draw_end};
use super::segment::{Point, Segment};
use super::state::{Change, State};
use super::strips::BEST_ENERGY;
use crate::configuration::Slot;
use crate::keyed::Stream;

pub(super) struct Chain<'a> {
    /// What is left after births and deaths goes to changes of the marks.
    pub(super) births: Births<'a>,
    /// Beta, for each unit of area.
    pub(super) intensity: f64,
    /// The data term, or `None` for a segment that may not exist.
    pub(super) data: super::quench::Data<'a>,
    pub(super) random: Stream,
    pub(super) change: Change,
}

impl Chain<'_> {
    /// Proposes one move, and commits it if it is accepted.
    pub(super) fn step(&mut self, state: &mut State, temperature: f64) {
        let (kind, share) = (self.random.random::<f64>(), self.births.total());
        let ratio = match kind / share {
            ..1.0 => self.birth(state),
            ..2.0 => self.death(state),
            _ => self.reshape(state),
        };
        let Some(ratio) = ratio else { return };
        let mut allowance =
            temperature * libm::log(ratio / self.random.random::<f64>()) - state.price(&mut self.change);
        // The pixels are read last, and only while the best of them could still save the move.
        for rank in (0..self.change.added.len()).rev() {
            let member = &mut self.change.added[rank];
            let hopeful = allowance > BEST_ENERGY * (rank + 1) as f64;
            let Some(energy) = hopeful.then(|| (self.data)(&member.segment)).flatten() else { return };
            member.energy = energy;
            allowance -= energy;
        }
        if allowance > 0.0 {
            state.commit(&self.change);
        }
    }

    fn admits(&self, state: &State, segment: &Segment) -> bool {
        state.candy.sizes.admit(segment) && segment.centre().is_inside(self.births.corner)
    }

    /// Each move sets the change, and gives its acceptance ratio without the energy.
    fn birth(&mut self, state: &State) -> Option<f64> {
        let segment = self.births.propose(state, &mut self.random).filter(|segment| self.admits(state, segment))?;
        self.change.set(&[], &[segment]);
        Some(self.birth_ratio(state.slots().len() + 1, self.births.density(state, &segment, None)))
    }

    fn death(&mut self, state: &State) -> Option<f64> {
        let (slot, _) = draw_end(state, &mut self.random)?;
        self.change.set(&[slot], &[]);
        Some(1.0 / self.birth_ratio(state.slots().len(), self.births.density(state, &state[slot].segment, Some(slot))))
    }

    /// For the birth that brings the number of segments to `count`.
    fn birth_ratio(&self, count: usize, density: f64) -> f64 {
        self.intensity * self.births.total() / (count as f64 * density)
    }

    /// Changes the orientation or the length about one end, the width, or the place of a joint.
    fn reshape(&mut self, state: &State) -> Option<f64> {
        let (slot, end) = draw_end(state, &mut self.random)?;
        let (old, sizes) = (state[slot].segment, state.candy.sizes);
        let (pivot, direction) = (old.ends[1 - end], old.outward(end));
        // Mostly fine steps, for the cold, and some wide ones for the heat.
        let step = self.random.random_range(-1.0..1.0);
        let step = step * (0.2 + 0.8 * step * step);
        let new = match self.random.random_range(0..10) {
            0..2 => Segment::leaving(pivot, Point::heading(direction.angle() + 0.5 * step), old.length, old.width),
            2..4 => Segment::leaving(pivot, direction, old.length + step * sizes.lengths.1 / 2.0, old.width),
            4..6 => Segment { width: old.width + step * (sizes.widths.1 - sizes.widths.0) / 2.0, ..old },
            _ => {
                let heading = Point::heading(self.random.random_range(0.0..PI));
                return self.move_joint(state, (slot, end), heading * (step * sizes.lengths.1 / 4.0));
            }
        };
        self.change.set(&[slot], &[new]);
        self.admits(state, &new).then_some(1.0)
    }

    /// Shifts an end together with the ends that are connected to it.
    fn move_joint(&mut self, state: &State, (slot, end): (Slot, usize), shift: Point) -> Option<f64> {
        let (joint, radius) = (state[slot].segment.ends[end], state.candy.sizes.connection);
        let (mut ratio, mut reversible) = (1.0, true);
        self.change.set(&[], &[]);
        state.for_each_near(joint, radius + shift.dot(shift).sqrt(), |slot, member| {
            let old = member.segment;
            let moves = old.ends.map(|end| end.is_within(radius, joint));
            // The way back would take along any other end that the joint lands on.
            reversible &= (0..2).all(|end| moves[end] || !old.ends[end].is_within(radius, joint + shift));
            if moves != [false; 2] {
                let [first, second] = [0, 1].map(|end| if moves[end] { old.ends[end] + shift } else { old.ends[end] });
                let new = Segment::between(first, second, old.width);
                ratio *= old.length / new.length;
                self.change.removed.push(slot);
                self.change.add(new);
            }
        });
        (reversible && self.change.added.iter().all(|member| self.admits(state, &member.segment))).then_some(ratio)
    }
}
