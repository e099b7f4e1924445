//! The `[evidence]` table.

use serde::{Deserialize, Serialize};

use crate::model::{Bounded, TALLEST_TREE, rounded};
use crate::{Band, Error, Parameters, PixelSize};

/// Forgives pixels that are a little larger than the largest that a network can read.
const SLACK: f64 = 1.025;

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
    pub(super) model: Option<String>,
    pub(super) map: Option<String>,
    /// The value of the map that stands for certainty.
    pub(super) certain: Option<f64>,
    /// Whether the map shows all that objects cover, and not their centres.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) cover: bool,
    /// The bands that are read, and their values that become 0 and 1.
    pub(super) reads: Vec<Band>,
    pub(super) low: f64,
    pub(super) high: f64,
    /// The side of the network's pixel: on the ground, or else in pixels of the rasters.
    pub(super) pixel_m: Option<f64>,
    pub(super) pixel_px: Option<f64>,
    /// The largest pixel that it can read, if that is not twice its own.
    pub(super) coarsest_pixel_m: Option<f64>,
    /// How many pixels away the network looks.
    #[serde(default)]
    pub(super) reach: u32,
    /// The radius over which the spread of a peak is taken, if that is not the least diameter.
    pub(super) spread_px: Option<f64>,
    /// Whether the network gives sizes. If not, the contrast does.
    #[serde(default)]
    pub(super) sized: bool,
    /// Whether the network is heard alone, with no contrast.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) alone: bool,
    /// How much a second reading counts, at pixels twice as large.
    pub(super) coarse_share: Option<f64>,
    /// A built-in model whose evidence from the scene's heights is mixed with that from the imagery.
    pub(super) heights_model: Option<String>,
    /// An object whose own top is lower is no tree. With this key, an object's height is that top.
    pub(super) min_height_m: Option<f64>,
    /// The log-odds of a site are the sum of these times 1, the log-odds of its peak and of their spread,
    /// and the log of 1 plus its contrast.
    pub(super) mix: [f64; 4],
    /// The chance above which an object lowers the energy.
    pub(super) least_chance: f64,
    pub(super) weights: Option<String>,
}

impl EvidenceParameters {
    /// The mix that takes the peak at its word.
    pub(super) const PEAK_ALONE: [f64; 4] = [0.0, 1.0, 0.0, 0.0];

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

impl Parameters {
    pub(super) fn evidence(&self) -> Option<&EvidenceParameters> {
        self.compact()?.evidence.as_ref()
    }

    pub(super) fn with_evidence(&self, change: impl FnOnce(&mut EvidenceParameters)) -> Self {
        let Some(mut compact) = self.compact().cloned() else { return self.clone() };
        compact.evidence.as_mut().map(change);
        Self::of_compact(compact)
    }

    /// The built-in model that reads the scene's heights beside the one that reads its imagery.
    pub fn heights_model(&self) -> Option<&str> {
        self.evidence()?.heights_model.as_deref()
    }

    /// How much the model's second reading counts, at pixels twice as large, if it makes one.
    pub fn coarse_share(&self) -> Option<f64> {
        self.evidence()?.coarse_share
    }

    /// Where the evidence comes from, if the data term uses any.
    pub fn evidence_source(&self) -> Option<Source<'_>> {
        let EvidenceParameters { model, map, weights, .. } = self.evidence()?;
        let model = model.as_deref().map(|name| Source::Model { name, weights: weights.as_deref() });
        model.or(map.as_deref().map(Source::Map))
    }

    /// The bands that the evidence is made from; none if the data term uses no evidence.
    pub fn evidence_bands(&self) -> &[Band] {
        self.evidence().map_or(&[], |evidence| &evidence.reads)
    }

    /// The side in metres of the pixels that a model was trained on.
    pub fn evidence_pixel_m(&self) -> Option<f64> {
        self.evidence()?.pixel_m
    }

    /// The side in metres of the largest pixels that a model reads, if that is not twice its own.
    pub fn evidence_coarsest_pixel_m(&self) -> Option<f64> {
        self.evidence()?.coarsest_pixel_m
    }

    /// The side of a model's pixel over that of the `finest` input; `None` without a model.
    pub fn model_pixel_ratio(&self, finest: PixelSize) -> Option<Result<f64, Error>> {
        let evidence = self.evidence()?;
        let Some(own) = evidence.pixel_m else { return evidence.pixel_px.map(Ok) };
        let coarsest = evidence.coarsest_pixel_m.unwrap_or(2.0 * own);
        Some(match finest.metres {
            Some(given) if given <= SLACK * coarsest => Ok(own / given),
            Some(given) => Err(Error::Size(format!(
                "the model was trained on pixels of {} m and cannot read those of {} m; \
                 use imagery of {} m or finer, or train a model on this imagery with `stipple train`",
                rounded(own),
                rounded(given),
                rounded(coarsest),
            ))),
            None => Err(Error::Size(format!(
                "the raster has no georeference, so it cannot be brought to the model's pixels of {} m; \
                 give it a world file with its pixel size, or train a model with sizes in px",
                rounded(own)
            ))),
        })
    }
}
