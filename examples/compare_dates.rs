//! Finds the trees of two dates with one set of parameters, and maps those that were lost or are new.
//!
//! usage: cargo run --release --example compare_dates -- BEFORE.tif AFTER.tif

use stipple::{Change, Control, Error, Estimation, Input, Model, Objects, Output, Request};

fn main() -> Result<(), Error> {
    let rasters: Vec<_> = std::env::args().skip(1).collect();
    if rasters.len() != 2 {
        return Err(Error::Input("give the rasters of two dates".into()));
    }
    let control = Control::default();
    let parameters = stipple::estimate(&Estimation::new(&rasters, Model::default(), 0), &control)?.parameters;
    for (raster, layer) in rasters.into_iter().zip(["before.gpkg", "after.gpkg"]) {
        let request = Request::new(&[raster], Objects::Parameters(parameters.clone().into()))?;
        stipple::extract(&request, &Output::new(layer, None, false)?, &control)?;
    }
    let change = Change::new(Input::new("before.gpkg"), Input::new("after.gpkg"), "change.gpkg");
    println!("{}", stipple::change(&change, &control)?);
    Ok(())
}
