use stipple::Error;
use stipple_coordinator::{Remote, Summary};
use stipple_proto::v1::JobState;

use crate::console::print_with_data;
use crate::options::{JobOptions, LinkOptions, OutputOptions};
use crate::progress::Progress;
use crate::runtime::block_on;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    output: OutputOptions,
    /// Follow the job to its end and print its summary, instead of its number
    #[arg(long)]
    wait: bool,
    /// Accepted as for `extract`; each worker sets its own
    #[arg(long, hide = true)]
    threads: Option<usize>,
    #[command(flatten)]
    link: LinkOptions,
    #[command(flatten)]
    job: JobOptions,
}

impl Args {
    pub(crate) fn run(self) -> Result<(), Error> {
        let (request, output) = (self.job.request()?, self.output.output()?);
        block_on(1, async {
            let remote = self.link.remote()?;
            let job = remote.submit(&request, &output).await?;
            if !self.wait {
                return print_with_data(job, serde_json::json!({"job": job}));
            }
            let summary = follow(&remote, job).await?;
            print_with_data(&summary, &summary)
        })
    }
}

/// Waits for a job, and shows its progress, its notes and whatever holds it up.
pub(super) async fn follow(remote: &Remote, job: u64) -> Result<Summary, Error> {
    let (progress, mut noted, mut last_message) = (Progress::new(), false, String::new());
    let summary = remote.wait(job, |status| {
        if !noted && !status.notes.is_empty() {
            noted = true;
            status.notes.iter().for_each(|note| tracing::info!("job {job}: {note}"));
        }
        if status.state() != JobState::Failed && !status.message.is_empty() && status.message != last_message {
            last_message.clone_from(&status.message);
            tracing::warn!("job {job}: {last_message}");
        }
        if status.tiles > 0 {
            progress.show(status.tiles_done, status.tiles);
        }
    });
    summary.await
}
