//! The observed ground of a layer that has no record of it, from its rasters.

use stipple_engine::{Parameters, Window};

use super::ground::{Ground, GroundRecorder};
use crate::{Error, Inputs, Reader};

const SIDE: usize = 1024;

/// On the working grid of the run if its `parameters` are known, and else on the rasters' own pixels.
pub(super) fn read_ground(rasters: &[String], parameters: Option<&Parameters>) -> Result<Ground, Error> {
    let sizes = parameters.map_or_else(|| "3..3px".parse(), |parameters| Ok(parameters.size_range()))?;
    let scene = Inputs::open(rasters, parameters.and_then(Parameters::bands))?.scene(sizes)?;
    let (extent, bands, mut recorder) = (scene.extent(), scene.bands(), GroundRecorder::new(&scene));
    let reader = Reader::new(scene, 1);
    for y in (0..extent.bottom()).step_by(SIDE) {
        for x in (0..extent.right()).step_by(SIDE) {
            let core = Window::new(x, y, SIDE, SIDE).intersection(&extent);
            if let Some(patch) = reader.read(core, &bands)? {
                let valid = patch.valid_of_interest();
                // The first run is of missing pixels, even if there are none.
                let runs = valid.chunk_by(|a, b| a == b).map(|run| run.len() as u32);
                let runs: Vec<_> = valid[0].then_some(0).into_iter().chain(runs).collect();
                recorder.push(core, patch.valid_pixels() as u64, &runs);
            }
        }
    }
    recorder.finish().ok_or_else(|| Error::Storage("the rasters' valid pixels do not add up; run again".to_owned()))
}
