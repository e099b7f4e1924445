//! A file for each subcommand.

mod cancel;
mod change;
mod completions;
mod coordinator;
mod demo;
mod estimate;
mod evaluate;
mod extract;
mod heights;
mod info;
mod ingest;
mod manpages;
mod measure;
mod merge;
mod plan;
mod stats;
mod status;
mod submit;
mod synth;
mod tile;
mod train;
mod worker;

use stipple::Error;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Make a forest, find its trees with two gRPC workers, and draw them
    Demo(demo::Args),
    /// Show how a scene will be read, and what would stop it
    Info(info::Args),
    /// Find the objects of a scene on this machine
    Extract(extract::Args),
    /// Make a canopy height model from point clouds
    Heights(heights::Args),
    /// Estimate parameters from a sample of the rasters, to inspect or reuse
    Estimate(estimate::Args),
    /// Train a small network on labelled objects, for --model
    Train(train::Args),
    /// Add each tree's stem diameter, basal area, biomass and carbon to a layer
    Measure(measure::Args),
    /// Count and measure a layer's objects by zone or grid cell
    Stats(stats::Args),
    /// Score a layer against labelled objects
    Evaluate(evaluate::Args),
    /// Compare the layers of two dates
    Change(change::Args),
    /// Make a synthetic scene and its true objects
    Synth(synth::Args),
    /// Run each new scene of a STAC catalogue, a folder or an S3 prefix once
    Ingest(Box<ingest::Args>),
    /// Serve jobs to workers
    Coordinator(coordinator::Args),
    /// Do tiles and blocks for a coordinator
    Worker(worker::Args),
    /// Send a job to a coordinator
    Submit(submit::Args),
    /// Show a coordinator's jobs
    Status(status::Args),
    /// Stop a job and delete its tiles
    Cancel(cancel::Args),
    /// Prepare a job folder for a batch scheduler's array
    Plan(plan::Args),
    /// Do one shard of a planned job
    Tile(tile::Args),
    /// Merge a planned job whose tiles are done, or one shard of its blocks
    Merge(merge::Args),
    /// Print the script that completes commands and options in a shell
    Completions(completions::Args),
    /// Write the pages that `man` shows, one for each command
    Manpages(manpages::Args),
}

impl Command {
    pub(crate) fn run(self) -> Result<(), Error> {
        match self {
            Self::Demo(args) => args.run(),
            Self::Extract(args) => args.run(),
            Self::Estimate(args) => args.run(),
            Self::Heights(args) => args.run(),
            Self::Info(args) => args.run(),
            Self::Measure(args) => args.run(),
            Self::Stats(args) => args.run(),
            Self::Evaluate(args) => args.run(),
            Self::Change(args) => args.run(),
            Self::Train(args) => args.run(),
            Self::Completions(args) => args.run(),
            Self::Manpages(args) => args.run(),
            Self::Synth(args) => args.run(),
            Self::Ingest(args) => args.run(),
            Self::Coordinator(args) => args.run(),
            Self::Worker(args) => args.run(),
            Self::Submit(args) => args.run(),
            Self::Status(args) => args.run(),
            Self::Cancel(args) => args.run(),
            Self::Plan(args) => args.run(),
            Self::Tile(args) => args.run(),
            Self::Merge(args) => args.run(),
        }
    }

    pub(crate) fn is_service(&self) -> bool {
        matches!(self, Self::Coordinator(_) | Self::Worker(_))
    }
}
