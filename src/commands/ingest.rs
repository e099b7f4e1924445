use std::path::PathBuf;
use std::time::{Duration, Instant};

use stipple_coordinator::{Error, Output, Remote, Request, Summary};
use stipple_ingest::{Area, Executor, Ingest, Mask, Period, Signer};
use stipple_proto::Credentials;
use stipple_proto::v1::{JobState, JobStatus};

use super::submit::follow;
use crate::console::print;
use crate::options::{SearchOptions, SecurityOptions, Threads};
use crate::runtime::block_on;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A STAC API, a static STAC catalogue, collection or item, a folder, or an s3:// prefix
    source: String,
    /// The folder of the ledger, which remembers what has been done
    #[arg(long, env = "STIPPLE_STATE", value_name = "DIR")]
    state: String,
    /// The folder or s3:// prefix for the results and their STAC catalogue
    #[arg(long, value_name = "DIR")]
    out: String,
    /// gpkg, fgb, geojson, wgs84.geojson, shp, csv or parquet [default: gpkg]
    #[arg(long)]
    format: Option<String>,
    /// Also write report.html for each scene, to judge it by eye
    #[arg(long)]
    report: bool,
    /// Also compare each scene with the previous one of the same place
    #[arg(long)]
    change: bool,
    /// List what would run, and write nothing
    #[arg(long)]
    dry_run: bool,
    /// Also redo the scenes that were done with other options
    #[arg(long)]
    overwrite: bool,
    /// How many runs may fail on a bad scene before it is given up; an outage does not count [default: 3]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    attempts: Option<u32>,
    /// Leave a local file for a later run if it was written this recently [default: 60s]
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    settle: Option<Duration>,
    /// Try again when the catalogue's server is silent for this long [default: 30s]
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    timeout: Option<Duration>,
    /// A file of `Name: value` lines, such as an API key, sent to the source's host alone
    #[arg(long, env = "STIPPLE_HEADER_FILE", value_name = "FILE")]
    header_file: Option<PathBuf>,
    /// Read scenes only under this folder or URL; repeat it for more [default: anywhere]
    #[arg(long, env = "STIPPLE_ALLOW", value_name = "PREFIX", value_delimiter = ',')]
    allow: Vec<String>,
    /// Run the scenes on this coordinator [default: on this machine]
    #[arg(long, env = "STIPPLE_COORDINATOR", value_name = "URL")]
    coordinator: Option<String>,
    /// Wait this long for a coordinator that is away
    #[arg(long, value_name = "TIME", value_parser = parse_duration, default_value = "2min")]
    wait_for_coordinator: Duration,
    /// Have this service sign the addresses of assets: planetary-computer
    #[arg(long, value_name = "SERVICE")]
    sign: Option<Signer>,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    filter: FilterOptions,
    #[command(flatten)]
    metadata: MetadataOptions,
    #[command(flatten)]
    search: SearchOptions,
    #[command(flatten)]
    security: SecurityOptions,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Filters")]
struct FilterOptions {
    /// Only scenes in or below these collections
    #[arg(long, value_name = "ID,...", value_delimiter = ',')]
    collection: Vec<String>,
    /// Only scenes that meet this box, in degrees
    #[arg(long, value_name = "W,S,E,N", allow_hyphen_values = true)]
    bbox: Option<Area>,
    /// Only scenes taken then, such as 2025-06-01..2025-08-31 or 2025-06-01..
    #[arg(long, value_name = "FROM..TO")]
    dates: Option<Period>,
    /// Only scenes taken within this time before now, such as 14d
    #[arg(long, value_name = "TIME", value_parser = parse_duration, conflicts_with = "dates")]
    look_back: Option<Duration>,
    /// Only scenes published or updated within this time before now, whenever they were taken
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    published_within: Option<Duration>,
    /// Only scenes that state a cloud cover of at most this
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent)]
    max_cloud: Option<f64>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "In place of the metadata")]
struct MetadataOptions {
    /// The assets to read, by keys that may hold * and ?; --bands then runs through their bands in this order
    #[arg(long, value_name = "KEY,...", value_delimiter = ',')]
    assets: Vec<String>,
    /// The cloud mask, its band and the values to leave out, such as scl=3,8,9 or '*udm2*:6'; or none
    #[arg(long, value_name = "KEY[:BAND][=VALUE,...]")]
    mask: Option<Mask>,
    /// What stored values are multiplied by
    #[arg(long, value_name = "X", value_parser = parse_scale)]
    scale: Option<f64>,
    /// What is then added
    #[arg(long, value_name = "X", allow_hyphen_values = true, value_parser = parse_number)]
    offset: Option<f64>,
    /// The stored value of a missing pixel
    #[arg(long, value_name = "X", allow_hyphen_values = true, value_parser = parse_number)]
    nodata: Option<f64>,
}

fn parse_duration(text: &str) -> Result<Duration, &'static str> {
    let units = [("s", 1), ("min", 60), ("h", 3600), ("d", 86_400), ("w", 604_800)];
    let seconds = units
        .iter()
        .find_map(|(unit, seconds)| Some(u64::from(text.strip_suffix(unit)?.parse::<u16>().ok()?) * seconds));
    seconds
        .or((text == "0").then_some(0))
        .map(Duration::from_secs)
        .ok_or("write a whole number and s, min, h, d or w, such as 14d")
}

fn parse_number(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|number: &f64| number.is_finite()).ok_or("write a number, such as -0.1")
}

fn parse_scale(text: &str) -> Result<f64, &'static str> {
    parse_number(text).ok().filter(|scale| *scale > 0.0).ok_or("write a number above 0, such as 0.0001")
}

fn parse_percent(text: &str) -> Result<f64, &'static str> {
    text.trim_end_matches('%')
        .parse()
        .ok()
        .filter(|share| (0.0..=100.0).contains(share))
        .ok_or("write a number from 0 to 100")
}

impl Args {
    pub(crate) fn run(self) -> Result<(), Error> {
        self.threads.start()?;
        let mut ingest = Ingest::new(&self.source, &self.state, &self.out, self.search.request(&[])?);
        let (filter, overrides) = (&mut ingest.filter, &mut ingest.overrides);
        (filter.collections, filter.area) = (self.filter.collection, self.filter.bbox);
        (filter.period, filter.max_cloud) =
            (self.filter.look_back.map(Period::last).or(self.filter.dates), self.filter.max_cloud);
        (filter.published, ingest.signer) = (self.filter.published_within.map(Period::last), self.sign);
        MetadataOptions {
            assets: overrides.assets,
            mask: overrides.mask,
            scale: overrides.scale,
            offset: overrides.offset,
            nodata: overrides.nodata,
        } = self.metadata;
        (ingest.allow, ingest.overwrite, ingest.dry_run) = (self.allow, self.overwrite, self.dry_run);
        (ingest.report, ingest.change) = (self.report, self.change);
        ingest.format = self.format.unwrap_or(ingest.format);
        ingest.attempts = self.attempts.unwrap_or(ingest.attempts);
        ingest.settle = self.settle.unwrap_or(ingest.settle);
        ingest.timeout = self.timeout.unwrap_or(ingest.timeout).max(Duration::from_secs(1));
        if let Some(path) = &self.header_file {
            ingest.headers = std::fs::read_to_string(path).map_err(|error| {
                Error::Input(format!("cannot read {}: {error}; give a text file of headers", path.display()))
            })?;
        }
        let executor: &dyn Executor = match self.coordinator {
            Some(url) => {
                &Cluster { url, credentials: self.security.credentials()?, patience: self.wait_for_coordinator }
            }
            None => &ThisMachine,
        };
        let report = ingest.run(executor, |scene, outcome| {
            // The work goes on without a reader, and the last line reports a broken stdout.
            let _ = outcome.detail().map(|detail| print(format_args!("{:<9} {scene}: {detail}", outcome.word())));
        })?;
        print(&report)?;
        report.verdict()
    }
}

struct ThisMachine;

impl Executor for ThisMachine {
    fn run(&self, request: &Request, output: &Output) -> Result<Summary, Error> {
        stipple::extract(request, output, &crate::progress::shown())
    }

    /// Its jobs die with their process.
    fn wait_for(&self, _: &Output) -> Result<(), Error> {
        Ok(())
    }
}

struct Cluster {
    url: String,
    credentials: Credentials,
    /// How long the coordinator may be away, as while its pod is rescheduled.
    patience: Duration,
}

impl Cluster {
    /// The job that is making `output`, if any, and whether the coordinator had to be waited for.
    async fn job_making(&self, remote: &Remote, output: &Output) -> Result<(Option<u64>, bool), Error> {
        let is_over = |job: &JobStatus| matches!(job.state(), JobState::Done | JobState::Failed | JobState::Cancelled);
        let (started, mut was_away) = (Instant::now(), false);
        loop {
            // Each call tries for a second.
            match remote.status(None).await {
                Err(Error::Failure(cause)) if started.elapsed() < self.patience => {
                    if !std::mem::replace(&mut was_away, true) {
                        let cause = cause.split(';').next().unwrap_or_default();
                        tracing::warn!("{cause}; waiting up to {} s for it", self.patience.as_secs());
                    }
                }
                status => {
                    let job = status?.jobs.into_iter().find(|job| job.output == output.layer && !is_over(job));
                    return Ok((job.map(|job| job.job), was_away));
                }
            }
        }
    }
}

impl Executor for Cluster {
    fn run(&self, request: &Request, output: &Output) -> Result<Summary, Error> {
        block_on(1, async {
            let remote = Remote::new(&self.url, &self.credentials)?;
            let job = match remote.submit(request, output).await {
                // It may have taken the job before it went.
                Err(failure @ Error::Failure(_)) => match self.job_making(&remote, output).await? {
                    (Some(job), _) => job,
                    (None, true) => remote.submit(request, output).await?,
                    (None, false) => return Err(failure),
                },
                job => job?,
            };
            follow(&remote, job).await
        })
    }

    fn wait_for(&self, output: &Output) -> Result<(), Error> {
        block_on(1, async {
            let remote = Remote::new(&self.url, &self.credentials)?;
            if let (Some(job), _) = self.job_making(&remote, output).await? {
                tracing::info!("waiting for job {job}, which an earlier run started");
                // If it fails there is no summary, and the scene is started again.
                let _ = follow(&remote, job).await;
            }
            Ok(())
        })
    }
}
