//! From a patch's bands to the one grey image in which objects are bright.

use serde::{Deserialize, Serialize};

use crate::anomaly::Anomaly;
use crate::error::named;
use crate::geometry::MarkSpace;
use crate::smoothing::filter_3x3;
use crate::{Band, Error, Patch, Window};

/// Whether objects stand above or below their surroundings in the channel.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Polarity {
    /// Brighter, greener or higher.
    Bright,
    /// Darker or lower.
    Dark,
}
named!(Polarity, "polarity", { Bright => "bright", Dark => "dark" });

/// A way to turn bands into one value.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Index {
    /// (nir - red) / (nir + red).
    Ndvi,
    /// 2 green - red - blue. It is not divided by the brightness, which would amplify noise in shadows.
    Greenness,
    /// The mean of the visible bands, or the only band.
    Brightness,
    /// Metres, with pits closed.
    Height,
    /// Twice the least of red, green and blue, less the greatest: high for white and grey, low for any strong colour.
    Whiteness,
    /// Its mirror, twice the greatest less the least: low for black and dark grey alone.
    Lightness,
    /// h / (h + 5 m), and 0 for what is lower than a building: a wall counts for more than a roof's slope.
    Relief,
    /// How far the colour lies from that of the ground around.
    Anomaly,
}
named!(Index, "channel", {
    Ndvi => "ndvi", Greenness => "greenness", Brightness => "brightness", Height => "height",
    Whiteness => "whiteness", Lightness => "lightness", Relief => "relief", Anomaly => "anomaly",
});

/// In metres: the height whose relief is a half, and the height of cars and hedges.
const HALF_RELIEF: f32 = 5.0;
const LOWEST_RELIEF: f32 = 2.0;

impl Index {
    /// The bands that the index reads, or `None` if those `held` cannot give it.
    pub(crate) fn bands(self, held: &[Band]) -> Option<Vec<Band>> {
        use Band::{Blue, Green, Grey, Height, Nir, Red};
        let choices: &[&[Band]] = match self {
            Self::Ndvi => &[&[Nir, Red]],
            Self::Greenness | Self::Whiteness | Self::Lightness => &[&[Red, Green, Blue]],
            Self::Brightness | Self::Anomaly => &[&[Red, Green, Blue], &[Grey], &[Nir], &[Green], &[Red], &[Blue]],
            Self::Height | Self::Relief => &[&[Height]],
        };
        choices.iter().find(|needed| needed.iter().all(|band| held.contains(band))).map(|needed| needed.to_vec())
    }

    pub(crate) fn missing_from(self, held: &[Band]) -> Error {
        let held: Vec<_> = held.iter().map(Band::to_string).collect();
        Error::Bands(format!(
            "the parameters use the {self} channel, which the bands ({}) cannot give; \
             name the bands with --bands, or estimate parameters on this scene",
            held.join(", ")
        ))
    }

    /// The values of the bands that it reads.
    pub(crate) fn planes(self, patch: &Patch) -> Result<Vec<&[f32]>, Error> {
        let held = patch.roles();
        let bands = self.bands(&held).ok_or_else(|| self.missing_from(&held))?;
        Ok(bands.into_iter().filter_map(|role| patch.band(role)).collect())
    }

    /// The index at each pixel, row by row. That of an anomaly comes from [`Channel::values`].
    pub(crate) fn values(self, patch: &Patch) -> Result<Vec<f32>, Error> {
        let bands = self.planes(patch)?;
        let ndvi =
            |(nir, red): (&f32, &f32)| if nir + red > 0.0 { ((nir - red) / (nir + red)).clamp(-1.0, 1.0) } else { 0.0 };
        Ok(match (self, bands.as_slice()) {
            (Self::Ndvi, [nir, red]) => nir.iter().zip(*red).map(ndvi).collect(),
            (Self::Greenness, [red, green, blue]) => {
                red.iter().zip(*green).zip(*blue).map(|((r, g), b)| 2.0 * g - r - b).collect()
            }
            (Self::Brightness, [red, green, blue]) => {
                red.iter().zip(*green).zip(*blue).map(|((r, g), b)| (r + g + b) / 3.0).collect()
            }
            (Self::Brightness, [only]) => only.to_vec(),
            (Self::Height, [heights]) => close_pits(heights, &patch.valid, patch.window),
            (Self::Whiteness, [red, green, blue]) => red
                .iter()
                .zip(*green)
                .zip(*blue)
                .map(|((r, g), b)| 2.0 * r.min(*g).min(*b) - r.max(*g).max(*b))
                .collect(),
            (Self::Lightness, [red, green, blue]) => red
                .iter()
                .zip(*green)
                .zip(*blue)
                .map(|((r, g), b)| 2.0 * r.max(*g).max(*b) - r.min(*g).min(*b))
                .collect(),
            (Self::Relief, [heights]) => {
                heights.iter().map(|&h| if h > LOWEST_RELIEF { h / (h + HALF_RELIEF) } else { 0.0 }).collect()
            }
            _ => return Err(self.missing_from(&patch.roles())),
        })
    }
}

/// A 3 x 3 grey closing. Lidar pulses that slip through a crown leave pits that would split it.
fn close_pits(heights: &[f32], valid: &[bool], window: Window) -> Vec<f32> {
    let masked = |values: &[f32], neutral: f32| -> Vec<f32> {
        values.iter().zip(valid).map(|(&value, &valid)| if valid { value } else { neutral }).collect()
    };
    let dilated = filter_3x3(&masked(heights, f32::MIN), window, |a, b, c| a.max(b).max(c));
    filter_3x3(&masked(&dilated, f32::MAX), window, |a, b, c| a.min(b).min(c))
}

/// An index with its polarity and stretch, fixed at estimation so that no tile normalises itself.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Channel {
    pub(crate) index: Index,
    pub(crate) polarity: Polarity,
    /// The index values that become grey 0 and 255, or 255 and 0 for dark objects.
    pub(crate) low: f64,
    pub(crate) high: f64,
    /// Index values below this count as this: ground that cannot be an object is made flat.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) floor: Option<f64>,
    /// The same from above, for dark objects.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) ceiling: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) anomaly: Option<Anomaly>,
}

/// Rare objects lie beyond the stretch, so grey runs past 0 and 255, up to these limits on glints.
const GREY_LIMITS: (f32, f32) = (-255.0, 765.0);

impl Channel {
    /// The index at each pixel, before the stretch.
    pub(crate) fn values(&self, patch: &Patch, marks: &MarkSpace) -> Result<Vec<f32>, Error> {
        match &self.anomaly {
            Some(anomaly) => Ok(anomaly.values(patch, &self.index.planes(patch)?, marks)),
            None => self.index.values(patch),
        }
    }

    /// How far away the pixels that a value depends on can lie, beyond its neighbours.
    pub(crate) fn reach(&self, marks: &MarkSpace) -> f32 {
        self.anomaly.map_or(0.0, |_| Anomaly::reach(marks))
    }

    pub(crate) fn mismatch(&self) -> Option<&'static str> {
        ((self.index == Index::Anomaly) != self.anomaly.is_some())
            .then_some("index = \"anomaly\" and the table [channel.anomaly] go together; estimate the parameters again")
    }

    /// Turns index values into grey levels, in place.
    pub(crate) fn stretch(&self, values: &mut [f32]) {
        let (zero, full) = match self.polarity {
            Polarity::Bright => (self.low, self.high),
            Polarity::Dark => (self.high, self.low),
        };
        let (zero, gain) = (zero as f32, (255.0 / (full - zero)) as f32);
        let floor = self.floor.map_or(f32::MIN, |floor| floor as f32);
        let ceiling = self.ceiling.map_or(f32::MAX, |ceiling| ceiling as f32);
        for value in values {
            *value = ((value.max(floor).min(ceiling) - zero) * gain).clamp(GREY_LIMITS.0, GREY_LIMITS.1);
        }
    }

    /// The index value that has this grey level.
    pub(crate) fn value_at(&self, grey: f32) -> f32 {
        let share = if self.polarity == Polarity::Bright { grey / 255.0 } else { 1.0 - grey / 255.0 };
        self.low as f32 + share * (self.high - self.low) as f32
    }

    /// Red against green, and yellow against blue, each over the brightness so that shade does not
    /// change them, times `gain`. There are no planes if the gain is 0.
    pub(crate) fn chroma(&self, patch: &Patch, gain: f32) -> Result<Vec<Vec<f32>>, Error> {
        if gain == 0.0 {
            return Ok(Vec::new());
        }
        let [Some(red), Some(green), Some(blue)] = Band::COLOURS.map(|role| patch.band(role)) else {
            return Err(colour_is_missing());
        };
        // Keeps the noise of deep shadows from passing for colour.
        let dimmest = (0.1 * self.high.abs() as f32).max(f32::MIN_POSITIVE);
        let (one, other) = (red.iter().zip(green).zip(blue))
            .map(|((r, g), b)| {
                let scale = gain / (((r + g + b) / 3.0).max(0.0) + dimmest);
                ((r - g) * scale * 0.707, (0.5 * (r + g) - b) * scale * 0.816)
            })
            .unzip();
        Ok(vec![one, other])
    }

    /// The name that a user knows the channel by.
    pub(crate) fn name(&self) -> String {
        match (self.index, self.polarity) {
            (Index::Brightness, Polarity::Dark) => "darkness".to_owned(),
            (Index::Lightness, Polarity::Dark) => "blackness".to_owned(),
            (index, Polarity::Dark) => format!("low {index}"),
            (index, Polarity::Bright) => index.to_string(),
        }
    }
}

pub(crate) fn colour_is_missing() -> Error {
    Error::Bands(
        "the parameters use colour, which needs red, green and blue bands; \
         name them with --bands, or estimate parameters on this scene"
            .to_owned(),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn closing_fills_a_pit_and_ignores_missing_pixels() {
        let window = Window::new(0, 0, 5, 5);
        let (mut heights, mut valid) = (vec![10.0; 25], vec![true; 25]);
        heights[12] = 0.0;
        (heights[0], valid[0]) = (9999.0, false);
        assert_eq!(close_pits(&heights, &valid, window)[1..], [10.0; 24]);
    }

    #[test]
    fn dark_polarity_turns_the_stretch_over() {
        let channel = Channel {
            index: Index::Brightness,
            polarity: Polarity::Dark,
            low: 100.0,
            high: 151.0,
            floor: None,
            ceiling: None,
            anomaly: None,
        };
        let mut values = [100.0, 151.0];
        channel.stretch(&mut values);
        assert_eq!(values, [255.0, 0.0]);
    }
}
