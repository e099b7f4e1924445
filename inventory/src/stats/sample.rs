//! The plots that can be used, with what the field and the layer each have on them.

use std::collections::BTreeMap;

use stipple_gis::without_secrets;

use super::estimator::{self, Plot, Total};
use super::plots::{Plots, Truths};
use super::variables::{self, Amounts, TREES, VARIABLES, dbh_class};
use crate::allometry::{EQUATIONS_KEY, Equation, Equations, basal_area};
use crate::division::{Division, Regions};
use crate::layer::Layer;
use crate::stems::{Stem, StemList, Stems};
use crate::{Error, median, plane};

/// Of a plot. With less, its true count is of other ground than the layer's.
const LEAST_OBSERVED: f64 = 0.95;

/// With fewer plots the interval holds the true total less often than it says.
const FEWEST_RELIABLE: usize = 15;

/// If a greater share of the stems lack a figure, they are not taken to be like the rest.
const MOST_LACKING: f64 = 0.2;

pub(super) struct FieldPlot {
    pub(super) truths: Truths,
    pub(super) found: Amounts,
    pub(super) area: f64,
    /// Of its stems, in centimetres.
    diameters: Vec<f64>,
}

pub(super) struct Sample {
    pub(super) regions: Regions,
    pub(super) plots: Vec<FieldPlot>,
    /// For each zone, the plots that are centred in it.
    members: Vec<Vec<usize>>,
    /// If none overlaps another, the ground that they took needs no estimate.
    are_apart: bool,
    stems: Option<StemList>,
}

impl Sample {
    /// The plots that lie on observed ground, and in a zone if there are zones.
    pub(super) fn read(plots: &Plots, division: &Division, layer: &mut Layer) -> Result<Self, Error> {
        if layer.is_network() || !layer.frame.in_metres {
            return Err(Error::Input("plots correct a count of objects on the ground, so not that of a network or of a layer in pixels; leave out --plots".to_owned()));
        }
        let (placed, name) = (plots.place(layer)?, without_secrets(&plots.file));
        let (given, mut figures, mut kept) = (placed.len(), Vec::new(), Vec::new());
        let mut members = vec![Vec::new(); if matches!(division, Division::Grid(_)) { 0 } else { division.len() }];
        for (figure, truths) in placed {
            let ((centre, whole), area) = (plane::centre_and_area(&figure), layer.observed.area(&figure)?);
            let is_near = layer.extent().is_none_or(|extent| extent.meets(&plane::Bounds::of(&figure.points)));
            let join =
                |unit: usize| members.get_mut(unit).into_iter().for_each(|plots: &mut Vec<_>| plots.push(kept.len()));
            if (is_near || matches!(division, Division::Zones(..)))
                && area > LEAST_OBSERVED * whole
                && division.locate(centre, join) > 0
            {
                kept.push(FieldPlot { truths, found: Amounts::default(), area: whole, diameters: Vec::new() });
                figures.push(figure);
            }
        }
        match kept.len() {
            0 => return Err(layer.no_overlap(&format!("the plots in {name}"))),
            1 => {
                return Err(Error::Input(format!(
                    "only one plot of {name} can be used; an interval needs two, and better thirty"
                )));
            }
            used if used < given => layer.notes.push(format!(
                "{} of {given} plots are left out, as they are not wholly on observed ground or in no zone",
                given - used
            )),
            _ => {}
        }
        if kept.len() < FEWEST_RELIABLE {
            layer.notes.push(format!("with only {} plots the interval may be too narrow", kept.len()));
        }
        let regions = Regions::new(figures.into_iter());
        let mut sample = Self { are_apart: !regions.overlap(), regions, plots: kept, members, stems: None };
        plots.stems.as_ref().map_or(Ok(()), |stems| sample.add_stems(stems, layer))?;
        Ok(sample)
    }

    /// Gives each plot the sums over its stems, for the figures that it has no field for.
    fn add_stems(&mut self, source: &Stems, layer: &mut Layer) -> Result<(), Error> {
        let list = StemList::read(source, layer)?;
        list.check_diameters()?;
        let stored = layer.objects.provenance(EQUATIONS_KEY).map(|text| Equations::parse(text, &layer.name));
        let equations = stored.transpose()?.unwrap_or_default();
        let global = Equation::global_biomass_of_stem(equations.group.unwrap_or_default());
        let own_biomass = |stem: &Stem| stem.biomass.or_else(|| equations.biomass_kg.as_ref()?.apply(stem.tree));
        let truths = |stem: &Stem| -> Truths {
            let biomass = own_biomass(stem).or_else(|| global.apply(stem.tree));
            let volume = stem.volume.or_else(|| equations.volume_m3.as_ref()?.apply(stem.tree));
            [
                stem.tree.dbh.map(basal_area),
                biomass,
                biomass.map(|biomass| biomass * equations.carbon_share()),
                volume,
                Some(1.0),
            ]
        };
        let (mut sums, mut lacking) =
            (vec![Amounts::default(); self.plots.len()], vec![Amounts::default(); self.plots.len()]);
        let (mut inside, mut guessed) = (0, 0);
        for stem in &list.stems {
            for plot in self.regions.holding(stem.position) {
                (inside, guessed) = (inside + 1, guessed + usize::from(own_biomass(stem).is_none()));
                self.plots[plot].diameters.extend(stem.tree.dbh);
                for (rank, value) in truths(stem).into_iter().enumerate() {
                    lacking[plot][rank] += f64::from(value.is_none());
                    sums[plot][rank] +=
                        value.unwrap_or(0.0) * VARIABLES.get(rank).map_or(1.0, |variable| variable.scale);
                }
            }
        }
        if inside == 0 {
            return Err(Error::Input(format!(
                "no stem of {} lies in a plot; check that both files are of the same place, and their coordinate systems",
                list.name
            )));
        }
        if inside < list.stems.len() {
            let outside = list.stems.len() - inside;
            layer
                .notes
                .push(format!("{outside} of {} stems lie in no plot that is used, and are left out", list.stems.len()));
        }
        let columns = variables::columns(layer);
        for rank in (0..=TREES).filter(|&rank| columns.get(rank).is_none_or(Option::is_some)) {
            if self.has(rank) {
                continue;
            }
            let [sum, absent] = [&sums, &lacking].map(|plots| plots.iter().map(|plot| plot[rank]).sum::<f64>());
            let name = VARIABLES.get(rank).map_or("count", |variable| variable.name);
            if absent > MOST_LACKING * inside as f64 {
                layer.notes.push(format!("{absent} stems give no {name}, so that total is not corrected"));
                continue;
            }
            for ((plot, sums), lacking) in self.plots.iter_mut().zip(&sums).zip(&lacking) {
                plot.truths[rank] = Some(sums[rank] + lacking[rank] * sum / (inside as f64 - absent));
            }
            if absent > 0.0 {
                layer.notes.push(format!("{absent} stems give no {name}, and count as the mean of the others"));
            }
            if guessed > 0 && name == "biomass_t" {
                layer.notes.push(format!(
                    "{guessed} stems have no biomass_kg, so theirs follows from a global equation, which can be a third off; the interval leaves that out"
                ));
            }
        }
        if layer.objects.column("basal_m2").is_none() {
            layer
                .notes
                .push("only the count is corrected; run `stipple measure` first for basal area and biomass".to_owned());
        }
        self.stems = Some(list);
        Ok(())
    }

    /// Takes the layer's sums by plot, and holds the stems' diameters against them.
    pub(super) fn set_found(&mut self, found: &BTreeMap<usize, Amounts>) -> Result<(), Error> {
        found.iter().for_each(|(&plot, amounts)| self.plots[plot].found = *amounts);
        let Some(list) = &self.stems else { return Ok(()) };
        // The crowns are those of the thickest stems, so as many of those are compared.
        let times = |plot: &mut FieldPlot| {
            plot.diameters.sort_by(|a, b| b.total_cmp(a));
            let thickest = &plot.diameters[..plot.diameters.len().min(plot.found[TREES] as usize)];
            let basal = crate::ratio(thickest.iter().copied().map(basal_area).sum(), thickest.len() as f64)?;
            crate::ratio(basal * plot.found[TREES], plot.found[0]).map(f64::sqrt)
        };
        list.check_unit(median(self.plots.iter_mut().filter_map(times).collect()).unwrap_or(1.0))
    }

    pub(super) fn plots_in(&self, zone: usize) -> usize {
        self.members[zone].len()
    }

    /// Whether the field data give the figure of this rank among [`Amounts`].
    pub(super) fn has(&self, rank: usize) -> bool {
        self.plots[0].truths[rank].is_some()
    }

    /// Of that figure: over one zone from its own plots, or over all the ground. The layer has `found` on its `area`.
    pub(super) fn total(&self, rank: usize, zone: Option<usize>, found: f64, area: f64) -> Option<Total> {
        let members = zone.map_or_else(|| (0..self.plots.len()).collect(), |zone| self.members[zone].clone());
        let plot =
            |plot: &FieldPlot| Some(Plot { truth: plot.truths[rank]?, found: plot.found[rank], area: plot.area });
        let plots: Option<Vec<_>> = members.into_iter().map(|member| plot(&self.plots[member])).collect();
        estimator::estimate(&plots?, found, area, self.are_apart)
    }

    /// The stems in the plots by class of diameter, to the square metre.
    pub(super) fn stem_densities(&self) -> BTreeMap<u8, f64> {
        let (area, mut classes) = (self.plots.iter().map(|plot| plot.area).sum::<f64>(), BTreeMap::new());
        for &dbh in self.plots.iter().flat_map(|plot| &plot.diameters) {
            *classes.entry(dbh_class(dbh)).or_default() += 1.0 / area;
        }
        classes
    }
}
