//! Which files of a mosaic are of one flight: those with no jump in exposure across the edge between them.

use std::collections::BTreeMap;

use rayon::prelude::*;
use stipple_engine::{Band, Parameters, Window};
use stipple_gis::{Reader, Scene};

use crate::Error;

/// An edge is read over this length, in strips of this width whose first rows lie at these distances from it.
const LENGTH: i64 = 256;
const STRIP: i64 = 3;
const STRIPS: [i64; 4] = [-11, -4, 1, 8];

/// A jump is this share of the stretch, plus this many times the change between two strips of one file.
const JUMP: (f32, f32) = (0.08, 2.0);

/// Strips with fewer valid pixels say nothing.
const FEWEST_PIXELS: usize = 64;

/// A piece of the edge between two files.
#[derive(Clone, Copy)]
struct Edge {
    /// The column of an edge that runs down, or else its row, and where along it the piece starts.
    across: i64,
    along: i64,
    runs_down: bool,
}

impl Edge {
    fn strip(self, from: i64, width: i64) -> Window {
        let (across, along) = (self.across + from, self.along);
        match self.runs_down {
            true => Window::between(across, along, across + width, along + LENGTH),
            false => Window::between(along, across, along + LENGTH, across + width),
        }
    }

    fn has_jump(self, reader: &Reader, parameters: &Parameters, bands: &[Band]) -> Result<bool, Error> {
        let window = self.strip(STRIPS[0], STRIPS[3] + STRIP - STRIPS[0]).intersection(&reader.scene().extent());
        let Some(mut patch) = reader.read(window, bands)? else { return Ok(false) };
        parameters.normalise(&mut patch);
        let ends = |from: i64| {
            let strip = self.strip(from, STRIP).intersection(&window);
            let pixels =
                (strip.y..strip.bottom()).flat_map(|y| (strip.x..strip.right()).map(move |x| window.offset(x, y)));
            let light = |at: usize| bands.iter().filter_map(|&role| patch.band(role)).map(|band| band[at]).sum::<f32>();
            let mut values: Vec<_> =
                pixels.filter(|&at| patch.validity()[at]).map(|at| light(at) / bands.len() as f32).collect();
            values.sort_by(f32::total_cmp);
            (values.len() >= FEWEST_PIXELS).then(|| [values[values.len() / 10], values[values.len() * 9 / 10]])
        };
        let [Some(far), Some(before), Some(after), Some(beyond)] = STRIPS.map(ends) else { return Ok(false) };
        Ok((0..2).any(|end| {
            let within = (before[end] - far[end]).abs().max((beyond[end] - after[end]).abs());
            (after[end] - before[end]).abs() > JUMP.0 + JUMP.1 * within
        }))
    }
}

/// For each pair of files that meet, a piece of their edge: at the middle of a side of one of them.
fn edges(files: &[Window]) -> BTreeMap<(usize, usize), Edge> {
    let owner = |pixel: Window| files.iter().position(|file| file.contains(pixel.x as f64, pixel.y as f64));
    let sides = files.par_iter().flat_map_iter(|file| {
        let (x, y) = ((file.x + file.right() - LENGTH) / 2, (file.y + file.bottom() - LENGTH) / 2);
        [(file.x, y, true), (file.right(), y, true), (file.y, x, false), (file.bottom(), x, false)]
    });
    let pair = |(across, along, runs_down): (i64, i64, bool)| {
        let middle = Edge { across, along: along + LENGTH / 2, runs_down };
        let (a, b) = (owner(middle.strip(STRIPS[1], 1))?, owner(middle.strip(STRIP, 1))?);
        (a != b).then_some(((a.min(b), a.max(b)), Edge { across, along, runs_down }))
    };
    sides.filter_map(pair).collect::<Vec<_>>().into_iter().collect()
}

/// The box of each file with its flight, which are counted from 0; none if no edge has a jump.
pub(super) fn find(scene: &Scene, parameters: &Parameters) -> Result<Vec<(Window, usize)>, Error> {
    let files: Vec<_> = scene.footprints().filter(|file| file.area() > 0).collect();
    let bands: Vec<_> = parameters
        .stretch_bands()
        .into_iter()
        .filter(|band| scene.bands().contains(band) && *band != Band::Height)
        .collect();
    if bands.is_empty() || files.len() < 2 {
        return Ok(Vec::new());
    }
    let reader = Reader::new(scene.clone(), rayon::current_num_threads());
    let judged =
        edges(&files).into_par_iter().map(|(pair, edge)| Ok((pair, edge.has_jump(&reader, parameters, &bands)?)));
    let judged = judged.collect::<Result<Vec<_>, Error>>()?;
    // Each file points at an earlier one of its flight, or at itself.
    let mut earlier: Vec<_> = (0..files.len()).collect();
    let first = |earlier: &[usize], mut file: usize| {
        while earlier[file] != file {
            file = earlier[file];
        }
        file
    };
    for ((a, b), _) in judged.iter().filter(|(_, has_jump)| !has_jump) {
        let (a, b) = (first(&earlier, *a), first(&earlier, *b));
        earlier[a.max(b)] = a.min(b);
    }
    if judged.iter().all(|((a, b), _)| first(&earlier, *a) == first(&earlier, *b)) {
        return Ok(Vec::new());
    }
    let firsts: Vec<_> = (0..files.len()).filter(|&file| earlier[file] == file).collect();
    let flight = |file: usize| firsts.partition_point(|&other| other < first(&earlier, file));
    Ok(files.iter().enumerate().map(|(file, window)| (*window, flight(file))).collect())
}
