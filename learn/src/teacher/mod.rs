//! The teacher: a large pretrained transformer with a small head of ours. It is too slow for a whole scene,
//! so it labels a sample, and a small network learns from those labels.

mod adapt;
mod few_labels;
mod head;
mod tokens;
mod transformer;

pub use head::Teacher;
pub(crate) use head::head_steps;
