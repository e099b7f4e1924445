//! The data term of a model, ready to be asked about one patch.

use crate::bayesian::{Classes, Likelihood};
use crate::contrast::{Contrast, Pyramid, Shading, Site, birth_sites, level_for, quality};
use crate::geometry::MarkSpace;
use crate::model::CompactParameters;
use crate::outline::{Field, Outline, oriented_sites, search_reach};
use crate::{Object, Shape, Window};

/// How the contrast is taken.
#[derive(Debug, Clone)]
enum Detector {
    Ring(Contrast),
    Outline(Box<Outline>),
}

/// The data term in pixels of one working grid.
#[derive(Debug, Clone)]
pub(crate) struct Term {
    detector: Detector,
    /// With them the term is the Bayesian one, and an outline detector only says where to look.
    classes: Option<Classes>,
    marks: MarkSpace,
    pub(crate) threshold: f32,
}

impl Term {
    pub(crate) fn new(parameters: &CompactParameters, marks: MarkSpace) -> Self {
        let contrast = &parameters.contrast;
        let (size_power, smallest_radius) = (contrast.size_power as f32, marks.radius.0);
        let usual = parameters.sizes.map_or(0.5 * libm::logf(marks.radius.1 / smallest_radius), |law| {
            libm::log(law.usual / parameters.size_range().ends().0) as f32
        });
        let detector = match parameters.outline {
            Some(outline) => Detector::Outline(Box::new(Outline {
                parameters: outline,
                filter: parameters.filter.clone().unwrap_or_default(),
                channel: parameters.channel,
                edge_power: contrast.convergence_power,
                size_power,
                smallest_radius,
            })),
            None => Detector::Ring(Contrast {
                ring_width: contrast.ring_width as f32,
                convergence_power: contrast.convergence_power,
                rim_radius: contrast.rim_radius as f32,
                size_power,
                smallest_radius,
                usual_size: contrast.size_spread.map(|spread| (usual, spread as f32)),
                top_share: contrast.top_share.unwrap_or(1.0) as f32,
            }),
        };
        Self { detector, classes: parameters.classes(), marks, threshold: parameters.threshold() }
    }

    /// How far from its centre the pixels that a site depends on can lie.
    pub(crate) fn reach(&self) -> f32 {
        match &self.detector {
            Detector::Ring(ring) => ring.reach(self.marks.radius.1, self.marks.elongation.1),
            Detector::Outline(_) => search_reach(&self.marks),
        }
    }

    /// The factor on the contrast of a ring that its radius alone gives.
    pub(crate) fn size_factor(&self, radius: f32) -> f32 {
        match &self.detector {
            Detector::Ring(ring) => ring.size_factor(radius),
            Detector::Outline(_) => 1.0,
        }
    }

    /// `planes` are the stretched grey, and then any chroma.
    pub(crate) fn on<'a>(&'a self, window: Window, planes: &[Vec<f32>], valid: &'a [bool]) -> Data<'a> {
        let likelihood = self.classes.map(|classes| Likelihood::new(&classes, &self.marks, window, &planes[0], valid));
        let pixels = match &self.detector {
            Detector::Ring(_) if likelihood.is_some() => Pixels::Unread,
            Detector::Ring(ring) => Pixels::Ring(ring, Pyramid::new(window, &planes[0], valid, self.marks.radius.1)),
            Detector::Outline(outline) => {
                Pixels::Outline(outline, Field::new(window, planes, valid, outline.parameters.half_edge as f32))
            }
        };
        Data { term: self, window, valid, pixels, likelihood, shading: None }
    }
}

enum Pixels<'a> {
    Ring(&'a Contrast, Pyramid),
    Outline(&'a Outline, Field),
    Unread,
}

/// A shape's contrast here is its strength under either term: for the Bayesian one, its gain in nats.
pub(crate) struct Data<'a> {
    term: &'a Term,
    pub(crate) window: Window,
    valid: &'a [bool],
    pixels: Pixels<'a>,
    pub(crate) likelihood: Option<Likelihood>,
    /// It weighs the contrast of a ring.
    pub(crate) shading: Option<Shading<'a>>,
}

impl Data<'_> {
    /// The birth sites with a contrast above `least`. Those far from `within` may be left out.
    pub(crate) fn sites(&self, within: Window, least: f32) -> Vec<Site> {
        let marks = &self.term.marks;
        match (&self.pixels, &self.likelihood) {
            (Pixels::Ring(ring, pyramid), _) => {
                birth_sites(ring, (pyramid, self.shading.as_ref()), marks.radius.1, within, least)
            }
            (Pixels::Outline(outline, field), None) => oriented_sites(outline, field, marks, within, least),
            (Pixels::Outline(outline, field), Some(_)) => {
                let sites = oriented_sites(outline, field, marks, within, 0.0).into_iter();
                let gains = sites.map(|Site { shape, .. }| Site { shape, contrast: self.contrast(&shape) });
                gains.filter(|site| site.contrast > least).collect()
            }
            (Pixels::Unread, likelihood) => {
                let sites = likelihood.iter().flat_map(|likelihood| likelihood.sites(marks, least));
                sites.filter(|site| self.holds(&site.shape)).collect()
            }
        }
    }

    /// Whether the sites have had all their marks fitted to this term.
    pub(crate) fn sites_are_fitted(&self) -> bool {
        matches!(self.pixels, Pixels::Outline(..)) && self.likelihood.is_none()
    }

    /// Whether the shape is centred on a valid pixel.
    fn holds(&self, shape: &Shape) -> bool {
        self.window.contains(shape.x, shape.y) && self.valid[self.window.offset(shape.x as i64, shape.y as i64)]
    }

    pub(crate) fn contrast(&self, shape: &Shape) -> f32 {
        self.around(shape)(shape)
    }

    /// The contrast at the resolution and with the shadow of `start`, so that the shapes near it compare smoothly.
    pub(crate) fn around<'s>(&'s self, start: &Shape) -> impl Fn(&Shape) -> f32 + use<'s> {
        let (level, shade) =
            (level_for(start.radius()), self.shading.as_ref().map_or(1.0, |shading| shading.factor(start)));
        move |shape| match (&self.pixels, &self.likelihood) {
            _ if !self.holds(shape) => 0.0,
            (_, Some(likelihood)) => likelihood.gain(shape),
            (Pixels::Ring(ring, pyramid), None) => shade * ring.of(pyramid, level, shape),
            (Pixels::Outline(outline, field), None) => outline.of(field, shape),
            (Pixels::Unread, None) => 0.0,
        }
    }

    /// The energy of a lone object of this contrast.
    pub(crate) fn energy(&self, contrast: f32) -> f32 {
        match &self.likelihood {
            Some(likelihood) => likelihood.energy_alone(contrast),
            None => quality(contrast, self.term.threshold),
        }
    }

    /// The object of this shape, unless its centre has no data.
    pub(crate) fn object(&self, shape: Shape) -> Option<Object> {
        self.holds(&shape).then(|| Object::new(shape, self.energy(self.contrast(&shape))))
    }

    /// Brings an object's energy between -1 and 1, where a Bayesian one need not lie.
    pub(crate) fn score(&self, object: &mut Object) {
        if self.likelihood.is_some() {
            object.energy = quality(self.contrast(&object.shape).max(0.0), self.term.threshold);
        }
    }

    /// How uneven the inside of a shape is, where the term can say.
    pub(crate) fn deviation(&self, shape: &Shape) -> Option<f32> {
        match &self.pixels {
            Pixels::Outline(_, field) => Some(Outline::deviation(field, shape)),
            Pixels::Ring(..) | Pixels::Unread => None,
        }
    }
}
