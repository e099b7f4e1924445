//! Sizes as users give them, and their meaning in pixels.

use serde::{Deserialize, Serialize};

use crate::Error;
use crate::bounds::rounded;

/// Below this many pixels across, an object has no inside to tell from its ring.
const FEWEST_PIXELS: f64 = 3.0;

/// Pixels are averaged down until the smallest object is about this many across.
const ENOUGH_PIXELS: f64 = 5.0;

/// The halo grows with the largest object; this keeps a tile within memory.
const MOST_PIXELS: f64 = 500.0;

/// Forgives pixel sizes such as 0.6000001, and the scale error of a map projection.
const SLACK: f64 = 1.02;

/// The side of a square pixel.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PixelSize {
    /// On the ground; `None` without a georeference.
    pub metres: Option<f64>,
    /// In pixels of the input rasters.
    pub input_pixels: f64,
}

impl PixelSize {
    /// A pixel of the input rasters.
    pub fn of_input(metres: Option<f64>) -> Self {
        Self { metres, input_pixels: 1.0 }
    }

    /// The side of this pixel over that of another, on the ground where both lie on it.
    pub(crate) fn over(self, other: Self) -> f32 {
        self.metres.zip(other.metres).map_or(self.input_pixels / other.input_pixels, |(own, other)| own / other) as f32
    }

    /// The pixel that covers `factor` x `factor` of these.
    pub fn times(self, factor: usize) -> Self {
        self.scaled(factor as f64)
    }

    /// The pixel whose side is `ratio` times this one's.
    pub fn scaled(self, ratio: f64) -> Self {
        Self { metres: self.metres.map(|metres| metres * ratio), input_pixels: self.input_pixels * ratio }
    }
}

/// To three digits, in metres where they are known.
impl std::fmt::Display for PixelSize {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.metres {
            Some(metres) => write!(f, "{} m", rounded(metres)),
            None => write!(f, "{} input px", rounded(self.input_pixels)),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Unit {
    Metres,
    InputPixels,
}

/// A range of sizes, written `3..15m` or `6..30px`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct SizeRange {
    min: f64,
    max: f64,
    unit: Unit,
}

impl SizeRange {
    pub(crate) const fn metres(min: f64, max: f64) -> Self {
        Self { min, max, unit: Unit::Metres }
    }

    /// From `min` to `max` pixels of this size, in metres where they are known, and never too fine to see.
    pub(crate) fn of_pixels((min, max): (f32, f32), pixel: PixelSize) -> Self {
        let (side, unit) = pixel.metres.map_or((pixel.input_pixels, Unit::InputPixels), |side| (side, Unit::Metres));
        let min = (f64::from(min) * side).max(FEWEST_PIXELS * side / pixel.input_pixels);
        Self { min: rounded(min), max: rounded((f64::from(max) * side).max(min)), unit }
    }

    pub(crate) fn ends(self) -> (f64, f64) {
        (self.min, self.max)
    }

    /// The geometric mean of its ends, in its own unit.
    pub fn middle(self) -> f64 {
        (self.min * self.max).sqrt()
    }

    /// Another range in the same unit.
    pub(crate) fn with_ends(self, min: f64, max: f64) -> Self {
        Self { min, max: max.max(min), unit: self.unit }
    }

    /// Another range, in this one's unit.
    pub(crate) fn with_ends_of(self, other: Self, pixel: PixelSize) -> Result<Self, Error> {
        let factor = self.per_pixel(pixel)? / other.per_pixel(pixel)?;
        let end = |size: f64| if factor == 1.0 { size } else { rounded(size * factor) };
        Ok(self.with_ends(end(other.min), end(other.max)))
    }

    pub(crate) fn scaled(self, (low, high): (f64, f64)) -> Self {
        self.with_ends(rounded(self.min * low), rounded(self.max * high))
    }

    pub(crate) fn has_unit_of(self, other: Self) -> bool {
        self.unit == other.unit
    }

    /// Both ends, in pixels of this size.
    pub(crate) fn in_pixels(self, pixel: PixelSize) -> Result<(f32, f32), Error> {
        let side = self.per_pixel(pixel)?;
        Ok(((self.min / side) as f32, (self.max / side) as f32))
    }

    /// How many pixels of this size to average, along each side, into one of the working grid.
    pub fn coarsening(&self, pixel: PixelSize) -> Result<usize, Error> {
        let factor = (self.min / self.per_pixel(pixel)? / ENOUGH_PIXELS * SLACK).clamp(1.0, 1e6) as usize;
        self.radii(pixel.times(factor)).map(|_| factor)
    }

    /// The same where pixels are interpolated anyway, so that the ratio need not be whole.
    pub fn free_coarsening(&self, pixel: PixelSize) -> Result<f64, Error> {
        let ratio = (self.min / self.per_pixel(pixel)? / ENOUGH_PIXELS).clamp(1.0, 1e6);
        self.radii(pixel.scaled(ratio)).map(|_| ratio)
    }

    /// The smallest and largest radius, in pixels of this size.
    pub(crate) fn radii(&self, pixel: PixelSize) -> Result<(f32, f32), Error> {
        let (side, unit) = (self.per_pixel(pixel)?, self.unit_name());
        if self.min / side * SLACK < FEWEST_PIXELS {
            let finer = match self.unit {
                Unit::Metres => format!(", or use imagery of {} m pixels or finer", rounded(self.min / FEWEST_PIXELS)),
                Unit::InputPixels => String::new(),
            };
            return Err(Error::Size(format!(
                "objects of {} {unit} are finer than the pixels can show ({} px across, and {FEWEST_PIXELS} are needed); \
                 start the size range at {}{unit} or more{finer}",
                self.min,
                rounded(self.min / side),
                rounded(FEWEST_PIXELS * side),
            )));
        }
        if self.max / side > MOST_PIXELS {
            return Err(Error::Size(format!(
                "the size range {self} is too wide: the largest object may be {MOST_PIXELS} working pixels across; \
                 end it at {}{unit} or less, or raise its start",
                rounded(MOST_PIXELS * side),
            )));
        }
        // Rounded, so that the last digits of a pixel size cannot change the objects.
        let radius = |diameter: f64| ((diameter / side * 500.0).round() / 1000.0) as f32;
        Ok((radius(self.min), radius(self.max)))
    }

    /// The part of the range that these pixels can show, if that is its larger half or more.
    pub(crate) fn visible_in(self, pixel: PixelSize) -> Result<Self, Error> {
        let side = self.per_pixel(pixel)?;
        let least = rounded(FEWEST_PIXELS * side);
        if self.min * SLACK < least && least <= self.max / 2.0 { Ok(Self { min: least, ..self }) } else { Ok(self) }
    }

    fn per_pixel(&self, pixel: PixelSize) -> Result<f64, Error> {
        match self.unit {
            Unit::InputPixels => Ok(pixel.input_pixels),
            Unit::Metres => pixel.metres.ok_or_else(|| {
                Error::Size(format!(
                    "the raster has no georeference, so {self} has no size in pixels; give one such as --diameter 6..30px"
                ))
            }),
        }
    }

    fn unit_name(&self) -> &'static str {
        match self.unit {
            Unit::Metres => "m",
            Unit::InputPixels => "px",
        }
    }
}

impl std::str::FromStr for SizeRange {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let unreadable = || Error::Size(format!("`{text}` is not a size range; write it as 3..15m or 6..30px"));
        let compact: String = text.to_lowercase().split_whitespace().collect();
        let (min, max) = compact.split_once("..").or_else(|| compact.split_once(['-', '–'])).ok_or_else(unreadable)?;
        let measure = |part: &str| {
            let (number, unit) = match (part.strip_suffix("px"), part.strip_suffix('m')) {
                (Some(number), _) => (number, Some(Unit::InputPixels)),
                (_, Some(number)) => (number, Some(Unit::Metres)),
                _ => (part, None),
            };
            // `3...15m` must not be read as 3 to 0.15.
            let plain = !compact.contains("...");
            let number = number.parse::<f64>().ok().filter(|size| plain && size.is_finite() && *size > 0.0);
            number.map(|number| (number, unit)).ok_or_else(unreadable)
        };
        let ((min, first_unit), (max, unit)) = (measure(min)?, measure(max)?);
        let unit = unit.filter(|&unit| first_unit.is_none_or(|first| first == unit)).ok_or_else(unreadable)?;
        if min > max {
            let mended = Self { min: max, max: min, unit };
            return Err(Error::Size(format!("the size range `{text}` is reversed; write {mended}")));
        }
        Ok(Self { min, max, unit })
    }
}

impl std::fmt::Display for SizeRange {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}..{}{}", self.min, self.max, self.unit_name())
    }
}

impl TryFrom<String> for SizeRange {
    type Error = Error;

    fn try_from(text: String) -> Result<Self, Error> {
        text.parse()
    }
}

impl From<SizeRange> for String {
    fn from(range: SizeRange) -> Self {
        range.to_string()
    }
}

/// One length on the ground, written `8m` or `16px`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub(crate) struct Length(SizeRange);

impl Length {
    pub(crate) fn of_pixels(length: f32, pixel: PixelSize) -> Self {
        Self(SizeRange::of_pixels((length, length), pixel))
    }

    pub(crate) fn in_pixels(self, pixel: PixelSize) -> Result<f32, Error> {
        Ok(self.0.in_pixels(pixel)?.0)
    }

    pub(crate) fn metres(self) -> Option<f64> {
        (self.0.unit == Unit::Metres).then_some(self.0.min)
    }
}

impl std::fmt::Display for Length {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}{}", self.0.min, self.0.unit_name())
    }
}

impl TryFrom<String> for Length {
    type Error = Error;

    fn try_from(text: String) -> Result<Self, Error> {
        let range = format!("{text}..{text}").parse();
        range.map(Self).map_err(|_| Error::Size(format!("`{text}` is not a length; write it as 8m or 16px")))
    }
}

impl From<Length> for String {
    fn from(length: Length) -> Self {
        length.to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_are_read_as_people_type_them() {
        for text in ["3..15m", "3-15m", "3m..15m", " 3 .. 15 M", "3.0..15.0m"] {
            assert_eq!(text.parse(), Ok(SizeRange::metres(3.0, 15.0)), "{text}");
        }
        for text in ["", "3..15", "3px..15m", "0..4m", "-3..4m", "3..infm", "nan..3m", "3...15m", "5m", "3..15cm"] {
            assert!(text.parse::<SizeRange>().is_err(), "{text}");
        }
        assert!("15..3m".parse::<SizeRange>().is_err_and(|error| error.to_string().contains("write 3..15m")));
    }

    #[test]
    fn fine_pixels_are_averaged_and_coarse_ones_refused() {
        let coarsening = |metres| SizeRange::metres(3.0, 15.0).coarsening(PixelSize::of_input(Some(metres)));
        assert_eq!([0.1, 0.300_01, 0.6, 1.0].map(coarsening), [Ok(6), Ok(2), Ok(1), Ok(1)]);
        assert!(coarsening(2.0).is_err_and(|error| error.to_string().contains("imagery of 1 m pixels")));
        assert!(SizeRange::metres(3.0, 1e9).coarsening(PixelSize::of_input(Some(0.5))).is_err());
        assert!(SizeRange::metres(3.0, 15.0).coarsening(PixelSize::of_input(None)).is_err());
    }
}
