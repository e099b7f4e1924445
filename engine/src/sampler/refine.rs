//! Refinement of position and marks below the pixel, only where objects stand.

use crate::configuration::Configuration;
use crate::geometry::MarkSpace;
use crate::hard_core::HardCore;
use crate::{Object, Shape, ShapeKind};

/// A change to a disc: x and y in radii, the log of the radius, and the log of the elongation as a
/// vector at twice the angle, which is smooth where an ellipse passes through a circle.
type Change = [f32; 5];

const FIRST_STEPS: Change = [0.12, 0.12, 0.1, 0.2, 0.2];
const ROUNDS: usize = 2;

/// A coordinate whose best value is found within this share of a step is not tried again, nor moved under the second share.
const SETTLED: (f32, f32) = (0.5, 0.1);

/// Birth and death chose among all sizes; refinement may go only a little past the next of them.
const LARGEST_RESIZE: f32 = 0.25;

impl MarkSpace {
    fn changed(&self, disc: &Shape, [dx, dy, resize, plus, cross]: Change) -> Shape {
        let born = disc.half_length;
        let (x, y) = (disc.x + f64::from(dx * born), disc.y + f64::from(dy * born));
        let radius =
            (born * libm::expf(resize.clamp(-LARGEST_RESIZE, LARGEST_RESIZE))).clamp(self.radius.0, self.radius.1);
        match self.kind {
            ShapeKind::Disc => Shape::disc(x, y, radius),
            ShapeKind::Ellipse | ShapeKind::Rectangle if plus == 0.0 && cross == 0.0 => {
                Shape::ellipse(x, y, radius, radius, 0.0)
            }
            ShapeKind::Ellipse | ShapeKind::Rectangle => {
                let stretch = libm::expf((plus * plus + cross * cross).sqrt()).min(self.elongation.1).sqrt();
                Shape::ellipse(x, y, radius * stretch, radius / stretch, 0.5 * libm::atan2f(cross, plus))
            }
        }
    }

    /// Climbs `fit` one coordinate at a time, by a parabola through three trials.
    fn best_change(&self, disc: &Shape, fit: impl Fn(&Shape) -> f32) -> (Change, f32) {
        let coordinates: &[usize] = if self.kind.has_axes() { &[2, 3, 4, 0, 1] } else { &[2, 0, 1] };
        let mut best = ([0.0; 5], fit(disc));
        let mut settled = [false; 5];
        for round in 0..ROUNDS {
            for &coordinate in coordinates {
                if settled[coordinate] {
                    continue;
                }
                let (centre, here) = best;
                let step = FIRST_STEPS[coordinate] / (1 + round) as f32;
                let mut attempt = |steps: f32| {
                    let mut change = centre;
                    change[coordinate] += steps * step;
                    let value = fit(&self.changed(disc, change));
                    if value > best.1 {
                        best = (change, value);
                    }
                    value
                };
                let (before, after) = (attempt(-1.0), attempt(1.0));
                let bend = (2.0 * here - before - after).max(1e-6 * here);
                let top = (0.5 * (after - before) / bend).clamp(-2.0, 2.0);
                if top.abs() > SETTLED.1 {
                    attempt(top);
                }
                settled[coordinate] = top.abs() < SETTLED.0;
            }
        }
        best
    }
}

/// Moves each disc, best first, to the marks that `fit` it best, as far as the hard core lets it.
///
/// `fit(disc)` gives the contrast of the shapes that grow from that disc, and `energy` their energy.
pub(crate) fn refine<Fit: Fn(&Shape) -> f32>(
    objects: &mut [Object],
    marks: &MarkSpace,
    hard_core: HardCore,
    wanted: impl Fn(&Shape) -> bool,
    fit: impl Fn(&Shape) -> Fit,
    energy: impl Fn(f32) -> f32,
) {
    let mut configuration = Configuration::new(marks.reach());
    let slots: Vec<_> = objects.iter().map(|object| configuration.insert(*object)).collect();
    for (object, slot) in objects.iter_mut().zip(slots) {
        let disc = object.shape;
        object.shape.kind = marks.kind;
        if !wanted(&disc) {
            continue;
        }
        configuration.remove(slot);
        let fit = fit(&disc);
        let (change, best) = marks.best_change(&disc, &fit);
        for share in [1.0, 0.5] {
            let shape = marks.changed(&disc, change.map(|part| part * share));
            if hard_core.admits(&configuration, &shape) {
                let moved = Object::new(shape, energy(if share == 1.0 { best } else { fit(&shape) }));
                if moved.energy <= object.energy {
                    *object = moved;
                }
                break;
            }
        }
        configuration.insert(*object);
    }
}
