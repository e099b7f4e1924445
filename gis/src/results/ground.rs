//! The ground that a run observed. It is stored with the layer, since the rasters may not stay at hand.

use serde::{Deserialize, Serialize};
use stipple_engine::Window;

use super::Space;
use crate::affine::{Affine, Point, bounds};
use crate::{Error, Scene};

const VERSION: u32 = 1;

/// The key in a layer's metadata, and the GeoPackage's domain for it, which keeps it out of listings.
pub(crate) const GROUND_KEY: &str = "STIPPLE_GROUND";
pub(crate) const GROUND_DOMAIN: &str = "STIPPLE";

/// The file beside a layer whose format has no room for the record.
pub(crate) fn ground_beside(layer: &str) -> String {
    format!("{layer}.ground.json")
}

/// Rows that are all alike: the first, the one after the last, and the columns at which their
/// observed runs start and end by turns.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Strip(pub u32, pub u32, pub Vec<u32>);

/// The pixels of a working grid that held data and lay in the area of interest.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Ground {
    version: u32,
    /// That of the results, which a CSV file cannot name.
    pub(super) system: Option<String>,
    grid_system: Option<String>,
    transform: Affine,
    pixel_m: Option<f64>,
    /// The box around the rasters. The last row and column of a coarsened grid reach beyond it.
    extent: [Point; 2],
    strips: Vec<Strip>,
}

impl Ground {
    /// The coordinates of its pixels.
    pub fn space(&self) -> Space {
        Space { system: self.grid_system.clone(), to_system: self.transform }
    }

    /// The side of a pixel; `None` without a georeference.
    pub fn pixel_m(&self) -> Option<f64> {
        self.pixel_m
    }

    /// The least and the greatest corner of the scene, in pixels.
    pub fn extent(&self) -> [Point; 2] {
        self.extent
    }

    /// From the top down. Rows with no observed pixel are left out.
    pub fn strips(&self) -> &[Strip] {
        &self.strips
    }

    pub(crate) fn to_json(&self) -> String {
        // Numbers and text alone cannot fail to be written.
        serde_json::to_string(self).unwrap_or_default()
    }

    /// The text of `to_json`, cut where earlier strips would go.
    pub(crate) fn split_before_strips(text: &str) -> (&str, &str) {
        const OPENING: &str = "\"strips\":[";
        text.split_at(text.rfind(OPENING).map_or(0, |at| at + OPENING.len()))
    }

    /// `place` is where the text was found.
    pub(super) fn from_json(text: &[u8], place: &str) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Header {
            version: u32,
        }
        if serde_json::from_slice(text).is_ok_and(|header: Header| header.version > VERSION) {
            return Err(Error::Input(format!("a newer Stipple wrote {place}; upgrade to read it")));
        }
        serde_json::from_slice(text).ok().filter(Self::is_sound).ok_or_else(|| {
            Error::Input(format!("the record of observed ground in {place} is damaged; name the rasters with --scene"))
        })
    }

    fn is_sound(&self) -> bool {
        let in_order = |Strip(top, bottom, edges): &Strip| top < bottom && edges.len() % 2 == 0 && edges.is_sorted();
        self.strips.iter().all(in_order)
            && self.strips.is_sorted_by(|above, below| above.1 <= below.0)
            && self.transform.determinant().is_normal()
            && self.pixel_m.is_none_or(|side| side > 0.0)
    }
}

/// Builds a [`Ground`] from the cores of a scene's tiles, row by row.
pub struct GroundRecorder {
    /// `None` once a tile could not say which of its pixels it observed.
    ground: Option<Ground>,
    /// The current row of tiles, whose strips have one row each unless every tile was whole or empty.
    open: Vec<Strip>,
    /// The numbers in the closed strips that are still in memory.
    held: usize,
}

impl GroundRecorder {
    /// For the scene's working grid.
    pub fn new(scene: &Scene) -> Self {
        let (grid, to_pixels) = (&scene.grid, scene.grid.transform.inverse());
        let corners = scene.rasters.iter().flat_map(|placed| {
            let (raster, to_grid) = (&placed.raster, to_pixels.after(&placed.raster.to_map()));
            let (width, height) = (raster.size.0 as f64, raster.size.1 as f64);
            [(0.0, 0.0), (width, 0.0), (0.0, height), (width, height)].map(|corner| to_grid.apply(corner))
        });
        let is_direct = scene.systems.iter().all(|system| Some(system) == grid.system.as_ref());
        let extent = if is_direct { bounds(corners) } else { ((0.0, 0.0), (grid.width as f64, grid.height as f64)) };
        let ground = Ground {
            version: VERSION,
            system: scene.systems.first().cloned(),
            grid_system: grid.system.clone(),
            transform: grid.transform,
            pixel_m: grid.pixel.metres,
            extent: extent.into(),
            strips: Vec::new(),
        };
        Self { ground: Some(ground), open: Vec::new(), held: 0 }
    }

    /// Takes the next tile, with its result's `valid_pixels` and `valid_runs`.
    pub fn push(&mut self, core: Window, valid_pixels: u64, valid_runs: &[u32]) {
        if valid_pixels == 0 {
            return;
        }
        let (left, top, bottom) = (core.x as u32, core.y as u32, core.bottom() as u32);
        if self.open.first().is_none_or(|strip| strip.0 != top) {
            self.close_row();
            self.open.push(Strip(top, bottom, Vec::new()));
        }
        if valid_pixels == core.area() as u64 {
            return self.open.iter_mut().for_each(|strip| strip.add(left, core.right() as u32));
        }
        let sum = |skip, step| valid_runs.iter().skip(skip).step_by(step).map(|&run| u64::from(run)).sum::<u64>();
        if (sum(0, 1), sum(1, 2)) != (core.area() as u64, valid_pixels) {
            // An earlier release did the tile.
            self.ground = None;
            return;
        }
        if let [Strip(_, _, edges)] = &self.open[..] {
            self.open = (top..bottom).map(|row| Strip(row, row + 1, edges.clone())).collect();
        }
        let mut start = 0;
        for &[missing, valid] in valid_runs.as_chunks().0 {
            start += missing as usize;
            let end = start + valid as usize;
            while start < end {
                let (row, column) = (start / core.width, start % core.width);
                let length = (end - start).min(core.width - column);
                self.open[row].add(left + column as u32, left + (column + length) as u32);
                start += length;
            }
        }
    }

    fn close_row(&mut self) {
        let (open, Some(ground)) = (std::mem::take(&mut self.open), &mut self.ground) else { return };
        for strip in open.into_iter().filter(|strip| !strip.2.is_empty()) {
            match ground.strips.last_mut() {
                Some(last) if last.1 == strip.0 && last.2 == strip.2 => last.1 = strip.1,
                _ => {
                    self.held += 2 + strip.2.len();
                    ground.strips.push(strip);
                }
            }
        }
    }

    /// Once they are many, the closed strips as JSON, with a comma after each. The last stays, since it may grow.
    pub(crate) fn take_early_strips(&mut self) -> Option<String> {
        /// About 4 MB.
        const MOST_HELD: usize = 1 << 20;
        let strips = &mut self.ground.as_mut().filter(|_| self.held > MOST_HELD)?.strips;
        self.held = 0;
        let early = strips.drain(..strips.len().saturating_sub(1));
        Some(early.map(|strip| serde_json::to_string(&strip).unwrap_or_default() + ",").collect())
    }

    /// `None` if a tile did not say which of its pixels it observed.
    pub fn finish(mut self) -> Option<Ground> {
        self.close_row();
        self.ground
    }
}

impl Strip {
    /// Adds a run to the right of the others.
    fn add(&mut self, start: u32, end: u32) {
        match self.2.last_mut() {
            Some(last) if *last == start => *last = end,
            _ => self.2.extend([start, end]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn recorder() -> GroundRecorder {
        let text = r#"{"version":1,"transform":[0,1,0,0,0,-1],"extent":[[0,0],[8,8]],"strips":[]}"#;
        GroundRecorder {
            ground: Some(Ground::from_json(text.as_bytes(), "a test").unwrap()),
            open: Vec::new(),
            held: 0,
        }
    }

    #[test]
    fn tiles_join_into_strips_that_survive_storage() {
        let mut recorder = recorder();
        recorder.push(Window::new(0, 0, 4, 4), 16, &[]);
        recorder.push(Window::new(4, 0, 4, 4), 10, &[1, 2, 5, 8]);
        recorder.push(Window::new(0, 4, 4, 4), 16, &[]);
        recorder.push(Window::new(4, 4, 4, 4), 16, &[]);
        let ground = recorder.finish().unwrap();
        assert_eq!(ground.strips, [Strip(0, 1, vec![0, 4, 5, 7]), Strip(1, 2, vec![0, 4]), Strip(2, 8, vec![0, 8])]);
        let text = ground.to_json();
        assert_eq!(Ground::from_json(text.as_bytes(), ""), Ok(ground));
        for (from, to, words) in [("[0,4,5,7]", "[0,5,4,7]", "damaged"), (r#""version":1"#, r#""version":2"#, "newer")]
        {
            assert!(Ground::from_json(text.replace(from, to).as_bytes(), "").unwrap_err().to_string().contains(words));
        }
    }

    #[test]
    fn a_partial_tile_without_runs_voids_the_record() {
        let mut recorder = recorder();
        recorder.push(Window::new(0, 0, 4, 4), 9, &[]);
        recorder.push(Window::new(0, 4, 4, 4), 16, &[]);
        assert_eq!(recorder.finish(), None);
    }
}
