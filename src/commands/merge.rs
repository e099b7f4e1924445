use std::path::PathBuf;

use stipple::Error;
use stipple::array::{self, Shard};

use crate::console::{print, print_with_data};
use crate::options::{OutputOptions, Threads};
use crate::progress::shown;

#[derive(clap::Args)]
#[command(mut_arg("output", |arg| arg.required(false).required_unless_present("shard")))]
pub(crate) struct Args {
    /// The folder that `stipple plan` made
    #[arg(long, env = "STIPPLE_JOB", value_name = "DIR")]
    job: PathBuf,
    /// Only write this one of N shards of the blocks, counting from 0, for a later merge into DIR/
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    threads: Threads,
}

impl Args {
    pub(crate) fn run(self) -> Result<(), Error> {
        self.threads.start()?;
        let Some(shard) = self.shard else {
            let summary = array::merge(&self.job, &self.output.output()?, &shown())?;
            return print_with_data(&summary, &summary);
        };
        let blocks = array::merge_shard(&self.job, shard, self.output.if_named()?.as_ref(), &shown())?;
        print(format_args!("{blocks} blocks done; after all shards, merge without --shard"))
    }
}
