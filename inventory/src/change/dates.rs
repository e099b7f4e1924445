//! The two layers in one frame.

use super::task::Change;
use crate::Error;
use crate::division::Division;
use crate::layer::Layer;
use crate::plane::Bounds;

/// The largest shift that is sought unless another is given.
const USUAL_SHIFT_M: f64 = 5.0;
const USUAL_SHIFT_PX: f64 = 10.0;

pub(super) struct Dates<'a> {
    pub(super) task: &'a Change,
    pub(super) before: Layer,
    pub(super) after: Layer,
    pub(super) within: Option<f64>,
    pub(super) largest_shift: f64,
    pub(super) division: Division,
}

impl<'a> Dates<'a> {
    pub(super) fn open(task: &'a Change) -> Result<Self, Error> {
        let mut after = Layer::open(&task.after, None)?;
        let mut before = Layer::open(&task.before, after.extent().map(|_| &after.frame.space))?;
        check_comparable(&before, &after)?;
        if after.extent().is_none() {
            after.frame = after.frame.following(&before.frame)?;
        }
        before.note_unknown_ground("nothing is `unseen` for want of its pixels", "--before-scene");
        after.note_unknown_ground("nothing is `unseen` for want of its pixels", "--after-scene");

        let in_metres = after.frame.in_metres;
        let within = task.within.map(|within| within.in_frame(in_metres, "--within")).transpose()?;
        let largest_shift = task.largest_shift.map(|shift| shift.in_frame(in_metres, "--max-shift")).transpose()?;
        let largest_shift = largest_shift.unwrap_or(if in_metres { USUAL_SHIFT_M } else { USUAL_SHIFT_PX });
        let bounds = after.bounds.union(&before.bounds.grown(largest_shift));
        let division = Division::new(&task.by, if after.extent().is_some() { &after } else { &before }, bounds)?;
        Ok(Self { task, before, after, within, largest_shift, division })
    }

    /// For a comparison that rests on the layers alone.
    pub(super) fn note_other_parameters(&mut self) {
        let parameters = [&self.before, &self.after].map(|date| date.objects.provenance("STIPPLE_PARAMETERS"));
        if matches!(parameters, [Some(one), Some(other)] if one != other) {
            self.after.notes.push(
                "the dates were run with different parameters, which alone can lose and add objects; --params fixes them"
                    .to_owned(),
            );
        }
    }
}

fn check_comparable(before: &Layer, after: &Layer) -> Result<(), Error> {
    let refuse = |cause: &str| {
        Err(Error::Input(format!("{} and {} {cause}; give two layers of the same kind", before.name, after.name)))
    };
    let apart = |(one, other): (Bounds, Bounds)| one.intersection(&other).area() < 1e-6 * one.area().min(other.area());
    if before.frame.in_metres != after.frame.in_metres {
        refuse("cannot be compared, as only one has a georeference")
    } else if before.kind.zip(after.kind).is_some_and(|(one, other)| one != other) {
        refuse("are not both polygons, both lines or both points")
    } else if before.extent().zip(after.extent()).is_some_and(apart) {
        Err(after.no_overlap(&before.name))
    } else {
        Ok(())
    }
}
