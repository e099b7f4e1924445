use stipple::Error;

use crate::console::print;
use crate::options::LinkOptions;
use crate::runtime::block_on;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The job's number
    job: u64,
    #[command(flatten)]
    link: LinkOptions,
}

impl Args {
    pub(crate) fn run(self) -> Result<(), Error> {
        block_on(1, async { self.link.remote()?.cancel(self.job).await })?;
        print(format_args!("job {} is cancelled", self.job))
    }
}
