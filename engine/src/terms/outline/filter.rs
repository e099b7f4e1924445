//! The filters of Ben Hadj et al. (2010, section 4.3.2): evenness and colour.

use serde::{Deserialize, Serialize};

use crate::bounds::Bounded;

/// Below this chroma over brightness, a surface has no hue.
const LEAST_SATURATION: f32 = 0.1;

/// A shadow is at most this bright beside sunlit ground, and skylight tints it at most this much.
const SHADOW_BRIGHTNESS: f32 = 0.62;
const SHADOW_SATURATION: f32 = 0.3;

/// The colour mark of an object.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Colour {
    /// Far darker than its surroundings and nearly without hue, as shadows are.
    Black,
    /// Without hue: white or grey.
    White,
    Red,
    /// With orange and brown.
    Yellow,
    Green,
    Blue,
}

impl Colour {
    /// `chroma` is over the brightness, and `brightness` over that of the surroundings.
    pub(super) fn of((red_green, yellow_blue): (f32, f32), brightness: f32) -> Self {
        let saturation = (red_green * red_green + yellow_blue * yellow_blue).sqrt();
        if brightness < SHADOW_BRIGHTNESS && saturation < SHADOW_SATURATION {
            return Self::Black;
        }
        if saturation < LEAST_SATURATION {
            return Self::White;
        }
        // Pure red lies at 30 degrees in this plane, and at 0 on the usual circle of hues.
        match (libm::atan2f(yellow_blue, red_green).to_degrees() + 330.0) % 360.0 {
            20.0..62.0 => Self::Yellow,
            62.0..165.0 => Self::Green,
            165.0..285.0 => Self::Blue,
            _ => Self::Red,
        }
    }
}

/// A shape that fails has no contrast, so it never displaces a sound one.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Filter {
    /// The largest standard deviation within the two halves of an object, in grey levels.
    pub(crate) max_deviation: Option<f64>,
    /// The colours to keep; all, if it is empty.
    pub(crate) only: Vec<Colour>,
    /// The colours to drop.
    pub(crate) except: Vec<Colour>,
}

impl Filter {
    pub(crate) fn bounded(&self) -> Option<Bounded> {
        self.max_deviation.map(|deviation| ("max_deviation", deviation, 0.0..=1e4))
    }

    pub(super) fn passes(&self, deviation: f32, colour: impl FnOnce() -> Colour) -> bool {
        let suits = |colour| (self.only.is_empty() || self.only.contains(&colour)) && !self.except.contains(&colour);
        self.max_deviation.is_none_or(|most| f64::from(deviation) <= most)
            && ((self.only.is_empty() && self.except.is_empty()) || suits(colour()))
    }
}
