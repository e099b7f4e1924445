//! What a tile found, which ground it observed, and how much of that is covered.

use crate::{Object, Patch, Window};

/// What one tile found.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct TileResult {
    /// The objects centred in the core or just outside it, best first.
    pub objects: Vec<Object>,
    /// The pixels of the core that hold data.
    pub valid_pixels: u64,
    /// Those of them under at least one object.
    pub covered_pixels: u64,
    /// Which pixels hold data: the lengths of runs through the core, row by row, that are missing and
    /// valid by turns, starting with missing. Empty if all are valid or none is.
    pub valid_runs: Vec<u32>,
}

/// The valid pixels of the core that are of interest, and how many of them lie under an object.
pub(crate) fn ground_cover(patch: &Patch, core: Window, objects: &[Object]) -> (u64, u64) {
    let mut covered = vec![false; core.area()];
    for span in objects.iter().flat_map(|object| object.shape.spans(core)) {
        covered[span].fill(true);
    }
    let (observed, mut counts) = (patch.valid_of_interest(), (0, 0));
    for (y, covered) in (core.y..).zip(covered.chunks_exact(core.width.max(1))) {
        let valid = &observed[patch.window.offset(core.x, y)..][..core.width];
        counts.0 += u64::from(valid.iter().map(|&valid| u32::from(valid)).sum::<u32>());
        counts.1 +=
            u64::from(valid.iter().zip(covered).map(|(&valid, &covered)| u32::from(valid & covered)).sum::<u32>());
    }
    counts
}

/// Adds [`TileResult::valid_runs`].
pub(crate) fn with_runs(result: TileResult, patch: &Patch, core: Window) -> TileResult {
    if !(1..core.area() as u64).contains(&result.valid_pixels) {
        return result;
    }
    let (observed, mut runs) = (patch.valid_of_interest(), vec![0]);
    for y in core.y..core.bottom() {
        for run in observed[patch.window.offset(core.x, y)..][..core.width].chunk_by(|a, b| a == b) {
            let last = runs.len() - 1;
            if run[0] == (last % 2 == 1) { runs[last] += run.len() as u32 } else { runs.push(run.len() as u32) }
        }
    }
    TileResult { valid_runs: runs, ..result }
}
