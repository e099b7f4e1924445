//! The one plane in which lines are ridges: a weighted sum of the bands.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::plane::Plane;
use crate::bounds::Bounded;
use crate::{Band, Error, Patch, Polarity};

/// Keeps the squares of glints within the precision of the filters.
const LIMIT: f32 = 2000.0;

/// A term of the sum.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Input {
    Red,
    Green,
    Blue,
    /// The greatest and the least of those three, which differ by the strength of the colour.
    Brightest,
    Dimmest,
    Nir,
    Grey,
    Height,
}

impl Input {
    pub(super) const ALL: [Self; 8] =
        [Self::Red, Self::Green, Self::Blue, Self::Brightest, Self::Dimmest, Self::Nir, Self::Grey, Self::Height];

    pub(super) fn bands(self) -> &'static [Band] {
        match self {
            Self::Red => &[Band::Red],
            Self::Green => &[Band::Green],
            Self::Blue => &[Band::Blue],
            Self::Brightest | Self::Dimmest => &Band::COLOURS,
            Self::Nir => &[Band::Nir],
            Self::Grey => &[Band::Grey],
            Self::Height => &[Band::Height],
        }
    }

    /// `None` if the patch lacks a band.
    pub(super) fn plane(self, patch: &Patch, side: usize) -> Option<Plane> {
        let mut bands = self.bands().iter().map(|&role| Some(Plane::of_band(patch, patch.band(role)?, side)));
        let mut plane = bands.next()??;
        let pick = if self == Self::Brightest { f32::max } else { f32::min };
        for other in bands {
            plane.values.iter_mut().zip(other?.values).for_each(|(own, other)| *own = pick(*own, other));
        }
        Some(plane)
    }
}

/// The planes of one patch.
pub(super) type Inputs = BTreeMap<Input, Plane>;

/// The `[network.channel]` table. It is fixed at estimation, so that no tile normalises itself.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Channel {
    /// For the reader alone.
    pub(super) name: String,
    /// Bright for the ridge term of Stoica et al. (2004, eq. 29), dark for the valley term (eq. 30).
    pub(super) polarity: Polarity,
    /// With this key, the logarithm is taken of the sum plus this much. It makes speckle additive.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) log_offset: Option<f64>,
    /// A usual value.
    pub(super) level: f64,
    /// No region counts as smoother than this.
    pub(super) least_deviation: f64,
    pub(super) weights: BTreeMap<Input, f64>,
}

impl Channel {
    pub(super) fn new(name: &str, polarity: Polarity, weights: &[(Input, f64)]) -> Self {
        let weights = weights.iter().copied().collect();
        Self { name: name.to_owned(), polarity, log_offset: None, level: 0.0, least_deviation: 1.0, weights }
    }

    pub(super) fn bounded(&self) -> Vec<Bounded> {
        let weights = self.weights.values().map(|&weight| ("weights", weight, -1e6..=1e6));
        let others = [
            ("log_offset", self.log_offset.unwrap_or(1.0), 1e-30..=1e30),
            ("level", self.level, -1e30..=1e30),
            ("least_deviation", self.least_deviation, 1e-30..=1e30),
        ];
        weights.chain(others).collect()
    }

    /// Those of the bands `held` that the channel reads.
    pub(super) fn bands(&self, held: &[Band]) -> Result<Vec<Band>, Error> {
        let needed = || self.weights.keys().flat_map(|input| input.bands());
        match needed().find(|band| !held.contains(band)) {
            Some(&band) => Err(missing(band)),
            None => Ok(held.iter().copied().filter(|band| needed().any(|other| other == band)).collect()),
        }
    }

    pub(super) fn inputs(&self, patch: &Patch, side: usize) -> Result<Inputs, Error> {
        self.bands(&patch.roles())?;
        Ok(self.weights.keys().filter_map(|&input| Some((input, input.plane(patch, side)?))).collect())
    }

    /// The sum, or its logarithm.
    pub(super) fn raw(&self, inputs: &Inputs) -> Plane {
        let (width, height) = inputs.values().next().map_or((0, 0), |plane| (plane.width, plane.height));
        let mut values = vec![0.0; width * height];
        for (plane, &weight) in inputs.iter().filter_map(|(input, plane)| Some((plane, self.weights.get(input)?))) {
            values.iter_mut().zip(&plane.values).for_each(|(sum, value)| *sum += weight as f32 * value);
        }
        if let Some(offset) = self.log_offset {
            values.iter_mut().for_each(|sum| *sum = libm::logf(sum.clamp(0.0, f32::MAX) + offset as f32));
        }
        Plane { width, height, values }
    }

    /// The same about its level, in least deviations, and upside down for dark lines.
    pub(super) fn plane(&self, inputs: &Inputs) -> Plane {
        let mut plane = self.raw(inputs);
        let gain = (if self.polarity == Polarity::Dark { -1.0 } else { 1.0 } / self.least_deviation) as f32;
        plane.values.iter_mut().for_each(|value| *value = ((*value - self.level as f32) * gain).clamp(-LIMIT, LIMIT));
        plane
    }
}

fn missing(band: Band) -> Error {
    Error::Bands(format!(
        "the parameters use a {band} band, which the scene lacks; \
         name the bands with --bands, or estimate parameters on this scene"
    ))
}
