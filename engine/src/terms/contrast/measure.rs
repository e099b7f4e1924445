//! The contrast of one shape.

use std::f32::consts::{LN_2, LOG2_E, PI};

use pulp::{Arch, Simd, WithSimd};

use super::level::Level;
use super::pyramid::Pyramid;
use crate::geometry::Quadric;
use crate::simd::{Floats, WIDEST};
use crate::{Shape, Window};

/// Added to the summed variances (grey levels squared), so that flat ground cannot divide by 0.
const VARIANCE_FLOOR: f32 = 16.0;

/// In radii.
const RIM_HALF_WIDTH: f32 = 0.25;

/// An object needs this share of its inside and of its ring on valid pixels.
const LEAST_VALID: f32 = 0.25;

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
    /// The height of the cone before it is cut off at 1, and its fall for each pixel.
    cone_top: f32,
    rim_slope: f32,
    /// The ring's area over the rim's length.
    ring_per_rim: f32,
    size_factor: f32,
    convergence_power: u32,
}

/// Weight, grey and square, summed over a region.
type Moments<S> = [Floats<S>; 3];

#[inline(always)]
fn mean_and_variance<S: Simd>([weight, grey, square]: Moments<S>) -> (Floats<S>, Floats<S>) {
    let per_weight = reciprocal(weight);
    let mean = grey * per_weight;
    (mean, (square * per_weight - mean * mean).at_least(0.0))
}

#[inline(always)]
fn reciprocal<S: Simd>(weight: Floats<S>) -> Floats<S> {
    weight.filled(1.0) / (weight + 1e-6)
}

impl Profile {
    /// The weights inside, in the ring and under the cone. The cone falls from 1 to 0 across the
    /// rim, so that the inflow under it is the mean flux through the rim.
    #[inline(always)]
    pub(super) fn weights<S: Simd>(&self, distance: Floats<S>) -> [Floats<S>; 3] {
        let inside = (distance.filled(self.radius + 0.5) - distance).unit();
        let ring = (distance.filled(self.outer_radius + 0.5) - distance).unit() - inside;
        let cone = distance.mul_add(distance.filled(-self.rim_slope), distance.filled(self.cone_top));
        [inside, ring, cone.unit()]
    }

    /// The distance beyond which all weights are 0.
    pub(super) fn reach(&self) -> f32 {
        (self.outer_radius + 0.5).max(self.cone_top / self.rim_slope)
    }

    /// The contrast, from the sums under the three weights.
    #[inline(always)]
    pub(super) fn contrast<S: Simd>(&self, inside: Moments<S>, ring: Moments<S>, inflow: Floats<S>) -> Floats<S> {
        let (inner_mean, inner_variance) = mean_and_variance(inside);
        let (ring_mean, ring_variance) = mean_and_variance(ring);
        let step = (inner_mean - ring_mean).at_least(0.0);
        let mut contrast =
            step * step * (0.25 * self.size_factor) / (inner_variance + ring_variance + VARIANCE_FLOOR).sqrt();
        // The rim's valid length comes from the ring's valid share.
        let convergence = (inflow * (reciprocal(ring[0]) * self.ring_per_rim)).unit();
        for _ in 0..self.convergence_power {
            contrast = contrast * convergence;
        }
        contrast
            .where_above(inside[0], LEAST_VALID * self.inner_area)
            .where_above(ring[0], LEAST_VALID * self.ring_area)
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
            cone_top: rim.1 / (rim.1 - rim.0),
            rim_slope: 1.0 / ((rim.1 - rim.0) * scaled),
            ring_per_rim: ring_area / (PI * (rim.0 + rim.1) * scaled),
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
        Arch::new().dispatch(self.measure(pyramid, level, shape))
    }

    fn measure<'a>(&self, pyramid: &'a Pyramid, level: usize, shape: &Shape) -> Measure<'a> {
        let scale = 1.0 / f64::from(1u32 << level);
        let Quadric { xx, xy, yy } = shape.quadric();
        let area = shape.half_length * shape.half_width;
        Measure {
            level: &pyramid.levels[level],
            profile: self.profile(shape.radius(), level),
            metric: Quadric { xx: xx * area, xy: xy * area, yy: yy * area },
            centre: (shape.x * scale, shape.y * scale),
        }
    }
}

/// A shape in the pixels of one level.
struct Measure<'a> {
    level: &'a Level,
    profile: Profile,
    /// The outline is at the profile's radius.
    metric: Quadric,
    centre: (f64, f64),
}

impl WithSimd for Measure<'_> {
    type Output = f32;

    /// The order of additions is fixed by the shape alone, so every tile and processor gets the same bits.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f32 {
        const STEPS: [f32; WIDEST] = [0., 1., 2., 3., 4., 5., 6., 7., 8., 9., 10., 11., 12., 13., 14., 15.];
        let Self { level, profile, metric, centre: (x, y) } = self;
        let (half_x, half_y) = metric.half_extent();
        let (half_x, half_y) = (f64::from(half_x * profile.reach()), f64::from(half_y * profile.reach()));
        let first = |edge: f64| (edge - 0.5).ceil() as i64;
        let around = Window::between(first(x - half_x), first(y - half_y), first(x + half_x), first(y + half_y));
        let around = around.intersection(&level.window.grown(WIDEST as i64));
        // Of equal length, so that one bounds check serves all.
        let length = level.weight.len();
        let (weights, greys, inflows) = (&level.weight[..], &level.grey[..length], &level.inflow[..length]);
        let squares = level.square.as_ref().map(|squares| &squares[..length]);
        let zero = Floats::splat(simd, 0.0);
        // The moments inside, those in the ring, and the inflow.
        let mut lanes = [[0.0; WIDEST]; 7];
        for lane in (0..WIDEST).step_by(S::F32_LANES) {
            let mut sums = [zero; 7];
            for left in (around.x..around.right()).step_by(WIDEST) {
                let dx = Floats::load(simd, &STEPS, lane) + (left as f64 + 0.5 - x) as f32;
                let (square_term, cross_term) = (dx * dx * metric.xx, dx * (2.0 * metric.xy));
                let mut dy = zero.filled((around.y as f64 + 0.5 - y) as f32);
                let mut at = level.padded.offset(left, around.y) + lane;
                for _ in 0..around.height {
                    let square = dy.mul_add(zero.filled(metric.yy), cross_term).mul_add(dy, square_term);
                    let [inside, ring, cone] = profile.weights(square.at_least(0.0).sqrt());
                    let grey = Floats::load(simd, greys, at);
                    let square = match squares {
                        Some(squares) => Floats::load(simd, squares, at),
                        None => grey * grey,
                    };
                    let moments = [Floats::load(simd, weights, at), grey, square];
                    for moment in 0..3 {
                        sums[moment] = inside.mul_add(moments[moment], sums[moment]);
                        sums[3 + moment] = ring.mul_add(moments[moment], sums[3 + moment]);
                    }
                    sums[6] = cone.mul_add(Floats::load(simd, inflows, at), sums[6]);
                    (at, dy) = (at + level.padded.width, dy + 1.0);
                }
            }
            for sum in 0..7 {
                sums[sum].store(&mut lanes[sum], lane);
            }
        }
        let mut totals = [Floats::one(0.0); 7];
        for sum in 0..7 {
            totals[sum] = Floats::one(total(lanes[sum]));
        }
        let [a, b, c, d, e, f, inflow] = totals;
        profile.contrast([a, b, c], [d, e, f], inflow).value()
    }
}

#[inline(always)]
fn total(lanes: [f32; WIDEST]) -> f32 {
    let eight: [f32; 8] = std::array::from_fn(|lane| lanes[lane] + lanes[lane + 8]);
    let [a, b, c, d] = std::array::from_fn(|lane| eight[lane] + eight[lane + 4]);
    (a + c) + (b + d)
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::keyed::Key;
    use crate::terms::quality;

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
            let square = level.square.as_ref().map_or(level.grey[at].powi(2), |squares| squares[at]);
            for (moment, value) in [level.weight[at], level.grey[at], square].into_iter().enumerate() {
                inside[moment] += within(radius) * f64::from(value);
                ring[moment] += (within(outer) - within(radius)) * f64::from(value);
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
            let level = super::super::pyramid::level_for(shape.radius());
            let (fast, slow) = (f64::from(TERM.of(&pyramid, level, &shape)), plain(&TERM, &pyramid, level, &shape));
            assert!((fast - slow).abs() <= 1e-3 * slow + 1e-3, "{shape:?}: {fast} against {slow}");
            let in_one_lane = TERM.measure(&pyramid, level, &shape).with_simd(pulp::Scalar);
            assert_eq!(fast, f64::from(in_one_lane), "the width of the vectors changed {shape:?}");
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
