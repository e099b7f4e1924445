//! What `change` is asked for.

use crate::{By, Input, Length};

/// Two layers of one place, and where their comparison goes.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Change {
    /// The earlier layer.
    pub before: Input,
    /// The later one, whose coordinates the results have.
    pub after: Input,
    /// The layer to write. The patches of loss are a second layer of a GeoPackage, or else a file beside it.
    pub output: String,
    /// How far apart the two dates' centres of one object may be; by default the larger radius, and 6 m for lines.
    pub within: Option<Length>,
    /// The largest shift between the dates that is sought; by default 5 m.
    pub largest_shift: Option<Length>,
    /// What the totals are given for.
    pub by: By,
    /// The table of totals to write.
    pub totals: Option<String>,
    /// The page to write, with the largest patches of loss on both dates.
    pub report: Option<String>,
    /// Whether that page is the later date's own report, to which the comparison is added.
    pub extends_report: bool,
    /// Whether existing files may be replaced.
    pub overwrite: bool,
}

impl Change {
    /// With the usual distances, and no table of totals.
    pub fn new(before: Input, after: Input, output: &str) -> Self {
        Self {
            before,
            after,
            output: output.to_owned(),
            within: None,
            largest_shift: None,
            by: By::Whole,
            totals: None,
            report: None,
            extends_report: false,
            overwrite: false,
        }
    }
}
