//! The layers' own columns, carried into the comparison.

use serde_json::json;
use stipple_gis::table::{ColumnKind, Row, Schema, Value};

use super::spots::{AFTER, BEFORE};
use crate::layer::Layer;

/// For each carried column, its place in each date's layer and its kind.
pub(super) struct Columns(Vec<([Option<usize>; 2], ColumnKind)>);

impl Columns {
    /// Adds the columns of both layers to `schema`, but for `id` and those that are `replaced`.
    pub(super) fn append(schema: &mut Schema, layers: [&Layer; 2], replaced: &[&str]) -> Self {
        let (first, mut carried) = (schema.columns.len(), Vec::<([Option<usize>; 2], ColumnKind)>::new());
        let is_number = |kind| [ColumnKind::Integer, ColumnKind::Real].contains(&kind);
        for date in [AFTER, BEFORE] {
            for (place, column) in layers[date].objects.schema().columns.iter().enumerate() {
                if replaced.iter().chain(&["id"]).any(|name| column.name.eq_ignore_ascii_case(name)) {
                    continue;
                }
                let later = layers[AFTER].objects.column(&column.name).filter(|_| date == BEFORE);
                let twin = carried.iter().position(|(places, kind)| {
                    later.is_some()
                        && places[AFTER] == later
                        && (*kind == column.kind || is_number(*kind) && is_number(column.kind))
                });
                let rank = twin.unwrap_or_else(|| {
                    schema.append(column, if later.is_some() { "before_" } else { "layer_" });
                    carried.push(([None; 2], column.kind));
                    carried.len() - 1
                });
                carried[rank].0[date] = Some(place);
                if carried[rank].1 != column.kind {
                    (carried[rank].1, schema.columns[first + rank].kind) = (ColumnKind::Real, ColumnKind::Real);
                }
            }
        }
        Self(carried)
    }

    /// Those of a row of one date.
    pub(super) fn values(&self, date: usize, row: &Row) -> Vec<Value> {
        let value =
            |(places, kind): &([Option<usize>; 2], ColumnKind)| match places[date].map(|place| &row.values[place]) {
                Some(Value::Integer(number)) if *kind == ColumnKind::Real => Value::Real(*number as f64),
                value => value.cloned().unwrap_or(Value::Null),
            };
        self.0.iter().map(value).collect()
    }

    /// What only the earlier layer says of an object, as a line to keep for its later partner at `place`.
    pub(super) fn to_line(&self, place: u64, row: &Row) -> Option<String> {
        let earlier = self.0.iter().enumerate().filter(|(_, (places, _))| places[AFTER].is_none());
        let cells = earlier.filter_map(|(rank, (places, _))| match &row.values[places[BEFORE]?] {
            Value::Null => None,
            Value::Integer(number) => Some((rank, json!(number))),
            Value::Real(number) => Some((rank, json!(number))),
            Value::Text(text) => Some((rank, json!(text))),
        });
        let cells: Vec<_> = cells.collect();
        (!cells.is_empty()).then(|| format!("{}\n", json!([place, cells])))
    }

    /// The place and the values, each with its rank, that such a line holds.
    pub(super) fn from_line(line: &[u8]) -> Option<(u64, Vec<(usize, Value)>)> {
        let (place, cells): (u64, Vec<(usize, serde_json::Value)>) = serde_json::from_slice(line).ok()?;
        let value = |cell: serde_json::Value| match cell {
            serde_json::Value::String(text) => Value::Text(text),
            number => number.as_i64().map(Value::Integer).or(number.as_f64().map(Value::Real)).unwrap_or(Value::Null),
        };
        Some((place, cells.into_iter().map(|(rank, cell)| (rank, value(cell))).collect()))
    }
}
