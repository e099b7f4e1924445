use std::collections::BTreeMap;
use std::path::Path;

use gdal::vector::LayerAccess;

/// One feature, as GDAL reads it.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Row {
    /// The fields that hold numbers.
    pub(crate) fields: BTreeMap<String, f64>,
    pub(crate) outline: String,
}

impl std::ops::Index<&str> for Row {
    type Output = f64;

    fn index(&self, name: &str) -> &f64 {
        &self.fields[name]
    }
}

/// The first layer of a file, in order of `id`.
pub(crate) fn read_layer(path: &Path) -> Vec<Row> {
    let dataset = gdal::Dataset::open(path).unwrap();
    let row = |feature: gdal::vector::Feature| {
        let number = |(index, (name, value)): (usize, (String, Option<_>))| {
            let text = value.and(feature.field_as_string(index).unwrap())?;
            Some((name, text.parse().ok()?))
        };
        Row {
            fields: feature.fields().enumerate().filter_map(number).collect(),
            outline: feature.geometry().unwrap().wkt().unwrap(),
        }
    };
    let mut rows: Vec<Row> = dataset.layer(0).unwrap().features().map(row).collect();
    rows.sort_by(|a, b| a["id"].total_cmp(&b["id"]));
    rows
}

/// The F1 of two layers whose objects lie further apart than `distance`.
pub(crate) fn agreement(found: &[Row], truth: &[Row], distance: f64) -> f64 {
    let centres = |rows: &[Row]| rows.iter().map(|row| (row["x"], row["y"])).collect::<Vec<_>>();
    let (found, truth) = (centres(found), centres(truth));
    let matched = truth.iter().filter(|a| found.iter().any(|b| (a.0 - b.0).hypot(a.1 - b.1) <= distance)).count();
    2.0 * matched as f64 / (found.len() + truth.len()) as f64
}
