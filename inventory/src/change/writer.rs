//! The layers of a comparison, and its totals by zone.

use stipple_gis::geometry::{Figure, Kind};
use stipple_gis::table::{ColumnKind, Geometry, Row, Schema, TableWriter, Value};

use super::changes::{Changes, Patch};
use super::task::Change;
use super::verdict::Status;
use crate::division::{Division, UnitWriter};
use crate::frame::Frame;
use crate::plane::{self, Point};
use crate::spool::Spool;
use crate::{Error, SQUARE_METRES_PER_HECTARE, real, rounded};

/// The patches that the totals name, and that the report shows.
const LARGEST_PATCHES: usize = 8;

/// The zones or cells that are summed at a time.
const UNITS_AT_ONCE: usize = 1 << 14;

/// The columns that every comparison starts with.
pub(super) fn first_columns(frame: &Frame, kind: Kind, multi: bool) -> Schema {
    Schema::new("change", frame.own.system().map(str::to_owned), Some(kind), multi)
        .with("id", ColumnKind::Integer)
        .with("status", ColumnKind::Text)
        .with("before_id", ColumnKind::Integer)
        .with("after_id", ColumnKind::Integer)
}

pub(super) struct ChangeWriter<'a> {
    task: &'a Change,
    frame: &'a Frame,
    division: &'a Division,
    table: TableWriter,
    rows: i64,
    are_lengths: bool,
    /// The amount of each status.
    whole: [f64; Status::ALL.len()],
    /// A unit, a status and an amount.
    entries: Spool<usize, [f64; 3]>,
    patches: u64,
    patches_area: f64,
    /// With their outlines in the frame, the most objects first.
    pub(super) largest_patches: Vec<(Patch, Figure)>,
}

impl<'a> ChangeWriter<'a> {
    /// `schema` starts with the [`first_columns`].
    pub(super) fn new(
        task: &'a Change,
        frame: &'a Frame,
        division: &'a Division,
        schema: Schema,
    ) -> Result<Self, Error> {
        let are_lengths = schema.kind == Some(Kind::Lines);
        let patches = Schema::new("patches", schema.system.clone(), Some(Kind::Polygons), true)
            .with("id", ColumnKind::Integer)
            .with("count", ColumnKind::Integer)
            .with(if frame.in_metres { "area_ha" } else { "area_px" }, ColumnKind::Real)
            .with("chance", ColumnKind::Real)
            .with("x", ColumnKind::Real)
            .with("y", ColumnKind::Real);
        let layers: Vec<_> = [schema].into_iter().chain((!are_lengths).then_some(patches)).collect();
        Ok(Self {
            task,
            frame,
            division,
            table: TableWriter::with_layers(&task.output, task.overwrite, &layers, &[])?,
            rows: 0,
            are_lengths,
            whole: Default::default(),
            entries: Spool::new(),
            patches: 0,
            patches_area: 0.0,
            largest_patches: Vec::new(),
        })
    }

    /// Takes a figure of the frame with its centre, its ids before and after, and its other values.
    pub(super) fn write(
        &mut self,
        status: Status,
        (figure, centre): (&Figure, Point),
        ids: [Option<i64>; 2],
        values: impl IntoIterator<Item = Value>,
    ) -> Result<(), Error> {
        let mut amounts = Vec::new();
        match (&self.task.totals, self.are_lengths) {
            (None, _) => {}
            (_, true) => self.division.measure(figure, |unit, length| amounts.push((unit, length))),
            (_, false) => _ = self.division.locate(centre, |unit| amounts.push((unit, 1.0))),
        }
        for (unit, amount) in amounts {
            self.entries.push(unit / UNITS_AT_ONCE, &[[unit as f64, f64::from(status as u8), amount]])?;
        }
        self.whole[status as usize] += if self.are_lengths { plane::length(figure) } else { 1.0 };
        self.rows += 1;
        let row = [Value::Integer(self.rows), Value::Text(status.name().to_owned())].into_iter();
        let row = row.chain(ids.map(|id| id.map_or(Value::Null, Value::Integer))).chain(values);
        self.table.write(Row::new(Geometry::from(&self.frame.restore(figure.clone())?), row.collect()))
    }

    /// Takes the outline in the frame of so many losses, and the mean of their chances.
    pub(super) fn write_patch(&mut self, outline: Figure, count: u64, chance: f64) -> Result<(), Error> {
        let (centre, area) = plane::centre_and_area(&outline);
        (self.patches, self.patches_area) = (self.patches + 1, self.patches_area + area);
        let ((x, y), area_ha) = (self.frame.to_own.point(centre)?, self.hectares(area));
        let patch = Patch { id: self.patches, count, area_ha, x: rounded(x, 7), y: rounded(y, 7) };
        let counts = [patch.id, count].map(|number| Value::Integer(number as i64));
        let reals =
            [real(area_ha.or(Some(area)), 6), real(Some(chance), 3), Value::Real(patch.x), Value::Real(patch.y)];
        let geometry = Geometry::from(&self.frame.restore(outline.clone())?);
        self.table.write_to(1, Row::new(geometry, counts.into_iter().chain(reals).collect()))?;
        let rank = self.largest_patches.partition_point(|(other, _)| other.count >= count);
        self.largest_patches.insert(rank, (patch, outline));
        self.largest_patches.truncate(LARGEST_PATCHES);
        Ok(())
    }

    fn hectares(&self, area: f64) -> Option<f64> {
        self.frame.in_metres.then(|| rounded(area / SQUARE_METRES_PER_HECTARE, 6))
    }

    fn write_totals(&self, path: &str) -> Result<(), Error> {
        // No part of a line is unsure.
        let statuses = &Status::ALL[..Status::ALL.len() - usize::from(self.are_lengths)];
        let column = |status: &Status| match self.are_lengths {
            true => (format!("{}_{}", status.name(), self.frame.unit()), ColumnKind::Real),
            false => (status.name().to_owned(), ColumnKind::Integer),
        };
        let value =
            |&amount: &f64| if self.are_lengths { real(Some(amount), 3) } else { Value::Integer(amount as i64) };
        let columns: Vec<_> = statuses.iter().map(column).collect();
        let mut table = UnitWriter::create(self.division, self.frame, (path, self.task.overwrite), &columns)?;
        let is_grid = matches!(self.division, Division::Grid(_));
        let groups: Vec<_> = if is_grid {
            self.entries.keys().collect()
        } else {
            (0..self.division.len().div_ceil(UNITS_AT_ONCE)).collect()
        };
        for first in groups.into_iter().map(|group| group * UNITS_AT_ONCE) {
            let mut sums = vec![[0.0; Status::ALL.len()]; UNITS_AT_ONCE.min(self.division.len() - first)];
            self.entries.for_each(first / UNITS_AT_ONCE, |entries| {
                entries
                    .iter()
                    .for_each(|&[unit, status, amount]| sums[unit as usize - first][status as usize] += amount);
            })?;
            for (unit, sums) in (first..).zip(sums).filter(|(_, sums)| !is_grid || sums.iter().any(|&sum| sum > 0.0)) {
                table.write(unit, sums[..statuses.len()].iter().map(value).collect())?;
            }
        }
        table.finish()
    }

    pub(super) fn finish(self, (shift_x, shift_y): Point, notes: Vec<String>) -> Result<Changes, Error> {
        self.task.totals.as_deref().map_or(Ok(()), |path| self.write_totals(path))?;
        let [kept, lost, new, unseen, unsure] = self.whole.map(|amount| rounded(amount, 3));
        let patches_ha = self.hectares(self.patches_area);
        self.table.finish()?;
        Ok(Changes {
            version: 1,
            kept,
            lost,
            new,
            unseen,
            unsure,
            evidence: "layers",
            patches: self.patches,
            patches_ha,
            largest_patches: self.largest_patches.into_iter().map(|(patch, _)| patch).collect(),
            are_lengths: self.are_lengths,
            shift_x,
            shift_y,
            unit: self.frame.unit().to_owned(),
            notes,
        })
    }
}
