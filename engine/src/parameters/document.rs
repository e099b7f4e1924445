//! The parameters document: everything that extraction needs to know, as versioned TOML.

use serde::{Deserialize, Serialize};

use super::compact::{CompactParameters, VERSION};
use crate::bounds::rounded;
use crate::lines::NetworkParameters;
use crate::{Band, Error, Model, Preset, Rows, SizeRange};

/// A complete model, in ground units, reusable on another scene of the same kind.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Parameters(pub(crate) Document);

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Document {
    Compact(Box<CompactParameters>),
    Network(Box<NetworkDocument>),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct NetworkDocument {
    version: u32,
    preset: Preset,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    bands: Option<Vec<Band>>,
    pub(crate) network: NetworkParameters,
}

impl Parameters {
    pub(crate) fn of_compact(parameters: CompactParameters) -> Self {
        Self(Document::Compact(Box::new(parameters)))
    }

    pub(crate) fn of_network(model: &Model, network: NetworkParameters) -> Self {
        let document = NetworkDocument { version: VERSION, preset: model.preset, bands: model.bands.clone(), network };
        Self(Document::Network(Box::new(document)))
    }

    pub(crate) fn compact(&self) -> Option<&CompactParameters> {
        match &self.0 {
            Document::Compact(compact) => Some(compact),
            Document::Network(_) => None,
        }
    }

    /// The kind of object.
    pub fn preset(&self) -> Preset {
        match &self.0 {
            Document::Compact(compact) => compact.preset(),
            Document::Network(document) => document.preset,
        }
    }

    /// The range of diameters, or from the least width to the greatest length.
    pub fn size_range(&self) -> SizeRange {
        match &self.0 {
            Document::Compact(compact) => compact.size_range(),
            Document::Network(document) => document.network.size_range(),
        }
    }

    /// The rows of a plantation, where estimation found some.
    pub fn rows(&self) -> Option<Rows> {
        self.compact()?.rows
    }

    /// The band roles, where the user named them.
    pub fn bands(&self) -> Option<&[Band]> {
        match &self.0 {
            Document::Compact(compact) => compact.bands(),
            Document::Network(document) => document.bands.as_deref(),
        }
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
            preset: Option<toml::Value>,
        }
        let text = text.trim_start_matches('\u{feff}');
        let located = |error: toml::de::Error| {
            let start = error.span().map_or(0, |span| span.start);
            let line = text.bytes().take(start).filter(|&byte| byte == b'\n').count();
            let quoted: String = text.lines().nth(line).unwrap_or_default().trim().chars().take(60).collect();
            Error::Parameters(format!("line {} (`{quoted}`): {}", line + 1, error.message().replace('\n', "; ")))
        };
        let Header { version, preset } = toml::from_str(text).map_err(located)?;
        if version != VERSION {
            return Err(Error::Parameters(format!(
                "version {version} is not known to this release, which reads version {VERSION}; upgrade Stipple"
            )));
        }
        let is_network = preset.and_then(|preset| preset.try_into().ok()).is_some_and(Preset::is_network);
        let (document, bounded, mismatch) = if is_network {
            let document: NetworkDocument = toml::from_str(text).map_err(located)?;
            let (bounded, mismatch) = (document.network.bounded(), document.network.mismatch());
            (Document::Network(Box::new(document)), bounded, mismatch)
        } else {
            let document: CompactParameters = toml::from_str(text).map_err(located)?;
            let (bounded, mismatch) = (document.bounded(), document.mismatch());
            (Document::Compact(Box::new(document)), bounded, mismatch)
        };
        for (key, value, range) in bounded {
            if !range.contains(&value) {
                // Two tables may have the key, so a line with the very value comes first.
                let pairs = (1..).zip(text.lines()).filter_map(|(line, text)| Some((line, text.split_once('=')?)));
                let lines = pairs.filter(|(_, (name, _))| name.trim() == key);
                let line = lines.min_by_key(|(_, (_, written))| written.trim().parse() != Ok(value));
                let line = line.map(|(line, _)| format!("line {line}: ")).unwrap_or_default();
                let (least, most) = (rounded(*range.start()), rounded(*range.end()));
                return Err(Error::Parameters(format!(
                    "{line}`{key}` is {value:?}, but must lie between {least:?} and {most:?}"
                )));
            }
        }
        mismatch.map_or(Ok(Self(document)), |mismatch| Err(Error::Parameters(mismatch.to_owned())))
    }
}

/// One line that says what is looked for, and in which channel.
impl std::fmt::Display for Parameters {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.0 {
            Document::Compact(compact) => compact.fmt(f),
            Document::Network(document) => write!(f, "{} {}", document.preset, document.network),
        }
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
    fn keys_that_do_not_go_together_are_refused_with_those_that_do() {
        for (from, to, remedy) in [
            ("\"ellipse\"", "\"rectangle\"", "disc or ellipse"),
            ("[objects]", "data_term = \"bayesian\"\n[objects]", "--data-term bayesian"),
            ("[prior]", "[prior]\nalignment = \"corners\"", "side-by-side"),
            ("[prior]", "[prior]\nrepulsion_weight = 3.0", "soft-overlap, area-interaction, distance"),
            ("[prior]", "[prior]\nrepulsion = \"strauss\"", "area-interaction"),
            ("[objects]", "[objects]\nwidth = \"2..3m\"", "`length` and `width`"),
        ] {
            let message = Parameters::from_toml(&FIRST_VERSION.replace(from, to)).unwrap_err().to_string();
            assert!(message.contains(remedy), "{message}");
        }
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
