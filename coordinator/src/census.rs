//! Totals over a whole scene, from windows spread over it.

use rayon::prelude::*;
use stipple_engine::Window;
use stipple_engine::evidence::EvidenceSource;
use stipple_gis::{Coverage, Reader, Scene};
use stipple_learn::Detector;

use crate::Error;
use crate::plan::Plan;
use crate::sample::{SIDE, scattered};

/// The scene is cut into about this many cells at most, and a window is read in some of them.
const MOST_CELLS: usize = 1 << 18;

/// Of the input's pixels, and so fewer windows where it is averaged down.
const AREA_BUDGET: f64 = (1 << 25) as f64;
const FEWEST_WINDOWS: usize = 48;

pub(crate) struct Total {
    pub(crate) value: f64,
    /// Whether every window was read.
    pub(crate) is_exact: bool,
}

fn total(
    scene: &Scene,
    windows: usize,
    count: impl Fn(&Reader, Window) -> Result<usize, Error> + Sync,
) -> Result<Total, Error> {
    let (extent, coverage) = (scene.extent(), Coverage::new(scene));
    let steps = (extent.area() / MOST_CELLS).isqrt().div_ceil(SIDE).max(1);
    let (side, columns) = (steps * SIDE, extent.width.div_ceil(steps * SIDE));
    let cell = |rank: usize| Window::new((rank % columns * side) as i64, (rank / columns * side) as i64, side, side);
    let cells: Vec<_> =
        (0..columns * extent.height.div_ceil(side)).map(cell).filter(|&at| coverage.touches(at)).collect();
    let all = cells.len() * steps * steps;
    let place = |rank: u64| {
        let (rank, within) = (rank / (steps * steps) as u64, rank % (steps * steps) as u64);
        let (cell, offset) = (cells[rank as usize], |step: usize| (step * SIDE) as i64);
        let (x, y) = (cell.x + offset(within as usize % steps), cell.y + offset(within as usize / steps));
        Window::new(x, y, SIDE, SIDE).intersection(&extent)
    };
    let places: Vec<_> = scattered(all as u64).take(windows).map(place).collect();
    let reader = Reader::new(scene.clone(), rayon::current_num_threads());
    let counts = places.par_iter().filter(|place| place.area() > 0).map(|&place| count(&reader, place));
    let sum = counts.sum::<Result<usize, Error>>()?;
    Ok(Total { value: sum as f64 * all as f64 / places.len().max(1) as f64, is_exact: places.len() == all })
}

/// The working pixels that hold data, within the area of interest.
pub(crate) fn valid_pixels(scene: &Scene) -> Result<Total, Error> {
    let windows = AREA_BUDGET / (SIDE as f64 * scene.pixel().input_pixels).powi(2);
    let roles = scene.bands();
    total(scene, FEWEST_WINDOWS.max(windows as usize), |reader, window| {
        let patch = reader.read(window, &roles)?;
        Ok(patch.map_or(0, |patch| patch.valid_of_interest().iter().filter(|&&valid| valid).count()))
    })
}

/// Fails if the job is likely to find more objects than a Shapefile's `capacity`.
pub(crate) fn check_capacity(plan: &Plan, capacity: u64) -> Result<(), Error> {
    /// In working pixels: no object is smaller.
    const LEAST_AREA: u64 = 7;
    let scene = &plan.scene;
    let area = scene.boxes_of_data().map(|held| held.area() as u64).fold(0, u64::saturating_add);
    if area / LEAST_AREA < capacity {
        return Ok(());
    }
    let halo = plan.tiling.tile(0).map_or(0, |tile| (tile.window.area().isqrt() - tile.core.area().isqrt()) as i64);
    let detector = Detector::of(&plan.parameters).ok().flatten();
    let expected = total(scene, FEWEST_WINDOWS, |reader, core| {
        let window = core.grown(halo).intersection(&scene.extent());
        let Some(patch) = reader.read(window, &plan.extractor.bands(&scene.bands())?)? else { return Ok(0) };
        let found = match &detector {
            Some(detector) => {
                let source = EvidenceSource::Network(&|patch, wanted| detector.evidence(patch, wanted));
                plan.extractor.extract_with(patch, source, core, plan.request.seed)?
            }
            None => plan.extractor.extract(&patch, core, plan.request.seed)?,
        };
        Ok(found.objects.iter().filter(|object| core.contains(object.shape.x, object.shape.y)).count())
    });
    // A merge needs no rasters, and a tile reports one that is damaged. The writer still counts.
    match expected.map(|total| total.value) {
        Ok(count) if count > capacity as f64 => Err(Error::Input(format!(
            "the scene holds about {:.1} million objects, past a Shapefile's limit of {capacity}; write a .gpkg or .fgb instead",
            count / 1e6
        ))),
        _ => Ok(()),
    }
}
