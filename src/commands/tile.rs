use std::path::PathBuf;

use stipple_coordinator::Shard;

use crate::failure::{Failure, print};
use crate::options::Threads;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The folder that `stipple plan` made
    #[arg(long, env = "STIPPLE_JOB", value_name = "DIR")]
    job: PathBuf,
    /// Which of N shards to do, counting from 0
    #[arg(long, env = "STIPPLE_SHARD", value_name = "I/N")]
    shard: Shard,
    #[command(flatten)]
    threads: Threads,
}

impl Args {
    pub(crate) fn run(self) -> Result<(), Failure> {
        self.threads.start()?;
        let tiles = super::locally(|local| local.tile(&self.job, self.shard))?;
        print(format_args!("{tiles} tiles done"))
    }
}
