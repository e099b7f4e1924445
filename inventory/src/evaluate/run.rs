//! The labels read, and the rule chosen.

use std::collections::BTreeMap;

use stipple_gis::geometry::{Figure, Kind};
use stipple_gis::table::{Table, TableWriter};
use stipple_gis::without_secrets;

use super::accuracy::Accuracy;
use super::matcher::Test;
use super::task::{Evaluate, Rule, USUAL_DISTANCE};
use super::trial::Trial;
use crate::Error;
use crate::division::Regions;
use crate::layer::Layer;
use crate::plane::Bounds;
use crate::stems::{HEIGHT_FIELDS, Matching, StemList, Stems, find_column};

/// The usual rule for boxes (Weinstein et al. 2021).
const USUAL_IOU: f64 = 0.4;

impl Evaluate {
    /// Holds the labels in memory, and streams the layer.
    pub fn run(&self) -> Result<Accuracy, Error> {
        if matches!(self.rule, Some(Rule::Boxes(share) | Rule::Outlines(share)) if !(0.0..1.0).contains(&share)) {
            return Err(Error::Input("--iou must be from 0 to below 1, such as 0.4".to_owned()));
        }
        if let Some(output) = &self.output {
            crate::outputs::check_apart(
                output,
                [&self.input.layer, &self.labels].into_iter().chain(&self.aoi).map(String::as_str),
            )?;
            TableWriter::check(output, self.overwrite)?;
        }
        let (mut layer, name) = (Layer::open(&self.input, None)?, without_secrets(&self.labels));
        let file = Table::read_labels(&self.labels, &layer.rasters(&self.input)?, layer.frame.own.system())?;
        let figures = file.rows.iter().map(|row| layer.frame.place(Figure::from(&row.geometry)));
        let labels: Vec<_> = (1..).zip(figures).filter(|(_, figure)| !figure.points.is_empty()).collect();
        let meets = |extent: Bounds| labels.iter().any(|(_, figure)| extent.meets(&Bounds::of(&figure.points)));
        if file.rows.is_empty() {
            layer.notes.push(format!("{name} holds no label, so all that was found is false"));
        } else if labels.is_empty() || !layer.extent().is_none_or(meets) {
            return Err(layer.no_overlap(&format!("the labels in {name}")));
        }

        let are_lines = labels.first().map_or(layer.is_network(), |(_, figure)| figure.kind == Kind::Lines);
        if labels.iter().any(|(_, figure)| (figure.kind == Kind::Lines) != are_lines)
            || layer.kind.is_some_and(|kind| (kind == Kind::Lines) != are_lines)
        {
            return Err(Error::Input(format!(
                "lines can only be scored against lines, and {} and {name} differ in that; check both files",
                layer.name
            )));
        }
        let kinds = labels.iter().map(|(_, figure)| figure.kind);
        let are_polygons = kinds.chain(layer.kind).all(|kind| kind == Kind::Polygons);
        let height =
            find_column(&file.schema, &HEIGHT_FIELDS[..if matches!(self.rule, Some(Rule::Stems(_))) { 2 } else { 1 }]);
        let heights = (1..).zip(&file.rows).filter_map(|(rank, row)| Some((rank, row.number(height)?)));
        let heights: BTreeMap<_, _> = heights.filter(|(_, height)| *height > 0.0).collect();
        let are_stems = labels.iter().all(|(_, figure)| figure.kind == Kind::Points)
            && find_column(&file.schema, &["dbh_cm"]).and(layer.objects.column("height_m")).is_some()
            && !heights.is_empty()
            && layer.count > 0;
        let rule = self.rule.unwrap_or(match (are_polygons, are_stems) {
            (true, _) => Rule::Boxes(USUAL_IOU),
            (_, true) => Rule::Stems(None),
            _ => Rule::Within(USUAL_DISTANCE),
        });
        let aoi = self.aoi.as_ref().map(|path| Regions::read(path, "areas", &layer, layer.bounds)).transpose()?;
        let mut trial = Trial { task: self, layer, labels, heights, aoi: aoi.map(|(regions, _)| regions) };
        match rule {
            Rule::Within(reach) if are_lines => trial.score_network(reach),
            Rule::Boxes(_) | Rule::Outlines(_) | Rule::Area if !are_polygons => {
                Err(Error::Input("points and lines have no area to overlap; give --within instead".to_owned()))
            }
            Rule::Area if self.output.is_some() => {
                Err(Error::Input("--by-area marks no objects; leave out --output".to_owned()))
            }
            Rule::Area => trial.score_area(),
            Rule::Within(reach) => {
                let reach = reach.in_frame(trial.layer.frame.in_metres, "--within")?;
                trial.score_objects(Test::Within(reach), are_polygons)
            }
            Rule::Stems(largest_offset) => {
                let list = StemList::read(&Stems { largest_offset, ..Stems::new(&self.labels) }, &trial.layer)?;
                let Matching { stems, offsets, .. } = Matching::new(&list, &mut trial.layer)?;
                trial.labels =
                    stems.iter().map(|stem| (stem.rank, Figure::new(Kind::Points, vec![stem.position]))).collect();
                if trial.aoi.is_none() {
                    let note = "crowns outside the plots count as false; give the plots' outlines as --aoi";
                    trial.layer.notes.push(note.to_owned());
                }
                trial.score_objects(Test::Stems, false).map(|accuracy| Accuracy { offsets, ..accuracy })
            }
            Rule::Boxes(least) => trial.score_objects(Test::Boxes(least), true),
            Rule::Outlines(least) => trial.score_objects(Test::Outlines(least), true),
        }
    }
}
