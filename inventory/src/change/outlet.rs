//! The layer of a comparison, and its totals by zone.

use stipple_gis::Value;
use stipple_gis::results::{ColumnKind, Figure, Kind, Layout, TableWriter};

use super::{Change, Changes};
use crate::division::Division;
use crate::plane::{self, Point};
use crate::survey::Frame;
use crate::{Error, real, rounded};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Status {
    Kept,
    Lost,
    New,
    Unseen,
}

const NAMES: [&str; 4] = ["kept", "lost", "new", "unseen"];

pub(super) struct Outlet<'a> {
    task: &'a Change,
    frame: &'a Frame,
    division: &'a Division,
    table: TableWriter,
    rows: i64,
    are_lengths: bool,
    /// The amount of each status: over all, and in each unit.
    whole: [f64; 4],
    units: Vec<[f64; 4]>,
}

impl<'a> Outlet<'a> {
    /// `columns` follow `id`, `status`, `before_id` and `after_id`.
    pub(super) fn new(
        task: &'a Change,
        frame: &'a Frame,
        division: &'a Division,
        (kind, multi): (Kind, bool),
        columns: &[&str],
    ) -> Result<Self, Error> {
        use ColumnKind::{Integer, Real, Text};
        let first = [("id", Integer), ("status", Text), ("before_id", Integer), ("after_id", Integer)];
        let columns = first.into_iter().chain(columns.iter().map(|&name| (name, Real)));
        let columns = columns.map(|(name, kind)| (name.to_owned(), kind)).collect();
        let layout =
            Layout { name: "change", system: frame.own.system().map(str::to_owned), kind: Some(kind), multi, columns };
        let (table, units) =
            (TableWriter::create(&task.output, task.overwrite, &layout)?, vec![[0.0; 4]; division.len()]);
        Ok(Self { task, frame, division, table, rows: 0, are_lengths: kind == Kind::Lines, whole: [0.0; 4], units })
    }

    /// Takes a figure of the frame with its centre, its ids before and after, and its other values.
    pub(super) fn write(
        &mut self,
        status: Status,
        (figure, centre): (&Figure, Point),
        ids: [Option<i64>; 2],
        values: impl IntoIterator<Item = Option<f64>>,
    ) -> Result<(), Error> {
        let mut add = |unit: usize, amount: f64| self.units[unit][status as usize] += amount;
        if self.are_lengths {
            self.division.measure(figure, add);
        } else {
            self.division.locate(centre, |unit| add(unit, 1.0));
        }
        self.whole[status as usize] += if self.are_lengths { plane::length(figure) } else { 1.0 };
        self.rows += 1;
        let row = [Value::Integer(self.rows), Value::Text(NAMES[status as usize].to_owned())].into_iter();
        let row = row.chain(ids.map(|id| id.map_or(Value::Null, Value::Integer)));
        let row = row.chain(values.into_iter().map(|value| value.map_or(Value::Null, Value::Real)));
        self.table.write(&self.frame.restore(figure.clone())?, row.collect())
    }

    pub(super) fn finish(self, shift: Point, notes: Vec<String>) -> Result<Changes, Error> {
        let (are_lengths, unit) = (self.are_lengths, self.frame.unit());
        self.table.finish()?;
        if let Some(path) = &self.task.totals {
            let column = |name: &str| {
                if are_lengths {
                    (format!("{name}_{unit}"), ColumnKind::Real)
                } else {
                    (name.to_owned(), ColumnKind::Integer)
                }
            };
            let value = |amount: f64| if are_lengths { real(Some(amount), 3) } else { Value::Integer(amount as i64) };
            let is_grid = matches!(self.division, Division::Grid(_));
            let used = self.units.iter().enumerate().filter(|(_, amounts)| !is_grid || **amounts != [0.0; 4]);
            let rows = used.map(|(unit, amounts)| Ok((unit, amounts.map(value).into())));
            self.division.write((path, self.task.overwrite), self.frame, NAMES.map(column).into(), rows)?;
        }
        let ([kept, lost, new, unseen], unit) = (self.whole.map(|amount| rounded(amount, 3)), unit.to_owned());
        let (shift_x, shift_y) = shift;
        Ok(Changes { version: 1, kept, lost, new, unseen, are_lengths, shift_x, shift_y, unit, notes })
    }
}
