use clap::CommandFactory;
use stipple::Error;

use crate::console::print;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The shell; for bash, add `source <(stipple completions bash)` to ~/.bashrc
    shell: clap_complete::Shell,
}

impl Args {
    pub(crate) fn run(self) -> Result<(), Error> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut crate::Cli::command(), "stipple", &mut script);
        print(String::from_utf8_lossy(&script).trim_end())
    }
}
