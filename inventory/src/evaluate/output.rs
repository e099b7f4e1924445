//! The layer of hits, misses and false objects. It carries the columns of the layer that is scored.

use stipple_gis::geometry::{Figure, Kind};
use stipple_gis::table::{ColumnKind, Row, Schema, TableWriter, Value};

use super::trial::Trial;
use crate::Error;

pub(super) struct Output {
    table: TableWriter,
    /// The positions of the carried columns in the scored layer.
    carried: Vec<usize>,
}

impl Output {
    /// `None` if no layer is wanted. `columns` follow `status` and `id`.
    pub(super) fn create(
        trial: &Trial,
        kind: Kind,
        multi: bool,
        columns: &[(&str, ColumnKind)],
    ) -> Result<Option<Self>, Error> {
        let Some(path) = &trial.task.output else { return Ok(None) };
        let (system, own) = (trial.layer.frame.own.system().map(str::to_owned), trial.layer.objects.schema());
        let schema = Schema::new("evaluation", system, Some(kind), multi);
        let first = [("status", ColumnKind::Text), ("id", ColumnKind::Integer)];
        let mut schema = first.iter().chain(columns).fold(schema, |schema, &(name, kind)| schema.with(name, kind));
        // An `id` of text, such as T-17, is not the row's own.
        let id = own.position("id").filter(|&id| own.columns[id].kind == ColumnKind::Integer);
        let carried: Vec<_> = (0..own.columns.len()).filter(|&position| Some(position) != id).collect();
        for &position in &carried {
            schema.append(&own.columns[position], "layer_");
        }
        Ok(Some(Self { table: TableWriter::create(path, trial.task.overwrite, &schema)?, carried }))
    }

    /// `found` is the object's row, with all its columns; a missed label has none.
    pub(super) fn write(
        &mut self,
        figure: &Figure,
        found: Option<&Row>,
        is_hit: bool,
        values: impl IntoIterator<Item = Value>,
    ) -> Result<(), Error> {
        let status = if is_hit { "hit" } else { found.map_or("miss", |_| "false") };
        let first = [Value::Text(status.to_owned()), found.map_or(Value::Null, |row| Value::Integer(row.id))];
        let carried =
            self.carried.iter().map(|&position| found.map_or(Value::Null, |row| row.values[position].clone()));
        self.table.write(Row::new(figure, first.into_iter().chain(values).chain(carried).collect()))
    }

    pub(super) fn finish(self) -> Result<(), Error> {
        self.table.finish()
    }
}
