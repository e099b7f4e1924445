//! The `[contrast]` table, and the contrast against a ring as a term.

use serde::{Deserialize, Serialize};

use super::maps::birth_sites;
use super::pyramid::{Pyramid, level_for};
use super::{Contrast, Shading};
use crate::search::Site;
use crate::terms::term::{Pixels, Term};
use crate::{Shape, Window};

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ContrastParameters {
    /// d0 of Ben Hadj et al. (2010, eq. 5): the contrast above which an object lowers the energy.
    pub(crate) threshold: f64,
    /// gamma_d of eq. 27, without unit.
    pub(crate) data_weight: f64,
    pub(crate) ring_width: f64,
    pub(crate) convergence_power: u32,
    pub(crate) rim_radius: f64,
    pub(crate) size_power: f64,
    /// The deviation of the log of the size about the usual one, or else the middle of its range; without it, all sizes are as likely.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) size_spread: Option<f64>,
    /// The share of an object's radius that stands out; without it, all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) top_share: Option<f64>,
}

pub(crate) struct RingTerm<'a> {
    ring: &'a Contrast,
    pixels: Pixels<'a>,
    pyramid: Pyramid,
    shading: Option<Shading<'a>>,
}

impl<'a> RingTerm<'a> {
    pub(crate) fn new(ring: &'a Contrast, pixels: Pixels<'a>, grey: &[f32], shading: Option<Shading<'a>>) -> Self {
        Self { ring, pixels, pyramid: Pyramid::new(pixels.window, grey, pixels.valid, pixels.marks.radius.1), shading }
    }

    /// At the resolution and with the shadow of `start`.
    fn like<'s>(&'s self, start: &Shape) -> impl Fn(&Shape) -> f32 + use<'s, 'a> {
        let (level, shade) =
            (level_for(start.radius()), self.shading.as_ref().map_or(1.0, |shading| shading.factor(start)));
        move |shape| if self.pixels.hold(shape) { shade * self.ring.of(&self.pyramid, level, shape) } else { 0.0 }
    }
}

impl Term for RingTerm<'_> {
    fn pixels(&self) -> Pixels<'_> {
        self.pixels
    }

    fn sites(&self, within: Window, least: f32) -> Vec<Site> {
        birth_sites(self.ring, (&self.pyramid, self.shading.as_ref()), self.pixels.marks.radius.1, within, least)
    }

    fn strength(&self, shape: &Shape) -> f32 {
        self.like(shape)(shape)
    }

    fn around(&self, start: &Shape) -> Box<dyn Fn(&Shape) -> f32 + '_> {
        Box::new(self.like(start))
    }
}
