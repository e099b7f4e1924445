//! The contrast along an outline as a term.

use super::search::oriented_sites;
use super::{Field, Outline};
use crate::search::Site;
use crate::terms::term::{Pixels, Term};
use crate::{Shape, Window};

pub(crate) struct OutlineTerm<'a> {
    outline: &'a Outline,
    pixels: Pixels<'a>,
    field: Field,
}

impl<'a> OutlineTerm<'a> {
    pub(crate) fn new(outline: &'a Outline, pixels: Pixels<'a>, planes: &[Vec<f32>]) -> Self {
        Self {
            outline,
            pixels,
            field: Field::new(pixels.window, planes, pixels.valid, outline.parameters.half_edge as f32),
        }
    }
}

impl Term for OutlineTerm<'_> {
    fn pixels(&self) -> Pixels<'_> {
        self.pixels
    }

    fn sites(&self, within: Window, least: f32) -> Vec<Site> {
        oriented_sites(self.outline, &self.field, self.pixels.marks, within, least)
    }

    fn strength(&self, shape: &Shape) -> f32 {
        if self.pixels.hold(shape) { self.outline.of(&self.field, shape) } else { 0.0 }
    }

    fn sites_are_fitted(&self) -> bool {
        true
    }

    fn deviation(&self, shape: &Shape) -> Option<f32> {
        Some(Outline::deviation(&self.field, shape))
    }
}
