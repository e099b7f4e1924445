//! The ground that a run observed. It is stored with the layer, since the rasters may not stay at hand.

use serde::{Deserialize, Serialize};
use stipple_engine::Window;

use crate::geometry::Space;
use crate::geometry::affine::{Affine, Point, bounds};
use crate::{Error, Scene};

/// In version 1 each strip spans the scene. In version 2 a strip may be part of its rows, and they come in any order.
const WHOLE_ROWS: u32 = 1;
const IN_PARTS: u32 = 2;

/// The numbers that a record may have in memory while it is written: about 4 MB.
const MOST_HELD: usize = 1 << 20;

/// Of a pixel's length over its width. Past this, every object would be a sliver across millions of rows.
const MOST_STRETCH: f64 = 1e6;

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
        if serde_json::from_slice(text).is_ok_and(|header: Header| header.version > IN_PARTS) {
            return Err(Error::Input(format!("a newer Stipple wrote {place}; upgrade to read it")));
        }
        let mut ground = serde_json::from_slice(text).ok().filter(Self::is_sound).ok_or_else(|| {
            Error::Input(format!("the record of observed ground in {place} is damaged; name the rasters with --scene"))
        })?;
        if ground.version == IN_PARTS {
            ground.join(usize::MAX);
        }
        Ok(ground)
    }

    /// Makes the strips span the scene, unless they would then hold over `most` numbers.
    fn join(&mut self, most: usize) {
        if let Some(strips) = joined(&self.strips, most) {
            (self.version, self.strips) = (WHOLE_ROWS, strips);
        }
    }

    fn is_sound(&self) -> bool {
        let in_order = |Strip(top, bottom, edges): &Strip| top < bottom && edges.len() % 2 == 0 && edges.is_sorted();
        let [_, a, b, _, c, d] = self.transform.0;
        self.strips.iter().all(in_order)
            && (self.version == IN_PARTS || self.strips.is_sorted_by(|above, below| above.1 <= below.0))
            && self.transform.determinant().is_normal()
            && a * a + b * b + c * c + d * d < MOST_STRETCH * self.transform.determinant().abs()
            && self.pixel_m.is_none_or(|side| side > 0.0)
    }
}

/// The union of strips, from the top down; `None` if it has over `most` numbers.
fn joined(strips: &[Strip], most: usize) -> Option<Vec<Strip>> {
    let mut cuts: Vec<u32> = strips.iter().flat_map(|strip| [strip.0, strip.1]).collect();
    cuts.sort_unstable();
    cuts.dedup();
    let mut waiting: Vec<_> = strips.iter().collect();
    waiting.sort_by_key(|strip| std::cmp::Reverse(strip.0));
    let (mut open, mut union, mut numbers) = (Vec::<&Strip>::new(), Vec::<Strip>::new(), 0);
    for &[top, bottom] in cuts.array_windows() {
        open.retain(|strip| strip.1 > top);
        open.extend(std::iter::from_fn(|| waiting.pop_if(|strip| strip.0 == top)));
        let mut runs: Vec<[u32; 2]> = open.iter().flat_map(|strip| strip.2.as_chunks().0).copied().collect();
        runs.sort();
        let mut strip = Strip(top, bottom, Vec::new());
        runs.into_iter().for_each(|[start, end]| strip.add(start, end));
        numbers += append_below(&mut union, strip);
        if numbers > most {
            return None;
        }
    }
    Some(union)
}

/// Adds a strip, or lengthens the last if it continues that one. Returns the numbers added.
fn append_below(strips: &mut Vec<Strip>, strip: Strip) -> usize {
    match strips.last_mut() {
        _ if strip.2.is_empty() => {}
        Some(last) if last.1 == strip.0 && last.2 == strip.2 => last.1 = strip.1,
        _ => return 2 + strips.push_mut(strip).2.len(),
    }
    0
}

/// The observed ground of some tiles.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct GroundPart {
    strips: Vec<Strip>,
    /// Whether a tile did not say which of its pixels it observed, as those of an early release do not.
    is_unknown: bool,
}

impl GroundPart {
    /// Of one tile, given its result's `valid_pixels` and `valid_runs`.
    pub fn of_tile(core: Window, valid_pixels: u64, valid_runs: &[u32]) -> Self {
        let (left, top, mut part) = (core.x as u32, core.y as u32, Self::default());
        let sum = |skip, step| valid_runs.iter().skip(skip).step_by(step).map(|&run| u64::from(run)).sum::<u64>();
        if valid_pixels == core.area() as u64 {
            part.strips.push(Strip(top, core.bottom() as u32, vec![left, core.right() as u32]));
        } else if (sum(0, 1), sum(1, 2)) == (core.area() as u64, valid_pixels) {
            let mut rows: Vec<_> = (top..core.bottom() as u32).map(|row| Strip(row, row + 1, Vec::new())).collect();
            let mut start = 0;
            for &[missing, valid] in valid_runs.as_chunks().0 {
                start += missing as usize;
                let end = start + valid as usize;
                while start < end {
                    let (row, column) = (start / core.width, start % core.width);
                    let length = (end - start).min(core.width - column);
                    rows[row].add(left + column as u32, left + (column + length) as u32);
                    start += length;
                }
            }
            for row in rows {
                append_below(&mut part.strips, row);
            }
        } else {
            part.is_unknown = valid_pixels > 0;
        }
        part
    }

    /// The ground of all these parts.
    pub fn union(parts: Vec<Self>) -> Self {
        let is_unknown = parts.iter().any(|part| part.is_unknown);
        let strips: Vec<_> = parts.into_iter().flat_map(|part| part.strips).collect();
        Self { strips: joined(&strips, usize::MAX).unwrap_or(strips), is_unknown }
    }
}

/// Builds a [`Ground`] from a scene's tiles or blocks, in any order.
pub struct GroundRecorder {
    /// `None` once a tile could not say which of its pixels it observed.
    ground: Option<Ground>,
    /// The numbers in the strips that are in memory.
    held: usize,
    /// The numbers that the finished record may have if its strips are to span the scene.
    most_joined: usize,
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
            version: IN_PARTS,
            system: scene.systems.first().cloned(),
            grid_system: grid.system.clone(),
            transform: grid.transform,
            pixel_m: grid.pixel.metres,
            extent: extent.into(),
            strips: Vec::new(),
        };
        Self { ground: Some(ground), held: 0, most_joined: usize::MAX }
    }

    /// Takes a tile, with its result's `valid_pixels` and `valid_runs`.
    pub fn push(&mut self, core: Window, valid_pixels: u64, valid_runs: &[u32]) {
        self.add(GroundPart::of_tile(core, valid_pixels, valid_runs));
    }

    /// Takes the ground of several tiles.
    pub(super) fn add(&mut self, part: GroundPart) {
        self.ground.take_if(|_| part.is_unknown);
        let Some(Ground { strips, .. }) = &mut self.ground else { return };
        for strip in part.strips {
            match (strips.last_mut(), &strip.2[..]) {
                (Some(last), &[start, end]) if (last.0, last.1, last.2.last()) == (strip.0, strip.1, Some(&start)) => {
                    last.add(start, end);
                }
                _ => self.held += append_below(strips, strip),
            }
        }
    }

    /// Once they are many, the strips as JSON, with a comma after each. The last stays, to end the list.
    pub(crate) fn take_early_strips(&mut self) -> Option<String> {
        self.most_joined = self.most_joined.min(MOST_HELD);
        let strips = &mut self.ground.as_mut().filter(|_| self.held > MOST_HELD)?.strips;
        (self.held, self.most_joined) = (0, 0);
        let early = strips.drain(..strips.len().saturating_sub(1));
        Some(early.map(|strip| serde_json::to_string(&strip).unwrap_or_default() + ",").collect())
    }

    /// `None` if a tile did not say which of its pixels it observed.
    pub fn finish(self) -> Option<Ground> {
        let mut ground = self.ground?;
        ground.join(self.most_joined);
        Some(ground)
    }
}

impl Strip {
    /// Adds a run that starts to the right of where the others do.
    fn add(&mut self, start: u32, end: u32) {
        match self.2.last_mut() {
            Some(last) if *last >= start => *last = end.max(*last),
            _ => self.2.extend([start, end]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn recorder() -> GroundRecorder {
        let text = r#"{"version":1,"transform":[0,1,0,0,0,-1],"extent":[[0,0],[8,8]],"strips":[]}"#;
        let ground = Ground { version: IN_PARTS, ..Ground::from_json(text.as_bytes(), "a test").unwrap() };
        GroundRecorder { ground: Some(ground), held: 0, most_joined: usize::MAX }
    }

    #[test]
    fn a_grid_that_is_sheared_flat_is_refused() {
        let text = r#"{"version":1,"transform":[0,0.5,0,0,9e19,-0.5],"extent":[[0,0],[8,8]],"strips":[]}"#;
        assert!(Ground::from_json(text.as_bytes(), "").unwrap_err().to_string().contains("damaged"));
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
        for (from, to, words) in [("[0,4,5,7]", "[0,5,4,7]", "damaged"), (r#""version":1"#, r#""version":3"#, "newer")]
        {
            assert!(Ground::from_json(text.replace(from, to).as_bytes(), "").unwrap_err().to_string().contains(words));
        }
    }

    #[test]
    fn a_wide_row_of_ragged_tiles_leaves_memory_and_reads_back_whole() {
        // Every other pixel is observed, and each row is the opposite of the one above.
        let runs: Vec<u32> = std::iter::repeat_n(1, 63 * 64).collect();
        let (mut stored, mut whole, mut early) = (recorder(), recorder(), String::new());
        for column in 0..600 {
            for recorder in [&mut stored, &mut whole] {
                recorder.push(Window::new(63 * column, 0, 63, 64), 63 * 32, &runs);
            }
            early.extend(stored.take_early_strips());
            assert!(stored.held <= MOST_HELD);
        }
        let text = stored.finish().unwrap().to_json();
        let (start, rest) = Ground::split_before_strips(&text);
        assert!(start.contains(r#""version":2"#) && !early.is_empty());
        assert!(Ground::from_json([start, &early, rest].concat().as_bytes(), "").ok() == whole.finish());
    }

    #[test]
    fn a_partial_tile_without_runs_voids_the_record() {
        let mut recorder = recorder();
        recorder.push(Window::new(0, 0, 4, 4), 9, &[]);
        recorder.push(Window::new(0, 4, 4, 4), 16, &[]);
        assert_eq!(recorder.finish(), None);
    }
}
