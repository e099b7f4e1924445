//! What a user asks for.

use serde::{Deserialize, Serialize};
use stipple_engine::{Band, Model, Parameters};
use stipple_gis::LayerTarget;

use crate::Error;

/// Where the description of the objects comes from.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Objects {
    /// Parameters are estimated on the scene.
    Model(Model),
    /// These parameters are used as they are.
    Parameters(Box<Parameters>),
}

/// Everything that decides which objects a job finds.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Request {
    /// The rasters of one scene, or folders of them.
    pub rasters: Vec<String>,
    /// What to look for.
    pub objects: Objects,
    /// The role of each band, over those that `objects` gives.
    pub bands: Option<Vec<Band>>,
    /// The side of a tile's core, in working pixels.
    pub tile: Option<usize>,
    /// The seed of all random draws.
    pub seed: u64,
}

impl Request {
    /// A request with the default tile size and seed 0. Paths are made absolute.
    pub fn new(rasters: &[String], objects: Objects) -> Result<Self, Error> {
        let rasters = rasters.iter().map(|path| stipple_gis::absolute(path)).collect::<Result<_, _>>()?;
        Ok(Self { rasters, objects, bands: None, tile: None, seed: 0 })
    }

    pub(crate) fn band_roles(&self) -> Option<&[Band]> {
        self.bands.as_deref().or(match &self.objects {
            Objects::Model(model) => model.bands.as_deref(),
            Objects::Parameters(parameters) => parameters.bands(),
        })
    }
}

/// Where a job's results go.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Output {
    /// The layer; its ending gives the format.
    pub layer: String,
    /// The summary, as JSON.
    pub summary: Option<String>,
    /// Whether existing files may be replaced.
    pub overwrite: bool,
}

impl Output {
    /// Paths are made absolute.
    pub fn new(layer: &str, summary: Option<&str>, overwrite: bool) -> Result<Self, Error> {
        Ok(Self {
            layer: stipple_gis::absolute(layer)?,
            summary: summary.map(stipple_gis::absolute).transpose()?,
            overwrite,
        })
    }

    /// Checks that every file can be put in its place.
    pub(crate) fn target(&self) -> Result<LayerTarget, Error> {
        let target = LayerTarget::new(&self.layer, self.overwrite)?;
        if let Some(summary) = &self.summary {
            if summary.starts_with(&self.layer) && (*summary == self.layer || self.layer.ends_with('/')) {
                return Err(Error::Input(format!(
                    "the summary {summary} would be the layer or inside it; put it elsewhere"
                )));
            }
            stipple_gis::check_destination(summary, self.overwrite)?;
        }
        Ok(target)
    }
}
