//! Pages of HTML that need no network.

mod camera;
mod census;
mod close_up;
mod histogram;
mod html;
mod overview;
mod run;

use camera::Camera;
pub(crate) use html::{data_url, label, render, round_step, shortened, standalone};
pub use run::Report;
