use stipple::Error;

use crate::console::print_with_data;
use crate::options::{InputOptions, ModelOptions, Threads};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Rasters of one kind; they need not touch or share a coordinate system
    #[arg(required = true, value_name = "RASTER")]
    rasters: Vec<String>,
    /// The parameters file to write
    #[arg(short, long, value_name = "PARAMS.toml")]
    output: String,
    /// Fit the size range, channel, threshold and weights to labelled objects
    #[arg(long, conflicts_with = "estimator")]
    supervised: bool,
    /// The labelled objects, as points or outlines; implies --supervised [default: NAME.* beside NAME.tif]
    #[arg(long, value_name = "FILE", conflicts_with = "estimator")]
    labels: Option<String>,
    /// Take the sample, and any labels, in the polygons of this vector file
    #[arg(long, value_name = "FILE")]
    aoi: Option<String>,
    /// Replace the file if it exists
    #[arg(long)]
    overwrite: bool,
    /// The seed of all random draws
    #[arg(long, default_value_t = 0, value_name = "N")]
    seed: u64,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    reading: InputOptions,
    #[command(flatten)]
    objects: ModelOptions,
}

impl Args {
    pub(crate) fn run(self) -> Result<(), Error> {
        self.threads.start()?;
        let output = stipple_gis::absolute(&self.output)?;
        stipple_gis::check_destination(&output, self.overwrite)?;
        let mut estimation = stipple::Estimation::new(&self.rasters, self.objects.model()?, self.seed);
        (estimation.aoi, estimation.reading) = (self.aoi, self.reading.options()?);
        let control = crate::progress::shown();
        let estimate = if self.supervised || self.labels.is_some() {
            stipple::estimate_supervised(&estimation, self.labels.as_deref(), &control)?
        } else {
            stipple::estimate(&estimation, &control)?
        };
        drop(control);
        stipple_gis::write_file(&output, estimate.parameters.to_toml().as_bytes(), self.overwrite)?;
        let data = serde_json::json!({"found_objects": estimate.found_objects()});
        print_with_data(format_args!("{estimate}\n{}", estimate.parameters), data)
    }
}
