//! The map of evidence over one window, and its peaks.

use std::f32::consts::FRAC_PI_2;

use super::logistic::{chance, log_odds};
use crate::geometry::MarkSpace;
use crate::search::{flag_peaks, flagged, summit};
use crate::simd::vectorised;
use crate::smoothing::filter_3x3;
use crate::{Shape, ShapeKind, Window};

/// An object that is seen to be smaller than this share of the least size is not one of those wanted.
const SMALLEST_SHARE: f32 = 0.7;

/// Marks as a network can learn them, with no jump where a shape turns: the log of the mean half axis,
/// the log of the elongation as a vector at twice the angle, and a rectangle's direction at four times it.
pub fn encoded_marks(shape: &Shape) -> [f32; 5] {
    let elongation = libm::logf(shape.half_length / shape.half_width);
    let (sin, cos) = libm::sincosf(2.0 * shape.angle);
    let square = f32::from(u8::from(shape.kind.has_corners()));
    // Less 2, so that an untrained network starts from a usual size.
    let size = 0.5 * libm::logf(shape.half_length * shape.half_width) - 2.0;
    [size, elongation * cos, elongation * sin, square * (cos * cos - sin * sin), square * 2.0 * sin * cos]
}

/// What a network or a probability map says of a window.
#[derive(Debug, Clone)]
pub struct Evidence {
    pub(crate) window: Window,
    pub(crate) log_odds: Vec<f32>,
    /// The side of a cell, and each cell's encoded marks.
    pub(crate) marks: Option<(usize, Vec<[f32; 5]>)>,
}

/// A local maximum of the map.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Peak {
    pub(crate) x: f64,
    pub(crate) y: f64,
    pub(crate) log_odds: f32,
}

impl Evidence {
    /// From the log-odds of a centre at each pixel, and the [`encoded_marks`] of each square cell of some side.
    ///
    /// # Panics
    /// If the two do not each fill the window.
    pub fn of_network(window: Window, log_odds: Vec<f32>, marks: (usize, Vec<[f32; 5]>)) -> Self {
        assert!(log_odds.len() == window.area() && marks.1.len() * marks.0 * marks.0 == window.area());
        Self { window, log_odds: smoothed(&log_odds, window), marks: Some(marks) }
    }

    pub(crate) fn of_chances(window: Window, chances: &[f32]) -> Self {
        Self { window, log_odds: smoothed(chances, window).into_iter().map(log_odds).collect(), marks: None }
    }

    /// The peaks above the chance `least`. The window's edge stands for the scene's.
    pub(crate) fn peaks(&self, least: f32) -> Vec<Peak> {
        let (window, least, mut peaks) = (self.window, log_odds(least), Vec::new());
        let mut flags = vec![0; window.width.next_multiple_of(16)];
        let mut rows = [(); 3].map(|()| vec![f32::NEG_INFINITY; flags.len() + 2]);
        for y in window.y - 1..window.bottom() {
            rows.rotate_left(1);
            match y + 1 < window.bottom() {
                true => rows[2][1..][..window.width]
                    .copy_from_slice(&self.log_odds[window.offset(window.x, y + 1)..][..window.width]),
                false => rows[2].fill(f32::NEG_INFINITY),
            }
            vectorised(
                #[inline(always)]
                || flag_peaks(&rows, least, &mut flags),
            );
            for column in flagged(&flags) {
                let (x, here) = (window.x + column as i64, rows[1][column + 1]);
                let at = |dx: i64, dy: i64| self.at(x + dx, y + dy);
                let shift =
                    |dx: i64, dy: i64| at(-dx, -dy).zip(at(dx, dy)).map_or(0.0, |(a, b)| 0.99 * summit(a, here, b));
                let (x, y) = (x as f64 + 0.5 + f64::from(shift(1, 0)), y as f64 + 0.5 + f64::from(shift(0, 1)));
                peaks.push(Peak { x, y, log_odds: here });
            }
        }
        peaks
    }

    /// The smoothed log-odds at a pixel of the window.
    pub fn at(&self, x: i64, y: i64) -> Option<f32> {
        let window = self.window;
        let is_within = (window.x..window.right()).contains(&x) && (window.y..window.bottom()).contains(&y);
        is_within.then(|| self.log_odds[window.offset(x, y)])
    }

    /// Between the four pixels around a point.
    pub(crate) fn chance_at(&self, x: f64, y: f64) -> f32 {
        self.log_odds_at(x, y).map_or(0.0, chance)
    }

    pub(crate) fn log_odds_at(&self, x: f64, y: f64) -> Option<f32> {
        let ((left, top), own) = (((x - 0.5).floor(), (y - 0.5).floor()), self.at(x.floor() as i64, y.floor() as i64)?);
        let (a, b) = ((x - 0.5 - left) as f32, (y - 0.5 - top) as f32);
        let at = |dx, dy| self.at(left as i64 + dx, top as i64 + dy).unwrap_or(own);
        Some((at(0, 0) * (1.0 - a) + at(1, 0) * a) * (1.0 - b) + (at(0, 1) * (1.0 - a) + at(1, 1) * a) * b)
    }

    /// The log-odds of the mean chance around a peak. Where a centre is hard to place, its peak is low but wide.
    pub(crate) fn spread(&self, peak: &Peak, radius: f32, is_valid: impl Fn(i64, i64) -> bool) -> f32 {
        let (step, mut sums) = (f64::from(radius) / 3.0, (0.0, 0.0));
        let disc = (-3..=3).flat_map(|i| (-3..=3).map(move |j| (i, j))).filter(|(i, j)| i * i + j * j <= 10);
        for (x, y) in disc.map(|(i, j)| (peak.x + step * f64::from(i), peak.y + step * f64::from(j))) {
            let (x, y) = (x.floor() as i64, y.floor() as i64);
            if let Some(value) = self.at(x, y).filter(|_| is_valid(x, y)) {
                sums = (sums.0 + chance(value), sums.1 + 1.0);
            }
        }
        log_odds(sums.0 / sums.1)
    }

    /// The allowed shape nearest to the one seen at a peak; `None` if that is too small, or none was seen.
    pub(crate) fn shape(&self, peak: &Peak, space: &MarkSpace) -> Option<Shape> {
        let (side, marks) = self.marks.as_ref()?;
        let cell = |at: f64, start: i64| (at as i64 - start) as usize / side;
        let encoded = marks[cell(peak.y, self.window.y) * (self.window.width / side) + cell(peak.x, self.window.x)];
        let [size, plus, cross, cos, sin] =
            encoded.map(|value| if value.is_nan() { 0.0 } else { value.clamp(-6.0, 6.0) });
        let angle = match space.kind {
            ShapeKind::Rectangle => 0.25 * libm::atan2f(sin, cos) + FRAC_PI_2,
            ShapeKind::Disc | ShapeKind::Ellipse => 0.5 * libm::atan2f(cross, plus),
        };
        let (sin, cos) = libm::sincosf(2.0 * angle);
        let (half, stretch) = (libm::expf(size + 2.0), libm::expf(0.5 * (plus * cos + cross * sin)));
        let wanted = half * space.kind.radius_per_axis() > SMALLEST_SHARE * space.radius.0;
        wanted.then(|| space.nearest(peak.x, peak.y, (half * stretch, half / stretch), angle))
    }
}

/// The 3 x 3 binomial mean, which takes off the ripple of a network's cells.
fn smoothed(values: &[f32], window: Window) -> Vec<f32> {
    filter_3x3(values, window, |a, b, c| 0.25 * (a + 2.0 * b + c))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_peak_is_placed_below_the_pixel_and_gives_back_the_shape_that_was_encoded() {
        let window = Window::new(96, 48, 16, 16);
        for shape in [Shape::ellipse(103.2, 55.9, 9.0, 5.0, 2.4), Shape::rectangle(103.2, 55.9, 9.0, 5.0, 1.1)] {
            let bell = |at: i64| {
                2.0 - (((96 + at % 16) as f64 - 102.7).powi(2) + ((48 + at / 16) as f64 - 55.4).powi(2)) as f32
            };
            let evidence =
                Evidence::of_network(window, (0..256).map(bell).collect(), (4, vec![encoded_marks(&shape); 16]));
            let [peak] = evidence.peaks(0.1)[..] else { panic!("one peak was expected") };
            let seen = evidence.shape(&peak, &MarkSpace::by_radius(shape.kind, (2.0, 20.0), (1.0, 3.0))).unwrap();
            let errors =
                [seen.distance_to(&shape), seen.half_length - 9.0, seen.half_width - 5.0, seen.angle - shape.angle];
            assert!(errors.iter().all(|error| error.abs() < 0.01), "{seen:?}");
        }
    }
}
