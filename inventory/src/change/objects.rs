//! Objects of two dates, paired one to one.

use stipple_gis::results::{Field, Figure};

use super::outlet::{Outlet, Status};
use super::pairing::{Fate, pair};
use super::spots::Spots;
use super::{Changes, Dates, moved, shift};

use crate::observed::Observed;
use crate::plane::Point;
use crate::survey::Object;
use crate::{Error, rounded};

/// An object that the other date saw less of than this, beside its own, may have been there and not been found.
const LEAST_SEEN: f64 = 0.95;

impl Dates<'_> {
    pub(super) fn compare_objects(mut self) -> Result<Changes, Error> {
        let origin = self.after.bounds.union(&self.before.bounds).centre();
        let (before, after) = (Spots::read(&mut self.before, origin)?, Spots::read(&mut self.after, origin)?);
        let (multi, has_both) = (before.multi || after.multi, !before.all.is_empty() && !after.all.is_empty());
        if has_both && self.within.is_none() && before.largest_radius.max(after.largest_radius) == 0.0 {
            return Err(Error::Input("the objects have no size to match them by; give --within".to_owned()));
        }
        let is_sought = has_both && self.largest_shift > 0.0;
        let found = is_sought.then(|| shift::between(&before, &after, self.largest_shift));
        if found == Some(None) {
            self.after.notes.push(format!(
                "too few objects agree on a shift of up to {} {}, so none is removed; if it is larger, raise --max-shift",
                self.largest_shift,
                self.after.frame.unit()
            ));
        }
        let shift = found.flatten().unwrap_or_default();
        let [fates_before, fates_after] = pair(before, after, shift, self.within);

        let (frame, kind) = (&self.after.frame, self.after.kind.or(self.before.kind).unwrap_or_default());
        let mut fields = self.after.fields.clone();
        fields.extend(self.before.fields.iter().filter(|field| !self.after.fields.contains(field)));
        fields.retain(|field| ![Field::X, Field::Y].contains(field));
        let growth = format!("growth_{}", frame.unit());
        let names: Vec<_> =
            ["x", "y"].into_iter().chain(fields.iter().map(|field| field.name())).chain([&growth[..]]).collect();
        let mut outlet = Outlet::new(self.task, frame, &self.division, (kind, multi), &names)?;
        let mut write = |status, object: &Object, ids, growth: Option<f64>| {
            let (x, y) = frame.to_own.point(object.centre)?;
            let values = [x, y].map(|value| Some(rounded(value, 9))).into_iter();
            let values = values.chain(fields.iter().map(|&field| object.record.get(field))).chain([growth]);
            outlet.write(status, (object.figure, object.centre), ids, values)
        };
        let changed = || Error::Storage("a layer changed while it was read; run again".to_owned());

        let (grounds, mut earlier) =
            ([&self.before.observed, &self.after.observed], Vec::with_capacity(fates_before.len()));
        let mut fates = fates_before.into_iter();
        self.before.objects.for_each(&fields, |mut object| {
            earlier.push((object.record.id, object.diameter.unwrap_or(f64::NAN)));
            let status = match fates.next().ok_or_else(changed)? {
                Fate::Paired(_) => return Ok(()),
                Fate::Absorbed => Status::Kept,
                Fate::Alone if is_seen(&object, grounds, shift)? => Status::Lost,
                Fate::Alone => Status::Unseen,
            };
            (*object.figure, object.centre) = (shifted(object.figure, shift), moved(object.centre, shift));
            write(status, &object, [Some(object.record.id), None], None)
        })?;
        let mut fates = fates_after.into_iter();
        self.after.objects.for_each(&fields, |object| {
            let (status, partner) = match fates.next().ok_or_else(changed)? {
                Fate::Paired(place) => (Status::Kept, earlier.get(place as usize).copied()),
                Fate::Absorbed => (Status::Kept, None),
                Fate::Alone if is_seen(&object, [grounds[1], grounds[0]], (-shift.0, -shift.1))? => (Status::New, None),
                Fate::Alone => (Status::Unseen, None),
            };
            let (id, diameter) = partner.unzip();
            let growth = object.diameter.zip(diameter).map(|(now, then)| rounded(now - then, 4));
            write(status, &object, [id, Some(object.record.id)], growth)
        })?;
        outlet.finish(shift, [self.before.notes, self.after.notes].concat())
    }
}

fn shifted(figure: &Figure, shift: Point) -> Figure {
    Figure {
        points: figure.points.iter().map(|&point| moved(point, shift)).collect(),
        ends: figure.ends.clone(),
        ..*figure
    }
}

/// Whether the `other` date, in which the object lies at `shift`, observed it about as well as its `own`.
fn is_seen(object: &Object, [own, other]: [&Observed; 2], shift: Point) -> Result<bool, Error> {
    if other.scene.is_none() {
        return Ok(true);
    }
    Ok(other.holds(moved(object.centre, shift))
        && other.area(&shifted(object.figure, shift))? >= LEAST_SEEN * own.area(object.figure)?)
}
