//! Fitting a model that reads any scene to the pixels and bands of one.

use crate::bounds::rounded;
use crate::options::Size;
use crate::statistics::ramp;
use crate::{Band, Error, Model, Parameters, PixelSize, SizeRange};

/// Heights are read at their own pixel, within these metres.
const HEIGHT_PIXELS: (f64, f64) = (0.25, 0.5);

/// A range of sizes moves the pixel at which imagery is read by at most these factors.
const STEERING: (f64, f64) = (0.5, 2.5);

/// Interpolation blurs and costs time, so a pixel within this log of the input's is taken as that. The same holds,
/// more narrowly, near a whole number of the input's.
const NEARLY_WHOLE: f64 = 0.19;

/// How much a second reading counts. It rises as the imagery is enlarged by these factors, since the first reading
/// then sees no more detail than the second.
const COARSE_SHARES: (f64, f64) = (0.35, 0.5);
const ENLARGED: (f64, f64) = (1.5, 2.0);

/// In metres: what counts as a tree unless the user says otherwise.
pub(super) const LEAST_HEIGHT: f64 = 2.0;

impl Parameters {
    /// [`Self::adopted`], for scenes that all hold these bands, the coarsest of them in this pixel. A model that
    /// reads any bands takes those, and the pixel at which the crowns wanted look like those that it knows best.
    /// A `usual` crown, in metres, is else taken to be in the middle of the range of sizes.
    pub fn adopted_for(
        &self,
        model: &Model,
        held: &[Band],
        given: PixelSize,
        usual: Option<f64>,
    ) -> Result<Self, Error> {
        let adopted = self.adopted(model)?;
        let (Some(mut compact), Some(side)) = (adopted.compact().cloned(), given.metres) else { return Ok(adopted) };
        let Size::Diameter(wanted) = compact.objects.size else { return Ok(adopted) };
        let Some(evidence) = compact.evidence.as_mut() else { return Ok(adopted) };
        if held.contains(&Band::Height) && evidence.alone {
            evidence.min_height_m.get_or_insert(LEAST_HEIGHT);
        }
        let (true, Some(own)) = (evidence.alone, evidence.pixel_m) else { return Ok(Self::of_compact(compact)) };
        let wanted = SizeRange::metres(1.0, 1.0).with_ends_of(wanted, given)?;
        let (pixel, least) = if evidence.reads == [Band::Height] {
            let pixel = side.clamp(HEIGHT_PIXELS.0, HEIGHT_PIXELS.1);
            (pixel, pixel)
        } else {
            let light: Vec<_> = Band::LIGHT.into_iter().filter(|band| held.contains(band)).collect();
            evidence.reads = if light.is_empty() { evidence.reads.clone() } else { light };
            if model.has_size() {
                wanted.coarsening(given)?;
            }
            let steered = own * usual.unwrap_or(wanted.middle()) / self.size_range().middle();
            // Imagery is never enlarged more than the model itself asks for.
            let pixel = steered.clamp(own.min(side).max(STEERING.0 * own), STEERING.1 * own);
            let whole = (pixel / side).round().max(1.0);
            let pixel =
                if whole * (pixel / side / whole).ln().abs() < NEARLY_WHOLE { whole * side } else { rounded(pixel) };
            (pixel, pixel.max(side))
        };
        // The mix was fitted to the spread over the model's own least diameter, whatever sizes are sought now.
        let fitted_at = if evidence.reads == [Band::Height] { pixel } else { own };
        evidence.spread_px = Some(rounded((self.size_range().ends().0 / fitted_at).clamp(0.5, 128.0)));
        // Map units leave a pixel of 0.3 m a little off.
        evidence.pixel_m = Some((pixel * 1e6).round() / 1e6);
        compact.objects.size = Size::Diameter(wanted.visible_in(PixelSize::of_input(Some(least)))?);
        Ok(Self::of_compact(compact))
    }

    /// The same parameters, with a second model that reads the scene's heights and looks so many metres away.
    pub fn with_heights_model(&self, name: &str, reach_m: f64) -> Self {
        self.with_evidence(|evidence| {
            let reach = (reach_m / evidence.pixel_m.unwrap_or(1.0)).ceil() as u32;
            (evidence.heights_model, evidence.reach) = (Some(name.to_owned()), evidence.reach.max(reach));
        })
    }

    /// The same parameters with a second reading, which sees a large crown whole where the first sees its lobes.
    pub fn with_coarse_reading(&self, given: PixelSize) -> Self {
        self.with_evidence(|evidence| {
            let enlarged = given.metres.zip(evidence.pixel_m).map_or(1.0, |(given, own)| given / own);
            let share = COARSE_SHARES.0 + ramp(enlarged, ENLARGED) * (COARSE_SHARES.1 - COARSE_SHARES.0);
            // Resampling adds a few pixels to what the network sees.
            (evidence.coarse_share, evidence.reach) = (Some(rounded(share)), 2 * evidence.reach + 8);
        })
    }

    /// The same parameters with adapted weights, a model file in base 64, whose objects are scored as `scored` says.
    pub fn with_weights(&self, weights: String, scored: &Self) -> Self {
        self.with_evidence(|evidence| {
            evidence.model = evidence.model.as_ref().map(|name| format!("{name}-adapted"));
            evidence.weights = Some(weights);
            if let Some(scored) = scored.evidence() {
                (evidence.mix, evidence.least_chance) = (scored.mix, scored.least_chance);
                evidence.spread_px = scored.spread_px;
            }
        })
    }
}
