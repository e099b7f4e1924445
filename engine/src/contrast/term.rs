//! The contrast of one shape, and the quality function that makes an energy of it.

use std::f32::consts::{LN_2, LOG2_E, PI};

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x4, f32x8};

use super::pyramid::{Level, Pyramid};
use crate::geometry::Quadric;
use crate::{Shape, Window};

/// Added to the summed variances (grey levels squared), so that flat ground cannot divide by 0.
const VARIANCE_FLOOR: f32 = 16.0;

/// In radii.
const RIM_HALF_WIDTH: f32 = 0.25;

/// An object needs this share of its inside and of its ring on valid pixels.
const LEAST_VALID: f32 = 0.25;

/// Q of Ben Hadj et al. (2010, eq. 5): 1 at no contrast, 0 at the threshold d0, toward -1 above.
pub(crate) fn quality(contrast: f32, threshold: f32) -> f32 {
    let ratio = contrast / threshold;
    if ratio < 1.0 { 1.0 - libm::cbrtf(ratio) } else { libm::expf((1.0 - ratio) / 3.0) - 1.0 }
}

/// d = (mean inside - mean of ring)^2 / (4 sqrt(summed variances)) x convergence^q x (r / r_min)^p x w(r),
/// and 0 unless the inside is the brighter.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Contrast {
    /// rho, in radii; never under one pixel of the level.
    pub(crate) ring_width: f32,
    /// q. Convergence is the mean cosine between the uphill direction and the way to the centre.
    pub(crate) convergence_power: u32,
    /// The middle of the rim, the band in which convergence is measured, in radii.
    pub(crate) rim_radius: f32,
    /// p. A large object rests on more pixels than a small one of the same contrast.
    pub(crate) size_power: f32,
    /// r_min, in pixels of the working grid.
    pub(crate) smallest_radius: f32,
    /// w, a log-normal bell that is 1 at its top: the log of its middle over r_min, and its deviation.
    pub(crate) usual_size: Option<(f32, f32)>,
    /// The share of an object's radius that stands out, and so is measured.
    pub(crate) top_share: f32,
}

/// The weights of a pixel at some distance from the centre. Edges are one pixel soft, which makes
/// the contrast vary smoothly below the pixel.
#[derive(Debug, Clone, Copy)]
pub(super) struct Profile {
    /// In pixels of the level.
    radius: f32,
    outer_radius: f32,
    inner_area: f32,
    ring_area: f32,
    rim: (f32, f32),
    rim_slope: f32,
    /// The rim's length over the ring's area.
    rim_per_ring: f32,
    size_factor: f32,
    convergence_power: u32,
}

/// A vector of `f32`, of any width.
pub(super) trait Floats<S: Simd>: SimdFloat<S, Element = f32> {}
impl<S: Simd, V: SimdFloat<S, Element = f32>> Floats<S> for V {}

#[inline(always)]
fn unit<S: Simd, V: Floats<S>>(value: V) -> V {
    value.min(1.0).max(0.0)
}

/// Weight, grey and square, summed over a region.
pub(super) type Moments<V> = [V; 3];

#[inline(always)]
fn mean_and_variance<S: Simd, V: Floats<S>>(simd: S, [weight, grey, square]: Moments<V>) -> (V, V) {
    let per_weight = V::splat(simd, 1.0) / (weight + 1e-6);
    let mean = grey * per_weight;
    (mean, (square * per_weight - mean * mean).max(0.0))
}

impl Profile {
    /// The weights inside, in the ring and under the cone. The cone falls from 1 to 0 across the
    /// rim, so that the inflow under it is the mean flux through the rim.
    #[inline(always)]
    pub(super) fn weights<S: Simd, V: Floats<S>>(&self, simd: S, distance: V) -> [V; 3] {
        let inside = unit(V::splat(simd, self.radius + 0.5) - distance);
        let ring = unit(V::splat(simd, self.outer_radius + 0.5) - distance) - inside;
        [inside, ring, unit((V::splat(simd, self.rim.1 * self.radius) - distance) * self.rim_slope)]
    }

    /// The distance beyond which all weights are 0.
    pub(super) fn reach(&self) -> f32 {
        (self.outer_radius + 0.5).max(self.rim.1 * self.radius)
    }

    /// The contrast, from the sums under the three weights.
    #[inline(always)]
    pub(super) fn contrast<S: Simd, V: Floats<S>>(
        &self,
        simd: S,
        inside: Moments<V>,
        ring: Moments<V>,
        inflow: V,
    ) -> V {
        let (inner_mean, inner_variance) = mean_and_variance(simd, inside);
        let (ring_mean, ring_variance) = mean_and_variance(simd, ring);
        let step = (inner_mean - ring_mean).max(0.0);
        let mut contrast =
            step * step * (0.25 * self.size_factor) / (inner_variance + ring_variance + VARIANCE_FLOOR).sqrt();
        // The rim's valid length comes from the ring's valid share.
        let convergence = unit(inflow / ((ring[0] + 1e-6) * self.rim_per_ring));
        for _ in 0..self.convergence_power {
            contrast *= convergence;
        }
        let enough = inside[0].simd_ge(LEAST_VALID * self.inner_area) & ring[0].simd_ge(LEAST_VALID * self.ring_area);
        enough.select(contrast, V::splat(simd, 0.0))
    }
}

impl Contrast {
    /// (r / r_min)^p x w(r), at the measured radius.
    pub(crate) fn size_factor(&self, radius: f32) -> f32 {
        let size = libm::log2f(self.top_share * radius / self.smallest_radius);
        let oddness = self.usual_size.map_or(0.0, |(middle, deviation)| (size * LN_2 - middle) / deviation);
        libm::exp2f(self.size_power * size - 0.5 * LOG2_E * oddness * oddness)
    }

    pub(super) fn profile(&self, radius: f32, level: usize) -> Profile {
        let scaled = self.top_share * radius / (1 << level) as f32;
        let outer_radius = scaled + (self.ring_width * scaled).max(1.0);
        let (inner_area, ring_area) = (PI * scaled * scaled, PI * (outer_radius * outer_radius - scaled * scaled));
        let rim = (self.rim_radius - RIM_HALF_WIDTH, self.rim_radius + RIM_HALF_WIDTH);
        Profile {
            radius: scaled,
            outer_radius,
            inner_area,
            ring_area,
            rim,
            rim_slope: 1.0 / ((rim.1 - rim.0) * scaled),
            rim_per_ring: PI * (rim.0 + rim.1) * scaled / ring_area,
            size_factor: self.size_factor(radius),
            convergence_power: self.convergence_power,
        }
    }

    /// How far from its centre the pixels that an object's contrast depends on can lie.
    pub(crate) fn reach(&self, radius: f32, elongation: f32) -> f32 {
        // Smoothing, slope and divergence take a pixel of the level each; the level's lattice another.
        let level = super::pyramid::search_level_for(radius);
        (self.profile(radius, level).reach() * elongation.sqrt() + 4.0) * (1 << level) as f32
    }

    /// The contrast of `shape`, measured on one level of the pyramid.
    pub(crate) fn of(&self, pyramid: &Pyramid, level: usize, shape: &Shape) -> f32 {
        let profile = self.profile(shape.radius(), level);
        let scale = f64::from(1u32 << level);
        let Quadric { xx, xy, yy } = shape.quadric();
        // Rescaled so that distances are in pixels of the level, and the outline is at the radius.
        let area = shape.half_length * shape.half_width;
        let metric = Quadric { xx: xx * area, xy: xy * area, yy: yy * area };
        let (level, centre) = (&pyramid.levels[level], (shape.x / scale, shape.y / scale));
        dispatch!(fearless_simd::Level::new(), simd => measure(simd, level, &profile, &metric, centre))
    }
}

const LANES: usize = 8;

/// The order of additions is fixed by the shape alone, so every tile and processor gets the same bits.
#[inline(always)]
fn measure<S: Simd>(simd: S, level: &Level, profile: &Profile, metric: &Quadric, (x, y): (f64, f64)) -> f32 {
    let (half_x, half_y) = metric.half_extent();
    let (half_x, half_y) = (f64::from(half_x * profile.reach()), f64::from(half_y * profile.reach()));
    let first = |edge: f64| (edge - 0.5).ceil() as i64;
    let around = Window::between(first(x - half_x), first(y - half_y), first(x + half_x), first(y + half_y));
    let around = around.intersection(&level.window.grown(2 * LANES as i64));
    let zero = f32x8::splat(simd, 0.0);
    let (mut inside, mut ring, mut inflow) = ([zero; 3], [zero; 3], zero);
    for left in (around.x..around.right()).step_by(LANES) {
        let dx = f32x8::load_array(simd, [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]) + (left as f64 + 0.5 - x) as f32;
        let (square_term, cross_term) = (dx * dx * metric.xx, dx * (2.0 * metric.xy));
        let mut at = level.padded.offset(left, around.y);
        for row in around.y..around.bottom() {
            let dy = (row as f64 + 0.5 - y) as f32;
            let distance = (square_term + cross_term * dy + metric.yy * dy * dy).abs().sqrt();
            let [in_weight, ring_weight, cone] = profile.weights(simd, distance);
            for (moment, plane) in [&level.weight, &level.grey, &level.square].into_iter().enumerate() {
                let values = f32x8::from_slice(simd, &plane[at..at + LANES]);
                inside[moment] += in_weight * values;
                ring[moment] += ring_weight * values;
            }
            inflow += cone * f32x8::from_slice(simd, &level.inflow[at..at + LANES]);
            at += level.padded.width;
        }
    }
    let inside = [total(simd, inside[0]), total(simd, inside[1]), total(simd, inside[2])];
    let ring = [total(simd, ring[0]), total(simd, ring[1]), total(simd, ring[2])];
    profile.contrast(simd, inside, ring, total(simd, inflow))[0]
}

/// The sum of the lanes, in every lane.
#[inline(always)]
fn total<S: Simd>(simd: S, lanes: f32x8<S>) -> f32x4<S> {
    let (low, high) = lanes.split();
    let [a, b, c, d] = (low + high).to_array();
    f32x4::splat(simd, (a + c) + (b + d))
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::keyed::Key;

    pub(crate) const TERM: Contrast = Contrast {
        ring_width: 0.4,
        convergence_power: 1,
        rim_radius: 0.85,
        size_power: 0.8,
        smallest_radius: 2.0,
        usual_size: None,
        top_share: 1.0,
    };

    /// Noisy waves with a hole of missing pixels, away from the origin.
    pub(crate) fn waves() -> Pyramid {
        let window = Window::new(1001, 503, 150, 77);
        let pixels = || (window.y..window.bottom()).flat_map(|y| (window.x..window.right()).map(move |x| (x, y)));
        let wave = |(x, y): (i64, i64)| (x as f32 / 3.0).sin() * (y as f32 / 4.0).cos();
        let grey: Vec<_> =
            pixels().map(|(x, y)| 120.0 + 80.0 * wave((x, y)) + 9.0 * Key::new(1).at(x, y).normal()).collect();
        let valid: Vec<_> = pixels().map(|(x, y)| !((1020..1031).contains(&x) && (520..529).contains(&y))).collect();
        Pyramid::new(window, &grey, &valid, 12.0)
    }

    /// The term as it is defined: one pixel at a time, in double precision.
    pub(crate) fn plain(term: &Contrast, pyramid: &Pyramid, index: usize, shape: &Shape) -> f64 {
        let (level, scale) = (&pyramid.levels[index], f64::from(1u32 << index));
        let radius = f64::from(shape.radius()) / scale;
        let outer = radius + (f64::from(term.ring_width) * radius).max(1.0);
        let (sin, cos) = f64::from(shape.angle).sin_cos();
        let (mut inside, mut ring, mut inflow) = ([0.0; 3], [0.0; 3], 0.0);
        let near = Window::new((shape.x / scale) as i64, (shape.y / scale) as i64, 1, 1).grown(20);
        for (x, y) in (near.y..near.bottom()).flat_map(|y| (near.x..near.right()).map(move |x| (x, y))) {
            let (dx, dy) = ((x as f64 + 0.5) * scale - shape.x, (y as f64 + 0.5) * scale - shape.y);
            let along = (dx * cos + dy * sin) / f64::from(shape.half_length);
            let distance = radius * along.hypot((dy * cos - dx * sin) / f64::from(shape.half_width));
            let within = |edge: f64| (edge + 0.5 - distance).clamp(0.0, 1.0);
            let at = level.padded.offset(x, y);
            for (moment, plane) in [&level.weight, &level.grey, &level.square].into_iter().enumerate() {
                inside[moment] += within(radius) * f64::from(plane[at]);
                ring[moment] += (within(outer) - within(radius)) * f64::from(plane[at]);
            }
            inflow += ((1.1 - distance / radius) / 0.5).clamp(0.0, 1.0) * f64::from(level.inflow[at]);
        }
        let pi = std::f64::consts::PI;
        let ring_share = ring[0] / (pi * (outer * outer - radius * radius));
        if ring_share < 0.25 || inside[0] < 0.25 * pi * radius * radius {
            return 0.0;
        }
        let mean = |sums: [f64; 3]| sums[1] / sums[0];
        let variance = |sums: [f64; 3]| sums[2] / sums[0] - mean(sums).powi(2);
        let convergence = (inflow / (2.0 * pi * 0.85 * radius * ring_share)).clamp(0.0, 1.0);
        (mean(inside) - mean(ring)).max(0.0).powi(2) / (4.0 * (variance(inside) + variance(ring) + 16.0).sqrt())
            * convergence.powi(term.convergence_power as i32)
            * f64::from(shape.radius() / term.smallest_radius).powf(f64::from(term.size_power))
    }

    #[test]
    fn the_vector_term_matches_the_plain_one_for_ellipses() {
        let pyramid = waves();
        let mut strong = 0;
        for case in 0..600 {
            let draw = |part| Key::new(case).with(part).uniform();
            let (x, y) = (1001.0 + 150.0 * f64::from(draw(0)), 503.0 + 77.0 * f64::from(draw(1)));
            let width = 2.0 + 7.0 * draw(2);
            let shape = Shape::ellipse(x, y, width * (1.0 + 0.6 * draw(3)), width, 3.0 * draw(4));
            let level = crate::contrast::level_for(shape.radius());
            let (fast, slow) = (f64::from(TERM.of(&pyramid, level, &shape)), plain(&TERM, &pyramid, level, &shape));
            assert!((fast - slow).abs() <= 1e-3 * slow + 1e-3, "{shape:?}: {fast} against {slow}");
            strong += usize::from(slow > 1.0);
        }
        assert!(strong > 50);
    }

    #[test]
    fn a_bright_disc_scores_and_a_dark_one_or_an_edge_does_not() {
        let window = Window::new(0, 0, 40, 40);
        let contrast = |grey: fn(f32, f32) -> f32| {
            let grey: Vec<_> = (0..1600).map(|at| grey((at % 40) as f32 - 19.5, (at / 40) as f32 - 19.5)).collect();
            TERM.of(&Pyramid::new(window, &grey, &[true; 1600], 4.0), 0, &Shape::disc(20.0, 20.0, 4.0))
        };
        let bright = contrast(|x, y| if x.hypot(y) < 4.0 { 200.0 } else { 50.0 });
        assert!(bright > 50.0);
        assert_eq!(contrast(|x, y| if x.hypot(y) < 4.0 { 50.0 } else { 200.0 }), 0.0);
        assert!(contrast(|x, _| if x < 3.0 { 200.0 } else { 50.0 }) < bright / 20.0);
    }

    #[test]
    fn quality_falls_from_one_through_zero_at_the_threshold() {
        assert_eq!([quality(0.0, 5.0), quality(5.0, 5.0), quality(0.625, 5.0)], [1.0, 0.0, 0.5]);
        assert!((quality(20.0, 5.0) - ((-1.0f32).exp() - 1.0)).abs() < 1e-6);
    }
}
