//! Plots with true counts, and what the layer counts on them.

use stipple_gis::results::Figure;
use stipple_gis::{Feature, Value, Vectors, without_secrets};

use super::estimator::{self, Plot, Total};
use crate::division::{Division, Regions};
use crate::plane::{self, Point};
use crate::survey::Survey;
use crate::{Error, Length};

const COUNT_FIELDS: [&str; 5] = ["count", "true_count", "stems", "trees", "n"];

/// Of a plot. With less, its true count is of other ground than the layer's.
const LEAST_OBSERVED: f64 = 0.95;

/// With fewer plots the interval holds the true total less often than it says.
const FEWEST_RELIABLE: usize = 15;

/// A vector file of plots that were placed at random or on a grid, each with its true count.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Plots {
    /// It holds polygons, or the centres of circles.
    pub file: String,
    /// The field of the true counts, unless it is `count`.
    pub field: Option<String>,
    /// That of the circles, unless they have a field `radius_m`.
    pub radius: Option<Length>,
}

impl Plots {
    /// Those of a file whose fields have the usual names.
    pub fn new(file: &str) -> Self {
        Self { file: file.to_owned(), field: None, radius: None }
    }

    /// Each plot in the frame, with its true count.
    fn place(&self, survey: &Survey) -> Result<Vec<(Figure, f64)>, Error> {
        let (file, name) = (survey.frame.read(&self.file)?, without_secrets(&self.file));
        let field = |names: &[&str]| names.iter().find_map(|name| file.field(name));
        let Some(counts) = self.field.as_deref().map_or_else(|| field(&COUNT_FIELDS), |name| file.field(name)) else {
            let Vectors { fields, .. } = &file;
            return Err(Error::Input(format!(
                "{name} has no field `{}`; name the one with the true counts with --count-field (it has: {})",
                self.field.as_deref().unwrap_or(COUNT_FIELDS[0]),
                fields.join(", ").replace(char::is_control, "?")
            )));
        };
        let (radii, usual) =
            (field(&["radius_m", "radius"]), self.radius.map(|radius| radius.in_frame(true, "--plot-radius")));
        let usual = usual.transpose()?;
        let plot = |(rank, feature): (usize, &Feature)| {
            let wrong = |cause: &str| Error::Input(format!("plot {rank} of {name} {cause}"));
            let count = feature.values[counts].number().filter(|count| (0.0..1e12).contains(count));
            let count =
                count.ok_or_else(|| wrong("has no true count; give it a number from 0 up, or delete the plot"))?;
            let figure = survey.frame.place(Figure::from(&feature.geometry));
            if !feature.geometry.polygons.is_empty() || figure.points.is_empty() {
                return Ok((figure, count));
            }
            let radius = match radii.map(|place| &feature.values[place]) {
                None | Some(Value::Null) => usual,
                Some(value) => {
                    let with_unit = || value.to_string().parse::<Length>().ok()?.in_frame(true, "").ok();
                    let radius = value.number().or_else(with_unit).filter(|radius| *radius > 0.0);
                    let typed = value.to_string().replace(char::is_control, "?");
                    Some(radius.ok_or_else(|| {
                        wrong(&format!("has `{typed}` for its radius; write one such as 12.6 or 12.6 m"))
                    })?)
                }
            };
            match (&figure.points[..], radius.filter(|radius| (1e-3..1e6).contains(radius))) {
                (&[centre], Some(radius)) => Ok((plane::circle(centre, radius), count)),
                _ => Err(wrong("has no area; give a polygon, or a point with a field radius_m or with --plot-radius")),
            }
        };
        (1..).zip(&file.features).map(plot).collect()
    }
}

pub(super) struct Sample {
    regions: Regions,
    plots: Vec<Plot>,
    /// For each zone, the plots that are centred in it.
    members: Vec<Vec<usize>>,
    /// If none overlaps another, the ground that they took needs no estimate.
    are_apart: bool,
}

impl Sample {
    /// The plots that lie on observed ground, and in a zone if there are zones.
    pub(super) fn read(plots: &Plots, division: &Division, survey: &mut Survey) -> Result<Self, Error> {
        if survey.is_network() || !survey.frame.in_metres {
            return Err(Error::Input("plots correct a count of objects on the ground, so not that of a network or of a layer in pixels; leave out --plots".to_owned()));
        }
        let (placed, name) = (plots.place(survey)?, without_secrets(&plots.file));
        let (given, mut figures, mut kept) = (placed.len(), Vec::new(), Vec::new());
        let mut members = vec![Vec::new(); if matches!(division, Division::Grid(_)) { 0 } else { division.len() }];
        for (figure, truth) in placed {
            let ((centre, whole), area) = (plane::centre_and_area(&figure), survey.observed.area(&figure)?);
            let is_near = survey.extent().is_none_or(|extent| extent.meets(&plane::Bounds::of(&figure.points)));
            let join =
                |unit: usize| members.get_mut(unit).into_iter().for_each(|plots: &mut Vec<_>| plots.push(kept.len()));
            if (is_near || matches!(division, Division::Zones(..)))
                && area > LEAST_OBSERVED * whole
                && division.locate(centre, join) > 0
            {
                kept.push(Plot { truth, found: 0.0, area: whole });
                figures.push(figure);
            }
        }
        match kept.len() {
            0 => return Err(survey.no_overlap(&format!("the plots in {name}"))),
            1 => {
                return Err(Error::Input(format!(
                    "only one plot of {name} can be used; an interval needs two, and better thirty"
                )));
            }
            used if used < given => survey.notes.push(format!(
                "{} of {given} plots are left out, as they are not wholly on observed ground or in no zone",
                given - used
            )),
            _ => {}
        }
        let regions = Regions::new(figures.into_iter());
        Ok(Self { are_apart: !regions.overlap(), regions, plots: kept, members })
    }

    pub(super) fn add(&mut self, centre: Point) {
        self.regions.holding(centre).for_each(|plot| self.plots[plot].found += 1.0);
    }

    /// Over all the plots' ground, which has this `area` and on which the layer counts `found`.
    pub(super) fn total(&self, found: f64, area: f64, notes: &mut Vec<String>) -> Result<Total, Error> {
        if self.plots.len() < FEWEST_RELIABLE {
            notes.push(format!("with only {} plots the interval may be too narrow", self.plots.len()));
        }
        estimator::estimate(&self.plots, found, area, self.are_apart).ok_or_else(|| {
            Error::Input(
                "the layer has no observed ground to give a total for; name its rasters with --scene".to_owned(),
            )
        })
    }

    pub(super) fn plots_in(&self, zone: usize) -> usize {
        self.members[zone].len()
    }

    /// The same for one zone, from its own plots.
    pub(super) fn total_in(&self, zone: usize, found: f64, area: f64) -> Option<Total> {
        let plots: Vec<_> = self.members[zone].iter().map(|&plot| self.plots[plot]).collect();
        estimator::estimate(&plots, found, area, self.are_apart)
    }
}
