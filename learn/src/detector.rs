//! The networks that a set of parameters names, as one source of evidence.

use std::sync::Arc;

use stipple_engine::evidence::{Evidence, Source, WindowSites};
use stipple_engine::{Band, Parameters, Patch, Window};

use crate::resample::{resampled, scaled};
use crate::{Error, Learned};

/// Beside imagery, heights are read on pixels of this many metres.
const HEIGHT_PIXEL: f64 = 0.5;

/// The pixels that resampling and smoothing add to the reach of a network.
const RESAMPLING: usize = 4;

/// How much the heights count beside the imagery, where there are any.
const HEIGHT_SHARE: f32 = 0.25;

/// The scales of the second reading.
const HALVED: (f64, f64) = (0.5, 0.5);

/// The model of some parameters, and the one that reads heights beside it. Any number of threads may use it at once.
#[derive(Debug)]
pub struct Detector {
    pub(crate) model: Arc<Learned>,
    heights: Option<Arc<Learned>>,
    coarse_share: Option<f32>,
}

impl Detector {
    /// `None` if the parameters name no model. Fails if they were edited so that their models cannot serve them.
    pub fn of(parameters: &Parameters) -> Result<Option<Self>, Error> {
        let Some(Source::Model { name, weights }) = parameters.evidence_source() else { return Ok(None) };
        let model = Learned::shared(name, weights)?;
        model.check(parameters)?;
        let heights = parameters.heights_model().map(|name| Learned::shared(name, None)).transpose()?;
        if heights.as_ref().is_some_and(|heights| heights.parameters.evidence_bands() != [Band::Height]) {
            return Err(Error::File("`heights_model` reads no heights; estimate the parameters again".to_owned()));
        }
        Ok(Some(Self { model, heights, coarse_share: parameters.coarse_share().map(|share| share as f32) }))
    }

    /// Parameters for imagery, with the built-in model for heights beside their own.
    pub fn with_heights(parameters: &Parameters) -> Result<Parameters, Error> {
        let reach = Learned::shared(Learned::HEIGHTS, None)?.network.architecture.reach() + RESAMPLING;
        Ok(parameters.with_heights_model(Learned::HEIGHTS, reach as f64 * HEIGHT_PIXEL))
    }

    /// The diameter that the model knows best.
    pub fn usual_size(&self) -> f64 {
        self.model.parameters.size_range().middle()
    }

    /// The sites of a patch as it was read, for estimation.
    pub fn sites(&self, parameters: &Parameters, patch: Patch) -> Result<WindowSites, stipple_engine::Error> {
        WindowSites::new(parameters, patch, |patch| self.evidence(patch, patch.window()))
    }

    /// The evidence in a window of a normalised patch.
    pub fn evidence(&self, patch: &Patch, wanted: Window) -> Evidence {
        let mut evidence = self.model.evidence(patch, wanted);
        if let Some(share) = self.coarse_share {
            let coarse = resampled(patch, &Band::LIGHT, HALVED, scaled(patch.window(), HALVED));
            evidence.mix_in(&self.model.evidence(&coarse, scaled(wanted, HALVED).grown(2)), HALVED, |_, _| share);
        }
        if let (Some(model), Some(heights), Some(side)) =
            (&self.heights, patch.band(Band::Height), patch.pixel().metres)
        {
            let (scales, window) = ((side / HEIGHT_PIXEL, side / HEIGHT_PIXEL), patch.window());
            let coarse = resampled(patch, &[Band::Height], scales, scaled(window, scales));
            let is_known =
                |x: i64, y: i64| window.contains(x as f64, y as f64) && !heights[window.offset(x, y)].is_nan();
            let share = |x, y| if is_known(x, y) { HEIGHT_SHARE } else { 0.0 };
            evidence.mix_in(&model.evidence(&coarse, scaled(wanted, scales).grown(2)), scales, share);
        }
        evidence
    }
}
