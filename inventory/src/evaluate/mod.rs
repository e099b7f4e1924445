//! A layer scored against labels.

mod accuracy;
mod area;
mod matcher;
mod networks;
mod objects;

use stipple_gis::results::{ColumnKind, Figure, Kind, Layout, TableWriter};
use stipple_gis::{Vectors, without_secrets};

use crate::division::Regions;
use crate::plane::Bounds;
use crate::survey::Survey;
use crate::{Error, Input, Length};
pub use accuracy::Accuracy;
use matcher::Test;

/// The usual rules: Ventura et al. (2024) for points, and Weinstein et al. (2021) for boxes.
pub(crate) const USUAL_DISTANCE: Length = Length::metres(6.0);
const USUAL_IOU: f64 = 0.4;

/// When an object and a label may be the same.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Rule {
    /// Their centres, or their lines, are at most this far apart.
    Within(Length),
    /// The intersection of the boxes around them is more than this share of the union.
    Boxes(f64),
    /// The same for their outlines.
    Outlines(f64),
    /// None are paired: the ground under both is right.
    Area,
}

/// What to score, and how.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Evaluate {
    /// The layer.
    pub input: Input,
    /// The true objects: a vector file, or labels in the pixels of the layer's rasters.
    pub labels: String,
    /// By default boxes above 0.4 between polygons, and else 6 m.
    pub rule: Option<Rule>,
    /// A vector file of the area in which every object is labelled.
    pub aoi: Option<String>,
    /// The layer of hits, misses and false objects to write.
    pub output: Option<String>,
    /// Whether an existing file may be replaced.
    pub overwrite: bool,
}

/// What both kinds of evaluation work on.
struct Trial<'a> {
    task: &'a Evaluate,
    survey: Survey,
    /// In the frame, each with its rank in the file from 1.
    labels: Vec<(i64, Figure)>,
    aoi: Option<Regions>,
}

impl Evaluate {
    /// By the usual rule, over the whole scene.
    pub fn new(input: Input, labels: &str) -> Self {
        Self { input, labels: labels.to_owned(), rule: None, aoi: None, output: None, overwrite: false }
    }

    /// Holds the labels in memory, and streams the layer.
    pub fn run(&self) -> Result<Accuracy, Error> {
        if matches!(self.rule, Some(Rule::Boxes(share) | Rule::Outlines(share)) if !(0.0..1.0).contains(&share)) {
            return Err(Error::Input("--iou must be from 0 to below 1, such as 0.4".to_owned()));
        }
        if let Some(output) = &self.output {
            crate::check_apart(
                output,
                [&self.input.layer, &self.labels].into_iter().chain(&self.aoi).map(String::as_str),
            )?;
            TableWriter::check(output, self.overwrite)?;
        }
        let (mut survey, name) = (Survey::open(&self.input, None)?, without_secrets(&self.labels));
        let file = Vectors::read_labels(&self.labels, &survey.rasters(&self.input)?, survey.frame.own.system())?;
        let figures = file.features.iter().map(|feature| survey.frame.place(Figure::from(&feature.geometry)));
        let labels: Vec<_> = (1..).zip(figures).filter(|(_, figure)| !figure.points.is_empty()).collect();
        let meets = |extent: Bounds| labels.iter().any(|(_, figure)| extent.meets(&Bounds::of(&figure.points)));
        if file.features.is_empty() {
            survey.notes.push(format!("{name} holds no label, so all that was found is false"));
        } else if labels.is_empty() || !survey.extent().is_none_or(meets) {
            return Err(survey.no_overlap(&format!("the labels in {name}")));
        }

        let are_lines = labels.first().map_or(survey.is_network(), |(_, figure)| figure.kind == Kind::Lines);
        if labels.iter().any(|(_, figure)| (figure.kind == Kind::Lines) != are_lines)
            || survey.kind.is_some_and(|kind| (kind == Kind::Lines) != are_lines)
        {
            return Err(Error::Input(format!(
                "lines can only be scored against lines, and {} and {name} differ in that; check both files",
                survey.name
            )));
        }
        let kinds = labels.iter().map(|(_, figure)| figure.kind);
        let are_polygons = kinds.chain(survey.kind).all(|kind| kind == Kind::Polygons);
        let rule =
            self.rule.unwrap_or(if are_polygons { Rule::Boxes(USUAL_IOU) } else { Rule::Within(USUAL_DISTANCE) });
        let aoi = self.aoi.as_ref().map(|path| Regions::read(path, "areas", &survey, survey.bounds)).transpose()?;
        let trial = Trial { task: self, survey, labels, aoi: aoi.map(|(regions, _)| regions) };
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
                let reach = reach.in_frame(trial.survey.frame.in_metres, "--within")?;
                trial.score_objects(Test::Within(reach), are_polygons)
            }
            Rule::Boxes(least) => trial.score_objects(Test::Boxes(least), true),
            Rule::Outlines(least) => trial.score_objects(Test::Outlines(least), true),
        }
    }
}

impl Trial<'_> {
    /// The layer of hits, misses and false objects, if one is wanted. `columns` follow `status`.
    fn table(&self, kind: Kind, multi: bool, columns: &[(&str, ColumnKind)]) -> Result<Option<TableWriter>, Error> {
        let columns = [("status", ColumnKind::Text)].iter().chain(columns).map(|&(name, kind)| (name.to_owned(), kind));
        let system = self.survey.frame.own.system().map(str::to_owned);
        let layout = Layout { name: "evaluation", system, kind: Some(kind), multi, columns: columns.collect() };
        self.task.output.as_ref().map(|path| TableWriter::create(path, self.task.overwrite, &layout)).transpose()
    }

    fn nothing_to_score(&self) -> Error {
        let labels = without_secrets(&self.task.labels);
        Error::Input(format!(
            "the labels in {labels} do not overlap the part of the scene that is scored; check them and --aoi"
        ))
    }
}
