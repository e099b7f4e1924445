//! Stretching a user's few labels: the head learns from them, and labels the ground that has none.

use rayon::prelude::*;
use stipple_engine::evidence::{self, Example, Sight};
use stipple_engine::{Band, Label, Model, Patch, Shape, ShapeKind, SizeRange, Window};

use super::Teacher;
use super::adapt::GENTLE;
use super::tokens::SIDE;
use crate::resample::blank;
use crate::training::{Descent, ExampleSet, Origin, Random, Sampler};
use crate::{Budget, Error};

/// The head knows objects of about this radius best, in pixels, so the ground is enlarged to it, within bounds.
const USUAL_RADIUS: f64 = 12.0;
const ZOOMS: (f64, f64) = (0.5, 3.0);

/// The head is fitted on so many views of the labelled ground, for so many steps.
const VIEWS: usize = 96;
const STEPS: u64 = 150;

/// A point label's object is taken to have this many times the spread of its target as its radius.
const POINT_RADIUS: f32 = 2.0;

impl Teacher {
    /// Fits the head to the `labelled` set, and returns as much of the normalised `unlabelled` ground as the budget
    /// allows, model-labelled. The labels are outlines if the user's are `sized`, and else points.
    pub(crate) fn extend_labels(
        &self,
        (labelled, unlabelled): (ExampleSet, &[Patch]),
        (model, sizes): (&Model, SizeRange),
        (bands, kind, sized): (&[Band], ShapeKind, bool),
        random: &mut Random,
    ) -> Result<Vec<Example>, Error> {
        let radius = |label: &Label| label.shape(kind).map_or(POINT_RADIUS * labelled.spread, |shape| shape.radius());
        let mut radii: Vec<_> = labelled.examples.iter().flat_map(Example::taught_labels).map(radius).collect();
        radii.sort_by(f32::total_cmp);
        let side = labelled.examples.first().and_then(|example| example.pixel().metres);
        let usual = radii.get(radii.len() / 2).filter(|_| side.is_some());
        let zoom = usual.map_or(1.0, |&usual| (USUAL_RADIUS / f64::from(usual)).clamp(ZOOMS.0, ZOOMS.1));

        let (mut head, set) =
            (Self::built_in_head()?.network, ExampleSet { pixel_m: side.map(|side| side / zoom), ..labelled });
        let descent = Descent { budget: Budget::Steps(STEPS), origin: Origin::Trained(0), progress: &|_| {} };
        self.train(&mut head, (&Sampler::new(&[set], &Band::LIGHT, kind, GENTLE), VIEWS), descent, random)?;

        // A window that the transformer cannot be run on counts as empty here, and fails below.
        let seen = |patch: &Patch| {
            self.mean_evidence(&head, patch, zoom, 1).unwrap_or_else(|_| blank(Window::new(0, 0, 0, 0)))
        };
        let patches: Vec<_> = labelled.examples.iter().map(|example| example.patch.clone()).collect();
        let judged = &labelled.examples[..Self::affordable(&patches, zoom).0.len()];
        let judged = if judged.iter().any(Example::has_held_out) { judged } else { labelled.examples };
        let (parameters, _) =
            evidence::calibrate(model, sizes, &Sight { evidence: &seen, bands, reach: SIDE / 2, sized }, judged)?;
        let (unlabelled, views) = Self::affordable(unlabelled, zoom);
        let example = |patch: &Patch| {
            let objects = parameters.objects_in(patch, &self.mean_evidence(&head, patch, zoom, views.min(2))?)?;
            let label =
                |shape: &Shape| if sized { Some(Label::of_shape(shape)) } else { Label::new(&[(shape.x, shape.y)]) };
            Ok(Example::whole(
                patch.clone(),
                objects.iter().map(|object| &object.shape).filter_map(label).collect(),
                false,
            ))
        };
        unlabelled.par_iter().filter(|patch| patch.valid_of_interest().contains(&true)).map(example).collect()
    }
}
