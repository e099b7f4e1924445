//! All that a user may say about the objects.

use serde::{Deserialize, Serialize};

use super::{Preset, Size};
use crate::bounds::{TALLEST_TREE, rounded};
use crate::{Band, Error, Polarity, ShapeKind};
use crate::{DataTerm, Estimator, Optimizer, SizeRange};

/// All that a user may say about the objects. What is left out is assumed or estimated.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Model {
    /// The kind of object.
    pub preset: Preset,
    /// The range of diameters.
    pub diameter: Option<SizeRange>,
    /// The range of lengths.
    pub length: Option<SizeRange>,
    /// The range of widths.
    pub width: Option<SizeRange>,
    /// The family of outlines.
    pub shape: Option<ShapeKind>,
    /// The role of each band of the rasters, in order.
    pub bands: Option<Vec<Band>>,
    /// Whether objects are brighter or darker than the ground.
    pub polarity: Option<Polarity>,
    /// How an object is held against the pixels.
    pub data_term: DataTerm,
    /// How the configuration of least energy is sought.
    pub optimizer: Optimizer,
    /// How the parameters are fitted without labels.
    pub estimator: Estimator,
    /// The network that gives evidence: the name of a built-in one, or that of the file in `weights`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub model: Option<String>,
    /// That model file, in base 64.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weights: Option<String>,
    /// The absolute path of a raster of probabilities that gives evidence.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub evidence: Option<String>,
    /// In metres: where the scene has heights, anything lower is no tree. Without it, 2.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_height: Option<f64>,
    /// Whether the teacher adapts the network to the sample.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub adapt: bool,
    /// The absolute path of a folder with the teacher's transformer. Without it, that is downloaded.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub teacher: Option<String>,
}

impl Model {
    pub(crate) fn span(&self) -> SizeRange {
        Size::of(self).span()
    }

    /// Whether the user said anything of the size.
    pub fn has_size(&self) -> bool {
        self.diameter.or(self.length).or(self.width).is_some()
    }

    /// The data term where no model gives evidence.
    pub(crate) fn plain_data_term(&self) -> DataTerm {
        if self.data_term == DataTerm::Auto { DataTerm::Contrast } else { self.data_term }
    }

    /// Whether a built-in model may find these objects: they are trees, and no option belongs to another data term.
    pub fn leaves_data_term_open(&self) -> bool {
        let in_metres = |range: SizeRange| range.has_unit_of(SizeRange::metres(1.0, 1.0));
        (self.preset, self.data_term, self.optimizer) == (Preset::Trees, DataTerm::Auto, Optimizer::BirthDeath)
            && self.estimator != Estimator::Saem
            && self.polarity.is_none()
            && self.model.is_none()
            && self.evidence.is_none()
            && self.shape != Some(ShapeKind::Rectangle)
            && in_metres(self.span())
    }

    /// For compact objects only. A network comes here only with labels.
    pub(crate) fn check(&self) -> Result<(), Error> {
        let (preset, recipe) = (self.preset, self.preset.recipe());
        let refused = |message: String| Err(Error::Combination(message));
        if preset.is_network() {
            return refused(format!(
                "{preset} are found without labels; use `stipple estimate` or `stipple extract` with none"
            ));
        }
        if let Some(shape) = self.shape.filter(|shape| !recipe.shapes.contains(shape)) {
            let valid: Vec<_> = recipe.shapes.iter().map(ShapeKind::to_string).collect();
            return refused(format!("{preset} cannot be {shape}s; for --shape use one of: {}", valid.join(", ")));
        }
        if !recipe.data_terms.contains(&self.plain_data_term()) {
            let valid: Vec<_> = recipe.data_terms.iter().map(DataTerm::to_string).collect();
            return refused(format!(
                "the {} data term does not suit {preset}; for --data-term use one of: {}",
                self.data_term,
                valid.join(", ")
            ));
        }
        if let Some(height) = self.min_height.filter(|height| !(0.0..=TALLEST_TREE).contains(height)) {
            return refused(format!("--min-height is {height}; give metres from 0 to {TALLEST_TREE}"));
        }
        let by_axes = self.length.or(self.width).is_some();
        if by_axes && self.diameter.is_some() {
            return refused("the size is given twice; use either --diameter, or --length and --width".to_owned());
        }
        if by_axes && self.shape == Some(ShapeKind::Disc) {
            return refused("a disc has no length or width; use --diameter, or --shape ellipse".to_owned());
        }
        self.length.zip(self.width).map_or(Ok(()), |(length, width)| Size::axes(length, width).map(drop))
    }
}

impl Size {
    /// The user's size in the form that the preset searches in, completed by the preset's proportions.
    pub(super) fn of(model: &Model) -> Self {
        let recipe = model.preset.recipe();
        let (low, high) = match recipe.size {
            Self::Axes { length, width } => (length.ends().0 / width.ends().0, length.ends().1 / width.ends().1),
            Self::Diameter(_) => (recipe.elongation.1.sqrt(), recipe.elongation.1.sqrt()),
        };
        let (length, width) = match (model.length, model.width) {
            (Some(length), Some(width)) => (length, width),
            // A narrow range of one axis says little of the other.
            (Some(length), None) => (length, length.scaled((0.8 / low, 1.25 / high))),
            (None, Some(width)) => (width.scaled((0.8 * low, 1.25 * high)), width),
            (None, None) => return model.diameter.map_or(recipe.size, Self::Diameter),
        };
        let mean = |a: f64, b: f64| rounded((a * b).sqrt());
        match (recipe.size, length.ends(), width.ends()) {
            (Self::Diameter(_), long, short) => {
                Self::Diameter(width.with_ends(mean(long.0, short.0), mean(long.1, short.1)))
            }
            (Self::Axes { .. }, ..) => Self::Axes { length, width },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::PixelSize;

    #[test]
    fn senseless_options_are_refused_with_the_valid_ones() {
        let range = |text: &str| text.parse().ok();
        let boats = Model { preset: Preset::Boats, ..Model::default() };
        for (model, remedy) in [
            (Model { shape: Some(ShapeKind::Disc), ..boats.clone() }, "one of: ellipse, rectangle"),
            (Model { preset: Preset::Tents, data_term: DataTerm::Bayesian, ..Model::default() }, "one of: contrast"),
            (Model { diameter: range("3..9m"), length: range("5..9m"), ..boats.clone() }, "either --diameter"),
            (Model { width: range("10..12m"), length: range("5..9m"), ..boats.clone() }, "swap"),
            (Model { width: range("4..6px"), length: range("5..9m"), ..boats.clone() }, "same unit"),
        ] {
            let message = model.size_range(PixelSize::of_input(Some(0.3))).unwrap_err().to_string();
            assert!(message.contains(remedy), "{message}");
        }
    }
}
