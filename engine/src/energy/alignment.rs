//! Rewards for neighbours that line up (Ben Hadj et al. 2010, sections 4.2.1, 5.4.3 and 5.4.4).

use std::collections::HashMap;
use std::f32::consts::{FRAC_PI_2, PI};

use serde::{Deserialize, Serialize};

use crate::geometry::MarkSpace;
use crate::{Object, Shape};

/// d_omega_max, in radians: directions further apart are not aligned.
const MOST_TURN: f32 = 0.26;

/// d_alpha_max: how far the line between two boats may be from square to them. Boats of unlike length
/// that touch one quay have their centres out of step.
const MOST_STAGGER: f32 = 0.9;

/// How far a boat may turn from the local mooring direction and still be rewarded.
const MOST_YAW: f32 = 0.35;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Alignment {
    /// Parallel, abreast and nearly touching, as moored boats are.
    SideBySide,
    /// Parallel or square to each other with corners close together, as buildings are.
    Corners,
}

/// Minus eq. 31: 1 at 0, falling to 0 at `most`.
fn closeness(value: f32, most: f32) -> f32 {
    let share = (value / most).min(1.0);
    2.0 / (1.0 + share * share) - 1.0
}

/// The angle between two directions that repeat every `period`.
fn turn(a: f32, b: f32, period: f32) -> f32 {
    let turn = (a - b).abs() % period;
    turn.min(period - turn)
}

impl Alignment {
    /// d_C_max, in pixels.
    pub(super) fn gap(self, marks: &MarkSpace) -> f32 {
        match self {
            Self::SideBySide => 2.0 * marks.half_width.0,
            Self::Corners => 4.0 * marks.half_width.0,
        }
    }

    /// From 0 to 1, and the same in either order.
    pub(super) fn reward(self, a: &Shape, b: &Shape, gap: f32) -> f32 {
        let (a, b) = if (a.x, a.y) <= (b.x, b.y) { (a, b) } else { (b, a) };
        let period = if self == Self::Corners { FRAC_PI_2 } else { PI };
        let parallel = closeness(turn(a.angle, b.angle, period), MOST_TURN);
        // Two short boats out of step can be within the gap abreast, yet beyond the reach of the term.
        if parallel <= 0.0 || a.distance_to(b) >= a.reach() + b.reach() + gap {
            return 0.0;
        }
        let (dx, dy) = ((b.x - a.x) as f32, (b.y - a.y) as f32);
        match self {
            Self::SideBySide => {
                let ((a_sin, a_cos), (b_sin, b_cos)) = (libm::sincosf(a.angle), libm::sincosf(b.angle));
                let along = (dx * a_cos + dy * a_sin).abs() + (dx * b_cos + dy * b_sin).abs();
                let across = (dy * a_cos - dx * a_sin).abs() + (dy * b_cos - dx * b_sin).abs();
                let clearance = (0.5 * across - a.half_width - b.half_width).abs();
                parallel * closeness(libm::atan2f(along, across), MOST_STAGGER) * closeness(clearance, gap)
            }
            Self::Corners => {
                let (ours, theirs) = (a.corners(), b.corners());
                let mut pairs: [f32; 4] = ours.map(|(x, y)| {
                    let squares = theirs.map(|other| (other.0 + dx - x).powi(2) + (other.1 + dy - y).powi(2));
                    closeness(squares.into_iter().fold(f32::MAX, f32::min).sqrt(), gap)
                });
                // Two rectangles can meet at two corners, along one side.
                pairs.sort_unstable_by(f32::total_cmp);
                parallel * 0.5 * (pairs[2] + pairs[3])
            }
        }
    }
}

/// The direction in which boats lie around each place: the mean axis of the best-fitting ones there.
#[derive(Debug, Clone)]
pub(crate) struct Mooring {
    cell: f64,
    /// For each cell, the axes in it and in its eight neighbours, as vectors at twice their angle.
    axes: HashMap<(i64, i64), (f32, f32)>,
}

impl Mooring {
    /// How far from an object those that set its direction can lie.
    pub(crate) fn reach(marks: &MarkSpace) -> f32 {
        2.0 * marks.half_length.1
    }

    /// `boats` come best first.
    pub(crate) fn new(boats: &[Object], marks: &MarkSpace) -> Self {
        let mut mooring = Self { cell: f64::from(Self::reach(marks) / 2.0), axes: HashMap::new() };
        for boat in boats {
            let ((column, row), (sin, cos)) = (mooring.cell_of(&boat.shape), libm::sincosf(2.0 * boat.shape.angle));
            for neighbour in 0..9 {
                let axis = mooring.axes.entry((column + neighbour % 3 - 1, row + neighbour / 3 - 1)).or_default();
                *axis = (axis.0 - boat.energy * cos, axis.1 - boat.energy * sin);
            }
        }
        mooring
    }

    fn cell_of(&self, shape: &Shape) -> (i64, i64) {
        ((shape.x / self.cell) as i64, (shape.y / self.cell) as i64)
    }

    /// The condition of eq. 49, with the direction of the place for that of the whole picture.
    pub(super) fn allows(&self, shape: &Shape) -> bool {
        let near = |&(cos, sin): &(f32, f32)| turn(0.5 * libm::atan2f(sin, cos), shape.angle, PI) < MOST_YAW;
        self.axes.get(&self.cell_of(shape)).is_some_and(near)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ShapeKind;

    #[test]
    fn boats_abreast_are_rewarded_across_the_wrap_of_angles_and_others_are_not() {
        let boat = |x, y, angle| Shape::ellipse(x, y, 12.0, 4.0, angle);
        let reward = |other| Alignment::SideBySide.reward(&boat(0.0, 0.0, 0.01), &other, 5.0);
        assert!(reward(boat(0.0, 8.0, PI - 0.01)) > 0.97);
        assert_eq!([boat(24.0, 0.0, 0.0), boat(0.0, 14.0, 0.0), boat(0.0, 8.0, 0.5)].map(reward), [0.0; 3]);
    }

    #[test]
    fn buildings_in_line_or_square_to_each_other_are_rewarded() {
        let reward = |x, y, angle| {
            Alignment::Corners.reward(
                &Shape::rectangle(0.0, 0.0, 10.0, 5.0, 0.0),
                &Shape::rectangle(x, y, 10.0, 5.0, angle),
                6.0,
            )
        };
        assert!((reward(20.0, 0.0, 0.0) - 1.0).abs() < 1e-4 && (reward(15.0, 5.0, FRAC_PI_2) - 0.5).abs() < 1e-4);
        assert_eq!([reward(27.0, 0.0, 0.0), reward(20.0, 0.0, 0.6)], [0.0; 2]);
    }

    #[test]
    fn each_basin_has_its_own_mooring_direction() {
        let marks = MarkSpace::by_radius(ShapeKind::Ellipse, (3.0, 10.0), (2.0, 4.0));
        let boat = |x, angle| Shape::ellipse(x, 50.0, 12.0, 4.0, angle);
        let mooring = Mooring::new(&[boat(50.0, 0.2), boat(300.0, 1.4)].map(|boat| Object::new(boat, -0.5)), &marks);
        assert!(mooring.allows(&boat(60.0, 0.1)) && mooring.allows(&boat(290.0, 1.5)));
        assert!(!mooring.allows(&boat(60.0, 1.4)) && !mooring.allows(&boat(170.0, 0.2)));
    }
}
