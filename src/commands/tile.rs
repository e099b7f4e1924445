use std::path::PathBuf;

use stipple::Error;
use stipple::array::Shard;

use crate::console::print;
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
    pub(crate) fn run(self) -> Result<(), Error> {
        self.threads.start()?;
        let tiles = stipple::array::tile(&self.job, self.shard, &crate::progress::shown())?;
        print(format_args!("{tiles} tiles done"))
    }
}
