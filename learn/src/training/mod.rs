//! Training by stochastic gradient descent, within a budget of time or of steps.

mod consistency;
mod descent;
mod light;
mod optimizer;
mod patch;
mod sampling;
mod view;

pub use descent::{Budget, Progress};
pub(crate) use descent::{Descent, Origin};
pub(crate) use patch::TrainingPatch;
pub use sampling::ExampleSet;
pub(crate) use sampling::Sampler;

pub(crate) type Random = rand::rngs::Xoshiro256PlusPlus;

/// How much the views of the examples differ from them.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Variation {
    /// As much as one survey does from place to place.
    Mild,
    /// Any sun; scales up to the log `scaling`; and other light, of which a `strength` of 1 covers any imagery.
    Imagery { scaling: f32, strength: f32 },
    /// Right angles and mirrors alone, since interpolation would smooth the pits away.
    Heights,
}
