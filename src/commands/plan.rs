use std::path::PathBuf;

use stipple::Error;

use crate::console::print;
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
    pub(crate) fn run(self) -> Result<(), Error> {
        self.threads.start()?;
        let request = self.options.request()?;
        let tiles = stipple::array::plan(&request, &self.job, self.overwrite, &crate::progress::shown())?;
        print(format_args!("{tiles} tiles planned in {}", self.job.display()))
    }
}
