//! Lines of two dates, cut into the parts that have the other date's near them and those that have not.

use stipple_gis::geometry::{Figure, Kind};
use stipple_gis::table::{ColumnKind, Value};

use super::changes::Changes;
use super::columns::Columns;
use super::dates::Dates;
use super::spots::{AFTER, BEFORE};
use super::verdict::Status;
use super::writer::{ChangeWriter, first_columns};
use crate::evaluate::USUAL_DISTANCE;
use crate::layer::Layer;
use crate::observed::Observed;
use crate::plane::{self, Network, Point, Span, along, classify, distance, moved, split};
use crate::{Error, rounded};

/// The points of the earlier network that the shift is fitted to.
const MOST_SAMPLED: usize = 20_000;

fn read(layer: &mut Layer) -> Result<Network, Error> {
    let mut edges = Vec::new();
    layer.objects.for_each(&[], |line| {
        edges.extend(plane::edges(line.figure));
        Ok(())
    })?;
    Ok(Network::new(edges.into_iter()))
}

/// Least squares on the gaps across the later lines, over a reach that shrinks. Along a line a shift does not show.
fn shift_between(before: &Network, after: &Network, largest: f64) -> Point {
    let sample: Vec<_> = before.edges().step_by(before.edges().count().div_ceil(MOST_SAMPLED).max(1)).collect();
    let (x, y) = [1.0, 1.0, 1.0, 0.7, 0.5, 0.5].into_iter().fold((0.0, 0.0), |shift, share| {
        let [mut xx, mut xy, mut yy, mut x, mut y] = [0.0; 5];
        for &edge in &sample {
            let (middle, weight) = (moved(along(edge, 0.5), shift), distance(edge[0], edge[1]));
            let Some((to, [p, q])) = after.nearest(middle).filter(|(to, _)| distance(*to, middle) <= share * largest)
            else {
                continue;
            };
            let normal = ((p.1 - q.1) / distance(p, q), (q.0 - p.0) / distance(p, q));
            let gap = weight * (normal.0 * (to.0 - middle.0) + normal.1 * (to.1 - middle.1));
            (xx, xy, yy) = (
                xx + weight * normal.0 * normal.0,
                xy + weight * normal.0 * normal.1,
                yy + weight * normal.1 * normal.1,
            );
            (x, y) = (x + gap * normal.0, y + gap * normal.1);
        }
        // The damping keeps parallel lines from sliding.
        let damping = 0.02 * (xx + yy) + 1e-9;
        let (xx, yy) = (xx + damping, yy + damping);
        moved(shift, ((yy * x - xy * y) / (xx * yy - xy * xy), (xx * y - xy * x) / (xx * yy - xy * xy)))
    });
    if distance((x, y), (0.0, 0.0)) <= largest { (rounded(x, 3), rounded(y, 3)) } else { (0.0, 0.0) }
}

/// One date, as the other is held against it.
struct Other<'a> {
    network: &'a Network,
    observed: &'a Observed,
    /// From the other date to this one.
    shift: Point,
    /// What a part is called that this date saw and did not find.
    absent: Status,
}

impl Other<'_> {
    fn judge(&self, lines: &Figure, reach: f64) -> Vec<(Figure, Status)> {
        split(lines, |edge| {
            let (edge, mut parts) = (edge.map(|end| moved(end, self.shift)), Vec::<(Span, Status)>::new());
            for ((from, to), is_near) in classify(&self.network.near(edge, reach)) {
                let pixels = (to - from) * distance(edge[0], edge[1]) / self.observed.pixel;
                let steps = if is_near { 1.0 } else { pixels.ceil().clamp(1.0, 1e6) };
                for step in 0..steps as usize {
                    let at = |share: f64| from + (to - from) * (step as f64 + share) / steps;
                    let status = match self.observed.holds(along(edge, at(0.5))) {
                        _ if is_near => Status::Kept,
                        true => self.absent,
                        false => Status::Unseen,
                    };
                    match parts.last_mut() {
                        Some((span, last)) if *last == status => span.1 = at(1.0),
                        _ => parts.push(((at(0.0), at(1.0)), status)),
                    }
                }
            }
            parts
        })
    }
}

pub(super) fn compare(mut dates: Dates) -> Result<Changes, Error> {
    dates.note_other_parameters();
    let reach = dates.within.map_or_else(|| USUAL_DISTANCE.in_frame(dates.after.frame.in_metres, "--within"), Ok)?;
    let (before, after) = (read(&mut dates.before)?, read(&mut dates.after)?);
    let (shift, frame) = (shift_between(&before, &after, dates.largest_shift), &dates.after.frame);
    let mut schema =
        first_columns(frame, Kind::Lines, false).with(&format!("length_{}", frame.unit()), ColumnKind::Real);
    let columns = Columns::append(&mut schema, [&dates.before, &dates.after], &["length_m", "length_px"]);
    let mut writer = ChangeWriter::new(dates.task, frame, &dates.division, schema)?;
    let mut write = |part: Figure, status, ids, carried: Vec<Value>| {
        let length = Value::Real(rounded(plane::length(&part), 3));
        writer.write(status, (&part, part.points[0]), ids, [length].into_iter().chain(carried))
    };
    let later = Other { network: &after, observed: &dates.after.observed, shift, absent: Status::Lost };
    dates.before.objects.for_each(&dates.before.objects.all_columns(), |line| {
        for (mut part, status) in later.judge(line.figure, reach).into_iter().filter(|part| part.1 != Status::Kept) {
            part.points.iter_mut().for_each(|point| *point = moved(*point, shift));
            write(part, status, [Some(line.row.id), None], columns.values(BEFORE, line.row))?;
        }
        Ok(())
    })?;
    let back = (-shift.0, -shift.1);
    let earlier = Other { network: &before, observed: &dates.before.observed, shift: back, absent: Status::New };
    dates.after.objects.for_each(&dates.after.objects.all_columns(), |line| {
        let mut parts = earlier.judge(line.figure, reach).into_iter();
        parts.try_for_each(|(part, status)| {
            write(part, status, [None, Some(line.row.id)], columns.values(AFTER, line.row))
        })
    })?;
    writer.finish(shift, [dates.before.notes, dates.after.notes].concat())
}
