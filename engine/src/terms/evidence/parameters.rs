//! The `[evidence]` table.

use serde::{Deserialize, Serialize};

use crate::bounds::{Bounded, TALLEST_TREE};
use crate::{Band, Error};

/// Where the evidence comes from.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Source<'a> {
    /// A network.
    Model {
        /// That of a built-in model, or of the file that it came from.
        name: &'a str,
        /// The model file in base 64, unless it is built in.
        weights: Option<&'a str>,
    },
    /// The path of a raster of probabilities.
    Map(&'a str),
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct EvidenceParameters {
    pub(crate) model: Option<String>,
    pub(crate) map: Option<String>,
    /// The value of the map that stands for certainty.
    pub(crate) certain: Option<f64>,
    /// Whether the map shows all that objects cover, and not their centres.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) cover: bool,
    /// The bands that are read, and their values that become 0 and 1.
    pub(crate) reads: Vec<Band>,
    pub(crate) low: f64,
    pub(crate) high: f64,
    /// The side of the network's pixel: on the ground, or else in pixels of the rasters.
    pub(crate) pixel_m: Option<f64>,
    pub(crate) pixel_px: Option<f64>,
    /// The largest pixel that it can read, if that is not twice its own.
    pub(crate) coarsest_pixel_m: Option<f64>,
    /// How many pixels away the network looks.
    #[serde(default)]
    pub(crate) reach: u32,
    /// The radius over which the spread of a peak is taken, if that is not the least diameter.
    pub(crate) spread_px: Option<f64>,
    /// Whether the network gives sizes. If not, the contrast does.
    #[serde(default)]
    pub(crate) sized: bool,
    /// Whether the network is heard alone, with no contrast.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) alone: bool,
    /// How much a second reading counts, at pixels twice as large.
    pub(crate) coarse_share: Option<f64>,
    /// A built-in model whose evidence from the scene's heights is mixed with that from the imagery.
    pub(crate) heights_model: Option<String>,
    /// An object whose own top is lower is no tree. With this key, an object's height is that top.
    pub(crate) min_height_m: Option<f64>,
    /// The log-odds of a site are the sum of these times 1, the log-odds of its peak and of their spread,
    /// and the log of 1 plus its contrast.
    pub(crate) mix: [f64; 4],
    /// The chance above which an object lowers the energy.
    pub(crate) least_chance: f64,
    pub(crate) weights: Option<String>,
}

impl EvidenceParameters {
    /// The mix that takes the peak at its word.
    pub(crate) const PEAK_ALONE: [f64; 4] = [0.0, 1.0, 0.0, 0.0];

    pub(crate) fn bounded(&self) -> Vec<Bounded> {
        let mut bounded = vec![
            ("certain", self.certain.unwrap_or(1.0), 1e-6..=1e12),
            ("low", self.low, -1e30..=1e30),
            ("high", self.high, self.low + (1e-7 * self.low.abs()).max(1e-20)..=1e31),
            ("pixel_m", self.pixel_m.unwrap_or(1.0), 1e-6..=1e6),
            ("pixel_px", self.pixel_px.unwrap_or(1.0), 0.5..=1e6),
            ("reach", self.reach.into(), 0.0..=1024.0),
            ("coarsest_pixel_m", self.coarsest_pixel_m.unwrap_or(1.0), 1e-6..=1e6),
            ("spread_px", self.spread_px.unwrap_or(1.0), 0.5..=128.0),
            ("coarse_share", self.coarse_share.unwrap_or(0.0), 0.0..=1.0),
            ("min_height_m", self.min_height_m.unwrap_or(0.0), 0.0..=TALLEST_TREE),
            ("least_chance", self.least_chance, 0.001..=0.999),
        ];
        bounded.extend(self.mix.map(|weight| ("mix", weight, -1e3..=1e3)));
        bounded
    }

    /// Keys that are each valid, but not together.
    pub(crate) fn mismatch(&self) -> Option<&'static str> {
        if self.map.is_some() && (self.model.is_some() || self.sized) {
            return Some("[evidence] with a `map` takes no `model` and is not `sized`; remove one or the other");
        }
        if self.alone && !self.sized {
            return Some("evidence that is `alone` must be `sized`; estimate the parameters again");
        }
        (self.cover && self.map.is_none())
            .then_some("`cover` describes a `map`; remove it, or estimate with --evidence")
    }

    /// The bands that are read, if all are `held`.
    pub(crate) fn bands(&self, held: &[Band]) -> Result<Vec<Band>, Error> {
        let list = |bands: &[Band]| bands.iter().map(Band::to_string).collect::<Vec<_>>().join(", ");
        if self.reads.iter().all(|band| held.contains(band)) {
            return Ok(self.reads.clone());
        }
        // A model that reads any light takes a single band as grey, whatever it is called.
        if self.alone
            && matches!((&self.reads[..], held), ([own], [other]) if [own, other].iter().all(|band| Band::LIGHT.contains(band)))
        {
            return Ok(held.to_vec());
        }
        Err(Error::Bands(format!(
            "{} needs the bands {}, but the rasters have {}; name theirs with --bands if that is wrong, \
             or train a model on such imagery with `stipple train`",
            self.model.as_ref().map_or("the evidence".to_owned(), |name| format!("the model {name}")),
            list(&self.reads),
            list(held),
        )))
    }

    pub(crate) fn is_cover(&self) -> bool {
        self.cover
    }

    pub(crate) fn reach(&self) -> f32 {
        self.reach as f32
    }
}

impl std::fmt::Display for EvidenceParameters {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let certain = self.certain.unwrap_or(1.0);
        match &self.model {
            Some(name) => {
                write!(f, "by the model {name}")?;
                self.heights_model.iter().try_for_each(|other| write!(f, " and the model {other}"))?;
                write!(f, ", from a chance of {}", self.least_chance)?;
                self.min_height_m.map_or(Ok(()), |height| write!(f, " and a height of {height} m"))
            }
            None if self.cover => write!(f, "by a map of their cover in which {certain} is certain"),
            None => write!(
                f,
                "by a map of their centres in which {certain} is certain, from a chance of {}",
                self.least_chance
            ),
        }
    }
}
