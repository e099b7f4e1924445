//! A file of field plots, with what is truly on each.

use stipple_gis::geometry::{Figure, Kind};
use stipple_gis::table::{Row, Table, Value};
use stipple_gis::without_secrets;

use super::variables::{self, COUNT, TREES, VARIABLES};
use crate::layer::Layer;
use crate::plane;
use crate::stems::{Stems, find_column};
use crate::{Error, Length, SQUARE_METRES_PER_HECTARE};

const COUNT_FIELDS: [&str; 5] = ["count", "true_count", "stems", "trees", "n"];

/// A vector file of plots that were placed at random or on a grid.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Plots {
    /// It holds polygons, or the centres of circles, with their true counts or sums such as `basal_m2_ha`.
    pub file: String,
    /// The field of the true counts, unless it is `count`.
    pub field: Option<String>,
    /// That of the circles, unless they have a field `radius_m`.
    pub radius: Option<Length>,
    /// The stems in the plots, which give the true figures that the plots' fields do not.
    pub stems: Option<Stems>,
    /// Whether the zones are strata, each with its own density of plots. The totals are then the sums of theirs.
    pub is_stratified: bool,
}

/// Each variable, and last the count, where the field data give it.
pub(super) type Truths = [Option<f64>; COUNT + 1];

/// A figure's column, its scale, and whether it is by the hectare.
type Source = (usize, f64, bool);

impl Plots {
    /// Those of a file whose fields have the usual names.
    pub fn new(file: &str) -> Self {
        Self { file: file.to_owned(), field: None, radius: None, stems: None, is_stratified: false }
    }

    /// For each figure that both the file and the layer have.
    fn columns(&self, file: &Table, layer: &Layer) -> Result<[Option<Source>; COUNT + 1], Error> {
        let mut columns = [None; COUNT + 1];
        for (rank, variable) in
            VARIABLES.iter().enumerate().filter(|(rank, _)| variables::columns(layer)[*rank].is_some())
        {
            let per_hectare = format!("{}_ha", variable.name);
            let forms =
                [(&per_hectare[..], 1.0, true), (variable.name, 1.0, false), (variable.column, variable.scale, false)];
            columns[rank] = forms
                .iter()
                .find_map(|&(name, scale, by_area)| Some((find_column(&file.schema, &[name])?, scale, by_area)));
        }
        let usual = || COUNT_FIELDS.iter().find_map(|name| file.schema.position(name));
        let counts = self.field.as_deref().map_or_else(usual, |name| file.schema.position(name.trim()));
        if counts.is_none() && (self.field.is_some() || self.stems.is_none() && columns.iter().all(Option::is_none)) {
            let names: Vec<_> = file.schema.columns.iter().map(|column| column.name.as_str()).collect();
            return Err(Error::Input(format!(
                "{} has no field `{}`; name the one with the true counts with --count-field, or give --stems (it has: {})",
                without_secrets(&self.file),
                self.field.as_deref().unwrap_or(COUNT_FIELDS[0]),
                names.join(", ").replace(char::is_control, "?")
            )));
        }
        columns[TREES] = counts.map(|column| (column, 1.0, false));
        Ok(columns)
    }

    /// Each plot in the frame, with what its own fields say.
    pub(super) fn place(&self, layer: &Layer) -> Result<Vec<(Figure, Truths)>, Error> {
        let (file, name) = (layer.frame.read(&self.file)?, without_secrets(&self.file));
        let (columns, radii) = (self.columns(&file, layer)?, find_column(&file.schema, &["radius_m", "radius"]));
        let usual = self.radius.map(|radius| radius.in_frame(true, "--plot-radius")).transpose()?;
        let plot = |(rank, row): (usize, &Row)| {
            let wrong = |cause: &str| Error::Input(format!("plot {rank} of {name} {cause}"));
            let mut values = [None; COUNT + 1];
            for (rank, (column, ..)) in columns.iter().enumerate().filter_map(|(rank, found)| Some((rank, (*found)?))) {
                let what = VARIABLES.get(rank).map_or("count", |variable| variable.name);
                let missing = || wrong(&format!("has no true {what}; give it a number from 0 up, or delete the plot"));
                values[rank] =
                    Some(row.number(Some(column)).filter(|value| (0.0..1e12).contains(value)).ok_or_else(missing)?);
            }
            let mut figure = layer.frame.place(Figure::from(&row.geometry));
            if figure.kind != Kind::Polygons && !figure.points.is_empty() {
                let radius = match radii.map(|place| &row.values[place]) {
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
                figure = match (&figure.points[..], radius.filter(|radius| (1e-3..1e6).contains(radius))) {
                    (&[centre], Some(radius)) => plane::circle(centre, radius),
                    _ => {
                        return Err(wrong(
                            "has no area; give a polygon, or a point with a field radius_m or with --plot-radius",
                        ));
                    }
                };
            }
            let hectares = plane::area(&figure) / SQUARE_METRES_PER_HECTARE;
            let truth = |rank: usize| {
                let (_, scale, by_area) = columns[rank]?;
                Some(values[rank]? * scale * if by_area { hectares } else { 1.0 })
            };
            Ok((figure, std::array::from_fn(truth)))
        };
        (1..).zip(&file.rows).map(plot).collect()
    }
}
