//! What is believed of objects before any pixel is read.

use serde::{Deserialize, Serialize};

use super::Alignment;
use crate::Shape;
use crate::geometry::{MarkSpace, overlap_share};
use crate::hard_core::HardCore;

/// Without a weight of its own, a soft repulsion weighs this many times the data. An object can earn
/// at most the data weight, so a third of it may then be shared.
const DEFAULT_REPULSION: f64 = 3.0;

/// What keeps objects from piling up on one good spot.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Repulsion {
    /// Overlap past a limit is forbidden (Ben Hadj et al. 2010, eq. 25).
    #[default]
    HardCore,
    /// Each pair pays the share of the smaller that is covered (eq. 7).
    SoftOverlap,
    /// Each object pays the area that it shares with all others (Perrin et al. 2003, eq. 17).
    AreaInteraction,
    /// Each pair pays 1 - distance / summed radii (Descombes et al. 2007, eq. 24).
    Distance,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PriorParameters {
    #[serde(default)]
    pub(crate) repulsion: Repulsion,
    /// s of eq. 25.
    pub(crate) max_overlap: f64,
    /// Whether exchanges follow the greedy choice, under a hard core alone.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) exchanges: bool,
    /// gamma_p of eq. 6, for a repulsion that is not the hard core.
    pub(crate) repulsion_weight: Option<f64>,
    pub(crate) alignment: Option<Alignment>,
    /// gamma_int of eq. 39, or gamma_alig of eq. 48.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub(crate) alignment_weight: f64,
}

fn is_zero(weight: &f64) -> bool {
    *weight == 0.0
}

impl PriorParameters {
    pub(crate) fn hard_core(max_overlap: f64) -> Self {
        Self {
            repulsion: Repulsion::HardCore,
            max_overlap,
            exchanges: false,
            repulsion_weight: None,
            alignment: None,
            alignment_weight: 0.0,
        }
    }

    pub(crate) fn is_hard_core(&self) -> bool {
        self.repulsion == Repulsion::HardCore
    }
}

/// The prior in pixels of one working grid.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Prior {
    pub(crate) repulsion: Repulsion,
    /// It forbids nothing under a soft repulsion.
    pub(crate) hard_core: HardCore,
    pub(crate) repulsion_weight: f64,
    pub(crate) alignment: Option<Alignment>,
    pub(crate) alignment_weight: f64,
    /// The widest gap across which two objects are aligned.
    pub(crate) gap: f32,
    /// The shared area that costs as much as a pair that overlap wholly: two of the smallest objects.
    pub(crate) unit_area: f32,
}

impl Prior {
    pub(crate) fn new(parameters: &PriorParameters, data_weight: f64, marks: &MarkSpace) -> Self {
        Self {
            repulsion: parameters.repulsion,
            hard_core: HardCore {
                max_overlap: if parameters.is_hard_core() { parameters.max_overlap as f32 } else { 1.0 },
            },
            repulsion_weight: parameters.repulsion_weight.unwrap_or(DEFAULT_REPULSION * data_weight),
            alignment: parameters.alignment,
            alignment_weight: parameters.alignment_weight,
            gap: parameters.alignment.map_or(0.0, |alignment| alignment.gap(marks)),
            unit_area: 2.0 * marks.smallest_area(),
        }
    }

    /// Whether the hard core is all there is to it.
    pub(crate) fn is_hard_core_alone(&self) -> bool {
        self.repulsion == Repulsion::HardCore && self.alignment_weight == 0.0
    }

    /// The repulsion between two objects, where it is a sum over pairs.
    pub(super) fn pair_repulsion(&self, a: &Shape, b: &Shape) -> f32 {
        match self.repulsion {
            Repulsion::SoftOverlap => overlap_share(a, b),
            Repulsion::Distance => (1.0 - a.distance_to(b) / (a.radius() + b.radius())).max(0.0),
            Repulsion::HardCore | Repulsion::AreaInteraction => 0.0,
        }
    }
}
