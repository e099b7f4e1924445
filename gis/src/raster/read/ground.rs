//! The ground under heights: a terrain model to subtract, or gaps that were masked between the crowns.

use stipple_engine::{PixelSize, Window};

use super::average::{LEAST_COVER, Planes};
use crate::geometry::mask::Mask;

/// In metres: a gap in which a square of this side fits was not surveyed.
const WIDEST_CLEARING: f64 = 64.0;

/// Interpolation thins a terrain's cover toward its edges, where its mean is still right.
const LEAST_TERRAIN: f32 = 0.2;

/// The terrain's elevation at a pixel of its planes, if it has one.
pub(super) fn elevation(terrain: &Planes, at: usize) -> Option<f32> {
    (terrain.cover[at] >= LEAST_TERRAIN).then(|| terrain.bands[0][at] / terrain.cover[at])
}

/// Subtracts the terrain from one band. Pixels with no terrain become missing.
pub(super) fn subtract(surface: &mut Planes, band: usize, terrain: &Planes) {
    for at in 0..surface.cover.len() {
        match elevation(terrain, at) {
            Some(ground) => surface.bands[band][at] -= surface.cover[at] * ground,
            None => surface.bands.iter_mut().chain([&mut surface.cover]).for_each(|plane| plane[at] = 0.0),
        }
    }
}

/// How far `unmask` looks, in working pixels.
pub(super) fn clearing_side(pixel: PixelSize) -> usize {
    ((WIDEST_CLEARING / pixel.metres.unwrap_or(1.0)) as usize).clamp(8, 256)
}

/// Gives the height 0 to what is missing within the rasters' `parts`, but for gaps as wide as `side`.
pub(super) fn unmask(heights: &mut Planes, parts: impl Iterator<Item = Window>, side: usize) {
    let window = heights.window;
    let mut inside = vec![false; window.area()];
    for part in parts {
        (part.y..part.bottom()).for_each(|y| inside[window.offset(part.x, y)..][..part.width].fill(true));
    }
    let missing = heights.cover.iter().zip(&inside).map(|(&cover, &inside)| inside && cover < LEAST_COVER);
    let unsurveyed = Mask { set: missing.collect(), width: window.width }.opened(side);
    for ((cover, inside), unsurveyed) in heights.cover.iter_mut().zip(inside).zip(unsurveyed.set) {
        if inside && !unsurveyed {
            *cover = 1.0;
        }
    }
}
