//! Counts, densities and sizes by zone or by grid cell.

mod estimator;
mod plots;
mod table;
mod tally;
mod totals;

use stipple_gis::results::{Field, TableWriter};

use crate::cover::Cover;
use crate::division::Division;
use crate::plane::{self, Bounds};
use crate::survey::Survey;
use crate::{By, Error, Input, SQUARE_METRES_PER_HECTARE, ratio, rounded};

pub use estimator::Total;
pub use plots::Plots;
use plots::Sample;
use table::Table;
use tally::Tally;
pub use totals::Totals;

/// In metres. They span birds to buildings, so that the columns do not depend on the layer; empty classes
/// at both ends are left out.
const CLASSES: [f64; 19] =
    [0.2, 0.4, 0.6, 0.8, 1.0, 2.0, 4.0, 6.0, 8.0, 10.0, 12.0, 14.0, 16.0, 18.0, 20.0, 30.0, 40.0, 60.0, 100.0];
const MOST_CLASSES: usize = 200;

/// What statistics to make of a layer.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Stats {
    /// The layer.
    pub input: Input,
    /// What the rows are.
    pub by: By,
    /// The table to write, or for a grid a GeoTIFF of the density.
    pub output: Option<String>,
    /// The diameters between the classes, rising; the usual ones if there are none.
    pub classes: Vec<f64>,
    /// Plots whose true counts correct the total.
    pub plots: Option<Plots>,
    /// Whether an existing file may be replaced.
    pub overwrite: bool,
}

impl Stats {
    /// The totals of the whole layer, written nowhere.
    pub fn new(input: Input) -> Self {
        Self { input, by: By::Whole, output: None, classes: Vec::new(), plots: None, overwrite: false }
    }

    fn check(&self) -> Result<(), Error> {
        let rises =
            self.classes.is_sorted_by(|a, b| a < b) && self.classes.iter().all(|edge| (1e-3..1e6).contains(edge));
        if !rises || self.classes.len() > MOST_CLASSES {
            return Err(Error::Input(format!(
                "--classes must be up to {MOST_CLASSES} rising diameters, such as 4,8,12"
            )));
        }
        let Some(output) = &self.output else { return Ok(()) };
        let plots = self.plots.as_ref().map(|plots| plots.file.as_str());
        let rasters = self.input.scene.iter().map(String::as_str);
        crate::check_apart(output, rasters.chain([self.input.layer.as_str()]).chain(self.by.file()).chain(plots))?;
        match (table::is_raster(output), &self.by) {
            (false, _) => TableWriter::check(output, self.overwrite),
            (true, By::Grid(_)) => stipple_gis::check_destination(&stipple_gis::absolute(output)?, self.overwrite),
            (true, _) => {
                Err(Error::Input(format!("{output} would be a raster; give --grid, or write a .csv or .gpkg")))
            }
        }
    }

    /// Reads the layer once, and writes the table.
    pub fn run(&self) -> Result<Totals, Error> {
        self.check()?;
        let mut survey = Survey::open(&self.input, None)?;
        let assumed = match self.by {
            By::Whole => "the box around its objects stands for it",
            By::Zones(_) => "all of each zone is taken to be",
            By::Grid(_) => "all of each cell in the box around its objects is taken to be",
        };
        survey.note_unknown_ground(assumed, "--scene");
        // The last pixels of a coarsened grid reach beyond the scene.
        let scene = survey.observed.scene.map(|scene| scene.grown(2.0 * survey.observed.pixel));
        let division =
            Division::new(&self.by, &survey, scene.map_or(survey.bounds, |scene| scene.union(&survey.bounds)))?;
        let areas = observed_areas(&division, &survey)?;
        if let (By::Zones(path), true) = (&self.by, areas.iter().all(|&area| area == 0.0)) {
            return Err(survey.no_overlap(&format!("the zones in {}", stipple_gis::without_secrets(path))));
        }
        let mut sample = self.plots.as_ref().map(|plots| Sample::read(plots, &division, &mut survey)).transpose()?;
        let mut tally = Tally::new(areas, if self.classes.is_empty() { &CLASSES } else { &self.classes });
        let mut cover = Cover::over(&survey, survey.bounds, &[])?;

        let (mut inside, mut outside, mut shared, mut unobserved) = (0, 0, 0, 0);
        let mut centres = Bounds::EMPTY;
        let (is_network, observed) = (survey.is_network(), &survey.observed);
        let wanted = if is_network { survey.width_field() } else { Field::Height };
        survey.objects.for_each(&[wanted], |object| {
            let units = division.locate(object.centre, |unit| tally.add(unit, &object));
            (inside, outside) = (inside + u64::from(units > 0), outside + u64::from(units == 0));
            (shared, unobserved) =
                (shared + u64::from(units > 1), unobserved + u64::from(!observed.holds(object.centre)));
            centres = centres.union(&Bounds::of(&[object.centre]));
            sample.iter_mut().for_each(|sample| sample.add(object.centre));
            if is_network {
                division.measure(object.figure, |unit, length| tally.add_line(unit, length, object.record.get(wanted)));
            }
            cover.paint(object.figure, observed)
        })?;
        while let Some(coarser) = cover.successor() {
            cover = coarser;
            survey.objects.for_each(&[], |object| cover.paint(object.figure, observed))?;
        }

        if let (Division::Grid(grid), None) = (&division, observed.scene) {
            let span = if is_network { survey.bounds } else { centres };
            (0..grid.len()).filter(|&cell| !grid.spans(cell, span)).for_each(|cell| tally.areas[cell] = 0.0);
        }
        if outside > 0 && matches!(division, Division::Grid(_)) {
            return Err(Error::Input(format!(
                "{} has objects beyond the extent that it states; copy it with ogr2ogr, which mends that",
                survey.name
            )));
        }
        if shared > 0 {
            survey.notes.push(format!("the zones overlap, and {shared} objects count in more than one, so there is no area or corrected total for them all"));
        }
        if unobserved > 0 && unobserved == inside + outside && !self.input.scene.is_empty() {
            return Err(survey.no_overlap("the rasters of --scene"));
        }
        if unobserved > (inside + outside) / 50 + 1 {
            survey.notes.push(format!(
                "{unobserved} objects lie off the observed ground, so densities are too high; if layers were joined, name all their rasters with --scene"
            ));
        }
        let mut notes = std::mem::take(&mut survey.notes);
        let table =
            Table { survey: &survey, division: &division, tally: &tally, cover: &cover, sample: sample.as_ref() };
        let area = tally.areas.iter().sum::<f64>();
        // Where zones overlap their areas do not add up.
        let area_ha = (survey.frame.in_metres && shared == 0).then_some(area / SQUARE_METRES_PER_HECTARE);
        let total = match (&sample, area_ha) {
            (Some(sample), Some(_)) => Some(sample.total(inside as f64, area, &mut notes)?),
            _ => None,
        };
        if let Some(output) = &self.output {
            table.write(output, self.overwrite, !self.classes.is_empty())?;
        }
        Ok(Totals {
            version: 1,
            count: inside,
            outside,
            area_ha: area_ha.map(|area| rounded(area, 6)),
            per_ha: area_ha.and_then(|area| ratio(inside as f64, area)).map(|density| rounded(density, 4)),
            length_m: (is_network && area_ha.is_some()).then(|| rounded(tally.lengths.iter().sum(), 2)),
            is_network,
            rows: table.units().count() as u64,
            total,
            notes,
        })
    }
}

fn observed_areas(division: &Division, survey: &Survey) -> Result<Vec<f64>, Error> {
    /// Of a unit: less is rounding, along a border that it shares with the scene.
    const SLIVER: f64 = 1e-7;
    let mut areas = vec![0.0; division.len()];
    for (unit, area) in areas.iter_mut().enumerate() {
        let figure = division.figure(unit);
        let (observed, whole) = (survey.observed.area(&figure)?, plane::area(&figure));
        let is_sliver = observed <= (SLIVER * whole).min(survey.observed.pixel.powi(2));
        // Memory that is never written to is never taken.
        if !is_sliver {
            *area = observed;
        }
    }
    Ok(areas)
}
