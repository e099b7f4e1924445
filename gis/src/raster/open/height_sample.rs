//! A few windows of one band, and the percentiles and textures that tell what it holds.

use gdal::Dataset;

use super::probe::Probe;
use crate::raster::file::BandInfo;

/// In metres: no canopy is lower.
pub(super) const LOWEST_CANOPY: f32 = 2.0;

/// In metres.
pub(super) const TALLEST_TREE: f32 = 120.0;

/// In metres: the gaps of the tallest closed canopy are lower.
const HIGHEST_FLOOR: f32 = 40.0;

/// Whether even the lowest values are above any canopy's gaps.
pub(super) fn lies_high(sample: &Sample) -> bool {
    // Centimetres of a closed canopy also lie high, but vary far more than trees on a slope do.
    sample.floor() > HIGHEST_FLOOR && sample.relief() < TALLEST_TREE
}

/// For pixels of this many metres, a window that holds several crowns and the gaps between them.
pub(super) fn window_side(pixel: f64) -> usize {
    const METRES: f64 = 48.0;
    ((METRES / pixel) as usize).clamp(64, 384)
}

/// Row by row, with NaN where a pixel is missing.
pub(super) struct SampleWindow {
    values: Vec<f32>,
    width: usize,
    /// Those that are not missing, in order.
    sorted: Vec<f32>,
}

pub(super) struct Sample {
    windows: Vec<SampleWindow>,
    sorted: Vec<f32>,
    /// In metres.
    pixel: f64,
}

/// The pixels beside gaps, against the others that are no gap.
pub(super) struct Rim {
    /// Their share of all that are no gap.
    pub(super) share: f32,
    /// Whether they are clearly lower, as the edges of crowns are. The edge of a collar cuts through anything.
    pub(super) is_lower: bool,
}

fn sorted(values: impl IntoIterator<Item = f32>) -> Vec<f32> {
    let mut values: Vec<_> = values.into_iter().filter(|value| value.is_finite()).collect();
    values.sort_unstable_by(f32::total_cmp);
    values
}

/// NaN if there are none, which fails every comparison.
fn quantile(sorted: &[f32], share: f32) -> f32 {
    sorted.get((share * sorted.len().saturating_sub(1) as f32).round() as usize).copied().unwrap_or(f32::NAN)
}

fn median(values: impl IntoIterator<Item = f32>) -> f32 {
    quantile(&sorted(values), 0.5)
}

/// The side of a pixel in metres, roughly; `None` without a georeference.
pub(super) fn pixel_side(dataset: &Dataset) -> Option<f64> {
    const METRES_PER_DEGREE: f64 = 111_000.0;
    let [_, a, b, _, c, d] = dataset.geo_transform().ok().filter(|map| *map != [0.0, 1.0, 0.0, 0.0, 0.0, 1.0])?;
    let unit = match dataset.spatial_ref() {
        Ok(system) if system.is_geographic() => METRES_PER_DEGREE,
        Ok(system) => system.linear_units(),
        Err(_) => 1.0,
    };
    Some(unit * (a * d - b * c).abs().sqrt())
}

impl SampleWindow {
    pub(super) fn new(values: Vec<f32>, width: usize) -> Self {
        Self { sorted: sorted(values.iter().copied()), values, width }
    }

    /// Under it lie only pits.
    fn floor(&self) -> f32 {
        quantile(&self.sorted, 0.02)
    }

    /// Over it lie only the very tops, and birds.
    fn top(&self) -> f32 {
        quantile(&self.sorted, 0.98)
    }

    /// Each pixel, with those `step` to its left, right, top and bottom.
    fn crosses(&self, step: usize) -> impl Iterator<Item = (f32, [f32; 4])> {
        let (values, width, down) = (&self.values, self.width, step * self.width);
        (down..values.len().saturating_sub(down))
            .filter(move |at| at % width >= step && at % width + step < width)
            .map(move |at| (values[at], [at - step, at + step, at - down, at + down].map(|near| values[near])))
    }

    /// Whether some of its lowest third is even, as bare ground is. In a closed canopy that third is creases and pits.
    fn shows_bare_ground(&self, pixel: f64) -> bool {
        /// In metres: the second difference of even ground over this span is under this.
        const SPAN: f64 = 2.0;
        const ROUGHEST: f32 = 0.2;
        /// Of the window, and in square metres.
        const LEAST_SHARE: f64 = 0.06;
        const LEAST_AREA: f64 = 60.0;
        let (low, step) = (quantile(&self.sorted, 0.35), ((SPAN / pixel).round() as usize).clamp(1, 64));
        let (mut all, mut even) = (0.0, 0.0);
        for (value, [left, right, above, below]) in self.crosses(step).filter(|(value, _)| value.is_finite()) {
            let is_even = |sum: f32| (sum - 2.0 * value).abs() < ROUGHEST;
            all += 1.0;
            even += f64::from(value <= low && is_even(left + right) && is_even(above + below));
        }
        even > LEAST_SHARE * all && even * pixel * pixel > LEAST_AREA
    }
}

impl Sample {
    /// `pixel` is in metres.
    pub(super) fn new(mut windows: Vec<SampleWindow>, pixel: f64) -> Self {
        windows.retain(|glimpse| !glimpse.sorted.is_empty());
        let sorted = sorted(windows.iter().flat_map(|glimpse| glimpse.sorted.iter().copied()));
        Self { windows, sorted, pixel }
    }

    /// One band of a raster, after its scale and offset. With `masked`, its mask band marks missing pixels too.
    pub(super) fn read(probe: &Probe, band: usize, info: &BandInfo, masked: bool) -> Self {
        let pixel = pixel_side(probe.stored.dataset).unwrap_or(1.0);
        let glimpse = |place| {
            let (mut values, mut mask) = (probe.read(band, place), Vec::new());
            if masked && probe.stored.read_mask(place, &mut mask).is_err() {
                mask.clear();
            }
            for (at, value) in values.iter_mut().enumerate() {
                let is_missing = Some(*value) == info.nodata || info.is_filler(*value) || mask.get(at) == Some(&0.0);
                *value = if is_missing { f32::NAN } else { *value * info.scale as f32 + info.offset as f32 };
            }
            SampleWindow::new(values, place.width)
        };
        Self::new(probe.windows(window_side(pixel)).map(glimpse).collect(), pixel)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.sorted.is_empty()
    }

    pub(super) fn quantile(&self, share: f32) -> f32 {
        quantile(&self.sorted, share)
    }

    pub(super) fn share(&self, test: impl Fn(f32) -> bool) -> f32 {
        self.sorted.iter().filter(|&&value| test(value)).count() as f32 / self.sorted.len().max(1) as f32
    }

    /// The lowest level of a typical window.
    pub(super) fn floor(&self) -> f32 {
        median(self.windows.iter().map(SampleWindow::floor))
    }

    /// The highest level of a typical window among those with a canopy, so that one tower does not count.
    pub(super) fn top(&self) -> f32 {
        median(self.windows.iter().map(SampleWindow::top).filter(|&top| top >= LOWEST_CANOPY))
    }

    /// From floor to top, in a typical window.
    pub(super) fn relief(&self) -> f32 {
        median(self.windows.iter().map(|glimpse| glimpse.top() - glimpse.floor()))
    }

    /// Whether most windows show bare ground that is not at 0.
    pub(super) fn has_raised_ground(&self) -> bool {
        let is_raised =
            |glimpse: &&SampleWindow| glimpse.floor().abs() > LOWEST_CANOPY && glimpse.shows_bare_ground(self.pixel);
        2 * self.windows.iter().filter(is_raised).count() > self.windows.len()
    }

    /// Whether neighbours are alike, as on a surface. In speckle they differ as much as any two pixels do.
    pub(super) fn is_coherent(&self) -> bool {
        let crosses = self.windows.iter().flat_map(|glimpse| glimpse.crosses(1));
        let step = median(crosses.map(|(value, [left, ..])| (value - left).abs()));
        // For independent normal values the ratio is 0.7.
        step <= 0.55 * (self.quantile(0.75) - self.quantile(0.25))
    }

    pub(super) fn rim(&self, is_gap: impl Fn(f32) -> bool) -> Rim {
        const FEWEST: usize = 24;
        let (mut rim, mut inner) = (Vec::new(), Vec::new());
        for (value, near) in self.windows.iter().flat_map(|glimpse| glimpse.crosses(1)) {
            if value.is_finite() && !is_gap(value) {
                if near.into_iter().any(&is_gap) { &mut rim } else { &mut inner }.push(value);
            }
        }
        let mean = |values: &[f32]| values.iter().sum::<f32>() / values.len() as f32;
        Rim {
            share: rim.len() as f32 / (rim.len() + inner.len()).max(1) as f32,
            is_lower: rim.len() >= FEWEST && mean(&rim) < 0.9 * mean(&inner),
        }
    }
}
