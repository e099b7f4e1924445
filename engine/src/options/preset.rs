//! Presets are data: the shape, channels and defaults for one kind of object.

use serde::{Deserialize, Serialize};

use super::Size;
use crate::SizeRange;
use crate::channel::Index;
use crate::energy::Alignment;
use crate::error::named;
use crate::terms::outline::{Colour, OutlineParameters, Sides};
use crate::{DataTerm, Polarity, ShapeKind};

/// A kind of object.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Preset {
    /// Tree crowns, in optical imagery or canopy heights.
    #[default]
    Trees,
    /// Birds on the ground or on water, bright or dark.
    Birds,
    /// Boats, moored side by side or alone.
    Boats,
    /// Buildings, in heights or optical imagery.
    Buildings,
    /// Tents of any colour.
    Tents,
    /// Roads and tracks, as a network of lines.
    Roads,
    /// Rivers and streams, as a network of lines.
    Rivers,
}
named!(Preset, "preset", {
    Trees => "trees", Birds => "birds", Boats => "boats", Buildings => "buildings", Tents => "tents",
    Roads => "roads", Rivers => "rivers",
});

pub(crate) struct Recipe {
    /// The default first.
    pub(crate) shapes: &'static [ShapeKind],
    pub(crate) data_terms: &'static [DataTerm],
    pub(crate) size: Size,
    /// Bounds on the ratio of length to width.
    pub(crate) elongation: (f64, f64),
    pub(crate) alignment: Option<Alignment>,
    sparse: bool,
    /// Whether to look for the rows of a plantation.
    pub(crate) planted: bool,
    /// Whether to fit the filter that drops objects far less even than the rest.
    pub(crate) homogeneous: bool,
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
    /// At 0 the channel is tried only if the user asks for its polarity.
    pub(crate) trust: f32,
    pub(crate) split: Split,
    /// Whether the scene priors of crowns apply: a usual size, shadows, a closed canopy.
    pub(crate) crowns: bool,
    pub(crate) max_overlap: f64,
    pub(crate) max_deviation: Option<f64>,
    pub(crate) outline: Option<OutlineParameters>,
    /// Colours that an object cannot have.
    pub(crate) except: &'static [Colour],
}

/// How the peaks of the data term are parted into ground and objects.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Split {
    /// Into two classes of like weight: objects cover much of the ground.
    Even,
    /// Under the strongest class of peaks, with the ground made flat: objects may be very few.
    Tail,
    /// As `Even`, but within these bounds: the term has a scale of its own.
    Within(f32, f32),
}

const OPTICAL: ChannelRecipe = ChannelRecipe {
    index: Index::Brightness,
    polarity: Polarity::Bright,
    floor: None,
    convergence_power: 1,
    rim_radius: 0.85,
    size_power: 1.0,
    trust: 1.0,
    split: Split::Even,
    crowns: false,
    max_overlap: 0.3,
    max_deviation: None,
    outline: None,
    except: &[],
};

const CROWN: ChannelRecipe = ChannelRecipe { crowns: true, ..OPTICAL };

const TREES: Recipe = Recipe {
    shapes: &[ShapeKind::Ellipse, ShapeKind::Disc],
    data_terms: &[DataTerm::Contrast, DataTerm::Bayesian],
    size: Size::Diameter(SizeRange::metres(3.0, 15.0)),
    elongation: (1.0, 1.5),
    alignment: None,
    sparse: false,
    planted: true,
    homogeneous: false,
    channels: &[
        // A short tree beside a tall one has little contrast but is still a dome, so slopes count
        // for more in heights, and are taken further in. Under 2 m there are no trees.
        &[ChannelRecipe {
            index: Index::Height,
            floor: Some(2.0),
            convergence_power: 8,
            rim_radius: 0.65,
            size_power: 0.0,
            ..CROWN
        }],
        // Nothing that lives has a negative NDVI.
        &[ChannelRecipe { index: Index::Ndvi, floor: Some(0.0), ..CROWN }],
        &[
            ChannelRecipe { index: Index::Greenness, ..CROWN },
            CROWN,
            // Shadows are dark and round too, so darkness must win by a clear margin.
            ChannelRecipe { polarity: Polarity::Dark, trust: 0.6, ..CROWN },
        ],
    ],
};

const BIRD: ChannelRecipe = ChannelRecipe { split: Split::Tail, convergence_power: 2, max_overlap: 0.1, ..OPTICAL };

const BIRDS: Recipe = Recipe {
    size: Size::Diameter(SizeRange::metres(0.2, 0.8)),
    elongation: (1.0, 2.5),
    sparse: true,
    planted: false,
    channels: &[
        &[ChannelRecipe { index: Index::Anomaly, ..BIRD }],
        // For a polarity that the user gives, and for labels.
        &[
            ChannelRecipe { index: Index::Whiteness, ..BIRD },
            BIRD,
            ChannelRecipe { polarity: Polarity::Dark, ..BIRD },
            ChannelRecipe { index: Index::Lightness, polarity: Polarity::Dark, ..BIRD },
        ],
    ],
    ..TREES
};

const HULL_OUTLINE: OutlineParameters = OutlineParameters {
    sides: Sides::Ends,
    step_power: 0.5,
    weakest_share: 0.0,
    polarity_share: 0.7,
    half_edge: 12.0,
    variance_floor: 1600.0,
    colour_gain: 0.0,
};

const HULL: ChannelRecipe =
    ChannelRecipe { convergence_power: 2, size_power: 0.8, max_overlap: 0.2, outline: Some(HULL_OUTLINE), ..OPTICAL };

const BOATS: Recipe = Recipe {
    shapes: &[ShapeKind::Ellipse, ShapeKind::Rectangle],
    size: Size::Axes { length: SizeRange::metres(5.0, 25.0), width: SizeRange::metres(1.8, 7.0) },
    elongation: (2.0, 5.5),
    alignment: Some(Alignment::SideBySide),
    sparse: true,
    planted: false,
    // The water between two boats is dark and oblong too.
    channels: &[&[HULL, ChannelRecipe { polarity: Polarity::Dark, trust: 0.0, ..HULL }]],
    ..TREES
};

const ROOF_OUTLINE: OutlineParameters = OutlineParameters {
    sides: Sides::All,
    step_power: 0.2,
    weakest_share: 0.4,
    polarity_share: 0.4,
    half_edge: 24.0,
    variance_floor: 100.0,
    colour_gain: 160.0,
};

const ROOF: ChannelRecipe = ChannelRecipe {
    convergence_power: 2,
    size_power: 0.5,
    max_overlap: 0.25,
    outline: Some(ROOF_OUTLINE),
    except: &[Colour::Green, Colour::Black],
    ..OPTICAL
};

const BUILDINGS: Recipe = Recipe {
    shapes: &[ShapeKind::Rectangle],
    size: Size::Axes { length: SizeRange::metres(4.0, 60.0), width: SizeRange::metres(3.0, 30.0) },
    elongation: (1.0, 6.0),
    alignment: Some(Alignment::Corners),
    planted: false,
    channels: &[
        // The wings of a block run into each other, so some of their sides have no edge. One
        // straight wall, and an even roof, tell a building from a tree.
        &[ChannelRecipe {
            index: Index::Relief,
            convergence_power: 6,
            max_overlap: 0.45,
            max_deviation: Some(20.0),
            split: Split::Within(2.0, 3.0),
            outline: Some(OutlineParameters {
                step_power: 0.4,
                weakest_share: -0.9,
                half_edge: 12.0,
                polarity_share: 0.5,
                colour_gain: 0.0,
                ..ROOF_OUTLINE
            }),
            except: &[],
            ..ROOF
        }],
        &[ROOF, ChannelRecipe { polarity: Polarity::Dark, trust: 0.0, except: &[Colour::Green], ..ROOF }],
    ],
    ..TREES
};

const CANVAS: ChannelRecipe = ChannelRecipe {
    convergence_power: 2,
    size_power: 0.5,
    max_overlap: 0.1,
    outline: Some(OutlineParameters {
        sides: Sides::Weakest,
        step_power: 0.4,
        weakest_share: 0.5,
        polarity_share: 0.0,
        half_edge: 12.0,
        ..ROOF_OUTLINE
    }),
    except: &[Colour::Black],
    ..OPTICAL
};

const TENTS: Recipe = Recipe {
    shapes: &[ShapeKind::Rectangle],
    data_terms: &[DataTerm::Contrast],
    size: Size::Axes { length: SizeRange::metres(3.0, 10.0), width: SizeRange::metres(2.5, 6.0) },
    elongation: (1.0, 2.5),
    alignment: None,
    sparse: true,
    planted: false,
    homogeneous: true,
    channels: &[&[CANVAS, ChannelRecipe { polarity: Polarity::Dark, trust: 0.0, except: &[], ..CANVAS }]],
};

impl Preset {
    /// Whether the objects often take up so little of a scene that an even sample would miss them.
    pub fn is_sparse(self) -> bool {
        !self.is_network() && self.recipe().sparse
    }

    /// Whether the result is a network of lines, and not a set of outlines.
    pub fn is_network(self) -> bool {
        matches!(self, Self::Roads | Self::Rivers)
    }

    /// Networks have a model of their own, and take nothing from this.
    pub(crate) fn recipe(self) -> &'static Recipe {
        match self {
            Self::Trees | Self::Roads | Self::Rivers => &TREES,
            Self::Birds => &BIRDS,
            Self::Boats => &BOATS,
            Self::Buildings => &BUILDINGS,
            Self::Tents => &TENTS,
        }
    }
}
