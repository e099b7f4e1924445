//! Parameters and models: estimating, training and reading them.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use stipple_coordinator::{Control, Error, Estimation, Stage, Training};
use stipple_engine::{Estimate, Model, Parameters};
use stipple_learn::{LARGEST_FILE, Learned};

/// In bytes. The weights of a model travel in it.
const LARGEST_PARAMETERS: u64 = 16 << 20;

/// Estimates parameters from a sample of the rasters, with no labels.
///
/// ```
/// # let _folder = include!("../../tests/doctests/scene.rs");
/// use stipple::{Control, Estimation, Model, Objects, Request};
///
/// let estimate = stipple::estimate(&Estimation::new(&["scene.tif".into()], Model::default(), 0), &Control::default())?;
/// # assert!(estimate.found_objects());
/// let next_year = Request::new(&["later.tif".into()], Objects::Parameters(estimate.parameters.into()))?;
/// # Ok::<_, stipple::Error>(())
/// ```
pub fn estimate(estimation: &Estimation, control: &Control) -> Result<Estimate, Error> {
    control.check()?;
    logged(estimation.run_with(control)?, control)
}

/// Fits parameters to the objects of the file `labels`, or else of the vector file beside each raster.
pub fn estimate_supervised(
    estimation: &Estimation,
    labels: Option<&str>,
    control: &Control,
) -> Result<Estimate, Error> {
    control.check()?;
    logged(estimation.run_supervised(labels)?, control)
}

fn logged((estimate, notes): (Estimate, Vec<String>), control: &Control) -> Result<Estimate, Error> {
    notes.iter().for_each(|note| tracing::info!("{note}"));
    control.check().map(|()| estimate)
}

/// Trains a model on labelled objects. [`use_model`] takes its file.
///
/// ```
/// # let _folder = include!("../../tests/doctests/scene.rs");
/// use stipple::{Budget, Control, Model, Training};
///
/// // The labels are in scene.geojson, beside the raster. A useful model takes thousands of steps.
/// let training = Training::new(&["scene.tif".into()], Model::default(), Budget::Steps(2));
/// let learned = stipple::train(&training, &Control::default())?;
/// std::fs::write("mine.model", learned.to_bytes())?;
/// # stipple::use_model(&mut Model::default(), "mine.model")?;
/// # Ok::<_, Box<dyn std::error::Error>>(())
/// ```
pub fn train(training: &Training, control: &Control) -> Result<Learned, Error> {
    control.check()?;
    // The training loop cannot be told to stop, so a cancellation unwinds out of it. That prints nothing.
    let report = |stipple_learn::Progress { steps, spent, loss, .. }| {
        let reported = control.report(Stage::Training { steps, loss }, (1000.0 * spent) as u64, 1000);
        if let Err(cancelled) = reported
            && cfg!(panic = "unwind")
        {
            resume_unwind(Box::new(cancelled));
        }
    };
    match catch_unwind(AssertUnwindSafe(|| training.run(&report))) {
        Ok(learned) => control.check().and(learned),
        Err(payload) => Err(*payload.downcast().unwrap_or_else(|panic| resume_unwind(panic))),
    }
}

/// Names a built-in model, or takes in a model file, which then travels with the job.
pub fn use_model(model: &mut Model, name: &str) -> Result<(), Error> {
    let path = stipple_gis::absolute(name)?;
    let shown = stipple_gis::without_secrets(name);
    if Learned::built_in().any(|known| known == name) || stipple_gis::file_status(&path).is_none() {
        Learned::open(&shown, None)?;
        model.model = Some(shown);
    } else {
        model.weights = Some(Learned::from_bytes(&shown, &stipple_gis::read_file(&path, LARGEST_FILE)?)?.to_base64());
        model.model = shown.rsplit('/').next().map(str::to_owned);
    }
    Ok(())
}

/// Reads a file of [`Parameters::to_toml`], as an editor may have saved it.
pub fn read_parameters(path: &str) -> Result<Parameters, Error> {
    let text = stipple_gis::read_text(path, LARGEST_PARAMETERS)?;
    Parameters::from_toml(&text)
        .map_err(|error| Error::Input(format!("{}: {error}", stipple_gis::without_secrets(path))))
}
