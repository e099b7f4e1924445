//! What a job reads, what it writes and how many threads it takes.

use std::path::PathBuf;

use stipple::{Error, HeightUnit, Objects, Output, ReadOptions, Request};

use super::ModelOptions;

#[derive(clap::Args)]
pub(crate) struct JobOptions {
    /// The rasters or point clouds of one scene: files, folders, s3:// or https:// addresses
    #[arg(required = true, value_name = "RASTER")]
    rasters: Vec<String>,
    #[command(flatten)]
    search: SearchOptions,
}

impl JobOptions {
    pub(crate) fn request(&self) -> Result<Request, Error> {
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
    /// Report only the objects centred in the polygons of this vector file
    #[arg(long, value_name = "FILE")]
    aoi: Option<String>,
    /// The side of a tile, in working pixels [default: 1024]
    #[arg(long, value_name = "PX")]
    tile: Option<usize>,
    /// The seed of all random draws
    #[arg(long, default_value_t = 0, value_name = "N")]
    seed: u64,
    #[command(flatten)]
    reading: InputOptions,
    #[command(flatten)]
    objects: ModelOptions,
}

impl SearchOptions {
    pub(crate) fn request(&self, rasters: &[String]) -> Result<Request, Error> {
        let objects = match &self.params {
            Some(path) => Objects::Parameters(Box::new(stipple::read_parameters(&path.to_string_lossy())?)),
            None => Objects::Model(self.objects.model()?),
        };
        let mut request = Request::new(rasters, objects)?;
        request.bands.clone_from(&self.objects.bands);
        (request.tile, request.seed) = (self.tile, self.seed);
        request.aoi = self.aoi.as_deref().map(stipple_gis::absolute).transpose()?;
        request.reading = self.reading.options()?;
        Ok(request)
    }
}

// What the files do not say of themselves.
#[derive(clap::Args)]
pub(crate) struct InputOptions {
    /// The unit of the heights: m, dm, cm, ft or us-ft; implies heights [default: from the file, else m]
    #[arg(long, value_name = "UNIT")]
    height_unit: Option<HeightUnit>,
    /// A terrain model, on any grid, to subtract from a surface model
    #[arg(long, value_name = "RASTER", num_args = 1..)]
    terrain: Vec<String>,
    /// The coordinate system of files that name none, such as EPSG:25832
    #[arg(long, value_name = "CODE")]
    crs: Option<String>,
}

impl InputOptions {
    pub(crate) fn options(&self) -> Result<ReadOptions, Error> {
        let mut options = ReadOptions::default();
        options.terrain = self.terrain.iter().map(|path| stipple_gis::absolute(path)).collect::<Result<_, _>>()?;
        (options.height_unit, options.crs) = (self.height_unit, self.crs.clone());
        Ok(options)
    }
}

#[derive(clap::Args)]
pub(crate) struct OutputOptions {
    /// The layer to write: .gpkg, .fgb, .geojson, .shp, .csv or .parquet; or DIR/ for GeoParquet in blocks
    #[arg(short, long, value_name = "OUT", required = true)]
    output: Option<String>,
    /// Also write the count, area, density, mean diameter and cover
    #[arg(long, value_name = "FILE.json")]
    summary: Option<String>,
    /// Also write a page to judge the run by eye
    #[arg(long, value_name = "FILE.html")]
    report: Option<String>,
    /// Replace files that exist
    #[arg(long)]
    overwrite: bool,
}

impl OutputOptions {
    pub(crate) fn output(&self) -> Result<Output, Error> {
        self.if_named()?.ok_or_else(|| Error::Input("no layer is named; give --output".to_owned()))
    }

    /// For a command that can do without.
    pub(crate) fn if_named(&self) -> Result<Option<Output>, Error> {
        let Some(layer) = &self.output else { return Ok(None) };
        let mut output = Output::new(layer, self.summary.as_deref(), self.overwrite)?;
        output.report = self.report.as_deref().map(stipple_gis::absolute).transpose()?;
        Ok(Some(output))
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
    pub(crate) fn start(&self) -> Result<(), Error> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.count()).build_global();
        pool.map_err(|error| Error::Failure(format!("cannot start {} threads: {error}; lower --threads", self.count())))
    }
}
