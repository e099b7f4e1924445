use stipple::Error;
use stipple_inventory::{DiameterUnit, Group, Length, Measure};

use super::stats::{input, show, stems};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A layer of trees that `extract` wrote, or its folder of blocks
    #[arg(value_name = "LAYER")]
    layer: String,
    /// The layer to write, with dbh_cm, basal_m2, biomass_kg and carbon_kg: .gpkg, .fgb, .geojson, .shp, .csv or .parquet
    #[arg(short, long, value_name = "OUT")]
    output: String,
    /// Which global equation gives the biomass: conifer or broadleaf [default: broadleaf]
    #[arg(long, value_name = "GROUP")]
    group: Option<Group>,
    /// Stems from the field to fit local equations to, with dbh_cm and any of height_m, volume_m3, biomass_kg and plot
    #[arg(long, value_name = "FILE")]
    stems: Option<String>,
    /// The unit of the stems' diameters: mm, cm, in or m [default: cm, checked against the crowns]
    #[arg(long, value_name = "UNIT", requires = "stems")]
    dbh_unit: Option<DiameterUnit>,
    /// How far a plot of stems may be off; 0m moves none [default: 10m]
    #[arg(long, value_name = "DISTANCE", requires = "stems")]
    max_shift: Option<Length>,
    /// Your own equations, or those that --save-equations wrote
    #[arg(long, value_name = "FILE.toml")]
    equations: Option<String>,
    /// Save the equations that were used
    #[arg(long, value_name = "FILE.toml")]
    save_equations: Option<String>,
    /// The layer's rasters, if it does not say which ground was observed; repeat it for more
    #[arg(long, value_name = "RASTER")]
    scene: Vec<String>,
    /// Print the sums and the errors as JSON
    #[arg(long)]
    json: bool,
    /// Replace files that exist
    #[arg(long)]
    overwrite: bool,
}

impl Args {
    pub(crate) fn run(self) -> Result<(), Error> {
        let mut measure = Measure::new(input(&self.layer, self.scene), &self.output);
        (measure.equations, measure.save_equations) = (self.equations, self.save_equations);
        (measure.group, measure.overwrite) = (self.group, self.overwrite);
        measure.stems = self.stems.map(|file| {
            let mut stems = stems(&file, self.dbh_unit);
            stems.largest_offset = self.max_shift;
            stems
        });
        let measurements = stipple::measure(&measure, &crate::progress::shown())?;
        show(&measurements, &measurements.notes, self.json)
    }
}
