//! The moves, each beside its reverse. n is the number of objects in the cell.

use std::f64::consts::{PI, TAU};

use rand::prelude::*;

use super::cell::{Cell, Proposal};
use super::guide::Point;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Move {
    Birth,
    Death,
    GuidedBirth,
    GuidedDeath,
    Translate,
    Dilate,
    Rotate,
    Split,
    Merge,
}

/// The largest steps: in radii of the smallest object, and in shares of a mark's range.
const TRANSLATION: f64 = 0.6;
const DILATION: f32 = 0.15;
const ROTATION: f32 = 0.15;

/// The two parts of a split are on average this much of the size's range smaller than the whole.
const SHRINKAGE: f32 = 0.15;

/// Half the differences between their marks are even up to these. Directions differ by at most half their circle.
const HALF_DIFFERENCE: [f32; 3] = [0.5, 0.5, 0.25];

/// (whole, half difference) -> (whole + half difference, whole - half difference) has a determinant
/// of 2 in each of the five coordinates.
pub(super) const SPLIT_JACOBIAN: f64 = 32.0;

fn wrapped(direction: f32) -> f32 {
    direction - direction.floor()
}

impl Cell<'_> {
    /// `None` if the move has nothing to act on, which counts as a refusal.
    pub(super) fn propose(&mut self, chosen: Move) -> Option<Proposal> {
        match chosen {
            Move::Birth | Move::GuidedBirth => self.birth(chosen == Move::GuidedBirth),
            Move::Death | Move::GuidedDeath => self.death(chosen == Move::GuidedDeath),
            Move::Translate | Move::Dilate | Move::Rotate => self.perturbation(chosen),
            Move::Split => self.split(),
            Move::Merge => self.merge(),
        }
    }

    fn pick(&mut self) -> Option<(usize, Point)> {
        let member = (!self.members.is_empty()).then(|| self.random.random_range(0..self.members.len()))?;
        Some((member, self.members[member].1))
    }

    fn guide_weight(&self) -> f64 {
        self.guides.iter().map(|guide| guide.weight).sum()
    }

    /// beta / (q(u) n), for the birth of u from the density q that makes n objects.
    fn log_birth_ratio(&self, guided: bool, point: &Point, count: usize) -> Option<f64> {
        let density = if guided {
            self.guides.iter().map(|guide| guide.weight * guide.density(point)).sum::<f64>() / self.guide_weight()
        } else {
            1.0 / self.area.area() as f64
        };
        (density > 0.0).then(|| libm::log(self.target.activity / (density * count as f64)))
    }

    fn birth(&mut self, guided: bool) -> Option<Proposal> {
        let point = if guided {
            let mut left = self.random.random::<f64>() * self.guide_weight();
            let guide = self.guides.iter().find(|guide| {
                left -= guide.weight;
                left < 0.0
            })?;
            guide.draw(&mut self.random)
        } else {
            let x = self.random.random_range(self.area.x as f64..self.area.right() as f64);
            let y = self.random.random_range(self.area.y as f64..self.area.bottom() as f64);
            Point { x, y, marks: self.random.random() }
        };
        let log_ratio = self.log_birth_ratio(guided, &point, self.members.len() + 1)?;
        Some(Proposal { removed: Vec::new(), added: vec![point], log_ratio })
    }

    fn death(&mut self, guided: bool) -> Option<Proposal> {
        let (member, point) = self.pick()?;
        let log_ratio = -self.log_birth_ratio(guided, &point, self.members.len())?;
        Some(Proposal { removed: vec![member], added: Vec::new(), log_ratio })
    }

    /// A step as likely as its opposite, so the ratio is 1. Most are small, for the cold end of a run.
    fn perturbation(&mut self, chosen: Move) -> Option<Proposal> {
        let (member, mut point) = self.pick()?;
        let scale = self.random.random::<f32>().powi(2);
        let [one, other] = [(); 2].map(|()| scale * self.random.random_range(-1.0..1.0f32));
        let [size, form, direction] = &mut point.marks;
        match chosen {
            Move::Translate => {
                let step = TRANSLATION * f64::from(self.target.marks.radius.0);
                (point.x, point.y) = (point.x + step * f64::from(one), point.y + step * f64::from(other));
            }
            Move::Dilate => (*size, *form) = (*size + DILATION * one, *form + 2.0 * DILATION * other),
            _ => *direction = wrapped(*direction + ROTATION * one),
        }
        Some(Proposal { removed: vec![member], added: vec![point], log_ratio: 0.0 })
    }

    /// How far each part of a split may lie from the whole.
    fn split_reach(&self) -> f64 {
        f64::from(self.target.marks.radius.0 + self.target.marks.radius.1) / 2.0
    }

    /// The pairs of `points` that a split could have made, as far as their positions say.
    fn close_pairs(&self, points: &[Point]) -> Vec<(usize, usize)> {
        let close = |a: &Point, b: &Point| (a.x - b.x).powi(2) + (a.y - b.y).powi(2) < 4.0 * self.split_reach().powi(2);
        let pairs = (0..points.len()).flat_map(|later| (0..later).map(move |earlier| (later, earlier)));
        pairs.filter(|&(later, earlier)| close(&points[later], &points[earlier])).collect()
    }

    fn points(&self) -> Vec<Point> {
        self.members.iter().map(|(_, point)| *point).collect()
    }

    /// beta n |J| / (2 q m), for a split among n objects that leaves m close pairs. q is the density of
    /// the half difference, and the 2 is there because its opposite gives the same two parts.
    fn log_split_ratio(&self, count: usize, pairs: usize) -> f64 {
        let volume = HALF_DIFFERENCE
            .iter()
            .fold(PI * self.split_reach().powi(2), |volume, &half| volume * 2.0 * f64::from(half));
        libm::log(self.target.activity * count as f64 * SPLIT_JACOBIAN * volume / (2.0 * pairs as f64))
    }

    fn split(&mut self) -> Option<Proposal> {
        let (member, whole) = self.pick()?;
        let distance = self.split_reach() * self.random.random::<f64>().sqrt();
        let (sin, cos) = libm::sincos(self.random.random_range(0.0..TAU));
        let half = HALF_DIFFERENCE.map(|most| self.random.random_range(-most..most));
        let [size, form, direction] = whole.marks;
        let parts = [1.0f32, -1.0].map(|sign| Point {
            x: whole.x + f64::from(sign) * distance * cos,
            y: whole.y + f64::from(sign) * distance * sin,
            marks: [size - SHRINKAGE + sign * half[0], form + sign * half[1], wrapped(direction + sign * half[2])],
        });
        let mut after = self.points();
        after[member] = parts[0];
        after.push(parts[1]);
        let log_ratio = self.log_split_ratio(self.members.len(), self.close_pairs(&after).len().max(1));
        Some(Proposal { removed: vec![member], added: parts.to_vec(), log_ratio })
    }

    fn merge(&mut self) -> Option<Proposal> {
        let points = self.points();
        let pairs = self.close_pairs(&points);
        let &(later, earlier) = pairs.choose(&mut self.random)?;
        let (a, b) = (points[later], points[earlier]);
        // The mean direction lies on the shorter arc between the two.
        let turn = wrapped(b.marks[2] - a.marks[2] + 0.5) - 0.5;
        let mean = |mark: usize| 0.5 * (a.marks[mark] + b.marks[mark]);
        let marks = [mean(0) + SHRINKAGE, mean(1), wrapped(a.marks[2] + 0.5 * turn)];
        let whole = Point { x: 0.5 * (a.x + b.x), y: 0.5 * (a.y + b.y), marks };
        let log_ratio = -self.log_split_ratio(points.len() - 1, pairs.len());
        Some(Proposal { removed: vec![later, earlier], added: vec![whole], log_ratio })
    }
}
