//! The sums as columns, and as a raster of density.

use stipple_gis::Value;
use stipple_gis::results::{ColumnKind, DensityGrid, Field};

use super::{Cover, Sample, Tally};
use crate::division::{Division, Grid};
use crate::survey::Survey;
use crate::{Error, SQUARE_METRES_PER_HECTARE, ratio, real};

pub(super) fn is_raster(path: &str) -> bool {
    [".tif", ".tiff"].iter().any(|ending| path.to_lowercase().ends_with(ending))
}

pub(super) struct Table<'a> {
    pub(super) survey: &'a Survey,
    pub(super) division: &'a Division,
    pub(super) tally: &'a Tally<'a>,
    pub(super) cover: &'a Cover,
    pub(super) sample: Option<&'a Sample>,
}

type Cell<'a> = Box<dyn Fn(usize) -> Result<Value, Error> + 'a>;

#[derive(Default)]
struct Columns<'a> {
    heads: Vec<(String, ColumnKind)>,
    cells: Vec<Cell<'a>>,
}

impl<'a> Columns<'a> {
    fn add(&mut self, name: &str, kind: ColumnKind, cell: impl Fn(usize) -> Result<Value, Error> + 'a) {
        self.heads.push((name.to_owned(), kind));
        self.cells.push(Box::new(cell));
    }

    fn count(&mut self, name: &str, count: impl Fn(usize) -> u64 + 'a) {
        self.add(name, ColumnKind::Integer, move |unit| Ok(Value::Integer(count(unit) as i64)));
    }

    fn real(&mut self, name: &str, places: i32, value: impl Fn(usize) -> Option<f64> + 'a) {
        self.add(name, ColumnKind::Real, move |unit| Ok(real(value(unit), places)));
    }
}

impl Table<'_> {
    /// Those that get a row: every zone, and the cells that have observed ground or objects.
    pub(super) fn units(&self) -> impl Iterator<Item = usize> {
        let Tally { areas, counts, lengths, .. } = self.tally;
        let is_used = |unit: usize| areas[unit] > 0.0 || counts[unit] > 0 || lengths[unit] > 0.0;
        (0..areas.len()).filter(move |&unit| !matches!(self.division, Division::Grid(_)) || is_used(unit))
    }

    fn hectares(&self, unit: usize) -> Option<f64> {
        self.survey.frame.in_metres.then(|| self.tally.areas[unit] / SQUARE_METRES_PER_HECTARE)
    }

    fn per_hectare(&self, unit: usize) -> Option<f64> {
        ratio(self.tally.counts[unit] as f64, self.hectares(unit)?)
    }

    fn length_per_hectare(&self, unit: usize) -> Option<f64> {
        ratio(self.tally.lengths[unit], self.hectares(unit)?)
    }

    fn columns(&self, every_class: bool) -> Columns<'_> {
        let (&Self { survey, division, tally, cover, .. }, mut columns) = (self, Columns::default());
        let unit = survey.frame.unit();
        columns.count("count", |unit| tally.counts[unit]);
        columns.real("area_ha", 6, |unit| self.hectares(unit));
        if !survey.frame.in_metres {
            columns.real("area_px", 2, |unit| Some(tally.areas[unit]));
        }
        columns.real("per_ha", 4, |unit| self.per_hectare(unit));
        if survey.is_network() {
            columns.real(&format!("length_{unit}"), 3, |unit| Some(tally.lengths[unit]));
            columns.real("m_per_ha", 4, |unit| self.length_per_hectare(unit));
            columns.real(&format!("mean_width_{unit}"), 4, |unit| tally.widths.of(unit));
            return columns;
        }
        columns.real(&format!("mean_diameter_{unit}"), 4, |unit| tally.diameters.of(unit));
        columns.real(&format!("sd_diameter_{unit}"), 4, |unit| tally.diameter_spread(unit));
        columns.add("cover", ColumnKind::Real, |unit| {
            Ok(real(cover.share(division.figure(unit), tally.areas[unit], &survey.observed)?, 6))
        });
        if survey.fields.contains(&Field::Height) {
            columns.real("mean_height_m", 3, |unit| tally.heights.of(unit));
            columns.real("top_height_m", 3, |unit| tally.top_height(unit));
        }
        if let Some(sample) = self.sample.filter(|_| !matches!(division, Division::Grid(_))) {
            let total = |unit: usize| sample.total_in(unit, tally.counts[unit] as f64, tally.areas[unit]);
            columns.count("plots", |unit| sample.plots_in(unit) as u64);
            columns.real("total", 1, move |unit| Some(total(unit)?.total));
            columns.real("total_low", 1, move |unit| Some(total(unit)?.low));
            columns.real("total_high", 1, move |unit| Some(total(unit)?.high));
        }
        let is_used = |classes: &[Option<_>]| every_class || classes.iter().any(Option::is_some);
        for (rank, class) in tally.classes.iter().enumerate() {
            if is_used(&tally.classes[..=rank]) && is_used(&tally.classes[rank..]) {
                let low = rank.checked_sub(1).map_or(0.0, |below| tally.edges[below]);
                let high = tally.edges.get(rank).map_or("up".to_owned(), f64::to_string);
                let name = format!("d_{low}_{high}").replace('.', "p");
                columns.count(&name, move |unit| class.as_ref().map_or(0, |counts| counts[unit].into()));
            }
        }
        columns
    }

    pub(super) fn write(&self, path: &str, overwrite: bool, every_class: bool) -> Result<(), Error> {
        if let (Division::Grid(grid), true) = (self.division, is_raster(path)) {
            return self.write_raster(grid, path, overwrite);
        }
        let Columns { heads, cells } = self.columns(every_class);
        let row = |unit| Ok((unit, cells.iter().map(|cell| cell(unit)).collect::<Result<_, Error>>()?));
        self.division.write((path, overwrite), &self.survey.frame, heads, self.units().map(row))
    }

    fn write_raster(&self, grid: &Grid, path: &str, overwrite: bool) -> Result<(), Error> {
        let corners = self.units().map(|cell| [cell % grid.columns, cell / grid.columns]).map(|place| (place, place));
        let around = |a: ([usize; 2], [usize; 2]), b: ([usize; 2], [usize; 2])| {
            ([0, 1].map(|axis| a.0[axis].min(b.0[axis])), [0, 1].map(|axis| a.1[axis].max(b.1[axis])))
        };
        let Some(([left, top], [right, bottom])) = corners.reduce(around) else {
            let name = &self.survey.name;
            return Err(Error::Input(format!("{name} has no observed ground to map; name its rasters with --scene")));
        };
        let (name, value): (_, fn(&Self, usize) -> _) = match self.survey.frame.in_metres {
            true if self.survey.is_network() => ("m_per_ha", Self::length_per_hectare),
            true => ("per_ha", Self::per_hectare),
            false => ("count", |table, cell| (table.tally.areas[cell] > 0.0).then(|| table.tally.counts[cell] as f64)),
        };
        let first = grid.bounds(top * grid.columns + left);
        let raster = DensityGrid {
            space: &self.survey.frame.space,
            corner: (first.low.0, first.high.1),
            side: grid.side,
            size: (right - left + 1, bottom - top + 1),
            name,
        };
        raster.write(path, overwrite, |column, row| value(self, (top + row) * grid.columns + left + column))
    }
}
