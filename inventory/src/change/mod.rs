//! What became of each object between two dates.

mod changes;
mod networks;
mod objects;
mod outlet;
mod pairing;
mod shift;
mod spots;

use stipple_gis::results::TableWriter;

use crate::division::Division;
use crate::plane::{Bounds, Point};
use crate::survey::Survey;
use crate::{By, Error, Input, Length};
pub use changes::Changes;

/// The largest shift that is sought unless another is given, in metres and in pixels.
const USUAL_SHIFT: (f64, f64) = (5.0, 10.0);

/// Two layers of one place, and where their comparison goes.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Change {
    /// The earlier layer.
    pub before: Input,
    /// The later one, whose coordinates the results have.
    pub after: Input,
    /// The layer to write.
    pub output: String,
    /// How far apart the two dates' centres of one object may be; by default the larger radius, and 6 m for lines.
    pub within: Option<Length>,
    /// The largest shift between the dates that is sought; by default 5 m.
    pub largest_shift: Option<Length>,
    /// What the totals are given for.
    pub by: By,
    /// The table of totals to write.
    pub totals: Option<String>,
    /// Whether existing files may be replaced.
    pub overwrite: bool,
}

/// The two layers in one frame.
struct Dates<'a> {
    task: &'a Change,
    before: Survey,
    after: Survey,
    within: Option<f64>,
    largest_shift: f64,
    division: Division,
}

impl Change {
    /// With the usual distances, and no table of totals.
    pub fn new(before: Input, after: Input, output: &str) -> Self {
        let output = output.to_owned();
        Self { before, after, output, within: None, largest_shift: None, by: By::Whole, totals: None, overwrite: false }
    }

    /// Reads each layer twice, and holds only the centres in memory.
    pub fn run(&self) -> Result<Changes, Error> {
        let mut named: Vec<_> = [&self.before.layer[..], &self.after.layer].into_iter().chain(self.by.file()).collect();
        for output in [&self.output].into_iter().chain(&self.totals) {
            crate::check_apart(output, named.iter().copied())?;
            TableWriter::check(output, self.overwrite)?;
            named.push(output);
        }
        let mut after = Survey::open(&self.after, None)?;
        let mut before = Survey::open(&self.before, after.extent().map(|_| &after.frame.space))?;
        check_comparable(&before, &after)?;
        if after.extent().is_none() {
            after.frame = after.frame.following(&before.frame)?;
        }
        before.note_unknown_ground("nothing is `unseen` for want of its pixels", "--before-scene");
        after.note_unknown_ground("nothing is `unseen` for want of its pixels", "--after-scene");
        if let [Some(one), Some(other)] = [&before, &after].map(|date| date.objects.provenance("STIPPLE_PARAMETERS"))
            && one != other
        {
            after.notes.push("the dates were run with different parameters, which alone can lose and add objects; --params fixes them".to_owned());
        }

        let in_metres = after.frame.in_metres;
        let within = self.within.map(|within| within.in_frame(in_metres, "--within")).transpose()?;
        let largest_shift = self.largest_shift.map(|shift| shift.in_frame(in_metres, "--max-shift")).transpose()?;
        let largest_shift = largest_shift.unwrap_or(if in_metres { USUAL_SHIFT.0 } else { USUAL_SHIFT.1 });
        let bounds = after.bounds.union(&before.bounds.grown(largest_shift));
        let division = Division::new(&self.by, if after.extent().is_some() { &after } else { &before }, bounds)?;
        let dates = Dates { task: self, before, after, within, largest_shift, division };
        if dates.before.is_network() || dates.after.is_network() {
            dates.compare_networks()
        } else {
            dates.compare_objects()
        }
    }
}

fn check_comparable(before: &Survey, after: &Survey) -> Result<(), Error> {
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

fn moved(point: Point, by: Point) -> Point {
    (point.0 + by.0, point.1 + by.1)
}
