//! From the files that a user names to a scene: their headers, the roles of their bands, and their mosaic.

mod band_files;
mod clouds;
mod collar;
mod colour_tag;
mod companion;
mod data_boxes;
mod facts;
mod header;
mod height_sample;
mod height_signs;
mod heights;
mod hints;
mod inputs;
mod listing;
mod mosaic;
mod opening;
mod options;
mod probe;
mod roles;
mod spectrum;
mod stacked;
mod tags;
mod trim;
mod words;

pub use inputs::Inputs;
pub use options::{HeightUnit, ReadOptions};
