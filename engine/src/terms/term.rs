//! What every data term offers the samplers, once it has been laid over a patch.

use super::likelihood::Likelihood;
use crate::geometry::MarkSpace;
use crate::search::Site;
use crate::{Object, Shape, Window};

/// Q of Ben Hadj et al. (2010, eq. 5): 1 at no contrast, 0 at the threshold d0, toward -1 above.
pub(crate) fn quality(contrast: f32, threshold: f32) -> f32 {
    let ratio = contrast / threshold;
    if ratio < 1.0 { 1.0 - libm::cbrtf(ratio) } else { libm::expf((1.0 - ratio) / 3.0) - 1.0 }
}

/// Where a term lies, and what it looks for there.
#[derive(Clone, Copy)]
pub(crate) struct Pixels<'a> {
    pub(crate) window: Window,
    pub(crate) valid: &'a [bool],
    pub(crate) marks: &'a MarkSpace,
    /// The strength above which an object lowers the energy.
    pub(crate) threshold: f32,
}

impl Pixels<'_> {
    /// Whether the shape is centred on a valid pixel.
    pub(crate) fn hold(&self, shape: &Shape) -> bool {
        self.window.contains(shape.x, shape.y) && self.valid[self.window.offset(shape.x as i64, shape.y as i64)]
    }
}

/// A data term over one patch. Each has its own unit of strength: a contrast, a gain in nats, or log-odds.
pub(crate) trait Term {
    fn pixels(&self) -> Pixels<'_>;

    /// The birth sites with a strength above `least`. Those far from `within` may be left out.
    fn sites(&self, within: Window, least: f32) -> Vec<Site>;

    /// 0 for a shape whose centre has no data.
    fn strength(&self, shape: &Shape) -> f32;

    /// What the shapes near `start` are compared by, when its marks are refined.
    fn around(&self, _start: &Shape) -> Box<dyn Fn(&Shape) -> f32 + '_> {
        Box::new(|shape| self.strength(shape))
    }

    /// The energy of a lone object of this strength.
    fn energy(&self, strength: f32) -> f32 {
        quality(strength, self.pixels().threshold)
    }

    /// The sites as objects, down to this share of the threshold.
    fn candidates(&self, within: Window, share: f32) -> Vec<Object> {
        let sites = self.sites(within, share * self.pixels().threshold);
        sites.iter().map(|site| Object::new(site.shape, self.energy(site.contrast))).collect()
    }

    /// The object of this shape, unless its centre has no data.
    fn object(&self, shape: Shape) -> Option<Object> {
        self.pixels().hold(&shape).then(|| Object::new(shape, self.energy(self.strength(&shape))))
    }

    /// The energy that an object is reported with, from which its score follows.
    fn reported_energy(&self, object: &Object) -> f32 {
        object.energy
    }

    /// Whether the sites have had all their marks fitted.
    fn sites_are_fitted(&self) -> bool {
        false
    }

    /// The pixels' likelihood, if the energy is a sum over the pixels covered and not over the objects.
    fn likelihood(&self) -> Option<&Likelihood> {
        None
    }

    /// How uneven the inside of a shape is, if the term can say.
    fn deviation(&self, _shape: &Shape) -> Option<f32> {
        None
    }
}
