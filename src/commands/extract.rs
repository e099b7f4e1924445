use stipple::Error;

use crate::console::print_with_data;
use crate::options::{JobOptions, OutputOptions, Threads};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    job: JobOptions,
}

impl Args {
    pub(crate) fn run(self) -> Result<(), Error> {
        self.threads.start()?;
        let (request, output) = (self.job.request()?, self.output.output()?);
        let summary = stipple::extract(&request, &output, &crate::progress::shown())?;
        print_with_data(&summary, &summary)
    }
}
