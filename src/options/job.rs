//! What a job reads, what it writes and how many threads it takes.

use std::io::Read;
use std::path::{Path, PathBuf};

use stipple_coordinator::{Objects, Output, Request};
use stipple_engine::Parameters;

use super::ModelOptions;
use crate::failure::Failure;

const LARGEST_PARAMETERS_FILE: u64 = 1 << 20;

#[derive(clap::Args)]
#[command(next_help_heading = "Scene")]
pub(crate) struct JobOptions {
    /// The rasters of one scene: files, folders, s3:// or https:// addresses
    #[arg(required = true, value_name = "RASTER")]
    rasters: Vec<String>,
    #[command(flatten)]
    search: SearchOptions,
}

impl JobOptions {
    pub(crate) fn request(&self) -> Result<Request, Failure> {
        self.search.request(&self.rasters)
    }
}

// All of a request but its rasters.
#[derive(clap::Args)]
#[command(next_help_heading = "Scene")]
pub(crate) struct SearchOptions {
    /// Use the parameters that `stipple estimate` wrote, and estimate nothing
    #[arg(long, value_name = "PARAMS.toml", conflicts_with_all = ModelOptions::IN_PARAMETERS)]
    params: Option<PathBuf>,
    /// The side of a tile, in working pixels [default: 1024]
    #[arg(long, value_name = "PX")]
    tile: Option<usize>,
    /// The seed of all random draws
    #[arg(long, default_value_t = 0, value_name = "N")]
    seed: u64,
    #[command(flatten)]
    model: ModelOptions,
}

impl SearchOptions {
    pub(crate) fn request(&self, rasters: &[String]) -> Result<Request, Failure> {
        let objects = match &self.params {
            Some(path) => Objects::Parameters(Box::new(read_parameters(path)?)),
            None => Objects::Model(self.model.model()),
        };
        let mut request = Request::new(rasters, objects)?;
        request.bands.clone_from(&self.model.bands);
        (request.tile, request.seed) = (self.tile, self.seed);
        Ok(request)
    }
}

fn read_parameters(path: &Path) -> Result<Parameters, Failure> {
    let refused = |cause: String| Failure::Input(format!("{}: {cause}", path.display()));
    let mut bytes = Vec::new();
    let read =
        std::fs::File::open(path).and_then(|file| file.take(LARGEST_PARAMETERS_FILE + 1).read_to_end(&mut bytes));
    if read.map_err(|error| refused(format!("{error}; give a file that `stipple estimate` wrote")))? as u64
        > LARGEST_PARAMETERS_FILE
    {
        return Err(refused(
            "it is over 1 MiB, so it is no parameters file; give one that `stipple estimate` wrote".to_owned(),
        ));
    }
    let text = String::from_utf8(bytes).ok().filter(|text| !text.contains('\0'));
    let text = text.ok_or_else(|| refused("it is not UTF-8 text; save it with the encoding UTF-8".to_owned()))?;
    Parameters::from_toml(&text).map_err(|error| refused(error.to_string()))
}

#[derive(clap::Args)]
pub(crate) struct OutputOptions {
    /// The layer to write: .gpkg, .fgb, .geojson, .shp, .csv or .parquet; or DIR/ for GeoParquet in blocks
    #[arg(short, long, value_name = "OUT")]
    output: String,
    /// Also write the count, area, density, mean diameter and cover
    #[arg(long, value_name = "FILE.json")]
    summary: Option<String>,
    /// Replace files that exist
    #[arg(long)]
    overwrite: bool,
}

impl OutputOptions {
    pub(crate) fn output(&self) -> Result<Output, Failure> {
        Ok(Output::new(&self.output, self.summary.as_deref(), self.overwrite)?)
    }
}

#[derive(clap::Args)]
pub(crate) struct Threads {
    /// The number of threads [default: the cores that this process may use]
    #[arg(long, env = "STIPPLE_THREADS", value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

impl Threads {
    pub(crate) fn count(&self) -> usize {
        self.threads.map_or_else(|| std::thread::available_parallelism().map_or(1, usize::from), usize::from)
    }

    /// Sizes the process's pool.
    pub(crate) fn start(&self) -> Result<(), Failure> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.count()).build_global();
        pool.map_err(|error| Failure::Other(format!("cannot start {} threads: {error}; lower --threads", self.count())))
    }
}
