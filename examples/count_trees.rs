//! Finds the trees of a scene, and counts them by the hectare.
//!
//! usage: cargo run --release --example count_trees -- RASTER...

use stipple::{By, Control, Error, Input, Objects, Output, Request, Stats};

fn main() -> Result<(), Error> {
    let rasters: Vec<_> = std::env::args().skip(1).collect();
    let control = Control::default().on_progress(|at| eprintln!("{:?}: {} of {}", at.stage, at.done, at.total));

    let request = Request::new(&rasters, Objects::default())?;
    println!("{}", stipple::extract(&request, &Output::new("trees.gpkg", None, false)?, &control)?);

    let mut stats = Stats::new(Input::new("trees.gpkg"));
    (stats.by, stats.output) = (By::Grid("100m".parse()?), Some("hectares.csv".into()));
    println!("{}", stipple::stats(&stats, &control)?);
    Ok(())
}
