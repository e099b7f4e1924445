use stipple::Error;

use crate::console::print;
use crate::options::{JobOptions, Threads};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    job: JobOptions,
}

impl Args {
    pub(crate) fn run(self) -> Result<(), Error> {
        self.threads.start()?;
        let info = stipple_coordinator::info(&self.job.request()?)?;
        print(&info)?;
        info.obstacle.map_or(Ok(()), Err)
    }
}
