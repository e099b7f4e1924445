//! What `stats` is asked for.

use stipple_gis::table::TableWriter;

use super::plots::Plots;
use crate::outputs::{check_apart, check_file};
use crate::{By, Error, Input};

const MOST_CLASSES: usize = 200;

/// What statistics to make of a layer.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Stats {
    /// The layer.
    pub input: Input,
    /// What the rows are.
    pub by: By,
    /// The table to write, or for a grid a GeoTIFF of one of its columns.
    pub output: Option<String>,
    /// That column; by default the density.
    pub map: Option<String>,
    /// The diameters between the classes, rising; the usual ones if there are none.
    pub classes: Vec<f64>,
    /// Plots whose true figures correct the totals.
    pub plots: Option<Plots>,
    /// The page to write, with the totals, the stand table and the plots.
    pub report: Option<String>,
    /// Whether existing files may be replaced.
    pub overwrite: bool,
}

pub(super) fn is_raster(path: &str) -> bool {
    [".tif", ".tiff"].iter().any(|ending| path.to_lowercase().ends_with(ending))
}

impl Stats {
    /// The totals of the whole layer, written nowhere.
    pub fn new(input: Input) -> Self {
        Self {
            input,
            by: By::Whole,
            output: None,
            map: None,
            classes: Vec::new(),
            plots: None,
            report: None,
            overwrite: false,
        }
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        let rises =
            self.classes.is_sorted_by(|a, b| a < b) && self.classes.iter().all(|edge| (1e-3..1e6).contains(edge));
        if !rises || self.classes.len() > MOST_CLASSES {
            return Err(Error::Input(format!(
                "--classes must be up to {MOST_CLASSES} rising diameters, such as 4,8,12"
            )));
        }
        if self.map.is_some() && !self.output.as_deref().is_some_and(is_raster) {
            return Err(Error::Input("--map chooses what a raster holds; write a .tif, or leave it out".to_owned()));
        }
        if self.plots.as_ref().is_some_and(|plots| plots.is_stratified) && self.by.file().is_none() {
            return Err(Error::Input("--stratified needs the strata; give them as --zones".to_owned()));
        }
        let field =
            self.plots.iter().flat_map(|plots| plots.stems.iter().map(|stems| &stems.file).chain([&plots.file]));
        let read = self.input.scene.iter().chain([&self.input.layer]).chain(field).map(String::as_str);
        let read: Vec<_> = read.chain(self.by.file()).collect();
        if let Some(report) = &self.report {
            check_apart(report, read.iter().copied().chain(self.output.as_deref()))?;
            check_file(report, self.overwrite)?;
        }
        let Some(output) = &self.output else { return Ok(()) };
        check_apart(output, read)?;
        match (is_raster(output), &self.by) {
            (false, _) => TableWriter::check(output, self.overwrite),
            (true, By::Grid(_)) => check_file(output, self.overwrite),
            (true, _) => {
                Err(Error::Input(format!("{output} would be a raster; give --grid, or write a .csv or .gpkg")))
            }
        }
    }
}
