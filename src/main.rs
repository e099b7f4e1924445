//! The `stipple` command line: parsing and printing, over the library.

mod commands;
mod console;
mod events;
mod help;
mod logging;
mod memory;
mod options;
mod progress;
mod runtime;

use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{CommandFactory, FromArgMatches, Parser};
use stipple::Error;

/// Finds tree crowns in imagery, canopy heights and lidar point clouds of any size.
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
    let matches = help::grouped_by_task(Cli::command()).try_get_matches();
    let outcome = match matches.and_then(|matches| Cli::from_arg_matches(&matches)) {
        Ok(cli) => {
            cli.logging.start(cli.command.is_service());
            cli.command.run()
        }
        Err(error) => Err(bad_usage(&error)),
    };
    outcome.map_or_else(|error| console::report(&error), |()| ExitCode::SUCCESS)
}

/// Leaves it to clap to print the help, or the usage for a person, and to exit.
fn bad_usage(error: &clap::Error) -> Error {
    let text = error.to_string();
    let text = text.trim_start_matches("error: ");
    let asks_for_events = std::env::args_os().take_while(|word| word != "--").any(|word| word == "--events");
    if asks_for_events && error.use_stderr() {
        events::start();
        let cause = text.split("\n\n").next().unwrap_or_default();
        return Error::Input(cause.lines().map(str::trim).collect::<Vec<_>>().join(" "));
    }
    if error.kind() != ErrorKind::ValueValidation {
        error.exit();
    }
    // A wrong value is bad input, and gets one line like any other.
    Error::Input(text.lines().next().unwrap_or_default().to_owned())
}
