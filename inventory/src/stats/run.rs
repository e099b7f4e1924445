//! The steps of `stats`.

use stipple_gis::without_secrets;

use super::estimator::Total;
use super::page::{self, MOST_ZONES};
use super::sample::Sample;
use super::scan::{Counts, Scan};
use super::table::{Columns, Output};
use super::tally::{self, Tally, observed_area};
use super::task::Stats;
use super::totals::{Amount, Totals};
use super::variables::{TREES, VARIABLES, places};
use crate::division::Division;
use crate::layer::Layer;
use crate::{By, Error, SQUARE_METRES_PER_HECTARE, ratio, rounded};

/// In metres. They span birds to buildings, so that the columns do not depend on the layer; empty classes
/// at both ends are left out.
const CLASSES: [f64; 19] =
    [0.2, 0.4, 0.6, 0.8, 1.0, 2.0, 4.0, 6.0, 8.0, 10.0, 12.0, 14.0, 16.0, 18.0, 20.0, 30.0, 40.0, 60.0, 100.0];

impl Stats {
    /// Reads the layer once, on all cores and in memory that does not grow with it, and writes the table.
    pub fn run(&self) -> Result<Totals, Error> {
        self.check()?;
        let mut layer = Layer::open(&self.input, None)?;
        let division = self.divide(&mut layer)?;
        let mut sample = self.plots.as_ref().map(|plots| Sample::read(plots, &division, &mut layer)).transpose()?;
        let edges = if self.classes.is_empty() { &CLASSES[..] } else { &self.classes };
        let scan = Scan::take(&mut layer, &division, sample.as_ref().map(|sample| &sample.regions), edges)?;
        self.review(&scan.counts, &division, &mut layer)?;
        sample.as_mut().map_or(Ok(()), |sample| sample.set_found(&scan.counts.on_plots))?;
        let (sample, counts, notes) = (sample.as_ref(), &scan.counts, std::mem::take(&mut layer.notes));

        let by_zone = sample.filter(|_| !matches!(division, Division::Grid(_)));
        let columns = Columns::of(&layer, &scan, by_zone, edges, !self.classes.is_empty());
        let mut output =
            self.output.as_deref().map(|path| Output::create(self, path, &layer, &division, columns)).transpose()?;
        let (mut area, mut length, mut rows, mut zones) = (0.0, 0.0, 0, Vec::new());
        let mut listed = Vec::new();
        tally::for_each(&layer, &division, (&scan, edges), |tally| {
            (area, length, rows) = (area + tally.area, length + tally.length, rows + 1);
            listed
                .extend((matches!(division, Division::Zones(..)) && listed.len() < MOST_ZONES).then(|| tally.clone()));
            zones.extend((by_zone.is_some() && tally.area > 0.0).then(|| tally.clone()));
            output.as_mut().map_or(Ok(()), |output| output.write(tally))
        })?;

        // Where zones overlap their areas do not add up.
        let area_ha = (layer.frame.in_metres && counts.shared == 0).then_some(area / SQUARE_METRES_PER_HECTARE);
        let per_ha = |amount: f64| ratio(amount, area_ha?).map(|density| rounded(density, 4));
        let total = |rank: usize| {
            let sample = sample.filter(|sample| area_ha.is_some() && sample.has(rank));
            sample.map(|sample| self.total(sample, rank, (counts.amounts[rank], area), &zones)).transpose()
        };
        let amount = |&rank: &usize| {
            let sum = counts.amounts[rank];
            Ok((VARIABLES[rank].name, Amount { sum: rounded(sum, 4), per_ha: per_ha(sum), total: total(rank)? }))
        };
        let totals = Totals {
            version: 1,
            count: counts.inside,
            outside: counts.outside,
            area_ha: area_ha.map(|area| rounded(area, 6)),
            per_ha: per_ha(counts.inside as f64),
            length_m: (layer.is_network() && area_ha.is_some()).then(|| rounded(length, 2)),
            is_network: layer.is_network(),
            rows,
            total: total(TREES)?,
            amounts: scan.variables.iter().map(amount).collect::<Result<_, Error>>()?,
            notes,
        };
        output.map_or(Ok(()), Output::finish)?;
        if let Some(path) = &self.report {
            let page = page::draw(&layer.name, &totals, &scan, sample, (&division, &listed))?;
            stipple_gis::write_file(path, page.as_bytes(), self.overwrite)?;
        }
        Ok(totals)
    }

    fn divide(&self, layer: &mut Layer) -> Result<Division, Error> {
        let assumed = match self.by {
            By::Whole => "the box around its objects stands for it",
            By::Zones(_) => "all of each zone is taken to be",
            By::Grid(_) => "all of each cell in the box around its objects is taken to be",
        };
        layer.note_unknown_ground(assumed, "--scene");
        // The last pixels of a coarsened grid reach beyond the scene.
        let scene = layer.observed.scene.map(|scene| scene.grown(2.0 * layer.observed.pixel));
        let division = Division::new(&self.by, layer, scene.map_or(layer.bounds, |scene| scene.union(&layer.bounds)))?;
        if let Some(path) = self.by.file()
            && (0..division.len()).all(|zone| observed_area(&division, zone, &layer.observed) == Ok(0.0))
        {
            return Err(layer.no_overlap(&format!("the zones in {}", without_secrets(path))));
        }
        Ok(division)
    }

    /// Refuses or notes what the pass over the layer has shown.
    fn review(&self, counts: &Counts, division: &Division, layer: &mut Layer) -> Result<(), Error> {
        let &Counts { inside, outside, shared, unobserved, unmeasured, .. } = counts;
        if outside > 0 && matches!(division, Division::Grid(_)) {
            return Err(Error::Input(format!(
                "{} has objects beyond the extent that it states; copy it with ogr2ogr, which mends that",
                layer.name
            )));
        }
        if shared > 0 {
            layer.notes.push(format!("the zones overlap, and {shared} objects count in more than one, so there is no area or corrected total for them all"));
        }
        if unobserved > 0 && unobserved == inside + outside && !self.input.scene.is_empty() {
            return Err(layer.no_overlap("the rasters of --scene"));
        }
        if unobserved > (inside + outside) / 50 + 1 {
            layer.notes.push(format!(
                "{unobserved} objects lie off the observed ground, so densities are too high; if layers were joined, name all their rasters with --scene"
            ));
        }
        if unmeasured > 0 {
            layer
                .notes
                .push(format!("{unmeasured} trees lack a basal area, biomass or volume, and add nothing to that sum"));
        }
        Ok(())
    }

    /// Of the figure of this rank, of which the layer has `found` on all the `area`.
    fn total(&self, sample: &Sample, rank: usize, (found, area): (f64, f64), zones: &[Tally]) -> Result<Total, Error> {
        let total = if self.plots.as_ref().is_some_and(|plots| plots.is_stratified) {
            let stratum = |zone: &Tally| {
                sample.total(rank, Some(zone.unit), zone.amounts[rank], zone.area).ok_or_else(|| {
                    let rank = zone.unit + 1;
                    Error::Input(format!(
                        "zone {rank} has under two plots; join it to another stratum, or leave out --stratified"
                    ))
                })
            };
            Total::sum(&zones.iter().map(stratum).collect::<Result<Vec<_>, _>>()?)
        } else {
            sample.total(rank, None, found, area).ok_or_else(|| {
                Error::Input(
                    "the layer has no observed ground to give a total for; name its rasters with --scene".to_owned(),
                )
            })?
        };
        Ok(total.rounded(places(rank)))
    }
}
