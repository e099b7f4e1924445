//! Trains a model for a minute on one labelled raster, and scores it on another.
//!
//! usage: cargo run --release --example train_and_score -- TRAIN.tif TRAIN_LABELS TEST.tif TEST_LABELS

use std::time::Duration;

use stipple::{Budget, Control, Evaluate, Input, Model, Objects, Output, Request, Training};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let Ok([raster, labels, test_raster, test_labels]) = <[String; 4]>::try_from(arguments) else {
        return Err("give a raster and its labels to train on, and another pair to score on".into());
    };
    let (control, mut model) = (Control::default(), Model::default());
    let mut training = Training::new(&[raster], model.clone(), Budget::Time(Duration::from_secs(60)));
    training.labels = Some(labels);
    std::fs::write("mine.model", stipple::train(&training, &control)?.to_bytes())?;

    stipple::use_model(&mut model, "mine.model")?;
    let request = Request::new(&[test_raster], Objects::Model(model))?;
    stipple::extract(&request, &Output::new("found.gpkg", None, false)?, &control)?;
    println!("{}", stipple::evaluate(&Evaluate::new(Input::new("found.gpkg"), &test_labels), &control)?);
    Ok(())
}
