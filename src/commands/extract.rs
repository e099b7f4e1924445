use crate::failure::{Failure, print};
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
    pub(crate) fn run(self) -> Result<(), Failure> {
        self.threads.start()?;
        let (request, output) = (self.job.request()?, self.output.output()?);
        print(super::locally(|local| local.extract(&request, &output))?)
    }
}
