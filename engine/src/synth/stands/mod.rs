//! Simulated stands as lidar and photogrammetry see them. The built-in model for heights knows no others.

mod canopy;
mod clutter;
mod draws;
mod estate;
mod landscape;
mod photograph;
mod plot;
mod square;
mod stand;
mod survey;
mod trees;

pub use estate::Stem;
pub(super) use landscape::Landscape;
pub use landscape::Return;
pub use plot::simulated_plot;
