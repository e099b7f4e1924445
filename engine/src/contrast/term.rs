//! The contrast of one shape, and the quality function that makes an energy of it.

use std::f32::consts::TAU;

use multiversion::multiversion;

use super::pyramid::{Level, Pyramid};
use crate::geometry::Quadric;
use crate::{Shape, Window};

/// Added to the summed variances (grey levels squared), so that flat ground cannot divide by 0.
const VARIANCE_FLOOR: f32 = 16.0;

/// The rim across which slopes are counted, in radii.
const RIM: (f32, f32) = (0.6, 1.1);

/// An object needs this share of its inside and of its ring on valid pixels.
const LEAST_VALID: f32 = 0.25;

/// Q of Ben Hadj et al. (2010, eq. 5): 1 at no contrast, 0 at the threshold d0, toward -1 above.
pub(crate) fn quality(contrast: f32, threshold: f32) -> f32 {
    let ratio = contrast / threshold;
    if ratio < 1.0 { 1.0 - libm::cbrtf(ratio) } else { libm::expf((1.0 - ratio) / 3.0) - 1.0 }
}

/// d = (mean inside - mean of ring)^2 / (4 sqrt(summed variances)) x convergence^q x (r / r_min)^p,
/// and 0 unless the inside is the brighter.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Contrast {
    /// rho, in radii; never under one pixel of the level.
    pub(crate) ring_width: f32,
    /// q. Convergence is the mean cosine between the uphill direction and the way to the centre.
    pub(crate) convergence_power: u32,
    /// p. A large object rests on more pixels than a small one of the same contrast.
    pub(crate) size_power: f32,
    /// r_min, in pixels of the working grid.
    pub(crate) smallest_radius: f32,
}

/// The weights of a pixel at some distance from the centre. Edges are one pixel soft, which makes
/// the contrast vary smoothly below the pixel.
#[derive(Debug, Clone, Copy)]
pub(super) struct Profile {
    /// In pixels of the level.
    radius: f32,
    outer_radius: f32,
    rim_slope: f32,
    size_factor: f32,
}

/// Unlike `f32::clamp` and `f32::max`, these compile to one vector instruction a bound.
#[inline(always)]
fn at_least(value: f32, bound: f32) -> f32 {
    if value > bound { value } else { bound }
}

#[inline(always)]
fn unit(value: f32) -> f32 {
    at_least(if value < 1.0 { value } else { 1.0 }, 0.0)
}

impl Profile {
    #[inline(always)]
    pub(super) fn inside(&self, distance: f32) -> f32 {
        unit(self.radius + 0.5 - distance)
    }

    #[inline(always)]
    pub(super) fn ring(&self, distance: f32) -> f32 {
        unit(self.outer_radius + 0.5 - distance) - self.inside(distance)
    }

    /// Falls from 1 to 0 across the rim, so that the inflow under it is the mean flux through the rim.
    #[inline(always)]
    pub(super) fn cone(&self, distance: f32) -> f32 {
        unit((RIM.1 * self.radius - distance) * self.rim_slope)
    }

    /// The distance beyond which all weights are 0.
    pub(super) fn reach(&self) -> f32 {
        (self.outer_radius + 0.5).max(RIM.1 * self.radius)
    }

    /// The first factors of the contrast, and the convergence.
    #[inline(always)]
    pub(super) fn factors(&self, inside: [f32; 3], ring: [f32; 3], inflow: f32) -> (f32, f32) {
        let moments = |[weight, grey, square]: [f32; 3]| {
            let per_weight = 1.0 / (weight + 1e-6);
            let mean = grey * per_weight;
            (mean, at_least(square * per_weight - mean * mean, 0.0))
        };
        let ((inner_mean, inner_variance), (ring_mean, ring_variance)) = (moments(inside), moments(ring));
        let step = at_least(inner_mean - ring_mean, 0.0);
        let distance =
            step * step * (0.25 * self.size_factor) / (inner_variance + ring_variance + VARIANCE_FLOOR).sqrt();
        let inner_area = 0.5 * TAU * self.radius * self.radius;
        let ring_area = 0.5 * TAU * self.outer_radius * self.outer_radius - inner_area;
        let enough = (inside[0] >= LEAST_VALID * inner_area) & (ring[0] >= LEAST_VALID * ring_area);
        // The rim's valid length, from the ring's valid share.
        let rim = (ring[0] + 1e-6) * (0.5 * (RIM.0 + RIM.1) * TAU * self.radius / ring_area);
        (if enough { distance } else { 0.0 }, unit(inflow / rim))
    }
}

impl Contrast {
    pub(super) fn profile(&self, radius: f32, level: usize) -> Profile {
        let scaled = radius / (1 << level) as f32;
        Profile {
            radius: scaled,
            outer_radius: scaled + (self.ring_width * scaled).max(1.0),
            rim_slope: 1.0 / ((RIM.1 - RIM.0) * scaled),
            size_factor: libm::powf(radius / self.smallest_radius, self.size_power),
        }
    }

    /// How far from its centre the pixels that an object's contrast depends on can lie.
    pub(crate) fn reach(&self, radius: f32, elongation: f32) -> f32 {
        // Smoothing, slope and divergence take a pixel of the level each; the level's lattice another.
        let level = super::level_for(radius);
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
        let [a, b, c, d, e, f, inflow] =
            sums(&pyramid.levels[level], &profile, &metric, shape.x / scale, shape.y / scale);
        let (distance, convergence) = profile.factors([a, b, c], [d, e, f], inflow);
        (0..self.convergence_power).fold(distance, |contrast, _| contrast * convergence)
    }
}

const LANES: usize = 8;

/// Weight, grey and square inside, the same in the ring, and the inflow. The order of additions is
/// fixed by the shape alone, so every tile and every processor gets the same bits.
#[multiversion(targets("x86_64+avx2"))]
fn sums(level: &Level, profile: &Profile, metric: &Quadric, x: f64, y: f64) -> [f32; 7] {
    let (half_x, half_y) = metric.half_extent();
    let (half_x, half_y) = (f64::from(half_x * profile.reach()), f64::from(half_y * profile.reach()));
    let first = |edge: f64| (edge - 0.5).ceil() as i64;
    let around = Window::between(first(x - half_x), first(y - half_y), first(x + half_x), first(y + half_y));
    let around = around.intersection(&level.window.grown(2 * LANES as i64));
    let mut totals = [[0.0f32; LANES]; 7];
    for left in (around.x..around.right()).step_by(LANES) {
        let dx: [f32; LANES] = std::array::from_fn(|lane| (left as f64 + 0.5 - x) as f32 + lane as f32);
        for row in around.y..around.bottom() {
            let dy = (row as f64 + 0.5 - y) as f32;
            let at = level.padded.offset(left, row);
            let (weight, grey) = (&level.weight[at..at + LANES], &level.grey[at..at + LANES]);
            let (square, inflow) = (&level.square[at..at + LANES], &level.inflow[at..at + LANES]);
            for lane in 0..LANES {
                let distance = metric.distance(dx[lane], dy);
                let (inside, ring) = (profile.inside(distance), profile.ring(distance));
                totals[0][lane] += inside * weight[lane];
                totals[1][lane] += inside * grey[lane];
                totals[2][lane] += inside * square[lane];
                totals[3][lane] += ring * weight[lane];
                totals[4][lane] += ring * grey[lane];
                totals[5][lane] += ring * square[lane];
                totals[6][lane] += profile.cone(distance) * inflow[lane];
            }
        }
    }
    std::hint::black_box(totals).map(|lanes| lanes.iter().sum())
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::keyed::Key;

    pub(crate) const TERM: Contrast =
        Contrast { ring_width: 0.4, convergence_power: 1, size_power: 0.8, smallest_radius: 2.0 };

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
        let near = Window::new((shape.x / scale) as i64, (shape.y / scale) as i64, 1, 1).grown(16);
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
