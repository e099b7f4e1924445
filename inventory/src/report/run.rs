//! One HTML file to judge a run by eye. It needs no network, and every part of it has a limit, so that
//! it stays under 10 MB for any scene.

use minijinja::context;
use stipple_gis::Scene;
use stipple_gis::geometry::Space;

use super::camera::Camera;
use super::census::Census;
use super::html::{LONGEST_LINE, data_url, render, shortened, with_script};
use super::{close_up, histogram, overview};
use crate::layer::Layer;
use crate::{Error, Input};

/// In characters, for each text. Escaping makes up to six bytes of one.
const LONGEST_TEXT: usize = 40_000;

/// In bytes. A larger parameters file is only shown in part.
const LARGEST_ATTACHMENT: usize = 750_000;

/// What a report shows besides the layer itself.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Report<'a> {
    /// The imagery.
    pub scene: &'a Scene,
    /// The finished layer.
    pub layer: &'a str,
    /// The heading.
    pub title: String,
    /// The headline figures, each as its value and what it is of.
    pub figures: Vec<(String, String)>,
    /// Signs that the result may be wrong, for the top of the page.
    pub warnings: Vec<String>,
    /// What was assumed and estimated.
    pub notes: Vec<String>,
    /// The tables of the estimation; empty if there was none.
    pub trace: &'a str,
    /// The name and the text of the parameters file, which the page offers to save.
    pub parameters: (String, &'a str),
    /// The command that repeats the run.
    pub command: String,
}

impl<'a> Report<'a> {
    /// One with nothing yet to say of the run.
    pub fn new(scene: &'a Scene, layer: &'a str) -> Self {
        let (title, command, parameters) = Default::default();
        Self {
            scene,
            layer,
            title,
            figures: Vec::new(),
            warnings: Vec::new(),
            notes: Vec::new(),
            trace: "",
            parameters,
            command,
        }
    }

    /// Reads the layer twice, and writes the page whole or not at all. Imagery that can no longer be read
    /// only costs the pictures.
    pub fn write(&self, path: &str, overwrite: bool) -> Result<(), Error> {
        let mut layer = Layer::open(&Input::new(self.layer), Some(&Space::of_scene(self.scene)))?;
        let census = Census::take(&mut layer, self.scene)?;
        let mut warnings = census.warnings(&layer);
        // The run's own warnings say more of sizes than the layer alone does.
        warnings.retain(|_| layer.count == 0 || self.warnings.is_empty());
        warnings.extend(self.warnings.iter().map(|warning| shortened(warning, LONGEST_LINE)));
        let mut camera = Camera { scene: self.scene, warnings };
        let close_ups = close_up::draw(&mut layer, &census, &mut camera)?;
        let overview = overview::draw(&layer, &census, &mut camera);
        let (name, parameters) = &self.parameters;
        let lines: Vec<_> = parameters.lines().map(|line| shortened(line, LONGEST_LINE)).collect();
        let notes = shortened(&self.notes.join("\0"), LONGEST_TEXT);
        let (mut figures, unit) = (self.figures.clone(), layer.frame.unit());
        figures.extend(census.mean_height().map(|height| (format!("{height:.1} m"), "mean height".to_owned())));
        let axis = if layer.is_network() { "width" } else { "diameter" };
        let charts = [
            context! { id => "histogram", question => "How wide are they?", axis, unit, histogram => histogram::draw(&census.sizes) },
            context! { id => "heights", question => "How tall are they?", axis => "height", unit => "m", histogram => histogram::draw(&census.heights) },
        ];
        let values = context! {
            figures,
            warnings => camera.warnings,
            notes => notes.split_terminator('\0').collect::<Vec<_>>(),
            trace => shortened(self.trace, LONGEST_TEXT),
            command => shortened(&self.command, LONGEST_TEXT),
            parameters => shortened(&lines.join("\n"), LONGEST_TEXT),
            parameters_name => name,
            parameters_file => (parameters.len() <= LARGEST_ATTACHMENT).then(|| data_url("application/toml", parameters.as_bytes())),
            is_network => layer.is_network(),
            unit,
            pixel => census.pixel,
            charts,
            overview,
            close_ups,
        };
        let page = with_script(&self.title, render(include_str!("page.html"), values)?, include_str!("page.js"))?;
        stipple_gis::write_file(path, page.as_bytes(), overwrite)
    }
}
