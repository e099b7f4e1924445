//! Completeness and correctness of lines, by the length within a distance of the other's (Heipke et al. 1997).

use stipple_gis::geometry::{Figure, Kind};
use stipple_gis::table::{ColumnKind, Row};

use super::output::Output;
use super::{Accuracy, Trial};
use crate::division::Regions;
use crate::plane::{self, Bounds, Network, Point, Span, classify, joined, split};
use crate::{Error, Length, real};

/// The parts of an edge that are in every one of the `areas`.
fn scored(edge: [Point; 2], areas: &[&Regions]) -> Vec<Span> {
    areas.iter().fold(vec![(0.0, 1.0)], |spans, area| {
        let inside = joined(area.cut(edge).map(|(_, span)| span).collect());
        spans.iter().flat_map(|&span| inside.iter().filter_map(move |&other| common(span, other))).collect()
    })
}

fn common(one: Span, other: Span) -> Option<Span> {
    Some((one.0.max(other.0), one.1.min(other.1))).filter(|(from, to)| from < to)
}

/// The scored parts of lines, each with whether it runs near the `other` network.
fn compare(lines: &Figure, other: &Network, reach: f64, areas: &[&Regions]) -> Vec<(Figure, bool)> {
    split(lines, |edge| {
        let (near, scored) = (other.near(edge, reach), scored(edge, areas));
        let parts = |(span, is_near)| scored.iter().filter_map(move |&other| Some((common(span, other)?, is_near)));
        classify(&near).flat_map(parts).collect()
    })
}

impl Trial<'_> {
    pub(super) fn score_network(mut self, reach: Length) -> Result<Accuracy, Error> {
        let mut table = Output::create(&self, Kind::Lines, false, &[("length", ColumnKind::Real)])?;
        let frame = &self.layer.frame;
        let reach = reach.in_frame(frame.in_metres, "--within")?;
        let wanted = if table.is_some() { self.layer.objects.all_columns() } else { Vec::new() };
        let mut write = |part: Figure, found: Option<&Row>, is_hit: bool| {
            let length = real(Some(plane::length(&part)), 3);
            table.as_mut().map_or(Ok(()), |table| table.write(&frame.restore(part)?, found, is_hit, [length]))
        };
        let labels = Network::new(self.labels.iter().flat_map(|(_, lines)| plane::edges(lines)));
        let mut areas: Vec<_> = self.aoi.iter().collect();
        let (mut near_labels, mut found, mut labelled) = (Vec::new(), [0.0; 2], [0.0; 2]);
        self.layer.objects.for_each(&wanted, |line| {
            near_labels.extend(plane::edges(line.figure).filter(|&edge| !labels.near(edge, reach).is_empty()));
            compare(line.figure, &labels, reach, &areas).into_iter().try_for_each(|(part, is_near)| {
                found[usize::from(is_near)] += plane::length(&part);
                write(part, Some(line.row), is_near)
            })
        })?;

        let scene =
            self.layer.observed.scene.map(|scene: Bounds| Regions::new([scene.grown(reach).figure()].into_iter()));
        areas.extend(&scene);
        let (network, mut unobserved) = (Network::new(near_labels.into_iter()), 0.0);
        for (part, is_near) in self.labels.iter().flat_map(|(_, lines)| compare(lines, &network, reach, &areas)) {
            labelled[usize::from(is_near)] += plane::length(&part);
            if !is_near {
                let hidden = plane::edges(&part).filter(|&edge| !self.layer.observed.holds(plane::along(edge, 0.5)));
                unobserved += hidden.map(|[a, b]| plane::distance(a, b)).sum::<f64>();
                write(part, None, false)?;
            }
        }
        let (unit, total) = (frame.unit(), labelled[0] + labelled[1]);
        if total == 0.0 && !self.labels.is_empty() {
            return Err(self.nothing_to_score());
        } else if unobserved > 0.01 * total {
            self.layer.notes.push(format!(
                "about {unobserved:.0} {unit} of the labels are on ground that was not observed; they count, unless --aoi leaves them out"
            ));
        }
        table.map_or(Ok(()), |table| table.finish())?;
        let accuracy = Accuracy::new(found[1], found[0] + found[1], labelled[1], total);
        Ok(Accuracy {
            rule: format!("lines within {reach} {unit}"),
            unit,
            completeness: Some(accuracy.recall),
            correctness: Some(accuracy.precision),
            notes: self.layer.notes,
            ..accuracy
        })
    }
}
