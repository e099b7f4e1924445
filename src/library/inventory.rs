//! What is read from finished layers.

use std::panic::AssertUnwindSafe;

use stipple_coordinator::{Control, Error, Stage};
use stipple_inventory::{Accuracy, Change, Changes, Evaluate, Input, Measure, Measurements, Stats, Totals};

/// Copies a layer of trees with each one's stem diameter, basal area, biomass and carbon.
///
/// ```
/// # let _folder = include!("../../tests/doctests/layers.rs");
/// use stipple::{Control, Input, Measure};
///
/// // Without heights, the crown alone must give the stem.
/// std::fs::write("ours.toml", "version = 1\n[dbh_cm]\nfactor = 6.0\ndiameter_m = 0.9\n")?;
/// let mut measure = Measure::new(Input::new("trees.gpkg"), "measured.gpkg");
/// measure.equations = Some("ours.toml".into());
/// let sums = stipple::measure(&measure, &Control::default())?;
/// println!("{:.1} t of carbon", sums.carbon_t);
/// # assert!(sums.carbon_t > 0.0 && sums.measured == sums.count);
/// # Ok::<_, Box<dyn std::error::Error>>(())
/// ```
pub fn measure(measure: &Measure, control: &Control) -> Result<Measurements, Error> {
    let mut measure = measure.clone();
    observe([&mut measure.input], control)?;
    measure.run().map_err(|error| cause(error, control))
}

/// Counts and measures a layer's objects, in all and by zone or grid cell.
///
/// ```
/// # let _folder = include!("../../tests/doctests/layers.rs");
/// use stipple::{By, Control, Input, Stats};
///
/// let mut stats = Stats::new(Input::new("trees.gpkg"));
/// (stats.by, stats.output) = (By::Grid("50m".parse()?), Some("cells.csv".into()));
/// println!("{}", stipple::stats(&stats, &Control::default())?);
/// # assert!(std::fs::read_to_string("cells.csv")?.lines().count() > 4);
/// # Ok::<_, Box<dyn std::error::Error>>(())
/// ```
pub fn stats(stats: &Stats, control: &Control) -> Result<Totals, Error> {
    let mut stats = stats.clone();
    observe([&mut stats.input], control)?;
    stats.run().map_err(|error| cause(error, control))
}

/// Scores a layer against labelled objects.
///
/// ```
/// # let _folder = include!("../../tests/doctests/layers.rs");
/// use stipple::{Control, Evaluate, Input};
///
/// let accuracy = stipple::evaluate(&Evaluate::new(Input::new("trees.gpkg"), "scene.geojson"), &Control::default())?;
/// println!("{accuracy}");
/// # assert!(accuracy.to_string().contains("F1"));
/// # Ok::<_, stipple::Error>(())
/// ```
pub fn evaluate(evaluate: &Evaluate, control: &Control) -> Result<Accuracy, Error> {
    let mut evaluate = evaluate.clone();
    observe([&mut evaluate.input], control)?;
    evaluate.run().map_err(|error| cause(error, control))
}

/// Compares the layers of two dates.
///
/// ```
/// # let _folder = include!("../../tests/doctests/layers.rs");
/// use stipple::{Change, Control, Input};
///
/// let change = Change::new(Input::new("trees.gpkg"), Input::new("later.gpkg"), "change.gpkg");
/// println!("{}", stipple::change(&change, &Control::default())?);
/// # assert!(std::fs::exists("change.gpkg").unwrap());
/// # Ok::<_, stipple::Error>(())
/// ```
pub fn change(change: &Change, control: &Control) -> Result<Changes, Error> {
    let mut change = change.clone();
    observe([&mut change.before, &mut change.after], control)?;
    change.run().map_err(|error| cause(error, control))
}

/// Lets `control` follow the reading of these layers.
fn observe<const N: usize>(inputs: [&mut Input; N], control: &Control) -> Result<(), Error> {
    for input in inputs {
        let control = AssertUnwindSafe(control.clone());
        input.observe(move |read, total| control.report(Stage::Rows, read, total).is_ok());
    }
    control.check()
}

fn cause(error: stipple_inventory::Error, control: &Control) -> Error {
    control.check().err().unwrap_or(error.into())
}
