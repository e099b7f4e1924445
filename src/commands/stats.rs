use stipple::Error;
use stipple_inventory::{By, DiameterUnit, Input, Length, Plots, Stats, Stems};

use crate::console::print_with_data;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("purpose").args(["output", "plots", "report"]).multiple(true))]
pub(crate) struct Args {
    /// A layer that `extract` wrote, or its folder of blocks
    #[arg(value_name = "LAYER")]
    layer: String,
    /// The table to write: .csv, .gpkg or another layer format; or, for a grid, a .tif of the density
    #[arg(short, long, value_name = "TABLE")]
    output: Option<String>,
    #[command(flatten)]
    by: ByOptions,
    /// The diameters between the classes, in metres [default: every 2 m from 2 to 20, finer below, coarser above]
    #[arg(long, value_name = "D,...", value_delimiter = ',')]
    classes: Vec<f64>,
    /// Field plots, which correct each total and give its 95 % interval
    #[arg(long, value_name = "FILE")]
    plots: Option<String>,
    /// The plots' field of true counts [default: count]
    #[arg(long, value_name = "NAME", requires = "plots")]
    count_field: Option<String>,
    /// The radius of plots that are points with no field radius_m, such as 12.62m
    #[arg(long, value_name = "DISTANCE", requires = "plots")]
    plot_radius: Option<Length>,
    /// The stems in the plots, in place of the plots' own true figures
    #[arg(long, value_name = "FILE", requires = "plots")]
    stems: Option<String>,
    /// The unit of the stems' diameters: mm, cm, in or m [default: cm, checked against the crowns]
    #[arg(long, value_name = "UNIT", requires = "stems")]
    dbh_unit: Option<DiameterUnit>,
    /// The zones are strata, each with its own density of plots: add up their totals
    #[arg(long, requires_all = ["plots", "zones"])]
    stratified: bool,
    /// The column of the table that a .tif holds, such as biomass_t_ha [default: per_ha]
    #[arg(long, value_name = "COLUMN", requires_all = ["grid", "output"])]
    map: Option<String>,
    /// Also write a page with the totals, the stand table, the diameters and the plots
    #[arg(long, value_name = "FILE.html")]
    report: Option<String>,
    /// The layer's rasters, if it does not say which ground was observed; repeat it for more
    #[arg(long, value_name = "RASTER")]
    scene: Vec<String>,
    /// Print the totals as JSON
    #[arg(long)]
    json: bool,
    /// Replace files that exist
    #[arg(long)]
    overwrite: bool,
}

// The command says, by its group `purpose`, what the rows would be for.
#[derive(clap::Args)]
pub(super) struct ByOptions {
    /// A row for each polygon of this vector file
    #[arg(long, value_name = "FILE", conflicts_with = "grid", requires = "purpose")]
    zones: Option<String>,
    /// A row for each square cell of this side, such as 100m
    #[arg(long, value_name = "SIDE", requires = "purpose")]
    grid: Option<Length>,
}

impl ByOptions {
    pub(super) fn by(self) -> By {
        self.zones.map(By::Zones).or(self.grid.map(By::Grid)).unwrap_or_default()
    }
}

pub(super) fn input(layer: &str, scene: Vec<String>) -> Input {
    let mut input = Input::new(layer);
    input.scene = scene;
    input
}

pub(super) fn stems(file: &str, unit: Option<DiameterUnit>) -> Stems {
    let mut stems = Stems::new(file);
    stems.unit = unit;
    stems
}

/// Logs the notes, and prints the result in words or as JSON.
pub(super) fn show(
    result: &(impl serde::Serialize + std::fmt::Display),
    notes: &[String],
    as_json: bool,
) -> Result<(), Error> {
    notes.iter().for_each(|note| tracing::warn!("{note}"));
    if !as_json {
        return print_with_data(result, result);
    }
    print_with_data(serde_json::to_string_pretty(result).map_err(|error| Error::Failure(error.to_string()))?, result)
}

impl Args {
    pub(crate) fn run(self) -> Result<(), Error> {
        let mut stats = Stats::new(input(&self.layer, self.scene));
        (stats.by, stats.output, stats.classes) = (self.by.by(), self.output, self.classes);
        (stats.map, stats.report, stats.overwrite) = (self.map, self.report, self.overwrite);
        stats.plots = self.plots.map(|file| {
            let mut plots = Plots::new(&file);
            (plots.field, plots.radius) = (self.count_field, self.plot_radius);
            plots.stems = self.stems.map(|file| stems(&file, self.dbh_unit));
            plots.is_stratified = self.stratified;
            plots
        });
        let totals = stipple::stats(&stats, &crate::progress::shown())?;
        show(&totals, &totals.notes, self.json)
    }
}
