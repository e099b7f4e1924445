//! What `evaluate` finds.

use serde::Serialize;

use crate::stems::PlotOffset;
use crate::{ratio, rounded};

/// In metres.
const CLASS_WIDTH: f64 = 5.0;

/// The labels of some heights, and how many of them were found.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct HeightClass {
    /// The least height.
    pub from_m: f64,
    /// That of the next class.
    pub to_m: f64,
    /// How many labels it has.
    pub labelled: u64,
    /// Those that were found.
    pub hits: u64,
    /// Their share.
    pub recall: f64,
}

impl HeightClass {
    /// From each label's height, and whether it was found.
    pub(super) fn of(labels: impl Iterator<Item = (f64, bool)>) -> Vec<Self> {
        let mut classes = std::collections::BTreeMap::<u8, (u64, u64)>::new();
        for (height, is_found) in labels {
            let (labelled, hits) = classes.entry((height / CLASS_WIDTH) as u8).or_default();
            (*labelled, *hits) = (*labelled + 1, *hits + u64::from(is_found));
        }
        let class = |(rank, (labelled, hits)): (u8, (u64, u64))| {
            let from_m = f64::from(rank) * CLASS_WIDTH;
            Self {
                from_m,
                to_m: from_m + CLASS_WIDTH,
                labelled,
                hits,
                recall: rounded(hits as f64 / labelled as f64, 6),
            }
        };
        classes.into_iter().map(class).collect()
    }
}

/// A layer's agreement with labels. Amounts are counts of objects, lengths of lines, or areas.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Accuracy {
    /// The version of this format.
    pub version: u32,
    /// When two were taken to be the same, in words.
    pub rule: String,
    /// Of lengths and errors `m`, and of areas `m2`; `px` and `px2` without a georeference.
    pub unit: &'static str,
    /// The amount in the layer.
    #[serde(serialize_with = "crate::amount")]
    pub found: f64,
    /// The amount in the labels.
    #[serde(serialize_with = "crate::amount")]
    pub labelled: f64,
    /// Of the amount found, that which is right.
    #[serde(serialize_with = "crate::amount")]
    pub hits: f64,
    /// Of the amount labelled, that which was not found.
    #[serde(serialize_with = "crate::amount")]
    pub misses: f64,
    /// Of the amount found, that which is wrong.
    #[serde(rename = "false", serialize_with = "crate::amount")]
    pub wrong: f64,
    /// The share of the amount found that is right.
    pub precision: f64,
    /// The share of the amount labelled that was found.
    pub recall: f64,
    /// Their harmonic mean.
    pub f1: f64,
    /// The amount found over that labelled, less 1.
    pub count_bias: f64,
    /// For lines, the name of recall.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub completeness: Option<f64>,
    /// For lines, the name of precision.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub correctness: Option<f64>,
    /// The mean distance between the centres of a pair.
    pub position_error: Option<f64>,
    /// The root of its mean square.
    pub position_rmse: Option<f64>,
    /// The mean of the diameter found less the label's, where labels have a size.
    pub size_bias: Option<f64>,
    /// The root of its mean square.
    pub size_rmse: Option<f64>,
    /// The pairs' mean, under a rule that uses it.
    pub mean_iou: Option<f64>,
    /// Where labels have a `height_m`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub by_height: Vec<HeightClass>,
    /// How far each plot of stems was moved.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub offsets: Vec<PlotOffset>,
    /// What was assumed or left out.
    pub notes: Vec<String>,
}

impl Accuracy {
    /// `hits` of the amount `found` are right, and `recalled` of that `labelled` were found.
    pub(super) fn new(hits: f64, found: f64, recalled: f64, labelled: f64) -> Self {
        let (precision, recall) = (ratio(hits, found).unwrap_or(0.0), ratio(recalled, labelled).unwrap_or(0.0));
        Self {
            version: 1,
            found: rounded(found, 3),
            labelled: rounded(labelled, 3),
            hits: rounded(hits, 3),
            misses: rounded(labelled - recalled, 3),
            wrong: rounded(found - hits, 3),
            precision: rounded(precision, 6),
            recall: rounded(recall, 6),
            f1: rounded(ratio(2.0 * precision * recall, precision + recall).unwrap_or(0.0), 6),
            count_bias: rounded(ratio(found - labelled, labelled).unwrap_or(0.0), 6),
            ..Self::default()
        }
    }
}

impl std::fmt::Display for Accuracy {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { rule, unit, found, labelled, hits, misses, wrong, precision, recall, f1, .. } = self;
        let bias = 100.0 * self.count_bias;
        if self.completeness.is_some() {
            writeln!(f, "F1 {f1:.3}  correctness {precision:.3}  completeness {recall:.3}  ({rule})")?;
            return write!(f, "found {found:.0} {unit}, labelled {labelled:.0} {unit}: length bias {bias:+.1} %");
        }
        writeln!(f, "F1 {f1:.3}  precision {precision:.3}  recall {recall:.3}  ({rule})")?;
        write!(
            f,
            "found {found:.0}, labelled {labelled:.0}: {hits:.0} hit, {misses:.0} missed, {wrong:.0} false; bias {bias:+.1} %"
        )?;
        if let (Some(mean), Some(rmse)) = (self.position_error, self.position_rmse) {
            write!(f, "\nposition error: mean {mean:.2} {unit}, RMSE {rmse:.2} {unit}")?;
        }
        if let (Some(bias), Some(rmse)) = (self.size_bias, self.size_rmse) {
            write!(f, "\ndiameter error: bias {bias:+.2} {unit}, RMSE {rmse:.2} {unit}")?;
        }
        for HeightClass { from_m, to_m, labelled, hits, recall } in &self.by_height {
            write!(f, "\n{from_m} to {to_m} m tall: {hits} of {labelled} found ({:.0} %)", 100.0 * recall)?;
        }
        Ok(())
    }
}
