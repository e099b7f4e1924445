//! Tiled extraction and its score.

use stipple_engine::{Extractor, Object, Parameters, Patch, PixelSize, Shape, Window};

/// At 50 cm, as the scenes of trees are.
pub(crate) fn tiled(
    parameters: &Parameters,
    extent: Window,
    tile: usize,
    read: impl Fn(Window) -> Patch,
) -> Vec<Object> {
    tiled_at(super::pixel(), parameters, extent, tile, read)
}

pub(crate) fn tiled_at(
    pixel: PixelSize,
    parameters: &Parameters,
    extent: Window,
    tile: usize,
    read: impl Fn(Window) -> Patch,
) -> Vec<Object> {
    let extractor = Extractor::new(parameters, pixel).unwrap();
    let tiling = extractor.tiling(extent.width, extent.height, Some(tile)).unwrap();
    let (mut merge, mut objects) = (extractor.seam_merge(tiling), Vec::new());
    for tile in (0..).map_while(|index| tiling.tile(index)) {
        merge.push(&extractor.extract(&read(tile.window), tile.core, 0).unwrap().objects, &mut objects);
    }
    objects
}

/// Objects are far enough apart that each has at most one match within `distance`.
pub(crate) fn matches(found: &[Object], truth: &[Shape], distance: f64) -> usize {
    let near = |shape: &&Shape| {
        found.iter().any(|object| (object.shape.x - shape.x).hypot(object.shape.y - shape.y) < distance)
    };
    truth.iter().filter(near).count()
}

pub(crate) fn f1(found: &[Object], truth: &[Shape], distance: f64) -> f64 {
    2.0 * matches(found, truth, distance) as f64 / (found.len() + truth.len()) as f64
}
