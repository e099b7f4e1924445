use std::path::PathBuf;

use crate::failure::{Failure, print};
use crate::options::{JobOptions, Threads};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The job folder to make, on storage that every task can reach
    #[arg(long, env = "STIPPLE_JOB", value_name = "DIR")]
    job: PathBuf,
    /// Replace another job in that folder
    #[arg(long)]
    overwrite: bool,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    options: JobOptions,
}

impl Args {
    pub(crate) fn run(self) -> Result<(), Failure> {
        self.threads.start()?;
        let request = self.options.request()?;
        let tiles = super::locally(|local| local.plan(&request, &self.job, self.overwrite))?;
        print(format_args!("{tiles} tiles planned in {}", self.job.display()))
    }
}
