//! The `stipple` command line: parsing and printing, over the library.

mod commands;
mod console;
mod logging;
mod memory;
mod options;
mod progress;
mod runtime;

use std::process::ExitCode;

use clap::Parser;
use clap::error::ErrorKind;
use stipple::Error;

/// Finds every tree crown in georeferenced rasters of any size.
///
/// Start with `stipple demo`, or `stipple extract scene.tif -o trees.gpkg`.
#[derive(Parser)]
#[command(version, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
    #[command(flatten)]
    logging: logging::Logging,
}

fn main() -> ExitCode {
    memory::keep_freed_pages();
    let outcome = match Cli::try_parse() {
        Ok(cli) => {
            cli.logging.start(cli.command.is_service());
            cli.command.run()
        }
        // A wrong value is bad input, and gets one line like any other.
        Err(error) if error.kind() == ErrorKind::ValueValidation => Err(Error::Input(
            error.to_string().lines().next().unwrap_or_default().trim_start_matches("error: ").to_owned(),
        )),
        Err(error) => error.exit(),
    };
    outcome.map_or_else(|error| console::report(&error), |()| ExitCode::SUCCESS)
}
