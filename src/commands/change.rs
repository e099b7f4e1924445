use stipple::Error;
use stipple_inventory::{By, Change, Length};

use super::stats::{ByOptions, input, show};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("purpose").args(["output"]))]
pub(crate) struct Args {
    /// The layer of the earlier date
    before: String,
    /// The layer of the later date
    after: String,
    /// The layer to write, whose status is kept, lost, new, unsure or unseen: .gpkg, .fgb, .geojson, .shp, .csv or .parquet
    #[arg(short, long, value_name = "OUT")]
    output: String,
    /// How far an object may move and stay the same [default: its radius; 6m for lines]
    #[arg(long, value_name = "DISTANCE")]
    within: Option<Length>,
    /// The largest shift between the dates to look for; 0m removes none [default: 5m]
    #[arg(long, value_name = "DISTANCE")]
    max_shift: Option<Length>,
    /// The table of totals by --zones or --grid [default: OUT with the ending .totals.csv]
    #[arg(long, value_name = "TABLE")]
    totals: Option<String>,
    #[command(flatten)]
    by: ByOptions,
    /// Also write a page with the largest patches of loss, before and after
    #[arg(long, value_name = "FILE.html")]
    report: Option<String>,
    /// The earlier layer's rasters, if they are not where it says; repeat it for more
    #[arg(long, value_name = "RASTER")]
    before_scene: Vec<String>,
    /// The same for the later layer
    #[arg(long, value_name = "RASTER")]
    after_scene: Vec<String>,
    /// Print the totals as JSON
    #[arg(long)]
    json: bool,
    /// Replace files that exist
    #[arg(long)]
    overwrite: bool,
}

impl Args {
    pub(crate) fn run(self) -> Result<(), Error> {
        let (before, after) = (input(&self.before, self.before_scene), input(&self.after, self.after_scene));
        let mut change = Change::new(before, after, &self.output);
        (change.within, change.largest_shift) = (self.within, self.max_shift);
        (change.by, change.report, change.overwrite) = (self.by.by(), self.report, self.overwrite);
        let beside = || std::path::Path::new(&self.output).with_extension("totals.csv").display().to_string();
        change.totals = self.totals.or_else(|| (change.by != By::Whole).then(beside));
        let changes = stipple::change(&change, &crate::progress::shown())?;
        change.totals.iter().for_each(|table| tracing::info!("the totals are in {table}"));
        show(&changes, &changes.notes, self.json)
    }
}
