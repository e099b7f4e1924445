//! The fit to labelled objects. The peaks that labels confirm are the observed configuration and the
//! other peaks its free atoms, so the pseudo-likelihood can be maximised with no simulation.

use super::pseudo_likelihood::PseudoLikelihood;
use super::trial::Trial;
use super::weights::{ALIGNMENT_RANGE, Chain, Iteration};
use super::window_peaks::WindowPeaks;
use crate::configuration::Configuration;
use crate::options::Size;
use crate::statistics::quantile;
use crate::terms::quality;
use crate::{Error, Model, Object, Patch, Shape, ShapeKind, SizeRange};

/// The odds of being labelled at the threshold. Under even odds, since labels that no peak matches
/// make a miss dearer than a false object.
const ODDS_AT_THRESHOLD: f32 = 0.5;

/// Fewer matches than this say nothing of a threshold or of sizes.
pub(super) const FEWEST_MATCHES: usize = 3;

/// The size range leaves out these shares of the labels at its two ends, and is then widened a little.
const SIZE_TAILS: (f64, f64) = (0.03, 0.99);
const SIZE_MARGINS: (f32, f32) = (0.9, 1.1);

/// A labelled object, in pixels of the working grid.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Label {
    x: f64,
    y: f64,
    /// Half the sides of the smallest rectangle around it, the longer first; `None` for a point.
    axes: Option<(f32, f32)>,
    /// Of the longer side, in radians.
    angle: f32,
}

impl Label {
    /// The label with these corners, in order. One point will do; none will not.
    pub fn new(outline: &[(f64, f64)]) -> Option<Self> {
        let &(x, y) = outline.first()?;
        let boxed = |edge: &[(f64, f64)]| {
            let turn = libm::atan2(edge[1].1 - edge[0].1, edge[1].0 - edge[0].0);
            let (sin, cos) = libm::sincos(turn);
            let extent = |(dx, dy): (f64, f64)| {
                let along = outline.iter().map(|point| (point.0 - x) * dx + (point.1 - y) * dy);
                let (low, high) = along.fold((f64::MAX, f64::MIN), |(low, high), at| (low.min(at), high.max(at)));
                (0.5 * (low + high), (0.5 * (high - low)) as f32)
            };
            let ((along, a), (across, b)) = (extent((cos, sin)), extent((-sin, cos)));
            let axes = (a.min(b) > 0.0).then_some((a.max(b), a.min(b)));
            let angle = turn as f32 + if a < b { std::f32::consts::FRAC_PI_2 } else { 0.0 };
            (a * b, Self { x: x + along * cos - across * sin, y: y + along * sin + across * cos, axes, angle })
        };
        let smallest =
            outline.windows(2).step_by(outline.len().div_ceil(64)).map(boxed).min_by(|a, b| a.0.total_cmp(&b.0));
        Some(smallest.map_or(Self { x, y, axes: None, angle: 0.0 }, |(_, label)| label))
    }

    /// The label that gives this shape back.
    pub fn of_shape(shape: &Shape) -> Self {
        Self { x: shape.x, y: shape.y, axes: Some((shape.half_length, shape.half_width)), angle: shape.angle }
    }

    /// Its column and row.
    pub fn centre(&self) -> (f64, f64) {
        (self.x, self.y)
    }

    /// The shape that fills its rectangle, an ellipse standing for a disc; `None` for a point.
    pub fn shape(&self, kind: ShapeKind) -> Option<Shape> {
        let kind = if kind.has_axes() { kind } else { ShapeKind::Ellipse };
        self.axes.map(|axes| Shape::of_kind(kind, self.x, self.y, axes, self.angle))
    }
}

/// Whether each peak of a window is a labelled object. The best peaks choose their labels first.
fn confirmed(own: &WindowPeaks, labels: &[Label]) -> Vec<bool> {
    let marks = &own.extractor.marks;
    let mut unmatched = Configuration::new(marks.reach());
    for label in labels {
        // The energy carries the label's radius, or 0 for a point.
        let radius = label.shape(marks.kind).map_or(0.0, |shape| shape.radius());
        unmatched.insert(Object::new(Shape::disc(label.x, label.y, 1.0), radius));
    }
    let confirm = |peak: &Shape| {
        let (radius, mut nearest) = (peak.radius(), None::<(f32, _)>);
        unmatched.for_each_near(peak, marks.radius.0, |slot, label| {
            let distance = peak.distance_to(&label.shape);
            let fits = match label.energy {
                0.0 => distance < radius + 0.5 * marks.radius.0,
                own => distance < 0.7 * own.max(radius) && (0.6..1.7).contains(&(radius / own)),
            };
            if fits && nearest.is_none_or(|(least, _)| distance < least) {
                nearest = Some((distance, slot));
            }
        });
        nearest.map(|(_, slot)| unmatched.remove(slot)).is_some()
    };
    own.standing.iter().map(|site| &site.shape).map(confirm).collect()
}

/// One channel fitted to the labels.
pub(super) struct Fit {
    pub(super) threshold: f32,
    pub(super) iteration: Iteration,
    /// Of the peaks above the threshold, against all the labels.
    pub(super) f1: f32,
    /// For each window, the peaks above the threshold that labels confirm.
    matches: Vec<Vec<Shape>>,
}

impl Fit {
    /// `None` if the channel shows too few of the labelled objects.
    pub(super) fn new(trial: &Trial, labels: &[Vec<Label>]) -> Option<Self> {
        let (mut likelihood, mut contrasts, mut present) = (PseudoLikelihood::default(), Vec::new(), Vec::new());
        for (own, labels) in trial.windows.iter().zip(labels) {
            let confirmed = confirmed(own, labels);
            let process =
                own.process(own.standing.iter().map(|site| (site, ODDS_AT_THRESHOLD)), trial.parameters.threshold());
            // Peaks obey the hard core among themselves, so every one is a case.
            likelihood.0.extend(Chain::new(&process, |index| confirmed[index]).cases());
            contrasts.extend(own.standing.iter().map(|site| site.contrast));
            present.push(confirmed);
        }
        let (threshold, iteration) = profile(&mut likelihood, &contrasts)?;
        let matches = trial.windows.iter().zip(&present).map(|(own, present)| {
            own.above(threshold)
                .iter()
                .zip(present)
                .filter(|(_, present)| **present)
                .map(|(site, _)| site.shape)
                .collect()
        });
        let matches: Vec<Vec<_>> = matches.collect();
        let found = contrasts.iter().filter(|&&contrast| contrast > threshold).count();
        let (right, labelled) =
            (matches.iter().map(Vec::len).sum::<usize>(), labels.iter().map(Vec::len).sum::<usize>());
        (right >= FEWEST_MATCHES).then(|| Self {
            threshold,
            iteration,
            f1: 2.0 * right as f32 / (found + labelled) as f32,
            matches,
        })
    }

    pub(super) fn into_matches(self) -> Vec<Vec<Shape>> {
        self.matches
    }
}

/// The threshold and weights of greatest pseudo-likelihood. It is not concave in the threshold, which
/// is sought on a coarse scale and then on a fine one.
fn profile(likelihood: &mut PseudoLikelihood, contrasts: &[f32]) -> Option<(f32, Iteration)> {
    const STEPS: i32 = 8;
    let present = contrasts.iter().zip(&likelihood.0).filter(|(_, case)| case.present);
    let middle = quantile(&mut present.map(|(contrast, _)| *contrast).collect::<Vec<_>>(), 0.5)?;
    let mut weights = [5.0, 0.0];
    let mut best_near = |centre: f32, octaves: f32| {
        let fits = (-STEPS..=STEPS).map(|step| {
            let threshold = centre * libm::exp2f(octaves * step as f32 / STEPS as f32);
            likelihood
                .0
                .iter_mut()
                .zip(contrasts)
                .for_each(|(case, &contrast)| case.terms[0] = quality(contrast, threshold).into());
            weights = likelihood.maximum(weights, (0.0, ALIGNMENT_RANGE.1));
            (threshold, Iteration::new(likelihood, weights))
        });
        fits.max_by(|a, b| a.1.log_pseudo_likelihood.total_cmp(&b.1.log_pseudo_likelihood))
    };
    let (coarse, _) = best_near(middle / 2.0, 4.0)?;
    best_near(coarse, 0.5)
}

/// The shapes of the labels of each window, if most labels have one.
pub(super) fn outlines(labels: &[Vec<Label>], kind: ShapeKind) -> Option<Vec<Vec<Shape>>> {
    let shapes: Vec<Vec<_>> =
        labels.iter().map(|labels| labels.iter().filter_map(|label| label.shape(kind)).collect()).collect();
    let (outlined, all) = (shapes.iter().map(Vec::len).sum::<usize>(), labels.iter().map(Vec::len).sum::<usize>());
    (outlined >= FEWEST_MATCHES && 2 * outlined >= all).then_some(shapes)
}

/// `model` with the sizes of these shapes, one list to a window. A range that the user gave is only narrowed.
pub(super) fn sized_to(model: &Model, size: Size, shapes: &[Vec<Shape>], sample: &[Patch]) -> Result<Model, Error> {
    // No size may be finer than the coarsest raster shows.
    let input_side = |patch: &&Patch| patch.pixel.metres.unwrap_or(1.0) / patch.pixel.input_pixels;
    let pixel = sample.iter().max_by(|a, b| input_side(a).total_cmp(&input_side(b))).unwrap_or(&sample[0]).pixel;
    let range = |half: fn(&Shape) -> f32, given: SizeRange| {
        let windows = shapes.iter().zip(sample);
        let sizes = windows
            .flat_map(|(shapes, patch)| shapes.iter().map(move |shape| 2.0 * half(shape) * patch.pixel.over(pixel)));
        let mut sizes: Vec<_> = sizes.collect();
        let (least, most) = if model.has_size() { given.in_pixels(pixel)? } else { (0.0, f32::MAX) };
        let mut end = |tail, margin: f32| (quantile(&mut sizes, tail).unwrap_or(least) * margin).clamp(least, most);
        Ok::<_, Error>(SizeRange::of_pixels(
            (end(SIZE_TAILS.0, SIZE_MARGINS.0), end(SIZE_TAILS.1, SIZE_MARGINS.1)),
            pixel,
        ))
    };
    let mut sized = Model { diameter: None, length: None, width: None, ..model.clone() };
    match size {
        Size::Diameter(diameter) => sized.diameter = Some(range(Shape::radius, diameter)?),
        Size::Axes { length, width } => {
            sized.length = Some(range(|shape| shape.half_length, length)?);
            sized.width = Some(range(|shape| shape.half_width, width)?);
        }
    }
    Ok(sized)
}

#[cfg(test)]
mod tests {
    use super::super::pseudo_likelihood::Case;
    use super::*;
    use crate::keyed::Key;

    #[test]
    fn the_profile_recovers_a_known_threshold_and_weights() {
        let (threshold, weights) = (7.0, [9.0, 1.2]);
        let draw = |index, part| Key::new(index).with(part);
        let contrasts: Vec<_> = (0..20_000).map(|index| 5.0 * libm::expf(draw(index, 0).normal())).collect();
        let cases = (0..).zip(&contrasts).map(|(index, &contrast)| {
            let terms = [quality(contrast, threshold).into(), f64::from(-2.0 * draw(index, 1).uniform())];
            let case = Case { present: false, activity: ODDS_AT_THRESHOLD.into(), terms, share: 1.0 };
            Case {
                present: f64::from(draw(index, 2).uniform()) * (1.0 + case.odds(weights)) < case.odds(weights),
                ..case
            }
        });
        let (found, iteration) = profile(&mut PseudoLikelihood(cases.collect()), &contrasts).unwrap();
        let errors =
            [f64::from(found / threshold), iteration.weights[0] / weights[0], iteration.weights[1] / weights[1]];
        assert!(errors.iter().all(|ratio| (ratio - 1.0).abs() < 0.08), "{errors:?}");
    }

    #[test]
    fn a_label_has_the_axes_of_its_outline() {
        for shape in [Shape::rectangle(40.0, 30.0, 9.0, 4.0, 0.6), Shape::ellipse(40.0, 30.0, 9.0, 4.0, 2.0)] {
            let label = Label::new(&shape.outline().collect::<Vec<_>>()).unwrap();
            let (long, short) = label.axes.unwrap();
            assert!(
                (label.x - 40.0).hypot(label.y - 30.0) < 0.01 && (long - 9.0).abs() < 0.3 && (short - 4.0).abs() < 0.3,
                "{label:?}"
            );
        }
        assert_eq!(Label::new(&[(1.0, 2.0)]), Some(Label { x: 1.0, y: 2.0, axes: None, angle: 0.0 }));
    }
}
