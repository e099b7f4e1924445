//! What a user says of the inputs where their files do not.

use serde::{Deserialize, Serialize};

use crate::Error;

/// The unit in which heights are stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum HeightUnit {
    /// Metres.
    M,
    /// Decimetres.
    Dm,
    /// Centimetres.
    Cm,
    /// International feet.
    Ft,
    /// US survey feet.
    UsFt,
}

impl HeightUnit {
    const ALL: [Self; 5] = [Self::M, Self::Dm, Self::Cm, Self::Ft, Self::UsFt];

    pub(crate) fn metres(self) -> f64 {
        match self {
            Self::M => 1.0,
            Self::Dm => 0.1,
            Self::Cm => 0.01,
            Self::Ft => 0.3048,
            Self::UsFt => 1200.0 / 3937.0,
        }
    }
}

impl std::fmt::Display for HeightUnit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::M => "m",
            Self::Dm => "dm",
            Self::Cm => "cm",
            Self::Ft => "ft",
            Self::UsFt => "us-ft",
        })
    }
}

impl std::str::FromStr for HeightUnit {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let metres = super::words::metres_in(text);
        let unit = Self::ALL.into_iter().find(|unit| Some(unit.metres()) == metres);
        unit.ok_or_else(|| Error::Input(format!("unknown unit of height `{text}`; use one of: m, dm, cm, ft, us-ft")))
    }
}

/// How to read the inputs of a scene.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The unit of the heights, whatever the files say. With it, a single band holds heights.
    pub height_unit: Option<HeightUnit>,
    /// The rasters of a terrain model, to subtract from the heights. With them, a single band holds heights.
    pub terrain: Vec<String>,
    /// The coordinate system of files that name none: an EPSG code, or WKT.
    pub crs: Option<String>,
    /// Whether buildings are sought. They may be taller than any tree, and a point cloud keeps them.
    pub buildings: bool,
}

impl ReadOptions {
    /// Whether all is left to the files.
    pub fn is_default(&self) -> bool {
        *self == Self::default()
    }

    pub(super) fn implies_heights(&self) -> bool {
        self.height_unit.is_some() || !self.terrain.is_empty()
    }

    /// `crs` in WKT. It is never taken for a path or an address, since a submitted job may give it.
    pub(crate) fn system(&self) -> Result<Option<String>, Error> {
        let Some(text) = self.crs.as_deref().map(str::trim) else { return Ok(None) };
        crate::setup::ensure();
        let system = match text.to_uppercase().trim_start_matches("EPSG:").trim().parse() {
            Ok(code) => crate::geometry::crs::from_epsg(code).ok(),
            Err(_) if text.ends_with(']') => crate::geometry::crs::parse(text).ok(),
            Err(_) => None,
        };
        let unknown = || Error::Input(format!("--crs {text} is no known system; give a code such as EPSG:25832"));
        system.and_then(|system| system.to_wkt().ok()).map(Some).ok_or_else(unknown)
    }
}
