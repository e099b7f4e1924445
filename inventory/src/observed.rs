//! The ground that a run observed, asked about in a frame.

use std::ops::Range;
use std::sync::Arc;

use stipple_gis::geometry::{Figure, Mapping, Space};
use stipple_gis::table::{Ground, Strip};

use crate::Error;
use crate::plane::{self, Bounds, Point, clipped};

/// Where nothing is known, all ground counts as observed, and the pixels are the frame's own units.
pub(crate) struct Observed {
    ground: Option<Arc<Ground>>,
    to_pixels: Mapping,
    /// The side of a pixel, in metres or in the input's pixels.
    pub(crate) pixel: f64,
    /// The box around the scene, in the frame.
    pub(crate) scene: Option<Bounds>,
}

impl Observed {
    pub(crate) fn new(ground: Option<Arc<Ground>>, frame: &Space) -> Result<Self, Error> {
        let Some(known) = &ground else {
            return Ok(Self { ground, to_pixels: frame.to(frame)?, pixel: 1.0, scene: None });
        };
        let (pixels, mut side) = (known.space(), [(0.0, 0.0), (1.0, 0.0)]);
        pixels.to(&Space::of_system(None))?.apply(&mut side)?;
        Ok(Self {
            to_pixels: frame.to(&pixels)?,
            pixel: known.pixel_m().unwrap_or(plane::distance(side[0], side[1])),
            scene: Some(Bounds::of(&known.extent()).mapped(&pixels.to(frame)?)?),
            ground,
        })
    }

    /// The record itself, from which each thread makes its own.
    pub(crate) fn ground(&self) -> Option<&Arc<Ground>> {
        self.ground.as_ref()
    }

    pub(crate) fn to_pixels(&self, figure: &mut Figure) -> Result<(), Error> {
        self.to_pixels.apply(&mut figure.points)
    }

    /// The observed part of polygons, exactly, in square metres or square pixels of the input.
    pub(crate) fn area(&self, figure: &Figure) -> Result<f64, Error> {
        let (Some(ground), Some(scene)) = (&self.ground, self.scene) else { return Ok(plane::area(figure)) };
        if !Bounds::of(&figure.points).meets(&scene) {
            return Ok(0.0);
        }
        let mut figure = figure.clone();
        self.to_pixels(&mut figure)?;
        Ok(area_over(&figure, ground.strips()) * self.pixel * self.pixel)
    }

    pub(crate) fn holds(&self, point: Point) -> bool {
        // A point that has no place on the scene's grid is far from it.
        let is_in_run = |(x, y): Point| self.runs(y, x..x).next().is_some();
        self.ground.is_none() || self.to_pixels.point(point).is_ok_and(is_in_run)
    }

    /// The observed parts of a horizontal line, all in pixels.
    pub(crate) fn runs(&self, y: f64, line: Range<f64>) -> impl Iterator<Item = Range<f64>> {
        let strips = self.ground.as_ref().map_or(&[][..], |ground| strips_meeting(ground.strips(), y, y));
        let runs = strips.first().map_or(&[][..], |strip| runs_meeting(strip.2.as_chunks().0, line.start, line.end));
        let unknown = self.ground.is_none().then_some(line.clone());
        runs.iter().map(move |&[start, end]| line.start.max(start.into())..line.end.min(end.into())).chain(unknown)
    }
}

fn strips_meeting(strips: &[Strip], top: f64, bottom: f64) -> &[Strip] {
    let strips = &strips[strips.partition_point(|strip| f64::from(strip.1) <= top)..];
    &strips[..strips.partition_point(|strip| f64::from(strip.0) <= bottom)]
}

fn runs_meeting(runs: &[[u32; 2]], left: f64, right: f64) -> &[[u32; 2]] {
    let runs = &runs[runs.partition_point(|run| f64::from(run[1]) <= left)..];
    &runs[..runs.partition_point(|run| f64::from(run[0]) <= right)]
}

/// Halves the figure until each part is all on observed ground, all off it, or on one strip.
fn area_over(figure: &Figure, strips: &[Strip]) -> f64 {
    let Bounds { low, high } = Bounds::of(&figure.points);
    let strips = strips_meeting(strips, low.1, high.1);
    let runs = || strips.iter().map(|strip| runs_meeting(strip.2.as_chunks().0, low.0, high.0));
    let spans = |start: u32, end: u32, low: f64, high: f64| f64::from(start) <= low && high <= f64::from(end);
    match strips {
        _ if runs().all(<[_]>::is_empty) => 0.0,
        [Strip(top, bottom, edges)] => {
            let inside = clipped(&clipped(figure, |(_, y)| y - f64::from(*top)), |(_, y)| f64::from(*bottom) - y);
            area_along(&inside, edges.as_chunks().0)
        }
        [first, .., last]
            if spans(first.0, last.1, low.1, high.1)
                && strips.is_sorted_by(|above, below| above.1 == below.0)
                && runs().all(|runs| matches!(runs, [run] if spans(run[0], run[1], low.0, high.0))) =>
        {
            plane::area(figure)
        }
        _ => {
            let (above, below) = strips.split_at(strips.len() / 2);
            let cut = f64::from(below[0].0);
            area_over(&clipped(figure, |(_, y)| cut - y), above) + area_over(&clipped(figure, |(_, y)| y - cut), below)
        }
    }
}

fn area_along(figure: &Figure, runs: &[[u32; 2]]) -> f64 {
    let Bounds { low, high } = Bounds::of(&figure.points);
    match runs_meeting(runs, low.0, high.0) {
        [] => 0.0,
        &[[start, end]] => {
            plane::area(&clipped(&clipped(figure, |(x, _)| x - f64::from(start)), |(x, _)| f64::from(end) - x))
        }
        runs => {
            let (left, right) = runs.split_at(runs.len() / 2);
            let cut = f64::from(right[0][0]);
            area_along(&clipped(figure, |(x, _)| cut - x), left) + area_along(&clipped(figure, |(x, _)| x - cut), right)
        }
    }
}

#[cfg(test)]
mod tests {
    use stipple_gis::geometry::Kind;

    use super::*;

    #[test]
    fn the_observed_part_of_a_triangle_is_exact() {
        let strips = [Strip(0, 2, vec![0, 10]), Strip(2, 4, vec![0, 1, 3, 10]), Strip(6, 10, vec![0, 10])];
        let triangle = Figure::new(Kind::Polygons, vec![(0.0, 0.0), (8.0, 0.0), (0.0, 8.0), (0.0, 0.0)]);
        // The whole, less the hole of 2 x 2 and the two missing rows.
        assert!((area_over(&triangle, &strips) - (32.0 - 4.0 - 6.0)).abs() < 1e-9);
        assert_eq!(area_over(&Bounds::of(&[(4.0, 0.5), (6.0, 3.5)]).figure(), &strips), 6.0);
        assert_eq!(area_over(&Bounds::of(&[(4.0, 4.0), (6.0, 6.0)]).figure(), &strips), 0.0);
    }
}
