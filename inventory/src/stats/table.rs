//! The tallies as the columns of a table, or one column as a raster.

use std::collections::BTreeMap;

use stipple_gis::table::{ColumnKind, DensityGrid, Value};

use super::sample::Sample;
use super::scan::Scan;
use super::tally::Tally;
use super::task::{Stats, is_raster};
use super::variables::{TREES, VARIABLES, places};
use crate::division::{Division, Grid, UnitWriter};
use crate::layer::Layer;
use crate::{Error, SQUARE_METRES_PER_HECTARE, ratio, real};

/// A raster's cells are held in runs of so many, so that empty ground takes no memory.
const RUN: usize = 256;

type Cell<'a> = Box<dyn Fn(&Tally) -> Value + 'a>;

#[derive(Default)]
pub(super) struct Columns<'a> {
    heads: Vec<(String, ColumnKind)>,
    cells: Vec<Cell<'a>>,
}

impl<'a> Columns<'a> {
    fn count(&mut self, name: &str, count: impl Fn(&Tally) -> u64 + 'a) {
        self.heads.push((name.to_owned(), ColumnKind::Integer));
        self.cells.push(Box::new(move |tally| Value::Integer(count(tally) as i64)));
    }

    fn real(&mut self, name: &str, places: i32, value: impl Fn(&Tally) -> Option<f64> + 'a) {
        self.heads.push((name.to_owned(), ColumnKind::Real));
        self.cells.push(Box::new(move |tally| real(value(tally), places)));
    }

    /// `sample` is given for zones. Empty classes at both ends are left out, unless `every_class` is wanted.
    pub(super) fn of(layer: &Layer, scan: &Scan, sample: Option<&'a Sample>, edges: &[f64], every_class: bool) -> Self {
        let (mut columns, unit, in_metres) = (Self::default(), layer.frame.unit(), layer.frame.in_metres);
        let hectares = move |tally: &Tally| in_metres.then(|| tally.area / SQUARE_METRES_PER_HECTARE);
        columns.count("count", |tally| tally.amounts[TREES] as u64);
        columns.real("area_ha", 6, hectares);
        if !in_metres {
            columns.real("area_px", 2, |tally| Some(tally.area));
        }
        columns.real("per_ha", 4, move |tally| ratio(tally.amounts[TREES], hectares(tally)?));
        if layer.is_network() {
            columns.real(&format!("length_{unit}"), 3, |tally| Some(tally.length));
            columns.real("m_per_ha", 4, move |tally| ratio(tally.length, hectares(tally)?));
            columns.real(&format!("mean_width_{unit}"), 4, |tally| tally.widths.value());
            return columns;
        }
        columns.real(&format!("mean_diameter_{unit}"), 4, |tally| tally.diameters.value());
        columns.real(&format!("sd_diameter_{unit}"), 4, |tally| tally.diameters.spread());
        columns.real("cover", 6, |tally| tally.cover);
        if layer.objects.column("height_m").is_some() {
            columns.real("mean_height_m", 3, |tally| tally.heights.value());
            columns.real("top_height_m", 3, |tally| tally.top_height);
        }
        for &rank in &scan.variables {
            let name = VARIABLES[rank].name;
            columns.real(name, 4, move |tally| Some(tally.amounts[rank]));
            columns.real(&format!("{name}_ha"), 4, move |tally| ratio(tally.amounts[rank], hectares(tally)?));
        }
        if let Some(sample) = sample {
            columns.count("plots", |tally| sample.plots_in(tally.unit) as u64);
            for rank in [TREES].into_iter().chain(scan.variables.iter().copied()).filter(|&rank| sample.has(rank)) {
                let total = move |tally: &Tally| {
                    Some(sample.total(rank, Some(tally.unit), tally.amounts[rank], tally.area)?.rounded(places(rank)))
                };
                let name =
                    VARIABLES.get(rank).map_or("total".to_owned(), |variable| format!("{}_total", variable.name));
                columns.real(&name, places(rank), move |tally| Some(total(tally)?.total));
                columns.real(&format!("{name}_low"), places(rank), move |tally| Some(total(tally)?.low));
                columns.real(&format!("{name}_high"), places(rank), move |tally| Some(total(tally)?.high));
            }
        }
        let used = &scan.counts.has_class;
        for rank in
            (0..used.len()).filter(|&rank| every_class || used[..=rank].contains(&true) && used[rank..].contains(&true))
        {
            let low = rank.checked_sub(1).map_or(0.0, |below| edges[below]);
            let high = edges.get(rank).map_or("up".to_owned(), f64::to_string);
            columns.count(&format!("d_{low}_{high}").replace('.', "p"), move |tally| {
                tally.classes.get(rank).copied().unwrap_or(0)
            });
        }
        columns
    }
}

enum Target<'a> {
    Table(Box<UnitWriter<'a>>),
    Raster {
        grid: &'a Grid,
        /// The rank of the column.
        column: usize,
        runs: BTreeMap<usize, [f32; RUN]>,
        /// The least and the greatest column and row of the cells.
        corners: Option<[[usize; 2]; 2]>,
    },
}

pub(super) struct Output<'a> {
    layer: &'a Layer,
    path: &'a str,
    overwrite: bool,
    columns: Columns<'a>,
    target: Target<'a>,
}

impl<'a> Output<'a> {
    pub(super) fn create(
        task: &Stats,
        path: &'a str,
        layer: &'a Layer,
        division: &'a Division,
        columns: Columns<'a>,
    ) -> Result<Self, Error> {
        let target = match division {
            Division::Grid(grid) if is_raster(path) => {
                let density = if layer.is_network() { "m_per_ha" } else { "per_ha" };
                let name = task.map.as_deref().unwrap_or(if layer.frame.in_metres { density } else { "count" });
                let names: Vec<_> = columns.heads.iter().map(|(name, _)| name.as_str()).collect();
                let column = names.iter().position(|other| other.eq_ignore_ascii_case(name)).ok_or_else(|| {
                    let names = names.join(", ");
                    Error::Input(format!("there is no `{name}` to map; `stipple measure` adds biomass and the like, or give one of: {names}"))
                })?;
                Target::Raster { grid, column, runs: BTreeMap::new(), corners: None }
            }
            _ => Target::Table(Box::new(UnitWriter::create(
                division,
                &layer.frame,
                (path, task.overwrite),
                &columns.heads,
            )?)),
        };
        Ok(Self { layer, path, overwrite: task.overwrite, columns, target })
    }

    pub(super) fn write(&mut self, tally: &Tally) -> Result<(), Error> {
        match &mut self.target {
            Target::Table(table) => {
                table.write(tally.unit, self.columns.cells.iter().map(|cell| cell(tally)).collect())
            }
            Target::Raster { grid, column, runs, corners } => {
                let place = [tally.unit % grid.columns, tally.unit / grid.columns];
                let [low, high] = corners.unwrap_or([place; 2]);
                *corners = Some([
                    [0, 1].map(|axis| low[axis].min(place[axis])),
                    [0, 1].map(|axis| high[axis].max(place[axis])),
                ]);
                if let Some(value) = self.columns.cells[*column](tally).number().filter(|_| tally.area > 0.0) {
                    runs.entry(tally.unit / RUN).or_insert([f32::NAN; RUN])[tally.unit % RUN] = value as f32;
                }
                Ok(())
            }
        }
    }

    pub(super) fn finish(self) -> Result<(), Error> {
        match self.target {
            Target::Table(table) => table.finish(),
            Target::Raster { corners: None, .. } => {
                let name = &self.layer.name;
                Err(Error::Input(format!("{name} has no observed ground to map; name its rasters with --scene")))
            }
            Target::Raster { grid, column, runs, corners: Some([[left, top], [right, bottom]]) } => {
                let first = grid.bounds(top * grid.columns + left);
                let raster = DensityGrid {
                    space: &self.layer.frame.space,
                    corner: (first.low.0, first.high.1),
                    side: grid.side,
                    size: (right - left + 1, bottom - top + 1),
                    name: &self.columns.heads[column].0,
                };
                raster.write(self.path, self.overwrite, |column, row| {
                    let cell = (top + row) * grid.columns + left + column;
                    Some(f64::from(runs.get(&(cell / RUN))?[cell % RUN])).filter(|value| !value.is_nan())
                })
            }
        }
    }
}
