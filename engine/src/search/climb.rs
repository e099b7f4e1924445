//! A pattern search over the sides and the angle of one shape.

use crate::Shape;
use crate::geometry::MarkSpace;
use crate::search::Site;

/// The steps in pixels, and how many rounds each may take.
const STEPS: [(f32, usize); 2] = [(1.0, 4), (0.4, 2)];

/// A round that gains less than this share ends its step.
const WORTHWHILE: f32 = 0.02;

/// Pixels by which the centre moves along and across, the half axes grow, and the tip swings.
type Nudge = [f32; 5];

const SIDE_NUDGES: [Nudge; 5] = [
    [0.0, 0.0, 0.0, 0.0, 0.7],
    [0.0, 0.5, 0.0, 0.5, 0.0],
    [0.0, -0.5, 0.0, 0.5, 0.0],
    [0.5, 0.0, 0.5, 0.0, 0.0],
    [-0.5, 0.0, 0.5, 0.0, 0.0],
];
const DISC_NUDGES: [Nudge; 3] = [[1.0, 0.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0, 0.0], [0.0, 0.0, 0.5, 0.5, 0.0]];

fn nudged(shape: &Shape, marks: &MarkSpace, [along, across, longer, wider, swing]: Nudge) -> Shape {
    let (sin, cos) = libm::sincosf(shape.angle);
    let (x, y) = (shape.x + f64::from(along * cos - across * sin), shape.y + f64::from(along * sin + across * cos));
    marks.nearest(x, y, (shape.half_length + longer, shape.half_width + wider), shape.angle + swing / shape.half_length)
}

/// The site near `start` at which `contrast` is greatest.
pub(crate) fn climb(start: Site, marks: &MarkSpace, contrast: impl Fn(&Shape) -> f32) -> Site {
    let nudges: &[Nudge] = if marks.kind.has_axes() { &SIDE_NUDGES } else { &DISC_NUDGES };
    // Strides lengthen while they gain.
    let advance = |best: &mut Site, nudge: &Nudge, step: f32| {
        let before = best.contrast;
        for stride in [1.0, 2.0, 3.0] {
            let shape = nudged(&best.shape, marks, nudge.map(|part| part * step * stride));
            match contrast(&shape) {
                contrast if contrast > best.contrast => *best = Site { shape, contrast },
                _ => break,
            }
        }
        best.contrast > before
    };
    let mut best = start;
    for (step, rounds) in STEPS {
        for _ in 0..rounds {
            let before = best.contrast;
            for nudge in nudges {
                // The opposite way is tried only if the first gains nothing.
                let _ = advance(&mut best, nudge, step) || advance(&mut best, nudge, -step);
            }
            if best.contrast - before <= WORTHWHILE * before.abs() {
                break;
            }
        }
    }
    best
}
