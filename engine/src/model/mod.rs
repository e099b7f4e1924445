//! What the user asks for, and the parameters that estimation makes of it.

mod parameters;
mod preset;
mod size;

use serde::{Deserialize, Serialize};

pub use parameters::Parameters;
pub(crate) use preset::ChannelRecipe;
pub use preset::Preset;
pub(crate) use size::rounded;
pub use size::{PixelSize, SizeRange};

use crate::{Band, Error, Polarity, ShapeKind};

/// All that a user may say about the objects. What is left out is assumed or estimated.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Model {
    /// The kind of object.
    pub preset: Preset,
    /// The range of diameters.
    pub diameter: Option<SizeRange>,
    /// The family of outlines.
    pub shape: Option<ShapeKind>,
    /// The role of each band of the rasters, in order.
    pub bands: Option<Vec<Band>>,
    /// Whether objects are brighter or darker than the ground.
    pub polarity: Option<Polarity>,
}

impl Model {
    /// The diameters to look for in pixels of this size: the user's, or else those of the preset's
    /// that the pixels can show.
    pub fn size_range(&self, pixel: PixelSize) -> Result<SizeRange, Error> {
        self.diameter.map_or_else(|| self.preset.recipe().diameter.visible_in(pixel), Ok)
    }
}
