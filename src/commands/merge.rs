use std::path::PathBuf;

use crate::failure::{Failure, print};
use crate::options::OutputOptions;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The folder that `stipple plan` made
    #[arg(long, env = "STIPPLE_JOB", value_name = "DIR")]
    job: PathBuf,
    #[command(flatten)]
    output: OutputOptions,
}

impl Args {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let output = self.output.output()?;
        print(super::locally(|local| local.merge(&self.job, &output))?)
    }
}
