//! What `evaluate` is asked for.

use crate::{Input, Length};

/// The usual rule for points (Ventura et al. 2024).
pub(crate) const USUAL_DISTANCE: Length = Length::metres(6.0);

/// When an object and a label may be the same.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Rule {
    /// Their centres, or their lines, are at most this far apart.
    Within(Length),
    /// The intersection of the boxes around them is more than this share of the union.
    Boxes(f64),
    /// The same for their outlines.
    Outlines(f64),
    /// None are paired: the ground under both is right.
    Area,
    /// The labels are stems from the field. Each plot is first moved onto the crowns, by at most this distance or
    /// else 10 m, and a stem must then be near a crown of about its height.
    Stems(Option<Length>),
}

/// What to score, and how.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Evaluate {
    /// The layer.
    pub input: Input,
    /// The true objects: a vector file, or labels in the pixels of the layer's rasters.
    pub labels: String,
    /// By default boxes above 0.4 between polygons, as stems for points with `dbh_cm` and `height_m`, and else 6 m.
    pub rule: Option<Rule>,
    /// A vector file of the area in which every object is labelled.
    pub aoi: Option<String>,
    /// The layer of hits, misses and false objects to write.
    pub output: Option<String>,
    /// Whether an existing file may be replaced.
    pub overwrite: bool,
}

impl Evaluate {
    /// By the usual rule, over the whole scene.
    pub fn new(input: Input, labels: &str) -> Self {
        Self { input, labels: labels.to_owned(), rule: None, aoi: None, output: None, overwrite: false }
    }
}
