//! Oriented responses, computed in bulk, and the births that they guide.

use std::collections::HashMap;
use std::f64::consts::PI;

use rand::RngExt;

use super::candy::Sizes;
use super::plane::Plane;
use super::segment::{Point, Segment};
use super::strips::{Reading, read};
use crate::keyed::Stream;

const ORIENTATIONS: usize = 16;
const SECTOR: f64 = PI / ORIENTATIONS as f64;

/// In cells: the length of the filter, the rows on each side of its axis, and the margin that both need.
const TAPS: usize = 13;
const ROWS: usize = 5;
const MARGIN: usize = TAPS / 2 + ROWS;

/// The filter's strips, in cells. Wider lines are sought in planes of half the resolution.
const STRIPS: [usize; 2] = [3, 5];
const WIDEST: f64 = 6.5;

/// Sums are made this many at a time, which stay in vector registers.
const BATCH: usize = 64;

/// A ridge lower than this, in deviations of its strip, is no site.
const LEAST_RESPONSE: f32 = 0.05;

/// A place where a segment fits better than around it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Site {
    pub(super) segment: Segment,
    pub(super) reading: Reading,
}

/// The sites of a plane, strongest first.
pub(super) fn sites(plane: &Plane, sizes: &Sizes) -> Vec<Site> {
    let (mut sites, mut coarser, mut scale) = (Vec::new(), None, 1.0);
    loop {
        let level = coarser.as_ref().unwrap_or(plane);
        let (responses, filters) = crate::simd::vectorised(
            #[inline(always)]
            || responses(level),
        );
        for (x, y) in peaks(&responses, level.width) {
            let filter = filters[y * level.width + x] as usize;
            let direction = Point::heading(SECTOR * (filter / STRIPS.len()) as f64);
            let width = (STRIPS[filter % STRIPS.len()] as f64 * scale).clamp(sizes.widths.0, sizes.widths.1);
            let centre = Point::new(x as f64 + 0.5, y as f64 + 0.5) * scale;
            let segment = Segment::centred(centre, direction, 0.3 * sizes.lengths.0 + 0.7 * sizes.lengths.1, width);
            sites.extend(read(plane, &segment).map(|reading| Site { segment, reading }));
        }
        if sizes.widths.1 <= WIDEST * scale {
            sites.sort_by(|a, b| b.reading.strength.total_cmp(&a.reading.strength));
            return sites;
        }
        (coarser, scale) = (Some(level.halved()), 2.0 * scale);
    }
}

/// At each cell, the best ridge term over the orientations and strips, and the number of that filter.
#[inline(always)]
fn responses(plane: &Plane) -> (Vec<f32>, Vec<u32>) {
    let (width, stride) = (plane.width, plane.width + 2 * MARGIN);
    let inward = |at: usize, size: usize| at.saturating_sub(MARGIN).min(size - 1);
    let mut padded = Vec::with_capacity(stride * (plane.height + 2 * MARGIN));
    for y in 0..plane.height + 2 * MARGIN {
        let row = &plane.values[inward(y, plane.height) * width..];
        padded.extend((0..stride).map(|x| row[inward(x, width)]).map(|value| if value.is_nan() { 0.0 } else { value }));
    }
    padded.extend([0.0; BATCH]);
    let squared: Vec<_> = padded.iter().map(|value| value * value).collect();
    let (mut responses, mut filters) = (vec![0.0; plane.values.len()], vec![0; plane.values.len()]);
    let [mut means, mut squares] = [(); 2].map(|()| vec![0.0; padded.len()]);
    let mut strips = [(); 4].map(|()| vec![0.0; width]);
    for orientation in 0..ORIENTATIONS {
        let direction = Point::heading(SECTOR * orientation as f64);
        let offsets = |unit: Point, steps: std::ops::RangeInclusive<isize>| -> Vec<isize> {
            let steps = steps.map(|step| unit * step as f64);
            steps.map(|step| step.y.round() as isize * stride as isize + step.x.round() as isize).collect()
        };
        let along = offsets(direction, -(TAPS as isize / 2)..=TAPS as isize / 2);
        for y in TAPS / 2..plane.height + MARGIN + ROWS {
            let first = y * stride + TAPS / 2;
            mean_of(&padded, first, &along, &mut means[first..][..width + 2 * ROWS]);
            mean_of(&squared, first, &along, &mut squares[first..][..width + 2 * ROWS]);
        }
        for (rank, half) in STRIPS.map(|strip| strip as isize / 2).into_iter().enumerate() {
            let [strip, left, right] = [-half..=half, -half - 3..=-half - 2, half + 2..=half + 3]
                .map(|rows| offsets(direction.normal(), rows));
            let filter = (orientation * STRIPS.len() + rank) as u32;
            for (y, (responses, filters)) in responses.chunks_mut(width).zip(filters.chunks_mut(width)).enumerate() {
                let inputs = [(&means, &strip), (&squares, &strip), (&means, &left), (&means, &right)];
                for ((values, rows), out) in inputs.into_iter().zip(&mut strips) {
                    mean_of(values, (y + MARGIN) * stride + MARGIN, rows, out);
                }
                let [mean, square, left, right] = strips.each_ref().map(|strip| &strip[..width]);
                let (responses, filters) = (&mut responses[..width], &mut filters[..width]);
                for x in 0..width {
                    let ridge = mean[x] - if left[x] > right[x] { left[x] } else { right[x] };
                    let response = ridge / ((square[x] - mean[x] * mean[x]).abs() + 1.0).sqrt();
                    filters[x] = if response > responses[x] { filter } else { filters[x] };
                    responses[x] = if response > responses[x] { response } else { responses[x] };
                }
            }
        }
    }
    (responses, filters)
}

/// For each position from `first` on, the mean of the values at these offsets from it.
#[inline(always)]
fn mean_of(values: &[f32], first: usize, offsets: &[isize], out: &mut [f32]) {
    let share = 1.0 / offsets.len() as f32;
    for (start, out) in (first..).step_by(BATCH).zip(out.chunks_mut(BATCH)) {
        let mut sums = [0.0f32; BATCH];
        for &offset in offsets {
            let batch = &values[start.wrapping_add_signed(offset)..][..BATCH];
            sums.iter_mut().zip(batch).for_each(|(sum, value)| *sum += value);
        }
        out.iter_mut().zip(sums).for_each(|(out, sum)| *out = share * sum);
    }
}

/// The cells that none of their eight neighbours beats. Along a level ridge every cell is one.
fn peaks(responses: &[f32], width: usize) -> impl Iterator<Item = (usize, usize)> {
    let height = responses.len() / width;
    (0..height).flat_map(move |y| (0..width).map(move |x| (x, y))).filter(move |&(x, y)| {
        let (own, around) = (responses[y * width + x], |at: usize, size: usize| at.saturating_sub(1)..size.min(at + 2));
        own > LEAST_RESPONSE
            && around(y, height).all(|y| responses[y * width..][around(x, width)].iter().all(|&other| other <= own))
    })
}

/// Proposes a centre in the cell of a site, and an angle in its sector.
#[derive(Debug)]
pub(super) struct Guide {
    places: Vec<[i32; 3]>,
    counts: HashMap<[i32; 3], u32>,
}

fn place_of(segment: &Segment) -> [i32; 3] {
    let (centre, sector) = (segment.centre(), (segment.direction.angle() / SECTOR).round() as i32);
    [centre.x as i32, centre.y as i32, sector.rem_euclid(ORIENTATIONS as i32)]
}

impl Guide {
    pub(super) fn new(sites: &[Site]) -> Self {
        let places: Vec<_> = sites.iter().map(|site| place_of(&site.segment)).collect();
        let mut counts = HashMap::new();
        places.iter().for_each(|&place| *counts.entry(place).or_default() += 1);
        Self { places, counts }
    }

    pub(super) fn draw(&self, random: &mut Stream) -> Option<(Point, f64)> {
        let place = self.places.get(random.random_range(0..self.places.len().max(1)))?;
        let [x, y, sector] = place.map(|start| f64::from(start) + random.random::<f64>());
        Some((Point::new(x, y), SECTOR * (sector - 0.5)))
    }

    /// With respect to the area of the centre and the uniform law of the angle.
    pub(super) fn density(&self, segment: &Segment) -> f64 {
        let count = self.counts.get(&place_of(segment));
        count.map_or(0.0, |&count| f64::from(count) * ORIENTATIONS as f64 / self.places.len() as f64)
    }
}
