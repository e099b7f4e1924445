//! The `[network]` table, and the sizes of segments.

use serde::{Deserialize, Serialize};

use super::anneal::Annealing;
use super::candy::{Sizes, Weights};
use super::channel::Channel;
use crate::bounds::{Bounded, rounded};
use crate::{DataTerm, Error, Model, PixelSize, Preset, SizeRange};

const ROAD_WIDTHS: SizeRange = SizeRange::metres(4.0, 12.0);
const RIVER_WIDTHS: SizeRange = SizeRange::metres(5.0, 20.0);

/// The shortest segment over the geometric mean of the widths, and the longest over the shortest.
const SHORTEST: f64 = 2.0;
const STRETCH: f64 = 3.0;

/// In working pixels. The halo grows with it, and this keeps a tile within memory.
const LONGEST_SEGMENT: f64 = 500.0;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct NetworkParameters {
    pub(super) width: SizeRange,
    /// Of one segment.
    pub(super) length: SizeRange,
    /// The strength above which a segment lowers the energy.
    pub(super) threshold: f64,
    /// How far above the threshold a typical line is.
    pub(super) scale: f64,
    pub(super) channel: Channel,
    #[serde(default)]
    pub(super) prior: Weights,
    #[serde(default)]
    pub(super) annealing: Annealing,
}

impl NetworkParameters {
    pub(super) fn new(width: SizeRange, length: SizeRange, channel: Channel, threshold: f64, scale: f64) -> Self {
        Self { width, length, threshold, scale, channel, prior: Weights::default(), annealing: Annealing::default() }
    }

    /// The sizes that set the working grid.
    pub(crate) fn size_range(&self) -> SizeRange {
        self.width
    }

    pub(crate) fn bounded(&self) -> Vec<Bounded> {
        let mut bounded = vec![("threshold", self.threshold, 0.01..=1e3), ("scale", self.scale, 0.01..=1e3)];
        bounded.extend(self.channel.bounded().into_iter().chain(self.prior.bounded()).chain(self.annealing.bounded()));
        bounded
    }

    /// Keys that are each valid, but not together.
    pub(crate) fn mismatch(&self) -> Option<&'static str> {
        let no_weight = self.channel.weights.values().all(|&weight| weight == 0.0);
        misfit(self.width, self.length)
            .or(no_weight.then_some("the channel reads no band; give one a weight, as in `grey = 1.0`"))
    }
}

/// What follows the preset's name in the line that says what is looked for.
impl std::fmt::Display for NetworkParameters {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { width, length, channel: Channel { name, .. }, threshold, .. } = self;
        write!(f, "{width} wide, in segments of {length}, by {name}, with a threshold of {threshold}")
    }
}

fn misfit(width: SizeRange, length: SizeRange) -> Option<&'static str> {
    if !width.has_unit_of(length) {
        Some("the length and the width differ in unit; give both in m, or both in px")
    } else if length.ends().0 < width.ends().1 {
        Some("segments would be wider than long; start their length at the greatest width or more")
    } else if length.ends().1 < 1.2 * length.ends().0 {
        Some("segments need room to stretch; end their length at 1.2 times its start or more")
    } else {
        None
    }
}

/// Segments long enough to tell a line from a roof, and short enough to follow a bend.
pub(super) fn lengths_for(width: SizeRange) -> SizeRange {
    let (least, most) = width.ends();
    let shortest = rounded((SHORTEST * (least * most).sqrt()).max(1.01 * most));
    width.with_ends(shortest, rounded(STRETCH * shortest))
}

/// Fails if the pixels are too coarse for the width, or too fine for the length.
pub(super) fn sizes_in_pixels(width: SizeRange, length: SizeRange, pixel: PixelSize) -> Result<Sizes, Error> {
    let (narrowest, widest) = width.radii(pixel)?;
    // Rounded, so that the last digits of a pixel size cannot change the lines.
    let (shortest, longest) = length.in_pixels(pixel).map(|(a, b)| (rounded(a.into()), rounded(b.into())))?;
    if longest > LONGEST_SEGMENT {
        return Err(Error::Size(format!(
            "segments of {length} would be over {LONGEST_SEGMENT} working pixels long; \
             narrow the range of --width, or give a shorter --length"
        )));
    }
    Ok(Sizes::new((shortest, longest), (2.0 * f64::from(narrowest), 2.0 * f64::from(widest))))
}

/// Checks the options, and gives the widths, which set the working grid.
pub(crate) fn size_range(model: &Model, pixel: PixelSize) -> Result<SizeRange, Error> {
    let preset = model.preset;
    let refused = |message: String| Err(Error::Combination(message));
    if model.diameter.is_some() {
        return refused(format!("{preset} have no diameter; use --width, and --length for their segments"));
    }
    if let Some(shape) = model.shape.filter(|&shape| !shape.has_corners()) {
        return refused(format!("{preset} cannot be {shape}s; for --shape use one of: rectangle"));
    }
    if model.plain_data_term() != DataTerm::Contrast {
        let term = model.data_term;
        return refused(format!("the {term} data term does not suit {preset}; for --data-term use one of: contrast"));
    }
    let usual = if preset == Preset::Rivers { RIVER_WIDTHS } else { ROAD_WIDTHS };
    let width = model.width.unwrap_or(usual);
    if pixel.metres.is_none() && width.has_unit_of(usual) {
        return Err(Error::Size(format!(
            "the raster has no georeference, so {width} has no size in pixels; give one such as --width 4..12px"
        )));
    }
    let width = if model.width.is_some() { width } else { width.visible_in(pixel)? };
    let length = model.length.unwrap_or_else(|| lengths_for(width));
    if let Some(misfit) = misfit(width, length) {
        return refused(format!("with --width {width} and --length {length}, {misfit}"));
    }
    sizes_in_pixels(width, length, pixel.times(width.coarsening(pixel)?)).map(|_| width)
}
