//! Maps of evidence that were made at other scales, or mirrored, or by other networks, brought together.

use super::Evidence;
use super::logistic::{to_chances, to_log_odds};

/// The log-odds where a map says nothing.
const NOTHING: f32 = -9.0;

impl Evidence {
    /// The encoded marks at a pixel, or at the nearest within the window.
    fn marks_at(&self, x: i64, y: i64) -> Option<[f32; 5]> {
        let ((side, marks), window) = (self.marks.as_ref()?, self.window);
        let cell = |at: i64, start: i64, length: usize| ((at - start).max(0) as usize).min(length.max(1) - 1) / side;
        marks.get(cell(y, window.y, window.height) * (window.width / side) + cell(x, window.x, window.width)).copied()
    }

    /// The log-odds between the pixels, at each of these columns of a row.
    fn along_row(&self, columns: &[Option<Between>], row: Option<Between>, values: &mut [f32]) {
        let Some((rows, down)) = row else { return values.fill(NOTHING) };
        let [upper, lower] = rows.map(|row| &self.log_odds[row * self.window.width..][..self.window.width]);
        let mixed: Vec<_> = upper.iter().zip(lower).map(|(upper, lower)| upper + (lower - upper) * down).collect();
        for (value, column) in values.iter_mut().zip(columns) {
            *value =
                column.map_or(NOTHING, |([left, right], across)| mixed[left] + (mixed[right] - mixed[left]) * across);
        }
    }

    /// Mixes in a map of the same ground. A position on this one, times `scales`, is that on the `other`; the two
    /// scales differ at most in sign. `share` says how much the other counts at a pixel, from 0 to 1.
    pub fn mix_in(&mut self, other: &Self, scales: (f64, f64), share: impl Fn(i64, i64) -> f32) {
        let (window, side) = (self.window, self.marks.as_ref().map_or(1, |(side, _)| *side));
        let (width, held) = (window.width.max(1), other.window);
        let columns: Vec<_> = (window.x..window.right()).map(|x| between(x, scales.0, (held.x, held.width))).collect();
        let (turn, log_scale) = ((scales.0 * scales.1).signum() as f32, libm::logf(scales.0.abs() as f32));
        let [mut ours, mut theirs, mut shares] = [(); 3].map(|()| vec![0.0; side * width]);
        for (rank, cells) in self.log_odds.chunks_exact_mut(side * width).enumerate() {
            let top = window.y + (rank * side) as i64;
            for (y, (theirs, shares)) in (top..).zip(theirs.chunks_mut(width).zip(shares.chunks_mut(width))) {
                other.along_row(&columns, between(y, scales.1, (held.y, held.height)), theirs);
                (window.x..).zip(shares).for_each(|(x, own)| *own = share(x, y));
            }
            ours.copy_from_slice(cells);
            to_chances(&mut ours);
            to_chances(&mut theirs);
            for ((ours, theirs), share) in ours.iter_mut().zip(&mut theirs).zip(&shares) {
                (*ours, *theirs) = ((1.0 - share) * *ours, share * *theirs);
            }
            let marks = self.marks.iter_mut().flat_map(|(_, marks)| &mut marks[rank * width / side..][..width / side]);
            for (left, own) in (0..).step_by(side).zip(marks) {
                let middle = |start: i64, scale: f64| ((start as f64 + 0.5 * side as f64) * scale).floor() as i64;
                let seen = other.marks_at(middle(window.x + left as i64, scales.0), middle(top, scales.1));
                let Some([size, plus, cross, cos, sin]) = seen else { continue };
                // Each map's marks count by the chance that it gives to a centre in the cell.
                let sum = |chances: &[f32]| (0..side).flat_map(|y| &chances[y * width + left..][..side]).sum::<f32>();
                let (ours, theirs) = (sum(&ours) + f32::MIN_POSITIVE, sum(&theirs));
                for (own, seen) in own.iter_mut().zip([size - log_scale, plus, turn * cross, cos, turn * sin]) {
                    *own += (seen - *own) * (theirs / (ours + theirs));
                }
            }
            ours.iter_mut().zip(&theirs).for_each(|(ours, theirs)| *ours += theirs);
            to_log_odds(&mut ours);
            for ((own, mixed), share) in cells.iter_mut().zip(&ours).zip(&shares) {
                *own = if *share > 0.0 { *mixed } else { *own };
            }
        }
    }
}

/// Two pixels along one axis, and the share of the way from the first to the second.
type Between = ([usize; 2], f32);

/// Where the middle of a pixel, times `scale`, lies among those from `start` on; `None` if it is beyond them.
fn between(pixel: i64, scale: f64, (start, length): (i64, usize)) -> Option<Between> {
    let at = (pixel as f64 + 0.5) * scale;
    let (first, last) = ((at - 0.5).floor(), length as i64 - 1);
    (0..=last)
        .contains(&(at.floor() as i64 - start))
        .then(|| ([0, 1].map(|next| (first as i64 + next - start).clamp(0, last) as usize), (at - 0.5 - first) as f32))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::evidence::encoded_marks;
    use crate::geometry::MarkSpace;
    use crate::{Shape, ShapeKind, Window};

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
