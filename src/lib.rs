//! Finds tree crowns in georeferenced imagery and lidar of any size.
//!
//! A *scene* is one or more rasters or point clouds. [`extract`] finds its *objects*, which are trees unless a
//! [`Model`] says otherwise, and writes them as a *layer*: a GeoPackage, GeoParquet or another vector format.
//!
//! ```
//! # let _folder = include!("../tests/doctests/scene.rs");
//! use stipple::{Control, Objects, Output, Request};
//!
//! let request = Request::new(&["scene.tif".into()], Objects::default())?;
//! let summary = stipple::extract(&request, &Output::new("crowns.gpkg", None, false)?, &Control::default())?;
//! println!("{} trees cover {:.0} % of the ground", summary.count, 100.0 * summary.cover);
//! # assert!(summary.count > 10);
//! # Ok::<_, stipple::Error>(())
//! ```
//!
//! [`estimate`] gives the *parameters* that an extraction would use, to keep for other scenes, and [`train`] learns a
//! model from labelled objects. [`stats`], [`evaluate`] and [`change`] read finished layers. The module
//! [`array`](mod@array) spreads one job over the tasks of a batch scheduler.
//!
//! Each operation runs on the current [rayon](https://docs.rs/rayon) pool, and logs through `tracing`. It fails with
//! [`Error::Input`] if what it was given is wrong, and with [`Error::Failure`] if another try may succeed.
//! A [`Control`] follows its progress and can cancel it. A cancelled extraction keeps its finished tiles, and the same
//! call carries on from there.
//!
//! ```
//! # let _folder = include!("../tests/doctests/scene.rs");
//! # use stipple::{Control, Error, Objects, Output, Request};
//! # let request = Request::new(&["scene.tif".into()], Objects::default())?;
//! let control = Control::default().on_progress(|progress| println!("{} of {}", progress.done, progress.total));
//! control.clone().cancel(); // From any thread, at any time.
//! let outcome = stipple::extract(&request, &Output::new("crowns.gpkg", None, false)?, &control);
//! assert_eq!(outcome, Err(Error::Cancelled));
//! # Ok::<_, stipple::Error>(())
//! ```

mod library;

pub use library::array;
pub use library::extraction::extract;
pub use library::inventory::{change, evaluate, measure, stats};
pub use library::models::{estimate, estimate_supervised, read_parameters, train, use_model};
pub use stipple_coordinator::{
    Control, Error, Estimation, Objects, Output, Progress, Request, Stage, Summary, Training,
};
pub use stipple_engine::{Band, DataTerm, Estimate, Model, Parameters, Preset, SizeRange};
pub use stipple_gis::{HeightUnit, ReadOptions};
pub use stipple_inventory::{
    Accuracy, Amount, By, Change, Changes, DiameterUnit, Evaluate, Fit, Group, HeightClass, Input, Length, Measure,
    Measurements, Patch, PlotOffset, Plots, Rule, Stats, Stems, Total, Totals,
};
pub use stipple_learn::{Budget, Learned};
