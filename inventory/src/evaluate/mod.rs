//! A layer scored against labels.

mod accuracy;
mod area;
mod matcher;
mod networks;
mod objects;
mod output;
mod run;
mod task;
mod trial;

pub use accuracy::{Accuracy, HeightClass};
pub(crate) use task::USUAL_DISTANCE;
pub use task::{Evaluate, Rule};
use trial::Trial;
