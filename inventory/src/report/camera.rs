//! The pictures of a run's report.

use minijinja::Value;
use stipple_engine::Window;
use stipple_gis::{Scene, photograph};

use super::html::{LONGEST_LINE, data_url, shortened};

/// Takes the pictures, and notes why any is missing.
pub(super) struct Camera<'a> {
    pub(super) scene: &'a Scene,
    pub(super) warnings: Vec<String>,
}

impl Camera<'_> {
    /// One of at most `longest` pixels a side, and the working pixels that it spans, which may pass the window's edge.
    pub(super) fn picture(&mut self, window: Window, longest: usize) -> (Option<Value>, [usize; 2]) {
        let side = window.width.max(window.height).max(1);
        // Finer than the working grid, where the imagery is.
        let (coarser, finer) =
            (side.div_ceil(longest), (longest / side).min(self.scene.pixel().input_pixels as usize).max(1));
        let picture = self.photograph(window, coarser as f64 / finer as f64);
        (picture, [window.width, window.height].map(|side| side.next_multiple_of(coarser)))
    }

    pub(super) fn photograph(&mut self, window: Window, ratio: f64) -> Option<Value> {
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
