//! The Bayesian term: how much better the class of objects explains the pixels covered than that of the ground does.

use super::likelihood::{Classes, Likelihood};
use super::outline::OutlineTerm;
use super::term::{Pixels, Term, quality};
use crate::search::Site;
use crate::{Object, Shape, Window};

pub(crate) struct BayesianTerm<'a> {
    pixels: Pixels<'a>,
    likelihood: Likelihood,
    /// For shapes with a direction, it says where to look.
    outline: Option<OutlineTerm<'a>>,
}

impl<'a> BayesianTerm<'a> {
    pub(crate) fn new(classes: &Classes, pixels: Pixels<'a>, grey: &[f32], outline: Option<OutlineTerm<'a>>) -> Self {
        Self { pixels, likelihood: Likelihood::new(classes, pixels.marks, pixels.window, grey, pixels.valid), outline }
    }
}

impl Term for BayesianTerm<'_> {
    fn pixels(&self) -> Pixels<'_> {
        self.pixels
    }

    fn sites(&self, within: Window, least: f32) -> Vec<Site> {
        let Some(outline) = &self.outline else {
            let sites = self.likelihood.sites(self.pixels.marks, least).into_iter();
            return sites.filter(|site| self.pixels.hold(&site.shape)).collect();
        };
        let gain = |Site { shape, .. }| Site { shape, contrast: self.strength(&shape) };
        outline.sites(within, 0.0).into_iter().map(gain).filter(|site| site.contrast > least).collect()
    }

    fn strength(&self, shape: &Shape) -> f32 {
        if self.pixels.hold(shape) { self.likelihood.gain(shape) } else { 0.0 }
    }

    fn energy(&self, gain: f32) -> f32 {
        self.likelihood.energy_alone(gain)
    }

    /// Between -1 and 1, where its own need not lie.
    fn reported_energy(&self, object: &Object) -> f32 {
        quality(self.strength(&object.shape).max(0.0), self.pixels.threshold)
    }

    fn likelihood(&self) -> Option<&Likelihood> {
        Some(&self.likelihood)
    }

    fn deviation(&self, shape: &Shape) -> Option<f32> {
        self.outline.as_ref()?.deviation(shape)
    }
}
