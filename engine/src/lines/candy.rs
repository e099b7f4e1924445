//! The Candy prior (Stoica et al. 2004, section 3.1). Every weight is an energy: minus the logarithm
//! of the paper's factor.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use super::segment::Segment;
use crate::bounds::Bounded;

/// The weights. Their unit is the reward of a typical segment of the greatest length.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Weights {
    /// g21 of eq. 13: a segment connected at neither end.
    pub(crate) free: f64,
    /// g22: a segment connected at one end.
    pub(crate) single: f64,
    /// A connected end at which no segment goes on in line: a side road has one, a corner two, and a
    /// crossing none. The paper has 0, and charges them all as misalignment, a crossing most.
    pub(crate) turning: f64,
    /// The factor on the length term of eq. 12, which is 1 in the paper.
    pub(crate) shortness: f64,
    /// h_r of eq. 16.
    pub(crate) rejection: f64,
    /// h_a of eq. 20: two attracting segments that bend more than `max_curvature`.
    pub(crate) misalignment: f64,
    /// What a gentler bend costs as it nears that limit. The paper has 0.
    pub(crate) bending: f64,
    /// tau_max, in half turns.
    pub(crate) max_curvature: f64,
    /// delta_max: how far from a right angle a crossing may be, in half turns.
    pub(crate) max_skew: f64,
}

impl Default for Weights {
    fn default() -> Self {
        Self {
            free: 2.1,
            single: 0.85,
            turning: 0.3,
            shortness: 0.1,
            rejection: 4.0,
            misalignment: 0.05,
            bending: 0.6,
            max_curvature: 0.22,
            max_skew: 0.28,
        }
    }
}

impl Weights {
    pub(crate) fn bounded(&self) -> [Bounded; 9] {
        [
            ("free", self.free, 0.0..=1e3),
            ("single", self.single, 0.0..=1e3),
            ("turning", self.turning, 0.0..=1e3),
            ("shortness", self.shortness, 0.0..=1e3),
            ("rejection", self.rejection, 1.0..=1e3),
            ("misalignment", self.misalignment, 0.0..=1e3),
            ("bending", self.bending, 0.0..=1e3),
            ("max_curvature", self.max_curvature, 0.01..=0.5),
            ("max_skew", self.max_skew, 0.0..=0.45),
        ]
    }
}

/// The values that a segment's marks may take, and r_c: how close to a segment an end is connected.
#[derive(Debug, Clone, Copy)]
pub(super) struct Sizes {
    pub(super) lengths: (f64, f64),
    pub(super) widths: (f64, f64),
    pub(super) connection: f64,
}

impl Sizes {
    pub(super) fn new(lengths: (f64, f64), widths: (f64, f64)) -> Self {
        Self { lengths, widths, connection: (0.4 * (widths.0 * widths.1).sqrt()).min(0.2 * lengths.0) }
    }

    pub(super) fn times(&self, factor: f64) -> Self {
        let scaled = |(least, most): (f64, f64)| (least * factor, most * factor);
        Self { lengths: scaled(self.lengths), widths: scaled(self.widths), connection: self.connection * factor }
    }

    pub(super) fn admit(&self, segment: &Segment) -> bool {
        (self.lengths.0..=self.lengths.1).contains(&segment.length)
            && (self.widths.0..=self.widths.1).contains(&segment.width)
    }
}

/// How many segments an end is connected to, and how many of them are in line with its own.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Contacts {
    pub(super) all: i32,
    pub(super) in_line: i32,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Candy {
    pub(super) weights: Weights,
    pub(super) sizes: Sizes,
    /// The cosine of the sharpest bend that is aligned, and of the flattest angle that is a crossing.
    aligned: f64,
    transverse: f64,
}

impl Candy {
    pub(super) fn new(weights: Weights, sizes: Sizes) -> Self {
        let (aligned, transverse) = (libm::cos(PI * weights.max_curvature), libm::sin(PI * weights.max_skew));
        Self { weights, sizes, aligned, transverse }
    }

    /// Two segments interact only if the discs of this radius about their centres meet.
    pub(super) fn reach(&self, length: f64) -> f64 {
        0.75 * length + self.sizes.connection / 2.0
    }

    /// Eq. 12.
    pub(super) fn of_length(&self, segment: &Segment) -> f64 {
        self.weights.shortness * (1.0 - segment.length / self.sizes.lengths.1)
    }

    /// Eq. 13.
    pub(super) fn of_state(&self, contacts: [Contacts; 2]) -> f64 {
        let turns = contacts.iter().filter(|end| end.all > 0 && end.in_line == 0).count();
        match contacts.map(|end| end.all > 0) {
            [false, false] => self.weights.free,
            [true, true] => self.weights.turning * turns as f64,
            _ => self.weights.single + self.weights.turning * turns as f64,
        }
    }

    /// What `b` is to each end of `a`.
    pub(super) fn contacts(&self, a: &Segment, b: &Segment) -> [Contacts; 2] {
        let in_line = a.direction.dot(b.direction).abs() >= self.aligned;
        a.contacts(b, self.sizes.connection)
            .map(|near| Contacts { all: near.into(), in_line: (near && in_line).into() })
    }

    /// Rejection and attraction (eq. 14 to 20). Segments that are `connected` count as crossing, so
    /// that one may end on another.
    pub(super) fn of_pair(&self, a: &Segment, b: &Segment, connected: bool) -> f64 {
        let (cosine, apart) = (a.direction.dot(b.direction).abs(), a.centre().distance(b.centre()));
        let transverse = cosine <= self.transverse;
        if apart < a.length.max(b.length) / 2.0 {
            let crossing = transverse && (connected || a.crossing(b).is_some());
            return if crossing { 0.0 } else { self.weights.rejection };
        }
        if !transverse && (self.covers(a, b) || self.covers(b, a)) {
            return self.weights.rejection;
        }
        if !attracts(a, b) && !attracts(b, a) {
            return 0.0;
        }
        // Eq. 19: parallel segments that are out of line bend as much as the step between their centres.
        let step = (a.centre() - b.centre()) * (1.0 / apart);
        let cosine = cosine.min(a.direction.dot(step).abs().max(b.direction.dot(step).abs()));
        if cosine < self.aligned {
            self.weights.misalignment
        } else {
            self.weights.bending * (1.0 - cosine) / (1.0 - self.aligned)
        }
    }

    /// Whether `b` runs inside the ribbon of `a` for longer than a joint takes. The paper's rejection
    /// lets segments overlap by half, which would reward the same pixels twice.
    fn covers(&self, a: &Segment, b: &Segment) -> bool {
        let [first, second] = b.ends.map(|end| a.along(end));
        let (from, to) = (first.min(second).max(0.0), first.max(second).min(a.length));
        to - from > self.sizes.connection && {
            let middle = a.ends[0] + a.direction * ((from + to) / 2.0);
            middle.is_within((a.width + b.width) / 2.0, b.nearest(middle))
        }
    }
}

/// Eq. 18: one end of `b` alone lies in the discs at the ends of `a`.
fn attracts(a: &Segment, b: &Segment) -> bool {
    let [first, second] = b.ends.map(|end| a.ends.iter().any(|&own| end.is_within(a.length / 4.0, own)));
    first != second
}

#[cfg(test)]
mod tests {
    use super::super::segment::Point;
    use super::*;

    #[test]
    fn each_kind_of_pair_has_its_energy_in_either_order() {
        let weights = Weights::default();
        let candy = Candy::new(weights, Sizes::new((10.0, 20.0), (2.0, 2.0)));
        let base = Segment::between(Point::new(0.0, 0.0), Point::new(20.0, 0.0), 2.0);
        for (what, (x, y), degrees, energy) in [
            ("in line", (20.0, 0.0), 0.0, 0.0),
            ("in line, drawn backward across the wrap at pi", (36.0, 0.0), 179.9, 0.0),
            ("a corner", (20.0, 0.0), 80.0, weights.misalignment),
            ("a crossing", (10.0, -8.0), 90.0, 0.0),
            ("a side road", (10.0, 0.5), 90.0, 0.0),
            ("a side road that stops short", (10.0, 1.5), 90.0, weights.rejection),
            ("a flat crossing", (2.0, -2.0), 15.0, weights.rejection),
            ("side by side", (2.0, 5.0), 0.0, weights.rejection),
            ("overlapping", (15.0, 0.0), 0.0, weights.rejection),
            ("far away", (40.0, 0.0), 60.0, 0.0),
        ] {
            let other = Segment::leaving(Point::new(x, y), Point::heading(f64::to_radians(degrees)), 16.0, 2.0);
            let connected = other.contacts(&base, candy.sizes.connection).contains(&true);
            for found in [candy.of_pair(&base, &other, connected), candy.of_pair(&other, &base, connected)] {
                assert!((found - energy).abs() < 1e-4, "{what}: {found}");
            }
        }
    }
}
