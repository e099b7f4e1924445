//! What a document says of its evidence.

use super::Parameters;
use crate::bounds::rounded;
use crate::terms::evidence::{EvidenceParameters, Source};
use crate::{Band, Error, PixelSize};

/// Forgives pixels that are a little larger than the largest that a network can read.
const SLACK: f64 = 1.025;

impl Parameters {
    pub(crate) fn evidence(&self) -> Option<&EvidenceParameters> {
        self.compact()?.evidence.as_ref()
    }

    pub(crate) fn with_evidence(&self, change: impl FnOnce(&mut EvidenceParameters)) -> Self {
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
