//! What a user asks for.

use serde::{Deserialize, Serialize};
use stipple_engine::{Band, Model, Parameters, Preset};
use stipple_gis::{Inputs, LayerTarget, ReadOptions};

use crate::Error;

/// Where the description of the objects comes from.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
#[expect(clippy::large_enum_variant, reason = "a job has one, and callers build the variant")]
pub enum Objects {
    /// Parameters are estimated on the scene.
    Model(Model),
    /// These parameters are used as they are.
    Parameters(Box<Parameters>),
}

impl Default for Objects {
    /// Trees, by the built-in model that suits the scene.
    fn default() -> Self {
        Self::Model(Model::default())
    }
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
    /// A vector file of the area of interest, as an absolute path: only objects centred in it are reported.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub aoi: Option<String>,
    /// What the files do not say of themselves: the unit of heights, their terrain, a coordinate system.
    #[serde(default, skip_serializing_if = "ReadOptions::is_default")]
    pub reading: ReadOptions,
    /// The length and time of the map of evidence when the job was planned, so that a new map makes a new job.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) map_stamp: Option<String>,
}

impl Request {
    /// A request with the default tile size and seed 0. Paths are made absolute.
    pub fn new(rasters: &[String], objects: Objects) -> Result<Self, Error> {
        let rasters = rasters.iter().map(|path| stipple_gis::absolute(path)).collect::<Result<_, _>>()?;
        Ok(Self {
            rasters,
            objects,
            bands: None,
            tile: None,
            seed: 0,
            aoi: None,
            reading: ReadOptions::default(),
            map_stamp: None,
        })
    }

    pub(crate) fn inputs(&self) -> Result<Inputs, Error> {
        let preset = match &self.objects {
            Objects::Model(model) => model.preset,
            Objects::Parameters(parameters) => parameters.preset(),
        };
        Ok(Inputs::open_with(&self.rasters, self.band_roles(), &for_preset(&self.reading, preset))?)
    }

    pub(crate) fn band_roles(&self) -> Option<&[Band]> {
        self.bands.as_deref().or(match &self.objects {
            Objects::Model(model) => model.bands.as_deref(),
            Objects::Parameters(parameters) => parameters.bands(),
        })
    }
}

/// The options, with what the kind of object adds to them.
pub(crate) fn for_preset(reading: &ReadOptions, preset: Preset) -> ReadOptions {
    let mut reading = reading.clone();
    reading.buildings |= preset == Preset::Buildings;
    reading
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
    /// The report, as HTML, at an absolute path.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub report: Option<String>,
}

impl Output {
    /// Paths are made absolute.
    pub fn new(layer: &str, summary: Option<&str>, overwrite: bool) -> Result<Self, Error> {
        Ok(Self {
            layer: stipple_gis::absolute(layer)?,
            summary: summary.map(stipple_gis::absolute).transpose()?,
            overwrite,
            report: None,
        })
    }

    /// Checks that every file can be put in its place.
    pub(crate) fn target(&self) -> Result<LayerTarget, Error> {
        let target = LayerTarget::new(&self.layer, self.overwrite)?;
        for (what, path) in [("summary", &self.summary), ("report", &self.report)] {
            let Some(path) = path else { continue };
            if path.starts_with(&self.layer) && (*path == self.layer || self.layer.ends_with('/')) {
                return Err(Error::Input(format!(
                    "the {what} {path} would be the layer or inside it; put it elsewhere"
                )));
            }
            stipple_gis::check_destination(path, self.overwrite)?;
        }
        if self.report.is_some() && self.report == self.summary {
            return Err(Error::Input("the report and the summary have the same name; give each its own".to_owned()));
        }
        Ok(target)
    }
}
