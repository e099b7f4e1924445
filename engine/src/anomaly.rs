//! How far a pixel's colour lies from that of the ground around it, in any direction (Reed and Yu 1990).
//!
//! A bird that is both dark and bright is one blob in it. Ripples and stubble are measured against their own spread,
//! and so count for little.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::bounds::{Bounded, rounded};
use crate::geometry::MarkSpace;
use crate::smoothing::filter_3x3;
use crate::statistics::quantile;
use crate::{Patch, Shape, Window};

/// The ground's colour is its mean within this many of the greatest radii, and its clutter within twice as many.
const GROUND_RADII: f32 = 1.65;

/// The share of the pixels, the least odd, that the ground's spread is taken from.
const GROUND_SHARE: f64 = 0.75;

/// This share of the total variance is added in every direction, so that the noise of a camera's colours is no signal.
const LEAST_VARIANCE: f64 = 0.01;

/// The objects' colour counts half when it has been seen on so many of them.
const PRIOR_OBJECTS: f64 = 10.0;

/// The square of the anomaly is scaled by the first figure, over the clutter plus the second: by about 1 on plain ground.
const CLUTTER: (f32, f32) = (1.6, 0.5);

type Colour = [f64; 3];

/// The `[channel.anomaly]` table.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Anomaly {
    /// Turns a difference of colour into one whose median length on the ground is 1.
    whitening: [Colour; 3],
    /// The mean direction of the objects' whitened colour. A difference that way counts more, and the opposite less.
    lean: Colour,
}

fn dot(a: &Colour, b: &Colour) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn ground_radius(marks: &MarkSpace) -> usize {
    (GROUND_RADII * marks.radius.1).ceil() as usize
}

/// Replaces each value by the sum of those within `radius` along both axes. Whole numbers add up exactly, and so
/// alike in every tile.
fn box_sum(values: &mut [f64], window: Window, radius: usize) {
    let (width, height) = (window.width.max(1), window.height);
    let (before, mut columns, mut running) = (values.to_vec(), vec![0.0; width], vec![0.0; width + 1]);
    for y in 0..height + radius {
        for (row, sign) in [(Some(y).filter(|&y| y < height), 1.0), (y.checked_sub(2 * radius + 1), -1.0)] {
            let row = row.map_or(&[][..], |row| &before[row * width..][..width]);
            columns.iter_mut().zip(row).for_each(|(sum, value)| *sum += sign * value);
        }
        let Some(out) = y.checked_sub(radius) else { continue };
        for x in 0..width {
            running[x + 1] = running[x] + columns[x];
        }
        for (x, sum) in values[out * width..][..width].iter_mut().enumerate() {
            *sum = running[(x + radius + 1).min(width)] - running[x.saturating_sub(radius)];
        }
    }
}

/// Means of the valid pixels of a patch, under a tent that reaches twice the radius.
struct Smoother<'a> {
    patch: &'a Patch,
    radius: usize,
    weights: Vec<f64>,
}

impl<'a> Smoother<'a> {
    fn new(patch: &'a Patch, radius: usize) -> Self {
        let mut weights: Vec<_> = patch.valid.iter().map(|&valid| f64::from(valid)).collect();
        (0..2).for_each(|_| box_sum(&mut weights, patch.window, radius));
        Self { patch, radius, weights }
    }

    /// To the nearest `step`.
    fn mean(&self, values: &[f32], step: f64) -> Vec<f32> {
        let whole = |(value, valid): (&f32, &bool)| if *valid { (f64::from(*value) / step) as i64 as f64 } else { 0.0 };
        let mut sums: Vec<_> = values.iter().zip(&self.patch.valid).map(whole).collect();
        (0..2).for_each(|_| box_sum(&mut sums, self.patch.window, self.radius));
        sums.iter().zip(&self.weights).map(|(sum, weight)| (sum * step / weight.max(1.0)) as f32).collect()
    }
}

fn binomial(values: &[f32], window: Window) -> Vec<f32> {
    filter_3x3(values, window, |a, b, c| 0.25 * (a + 2.0 * b + c))
}

/// Each band less its mean on the ground around, to the nearest `step`. Missing pixels have 0.
fn differences(patch: &Patch, bands: &[&[f32]], radius: usize, step: f64) -> Vec<Vec<f32>> {
    let ground = Smoother::new(patch, radius);
    let difference = |band: &&[f32]| {
        let pixels = band.iter().zip(ground.mean(band, step)).zip(&patch.valid);
        let values: Vec<_> = pixels.map(|((own, mean), valid)| if *valid { own - mean } else { 0.0 }).collect();
        binomial(&values, patch.window)
    };
    bands.iter().map(difference).collect()
}

fn colour_at(planes: &[Vec<f32>], at: usize) -> Colour {
    std::array::from_fn(|band| planes.get(band).map_or(0.0, |plane| plane[at].into()))
}

/// The inverse of the Cholesky factor of the colours' second moments.
fn whitening(colours: &[Colour], least: f64) -> [Colour; 3] {
    let moment =
        |i: usize, j: usize| colours.iter().map(|own| own[i] * own[j]).sum::<f64>() / colours.len().max(1) as f64;
    let floor = LEAST_VARIANCE * (moment(0, 0) + moment(1, 1) + moment(2, 2)) + least * least;
    let moments: [Colour; 3] =
        std::array::from_fn(|i| std::array::from_fn(|j| moment(i, j) + if i == j { floor } else { 0.0 }));
    let product = |a: &Colour, b: &Colour| dot(a, &moments.map(|row| dot(&row, b)));
    let mut rows = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
    for row in 0..3 {
        for earlier in 0..row {
            let shared = product(&rows[row], &rows[earlier]);
            rows[row] = std::array::from_fn(|band| rows[row][band] - shared * rows[earlier][band]);
        }
        let length = product(&rows[row], &rows[row]).sqrt();
        rows[row] = rows[row].map(|value| value / length);
    }
    rows
}

impl Anomaly {
    /// From each patch of a sample with its bands and the sizes in its pixels.
    pub(crate) fn fit(sample: &[(&Patch, Vec<&[f32]>, MarkSpace)]) -> Self {
        let valid =
            |patch: &Patch| (0..patch.valid.len()).step_by(11).filter(|&at| patch.valid[at]).collect::<Vec<_>>();
        let levels = sample.iter().flat_map(|(patch, bands, _)| valid(patch).into_iter().map(|at| bands[0][at].abs()));
        // Even ground has no spread of its own, and is given about a grey level's.
        let least = f64::from(quantile(&mut levels.collect::<Vec<_>>(), 0.5).unwrap_or(0.0)).max(1e-6) / 200.0;
        let colours = sample.par_iter().flat_map_iter(|(patch, bands, marks)| {
            let planes = differences(patch, bands, ground_radius(marks), least / 16.0);
            valid(patch).into_iter().map(move |at| colour_at(&planes, at))
        });
        let colours: Vec<_> = colours.collect();
        let mut anomaly = Self { whitening: whitening(&colours, least), lean: [0.0; 3] };
        let length_at = |anomaly: &Self, share| {
            let mut lengths: Vec<_> = colours.iter().map(|colour| anomaly.length(colour) as f32).collect();
            f64::from(quantile(&mut lengths, share).unwrap_or(0.0))
        };
        for _ in 0..3 {
            let limit = length_at(&anomaly, GROUND_SHARE);
            let ground: Vec<_> = colours.iter().copied().filter(|colour| anomaly.length(colour) <= limit).collect();
            anomaly.whitening = whitening(&ground, least);
        }
        let median = length_at(&anomaly, 0.5).max(1.0);
        Self { whitening: anomaly.whitening.map(|row| row.map(|value| rounded(value / median))), ..anomaly }
    }

    pub(crate) fn bounded(&self) -> Vec<Bounded> {
        let whitening = self.whitening.as_flattened().iter().map(|&value| ("whitening", value, -1e12..=1e12));
        whitening.chain(self.lean.map(|value| ("lean", value, -1.0..=1.0))).collect()
    }

    /// How far away the pixels that a value depends on can lie.
    pub(crate) fn reach(marks: &MarkSpace) -> f32 {
        6.0 * ground_radius(marks) as f32 + 3.0
    }

    fn whitened(&self, colour: &Colour) -> Colour {
        self.whitening.map(|row| dot(&row, colour))
    }

    fn length(&self, colour: &Colour) -> f64 {
        let whitened = self.whitened(colour);
        dot(&whitened, &whitened).sqrt()
    }

    fn differences(&self, patch: &Patch, bands: &[&[f32]], marks: &MarkSpace) -> Vec<Vec<f32>> {
        differences(patch, bands, ground_radius(marks), 0.01 / self.whitening[0][0].abs().max(1e-12))
    }

    /// The anomaly at each pixel, about 1 on plain ground.
    pub(crate) fn values(&self, patch: &Patch, bands: &[&[f32]], marks: &MarkSpace) -> Vec<f32> {
        let (planes, unit) = (self.differences(patch, bands, marks), 1.0 + 0.5 * dot(&self.lean, &self.lean).sqrt());
        let pixel = |at: usize| {
            let whitened = self.whitened(&colour_at(&planes, at));
            let length = dot(&whitened, &whitened).sqrt();
            (length as f32, ((length + dot(&self.lean, &whitened)).max(0.0) / unit) as f32)
        };
        let (lengths, leaning): (Vec<_>, Vec<_>) = (0..patch.valid.len()).map(pixel).unzip();
        // Where the ground is cluttered, as cracked ice is, more is needed to stand out.
        let clutter = Smoother::new(patch, 2 * ground_radius(marks)).mean(&lengths, 0.01);
        let square = |(own, clutter): (&f32, f32)| own * own * CLUTTER.0 / (clutter + CLUTTER.1);
        let squares: Vec<_> = leaning.iter().zip(clutter).map(square).collect();
        binomial(&squares, patch.window).into_iter().map(f32::sqrt).collect()
    }

    /// The mean direction of the whitened colour within each shape.
    pub(crate) fn directions(
        &self,
        patch: &Patch,
        bands: &[&[f32]],
        marks: &MarkSpace,
        shapes: &[Shape],
    ) -> Vec<Colour> {
        let planes = self.differences(patch, bands, marks);
        let direction = |shape: &Shape| {
            let (mut sum, mut length) = ([0.0; 3], 1e-9);
            for whitened in shape.spans(patch.window).flatten().map(|at| self.whitened(&colour_at(&planes, at))) {
                (sum, length) =
                    (std::array::from_fn(|i| sum[i] + whitened[i]), length + dot(&whitened, &whitened).sqrt());
            }
            sum.map(|part| part / length)
        };
        shapes.iter().map(direction).collect()
    }

    /// Leaning toward the mean of the objects' directions.
    pub(crate) fn leaning(self, directions: &[Colour]) -> Self {
        let mean = |band: usize| {
            directions.iter().map(|own| own[band]).sum::<f64>() / (directions.len() as f64 + PRIOR_OBJECTS)
        };
        Self { lean: std::array::from_fn(|band| rounded(mean(band).clamp(-1.0, 1.0))), ..self }
    }
}
