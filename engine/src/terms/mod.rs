//! The data terms. Each has its own parameters, and is a [`Term`] once it lies over a patch.

mod bayesian;
pub(crate) mod contrast;
pub(crate) mod evidence;
pub(crate) mod likelihood;
pub(crate) mod outline;
mod term;

use crate::Window;
use crate::geometry::MarkSpace;
use bayesian::BayesianTerm;
use contrast::{Contrast, RingTerm, Shading};
use likelihood::Classes;
use outline::{Outline, OutlineTerm, search_reach};
use term::Pixels;
pub(crate) use term::{Term, quality};

/// How the contrast is taken.
#[derive(Debug, Clone)]
pub(crate) enum Detector {
    Ring(Contrast),
    Outline(Box<Outline>),
}

/// One of the terms that read a channel, in pixels of one working grid.
#[derive(Debug, Clone)]
pub(crate) struct ChannelTerm {
    pub(crate) detector: Detector,
    /// With them the term is the Bayesian one, and an outline detector only says where to look.
    pub(crate) classes: Option<Classes>,
    pub(crate) marks: MarkSpace,
    pub(crate) threshold: f32,
}

impl ChannelTerm {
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
    pub(crate) fn on<'a>(
        &'a self,
        (window, valid): (Window, &'a [bool]),
        planes: &[Vec<f32>],
        shading: Option<Shading<'a>>,
    ) -> Box<dyn Term + 'a> {
        let pixels = Pixels { window, valid, marks: &self.marks, threshold: self.threshold };
        match (&self.detector, &self.classes) {
            (Detector::Ring(ring), None) => Box::new(RingTerm::new(ring, pixels, &planes[0], shading)),
            (Detector::Outline(outline), None) => Box::new(OutlineTerm::new(outline, pixels, planes)),
            (Detector::Ring(_), Some(classes)) => Box::new(BayesianTerm::new(classes, pixels, &planes[0], None)),
            (Detector::Outline(outline), Some(classes)) => Box::new(BayesianTerm::new(
                classes,
                pixels,
                &planes[0],
                Some(OutlineTerm::new(outline, pixels, planes)),
            )),
        }
    }
}
