//! Maps of evidence that were made at other scales, or mirrored, or by other networks, brought together.

use super::Evidence;
use super::logistic::{chance, log_odds};
use crate::Window;

/// The log-odds where a map says nothing.
const NOTHING: f32 = -9.0;

impl Evidence {
    /// The encoded marks at a pixel, or at the nearest within the window.
    fn marks_at(&self, x: i64, y: i64) -> Option<[f32; 5]> {
        let ((side, marks), window) = (self.marks.as_ref()?, self.window);
        let cell = |at: i64, start: i64, length: usize| ((at - start).max(0) as usize).min(length.max(1) - 1) / side;
        marks.get(cell(y, window.y, window.height) * (window.width / side) + cell(x, window.x, window.width)).copied()
    }

    /// Mixes in a map of the same ground. A position on this one, times `scales`, is that on the `other`; the two
    /// scales differ at most in sign. `share` says how much the other counts at a pixel, from 0 to 1.
    pub fn mix_in(&mut self, other: &Self, scales: (f64, f64), share: impl Fn(i64, i64) -> f32) {
        let (window, mut theirs) = (self.window, Vec::with_capacity(self.window.area()));
        for (x, y) in (window.y..window.bottom()).flat_map(|y| (window.x..window.right()).map(move |x| (x, y))) {
            let seen = other.log_odds_at((x as f64 + 0.5) * scales.0, (y as f64 + 0.5) * scales.1);
            theirs.push((share(x, y), chance(seen.unwrap_or(NOTHING))));
        }
        if let Some((side, marks)) = &mut self.marks {
            for (rank, own) in marks.iter_mut().enumerate() {
                let columns = window.width / *side;
                let (x, y) = (window.x + (rank % columns * *side) as i64, window.y + (rank / columns * *side) as i64);
                // Each map's marks count by the chance that it gives to a centre in the cell.
                let (mut ours, mut others) = (f32::MIN_POSITIVE, 0.0);
                for at in pixels(Window::new(x, y, *side, *side), window) {
                    ours += (1.0 - theirs[at].0) * chance(self.log_odds[at]);
                    others += theirs[at].0 * theirs[at].1;
                }
                let middle = |start: i64, scale: f64| ((start as f64 + 0.5 * *side as f64) * scale).floor() as i64;
                let Some([size, plus, cross, cos, sin]) = other.marks_at(middle(x, scales.0), middle(y, scales.1))
                else {
                    continue;
                };
                let turn = (scales.0 * scales.1).signum() as f32;
                let seen = [size - libm::logf(scales.0.abs() as f32), plus, turn * cross, cos, turn * sin];
                *own = std::array::from_fn(|mark| own[mark] + (seen[mark] - own[mark]) * others / (ours + others));
            }
        }
        for (own, (share, seen)) in self.log_odds.iter_mut().zip(theirs).filter(|(_, (share, _))| *share > 0.0) {
            *own = log_odds((1.0 - share) * chance(*own) + share * seen);
        }
    }
}

/// The offsets in `window` of the pixels of a cell.
fn pixels(cell: Window, window: Window) -> impl Iterator<Item = usize> {
    (cell.y..cell.bottom()).flat_map(move |y| window.offset(cell.x, y)..window.offset(cell.x, y) + cell.width)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::evidence::encoded_marks;
    use crate::geometry::MarkSpace;
    use crate::{Shape, ShapeKind};

    fn map_of(shape: Shape, window: Window) -> Evidence {
        let centres = (window.y..window.bottom()).flat_map(|y| (window.x..window.right()).map(move |x| (x, y)));
        let bell = |(x, y): (i64, i64)| {
            2.0 - Shape::disc(x as f64 + 0.5, y as f64 + 0.5, 1.0).distance_to(&shape).powi(2) / 4.0
        };
        Evidence::of_network(window, centres.map(bell).collect(), (4, vec![encoded_marks(&shape); window.area() / 16]))
    }

    #[test]
    fn a_mirrored_map_at_another_scale_gives_its_object_back_in_place() {
        let mut evidence = map_of(Shape::disc(-50.0, -50.0, 3.0), Window::new(0, 0, 32, 32));
        let other = map_of(Shape::ellipse(-41.0, 22.0, 18.0, 10.0, -0.6), Window::new(-64, 0, 64, 64));
        evidence.mix_in(&other, (-2.0, 2.0), |_, _| 0.5);
        let [peak] = evidence.peaks(0.1)[..] else { panic!("one peak was expected") };
        let seen = evidence.shape(&peak, &MarkSpace::by_radius(ShapeKind::Ellipse, (2.0, 20.0), (1.0, 3.0))).unwrap();
        let errors = [seen.x as f32 - 20.5, seen.y as f32 - 11.0, seen.half_length - 9.0, seen.angle - 0.6];
        assert!(errors.iter().all(|error| error.abs() < 0.1), "{seen:?}");
    }
}
