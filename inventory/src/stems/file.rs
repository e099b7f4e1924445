//! A file of stems, read and checked.

use std::collections::BTreeMap;

use stipple_gis::geometry::Figure;
use stipple_gis::table::{Row, Schema, Value};
use stipple_gis::without_secrets;

use super::plots;
use crate::allometry::Tree;
use crate::layer::Layer;
use crate::plane::{self, Point};
use crate::{Error, Length, median};

const DBH_FIELDS: [(&str, Option<DiameterUnit>); 8] = [
    ("dbhcm", None),
    ("dbh", None),
    ("stemdiameter", None),
    ("dbhmm", Some(DiameterUnit::Millimetre)),
    ("dbhin", Some(DiameterUnit::Inch)),
    ("dbhinch", Some(DiameterUnit::Inch)),
    ("dbhinches", Some(DiameterUnit::Inch)),
    ("dbhm", Some(DiameterUnit::Metre)),
];
pub(crate) const HEIGHT_FIELDS: [&str; 2] = ["heightm", "height"];
const PLOT_FIELDS: [&str; 5] = ["plot", "plotid", "plotname", "plotno", "plotnumber"];

/// How field crews write that nothing was measured.
const BLANKS: [&str; 8] = ["", "-", "na", "n/a", "#n/a", "nan", "null", "none"];

/// In metres and centimetres. No tree is taller, and no stand has a median stem so thick.
const TALLEST: f64 = 130.0;
const THICKEST_MEDIAN: f64 = 200.0;

/// In metres: what a receiver errs by under a canopy.
const USUAL_OFFSET: Length = Length::metres(10.0);

/// The unit of a file's stem diameters.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum DiameterUnit {
    /// `mm`.
    Millimetre,
    /// `cm`.
    Centimetre,
    /// `in`.
    Inch,
    /// `m`.
    Metre,
}

impl DiameterUnit {
    fn centimetres(self) -> f64 {
        match self {
            Self::Millimetre => 0.1,
            Self::Centimetre => 1.0,
            Self::Inch => 2.54,
            Self::Metre => 100.0,
        }
    }
}

impl std::str::FromStr for DiameterUnit {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text.trim().to_lowercase().as_str() {
            "mm" => Ok(Self::Millimetre),
            "cm" => Ok(Self::Centimetre),
            "in" => Ok(Self::Inch),
            "m" => Ok(Self::Metre),
            _ => Err(Error::Input(format!("`{text}` is no unit of diameter; write mm, cm, in or m"))),
        }
    }
}

/// A vector file or a spreadsheet's CSV with a row for each stem that was measured in the field.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Stems {
    /// It has `dbh_cm`, and may have `height_m`, `volume_m3`, `biomass_kg` and `plot`.
    pub file: String,
    /// That of the diameters. Without it they are taken to be centimetres, and refused if they do not look so.
    pub unit: Option<DiameterUnit>,
    /// How far a plot may lie from where the file puts it; by default 10 m.
    pub largest_offset: Option<Length>,
}

impl Stems {
    /// Those of a file whose diameters are in centimetres.
    pub fn new(file: &str) -> Self {
        Self { file: file.to_owned(), unit: None, largest_offset: None }
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Stem {
    /// In the file, from 1.
    pub(crate) rank: i64,
    /// In the frame.
    pub(crate) position: Point,
    pub(crate) plot: usize,
    pub(crate) tree: Tree,
    pub(crate) biomass: Option<f64>,
    pub(crate) volume: Option<f64>,
}

pub(crate) struct StemList {
    /// That of the file.
    pub(crate) name: String,
    pub(crate) stems: Vec<Stem>,
    pub(crate) plot_names: Vec<String>,
    pub(crate) largest_offset: f64,
    is_unit_known: bool,
}

/// The first of `names` that is a column's, which are compared by their letters and digits: `DBH (cm)` is `dbhcm`.
pub(crate) fn find_column(schema: &Schema, names: &[&str]) -> Option<usize> {
    let bare = |name: &str| {
        name.to_lowercase().replace('²', "2").replace('³', "3").replace(|c: char| !c.is_alphanumeric(), "")
    };
    names.iter().find_map(|name| schema.columns.iter().position(|column| bare(&column.name) == bare(name)))
}

impl StemList {
    pub(crate) fn read(source: &Stems, layer: &Layer) -> Result<Self, Error> {
        let name = without_secrets(&source.file);
        if !layer.frame.in_metres || layer.is_network() {
            return Err(Error::Input(format!(
                "stems can only be held against crowns on the ground, and {} has lines or no georeference",
                layer.name
            )));
        }
        let file = layer.frame.read(&source.file)?;
        let dbh = DBH_FIELDS.iter().find_map(|(name, unit)| Some((find_column(&file.schema, &[name])?, *unit)));
        let unit = source.unit.or(dbh.and_then(|(_, unit)| unit));
        let [height, biomass, volume, plot] =
            [&HEIGHT_FIELDS[..], &["biomass_kg", "agb_kg"], &["volume_m3"], &PLOT_FIELDS]
                .map(|names| find_column(&file.schema, names));
        let (mut stems, mut plots) = (Vec::new(), BTreeMap::new());
        for (rank, row) in (1..).zip(&file.rows) {
            let number = |column: Option<usize>| {
                let read = column.map(|column| measurement(row, column).ok_or(column)).transpose();
                read.map(Option::flatten).map_err(|column| {
                    let typed: String = row.values[column].to_string().chars().take(40).collect();
                    let cause = format!("stem {rank} of {name} has `{typed}` for {}", file.schema.columns[column].name);
                    let cause = cause.replace(char::is_control, "?");
                    Error::Input(format!("{cause}; write a number with no sign or unit, or leave the cell empty"))
                })
            };
            let dbh =
                number(dbh.map(|(column, _)| column))?.map(|dbh| dbh * unit.map_or(1.0, DiameterUnit::centimetres));
            let tree = Tree { height: number(height)?, crown: None, dbh };
            if let Some(height) = tree.height.filter(|&height| height > TALLEST) {
                return Err(Error::Input(format!("stem {rank} of {name} is {height} m tall; give heights in metres")));
            }
            let figure = layer.frame.place(Figure::from(&row.geometry));
            if figure.points.is_empty() {
                continue;
            }
            let (label, next) = (plot.map(|column| row.values[column].to_string()).unwrap_or_default(), plots.len());
            let (position, plot) =
                (plane::centre_and_area(&figure).0, *plots.entry(label.trim().to_owned()).or_insert(next));
            stems.push(Stem { rank, position, plot, tree, biomass: number(biomass)?, volume: number(volume)? });
        }
        let mut plot_names = vec![String::new(); plots.len()];
        plots.into_iter().for_each(|(label, rank)| plot_names[rank] = label);
        // Stems with no plot's name, and one name for all, are grouped by their places.
        if plot_names.len() < 2 || plot_names.iter().any(String::is_empty) {
            let groups = plots::group(&stems.iter().map(|stem| stem.position).collect::<Vec<_>>());
            stems.iter_mut().zip(&groups).for_each(|(stem, &plot)| stem.plot = plot);
            plot_names = (1..=groups.iter().max().map_or(0, |last| last + 1)).map(|rank| rank.to_string()).collect();
        }
        let largest_offset = source.largest_offset.unwrap_or(USUAL_OFFSET).in_frame(true, "--max-shift")?;
        if largest_offset > 50.0 {
            return Err(Error::Input(
                "beyond 50 m any plot fits somewhere by chance; give a shorter --max-shift".to_owned(),
            ));
        }
        Ok(Self { name, stems, plot_names, largest_offset, is_unit_known: unit.is_some() })
    }

    /// Fails unless the stems have diameters, and those could be centimetres.
    pub(crate) fn check_diameters(&self) -> Result<(), Error> {
        let Some(usual) = median(self.stems.iter().filter_map(|stem| stem.tree.dbh).collect()) else {
            return Err(Error::Input(format!(
                "{} has no stem diameters; give them in centimetres, in a column named dbh_cm",
                self.name
            )));
        };
        if usual > THICKEST_MEDIAN { self.check_unit(10.0) } else { Ok(()) }
    }

    /// Fails if the diameters are so many `times` those that the crowns suggest that they must be in another unit.
    pub(crate) fn check_unit(&self, times: f64) -> Result<(), Error> {
        // Each limit lies about halfway, in logs, between two units.
        let (words, unit) = match times {
            _ if self.is_unit_known => return Ok(()),
            3.5.. => ("too large, as if in millimetres", "mm"),
            ..0.06 => ("too small, as if in metres", "m"),
            ..0.63 => ("too small, as if in inches", "in"),
            _ => return Ok(()),
        };
        Err(Error::Input(format!(
            "the diameters in {} are {words}; give --dbh-unit {unit}, or --dbh-unit cm if they are right",
            self.name
        )))
    }
}

/// `None` for a cell that is no measurement, and `Some(None)` for one that says there is none, as 0 does.
fn measurement(row: &Row, column: usize) -> Option<Option<f64>> {
    match &row.values[column] {
        Value::Null => Some(None),
        Value::Text(text) if BLANKS.contains(&text.trim().to_lowercase().as_str()) => Some(None),
        value => {
            value.number().filter(|number| (0.0..1e9).contains(number)).map(|number| (number > 0.0).then_some(number))
        }
    }
}
