//! One HTML file to judge a run by eye. It needs no network, and every part of it has a limit, so that
//! it stays under 10 MB for any scene.

mod census;
mod close_up;
mod histogram;
mod overview;

use base64::Engine;
use minijinja::{Environment, Value, context};
use stipple_engine::Window;
use stipple_gis::Scene;
use stipple_gis::results::{Space, photograph};

use crate::survey::Survey;
use crate::{Error, Input};
use census::Census;

/// In characters, for each text. Escaping makes up to six bytes of one.
const LONGEST_TEXT: usize = 40_000;
const LONGEST_LINE: usize = 300;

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
        let mut survey = Survey::open(&Input::new(self.layer), Some(&Space::of_scene(self.scene)))?;
        let census = Census::take(&mut survey, self.scene)?;
        let mut warnings = census.warnings(&survey);
        // The run's own warnings say more of sizes than the layer alone does.
        warnings.retain(|_| survey.count == 0 || self.warnings.is_empty());
        warnings.extend(self.warnings.iter().map(|warning| shortened(warning, LONGEST_LINE)));
        let mut camera = Camera { scene: self.scene, warnings };
        let close_ups = close_up::draw(&mut survey, &census, &mut camera)?;
        let overview = overview::draw(&survey, &census, &mut camera);
        let (name, parameters) = &self.parameters;
        let lines: Vec<_> = parameters.lines().map(|line| shortened(line, LONGEST_LINE)).collect();
        let notes = shortened(&self.notes.join("\0"), LONGEST_TEXT);
        let page = context! {
            title => shortened(&self.title, LONGEST_LINE),
            figures => self.figures,
            warnings => camera.warnings,
            notes => notes.split_terminator('\0').collect::<Vec<_>>(),
            trace => shortened(self.trace, LONGEST_TEXT),
            command => shortened(&self.command, LONGEST_TEXT),
            parameters => shortened(&lines.join("\n"), LONGEST_TEXT),
            parameters_name => name,
            parameters_file => (parameters.len() <= LARGEST_ATTACHMENT).then(|| data_url("application/toml", parameters.as_bytes())),
            is_network => survey.is_network(),
            unit => survey.frame.unit(),
            pixel => census.pixel,
            histogram => histogram::draw(&census.sizes),
            overview,
            close_ups,
            version => env!("CARGO_PKG_VERSION"),
            style => Value::from_safe_string(include_str!("page.css").to_owned()),
            script => Value::from_safe_string(include_str!("page.js").to_owned()),
        };
        // The name's ending makes every other value text, whatever markup it holds.
        let page = Environment::new().render_named_str("page.html", include_str!("page.html"), page);
        let page = page.map_err(|error| Error::Storage(format!("cannot make the report: {error}")))?;
        stipple_gis::write_file(path, page.as_bytes(), overwrite)
    }
}

fn shortened(text: &str, longest: usize) -> String {
    text.char_indices().nth(longest).map_or(text.to_owned(), |(end, _)| format!("{} … (cut short)", &text[..end]))
}

/// Base 64 holds no markup, and escaping its slashes would only swell it.
fn data_url(media_type: &str, bytes: &[u8]) -> Value {
    Value::from_safe_string(format!(
        "data:{media_type};base64,{}",
        base64::engine::general_purpose::STANDARD.encode(bytes)
    ))
}

/// Takes the pictures, and notes why any is missing.
struct Camera<'a> {
    scene: &'a Scene,
    warnings: Vec<String>,
}

impl Camera<'_> {
    /// One of at most `longest` pixels a side, and the working pixels that it spans, which may pass the window's edge.
    fn picture(&mut self, window: Window, longest: usize) -> (Option<Value>, [usize; 2]) {
        let side = window.width.max(window.height).max(1);
        // Finer than the working grid, where the imagery is.
        let (coarser, finer) =
            (side.div_ceil(longest), (longest / side).min(self.scene.pixel().input_pixels as usize).max(1));
        let picture = self.photograph(window, coarser as f64 / finer as f64);
        (picture, [window.width, window.height].map(|side| side.next_multiple_of(coarser)))
    }

    fn photograph(&mut self, window: Window, ratio: f64) -> Option<Value> {
        let warning = match photograph(self.scene, window, ratio) {
            Ok(Some(jpeg)) => return Some(data_url("image/jpeg", &jpeg)),
            Ok(None) => {
                "The overview has no imagery, as too many pixels would have to be read; gdaladdo builds overviews."
                    .to_owned()
            }
            Err(error) => {
                let hide = |text: String, path: &str| text.replace(path, &stipple_gis::without_secrets(path));
                let paths = self.scene.paths().map(|path| path.trim_start_matches("/vsicurl/"));
                format!("Imagery is missing: {}", shortened(&paths.fold(error.to_string(), hide), LONGEST_LINE))
            }
        };
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
        None
    }
}

/// The least of 1, 2 or 5 times a power of ten that is at least `least`.
fn round_step(least: f64) -> f64 {
    let power = 10f64.powf(least.max(1e-6).log10().floor());
    [1.0, 2.0, 5.0, 10.0].map(|times| times * power).into_iter().find(|&step| step >= least).unwrap_or(power)
}

/// Without the noise of binary fractions.
fn label(value: f64) -> String {
    crate::rounded(value, 6).to_string()
}
