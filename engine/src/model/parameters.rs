//! The parameters document: everything that extraction needs to know, as versioned TOML.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::preset::ChannelRecipe;
use crate::channel::Channel;
use crate::sampler::Schedule;
use crate::{Band, Error, Model, Preset, ShapeKind, SizeRange};

const VERSION: u32 = 1;

/// A complete model, in ground units, reusable on another scene of the same kind.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Parameters {
    version: u32,
    preset: Preset,
    /// The band roles, where the user named them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    bands: Option<Vec<Band>>,
    pub(crate) objects: ObjectParameters,
    pub(crate) channel: Channel,
    pub(crate) contrast: ContrastParameters,
    pub(crate) prior: PriorParameters,
    #[serde(default)]
    pub(crate) annealing: Schedule,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ObjectParameters {
    pub(crate) shape: ShapeKind,
    /// Of the disc of equal area.
    pub(crate) diameter: SizeRange,
    max_elongation: f64,
}

impl ObjectParameters {
    pub(crate) fn elongation(&self) -> f64 {
        if self.shape == ShapeKind::Disc { 1.0 } else { self.max_elongation }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ContrastParameters {
    /// d0 of Ben Hadj et al. (2010, eq. 5): the contrast above which an object lowers the energy.
    pub(crate) threshold: f64,
    /// gamma_d of eq. 27, without unit.
    pub(crate) data_weight: f64,
    pub(crate) ring_width: f64,
    pub(crate) convergence_power: u32,
    pub(crate) rim_radius: f64,
    pub(crate) size_power: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PriorParameters {
    /// s of eq. 25.
    pub(crate) max_overlap: f64,
}

impl Parameters {
    /// The preset's defaults, with a threshold and a weight that estimation has yet to replace.
    pub(crate) fn initial(model: &Model, diameter: SizeRange, recipe: &ChannelRecipe, channel: Channel) -> Self {
        let preset = model.preset.recipe();
        Self {
            version: VERSION,
            preset: model.preset,
            bands: model.bands.clone(),
            objects: ObjectParameters {
                shape: model.shape.unwrap_or(preset.shape),
                diameter,
                max_elongation: preset.max_elongation,
            },
            channel,
            contrast: ContrastParameters {
                threshold: 1.0,
                data_weight: 10.0,
                ring_width: 0.4,
                convergence_power: recipe.convergence_power,
                rim_radius: recipe.rim_radius,
                size_power: recipe.size_power,
            },
            prior: PriorParameters { max_overlap: preset.max_overlap },
            annealing: Schedule::default(),
        }
    }

    /// The kind of object.
    pub fn preset(&self) -> Preset {
        self.preset
    }

    /// The range of diameters.
    pub fn size_range(&self) -> SizeRange {
        self.objects.diameter
    }

    /// The band roles, where the user named them.
    pub fn bands(&self) -> Option<&[Band]> {
        self.bands.as_deref()
    }

    /// The document.
    pub fn to_toml(&self) -> String {
        toml::to_string(self).expect("parameters hold only tables, words and numbers")
    }

    /// Reads and checks a document. An error names the line and the key.
    pub fn from_toml(text: &str) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Header {
            version: u32,
        }
        let text = text.trim_start_matches('\u{feff}');
        let located = |error: toml::de::Error| {
            let start = error.span().map_or(0, |span| span.start);
            let line = text.bytes().take(start).filter(|&byte| byte == b'\n').count();
            let quoted: String = text.lines().nth(line).unwrap_or_default().trim().chars().take(60).collect();
            Error::Parameters(format!("line {} (`{quoted}`): {}", line + 1, error.message().replace('\n', "; ")))
        };
        let Header { version } = toml::from_str(text).map_err(located)?;
        if version != VERSION {
            return Err(Error::Parameters(format!(
                "version {version} is not known to this release, which reads version {VERSION}; upgrade Stipple"
            )));
        }
        let parameters: Self = toml::from_str(text).map_err(located)?;
        for (key, value, range) in parameters.bounded() {
            if !range.contains(&value) {
                let is_key = |line: &str| line.split('=').next().is_some_and(|name| name.trim() == key);
                let line = text.lines().position(is_key).map(|line| format!("line {}: ", line + 1)).unwrap_or_default();
                let (least, most) = (super::size::rounded(*range.start()), super::size::rounded(*range.end()));
                return Err(Error::Parameters(format!(
                    "{line}`{key}` is {value:?}, but must lie between {least:?} and {most:?}"
                )));
            }
        }
        Ok(parameters)
    }

    fn bounded(&self) -> Vec<(&'static str, f64, RangeInclusive<f64>)> {
        let Self { objects, channel, contrast, prior, annealing, .. } = self;
        vec![
            ("max_elongation", objects.max_elongation, 1.0..=4.0),
            ("low", channel.low, -1e30..=1e30),
            ("high", channel.high, channel.low + (1e-7 * channel.low.abs()).max(1e-20)..=1e31),
            ("floor", channel.floor.unwrap_or(0.0), -1e30..=1e30),
            ("threshold", contrast.threshold, 1e-12..=1e12),
            ("data_weight", contrast.data_weight, 1e-3..=1e3),
            ("ring_width", contrast.ring_width, 0.0..=1.0),
            ("convergence_power", contrast.convergence_power.into(), 0.0..=16.0),
            ("rim_radius", contrast.rim_radius, 0.25..=1.25),
            ("size_power", contrast.size_power, -2.0..=2.0),
            ("max_overlap", prior.max_overlap, 0.0..=0.95),
            ("sweeps", annealing.sweeps.into(), 0.0..=10_000.0),
            ("start_temperature", annealing.start_temperature, 1e-6..=1e3),
            ("end_temperature", annealing.end_temperature, 1e-6..=annealing.start_temperature),
        ]
    }
}

/// One line that says what is looked for, and in which channel.
impl std::fmt::Display for Parameters {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { preset, objects, channel, contrast, .. } = self;
        write!(f, "{preset} as {}s of {} in the {} channel, ", objects.shape, objects.diameter, channel.name())?;
        write!(f, "threshold {}, data weight {}", contrast.threshold, contrast.data_weight)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FIRST_VERSION: &str = include_str!("../../../tests/fixtures/parameters-v1.toml");

    #[test]
    fn a_document_survives_a_round_trip_and_a_windows_editor() {
        let parameters = Parameters::from_toml(FIRST_VERSION).unwrap();
        assert_eq!(Parameters::from_toml(&parameters.to_toml()).unwrap(), parameters);
        let windows = format!("\u{feff}{}", FIRST_VERSION.replace('\n', "\r\n"));
        assert_eq!(Parameters::from_toml(&windows).unwrap(), parameters);
    }

    #[test]
    fn mistakes_name_the_key_and_line() {
        let line = FIRST_VERSION.lines().position(|line| line.starts_with("max_overlap")).unwrap() + 1;
        for (mistake, key) in [
            ("max_overlab = 0.3", "max_overlab"),
            ("max_overlap = 7", "max_overlap"),
            ("max_overlap = nan", "max_overlap"),
        ] {
            let message =
                Parameters::from_toml(&FIRST_VERSION.replace("max_overlap = 0.3", mistake)).unwrap_err().to_string();
            assert!(message.contains(key) && message.contains(&format!("line {line}")), "{message}");
        }
        let newer = Parameters::from_toml("version = 99\nnovelty = true").unwrap_err();
        assert!(newer.to_string().contains("upgrade"));
    }
}
