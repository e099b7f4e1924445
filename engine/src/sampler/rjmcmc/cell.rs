//! The objects that one cell may move, and the Metropolis-Hastings-Green step.

use rand::prelude::*;

use super::guide::{Guide, Point};
use crate::configuration::Slot;
use crate::energy::State;
use crate::geometry::MarkSpace;
use crate::keyed::Stream;
use crate::{Object, Shape, Window};

/// What the chain's target needs besides the energy.
#[derive(Clone, Copy)]
pub(super) struct Target<'a> {
    pub(super) marks: &'a MarkSpace,
    pub(super) object_of: &'a dyn Fn(Shape) -> Option<Object>,
    pub(super) activity: f64,
}

/// A move that has been drawn but not priced.
pub(super) struct Proposal {
    /// Ranks among the cell's members, the highest first.
    pub(super) removed: Vec<usize>,
    pub(super) added: Vec<Point>,
    /// The log of Green's ratio but for the energy: beta, the proposal densities and the Jacobian.
    pub(super) log_ratio: f64,
}

pub(super) struct Cell<'a> {
    pub(super) target: Target<'a>,
    pub(super) area: Window,
    pub(super) guides: &'a [&'a Guide],
    /// The objects centred in the area.
    pub(super) members: Vec<(Slot, Point)>,
    pub(super) random: Stream,
}

impl<'a> Cell<'a> {
    pub(super) fn new(
        target: Target<'a>,
        state: &State,
        area: Window,
        guides: &'a [&'a Guide],
        mut random: Stream,
    ) -> Self {
        let half = area.width.max(area.height) as f64 / 2.0;
        let around = Shape::disc(area.x as f64 + half, area.y as f64 + half, 1.42 * half as f32);
        let mut inside = Vec::new();
        state.configuration().for_each_near(&around, 0.0, |slot, object| {
            inside.extend(area.contains(object.shape.x, object.shape.y).then_some((slot, *object)));
        });
        // The index's own order depends on the tile's history.
        inside.sort_unstable_by(|a, b| a.1.rank(&b.1));
        // A mark without effect, such as a disc's direction, is drawn afresh from its law.
        let mut point = |shape: &Shape| {
            let marks = target.marks.marks(shape).map(|mark| mark.unwrap_or_else(|| random.random()));
            Point { x: shape.x, y: shape.y, marks }
        };
        let members = inside.iter().map(|(slot, object)| (*slot, point(&object.shape))).collect();
        Self { target, area, guides, members, random }
    }

    /// Prices the proposal, and commits it if it is accepted.
    pub(super) fn decide(&mut self, state: &mut State, proposal: Proposal, temperature: f64) -> bool {
        let object_at = |point: &Point| {
            let within =
                self.area.contains(point.x, point.y) && point.marks.iter().all(|mark| (0.0..=1.0).contains(mark));
            let shape = within.then(|| self.target.marks.shape(point.x, point.y, point.marks));
            shape.and_then(self.target.object_of)
        };
        let Some(added) = proposal.added.iter().map(object_at).collect::<Option<Vec<_>>>() else { return false };
        let removed: Vec<_> = proposal.removed.iter().map(|&member| self.members[member].0).collect();
        let log_ratio = proposal.log_ratio - state.price(&removed, &added) / temperature;
        let accepted = self.random.random::<f64>() < libm::exp(log_ratio);
        if accepted {
            for member in proposal.removed {
                state.remove(self.members.swap_remove(member).0);
            }
            self.members.extend(added.into_iter().map(|object| state.insert(object)).zip(proposal.added));
        }
        accepted
    }
}
