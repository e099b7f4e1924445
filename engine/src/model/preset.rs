//! Presets are data: the shape, channels and defaults for one kind of object.

use serde::{Deserialize, Serialize};

use super::SizeRange;
use crate::channel::Index;
use crate::error::named;
use crate::{Polarity, ShapeKind};

/// A kind of object.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Preset {
    /// Tree crowns, in optical imagery or canopy heights.
    #[default]
    Trees,
}
named!(Preset, "preset", { Trees => "trees" });

pub(crate) struct Recipe {
    pub(crate) shape: ShapeKind,
    pub(crate) diameter: SizeRange,
    pub(crate) max_elongation: f64,
    pub(crate) max_overlap: f64,
    /// Groups of channels, in order of trust. The first group that shows objects supplies the channel.
    pub(crate) channels: &'static [&'static [ChannelRecipe]],
}

/// A channel to try, with the form of the data term that suits it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ChannelRecipe {
    pub(crate) index: Index,
    pub(crate) polarity: Polarity,
    pub(crate) floor: Option<f64>,
    pub(crate) convergence_power: u32,
    pub(crate) rim_radius: f64,
    pub(crate) size_power: f64,
    /// The factor on the share of the sample that this channel explains, when channels are compared.
    pub(crate) trust: f32,
}

const OPTICAL: ChannelRecipe = ChannelRecipe {
    index: Index::Brightness,
    polarity: Polarity::Bright,
    floor: None,
    convergence_power: 1,
    rim_radius: 0.85,
    size_power: 1.0,
    trust: 1.0,
};

const TREES: Recipe = Recipe {
    shape: ShapeKind::Ellipse,
    diameter: SizeRange::metres(3.0, 15.0),
    max_elongation: 1.5,
    max_overlap: 0.3,
    channels: &[
        // A short tree beside a tall one has little contrast but is still a dome, so slopes count
        // for more in heights, and are taken further in. Under 2 m there are no trees.
        &[ChannelRecipe {
            index: Index::Height,
            floor: Some(2.0),
            convergence_power: 8,
            rim_radius: 0.65,
            size_power: 0.0,
            ..OPTICAL
        }],
        // Nothing that lives has a negative NDVI.
        &[ChannelRecipe { index: Index::Ndvi, floor: Some(0.0), ..OPTICAL }],
        &[
            ChannelRecipe { index: Index::Greenness, ..OPTICAL },
            OPTICAL,
            // Shadows are dark and round too, so darkness must win by a clear margin.
            ChannelRecipe { polarity: Polarity::Dark, trust: 0.6, ..OPTICAL },
        ],
    ],
};

impl Preset {
    pub(crate) fn recipe(self) -> &'static Recipe {
        match self {
            Self::Trees => &TREES,
        }
    }
}
