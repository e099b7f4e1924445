use std::time::Duration;

use serde_json::{Value, json};
use stipple::Error;
use stipple_proto::v1::{JobStatus, StatusResponse};

use crate::console::print_with_data;
use crate::options::LinkOptions;
use crate::runtime::block_on;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// One job's number [default: all jobs]
    job: Option<u64>,
    /// Print JSON instead of a table
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    link: LinkOptions,
}

impl Args {
    pub(crate) fn run(self) -> Result<(), Error> {
        let status = block_on(1, async { self.link.remote()?.status(self.job).await })?;
        let data = json!({"workers": status.workers, "jobs": status.jobs.iter().map(as_json).collect::<Vec<_>>()});
        print_with_data(if self.json { format!("{data:#}") } else { table(&status) }, data)
    }
}

fn as_json(job: &JobStatus) -> Value {
    json!({
        "job": job.job,
        "state": job.state().word(),
        "output": job.output,
        "tiles": job.tiles,
        "tiles_done": job.tiles_done,
        "tiles_per_second": job.tiles_per_second,
        "eta_seconds": job.eta_seconds,
        "message": job.message,
        "summary": serde_json::from_str::<Value>(job.summary_json()).ok(),
    })
}

fn table(status: &StatusResponse) -> String {
    let row = |[job, state, tiles, rate, eta, output]: [&str; 6]| {
        format!("{job:>5}  {state:<10} {tiles:>15} {rate:>8} {eta:>9}  {output}")
    };
    // A file's name must not move the reader's cursor.
    let plain = |text: &str| text.replace(char::is_control, "?");
    let mut lines = vec![row(["JOB", "STATE", "TILES", "TILES/S", "ETA", "OUTPUT"])];
    for job in &status.jobs {
        let tiles = if job.tiles > 0 { format!("{}/{}", job.tiles_done, job.tiles) } else { "-".to_owned() };
        let rate = job.tiles_per_second.map_or("-".to_owned(), |rate| format!("{rate:.1}"));
        let eta = job.eta_seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        let eta = eta.map_or("-".to_owned(), |eta| indicatif::FormattedDuration(eta).to_string());
        lines.push(row([&job.job.to_string(), job.state().word(), &tiles, &rate, &eta, &plain(&job.output)]));
        lines.extend((!job.message.is_empty()).then(|| format!("       {}", plain(&job.message))));
    }
    lines.push(format!("workers: {}", status.workers));
    lines.join("\n")
}
