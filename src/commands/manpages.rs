use std::path::PathBuf;

use clap::CommandFactory;
use stipple::Error;

use crate::console::print;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The folder to write them in, such as ~/.local/share/man/man1; earlier pages are replaced
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

impl Args {
    pub(crate) fn run(self) -> Result<(), Error> {
        let folder = self.folder.display();
        let mut command = crate::Cli::command().disable_help_subcommand(true);
        command.build();
        let write = || {
            std::fs::create_dir_all(&self.folder)?;
            for page in command.get_subcommands().chain([&command]) {
                let page = clap_mangen::Man::new(page.clone()).manual("Stipple");
                page.source(concat!("stipple ", env!("CARGO_PKG_VERSION"))).generate_to(&self.folder)?;
            }
            Ok(())
        };
        write().map_err(|error: std::io::Error| {
            Error::Failure(format!("cannot write in {folder}: {error}; choose another folder"))
        })?;
        print(format_args!("{} manual pages in {folder}", command.get_subcommands().count() + 1))
    }
}
