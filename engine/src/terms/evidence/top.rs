//! The height of a tree's own top, which is neither a stray return nor the flank of a taller neighbour.

use crate::channel::Index;
use crate::statistics::quantile;
use crate::{Band, Object, Patch, Shape, Window};

/// The top is sought within this share of the crown's axes. Without one, the height is that of this middle.
const INNER: f32 = 0.75;
const MIDDLE: f32 = 0.35;

/// A top is the highest point within so many metres, and within so many pixels of the input.
const ALONE: (f64, f64) = (0.9, 1.5);

/// No tree stands above all of its surroundings by more than these metres, and these for each metre of distance.
const STEEPEST: (f32, f32) = (8.0, 6.0);

/// Within the first share of its height from its centre, a tree has the second share of its height over the third
/// share of the ground. A wire or a pole has not.
const BODY: (f64, f32, f32) = (0.1, 0.25, 0.36);

/// In metres: a taller tree need be no wider than one of this height.
const WIDEST_AT: f32 = 15.0;

/// A crown's canopy lies within this many of its radii, and above this share of its height.
const CANOPY: (f32, f32) = (1.4, 0.5);

/// The pixels of canopy around these crowns, and the pixels that they cover.
pub(crate) fn canopy_fill(patch: &Patch, crowns: &[Object]) -> (usize, usize) {
    let Ok(heights) = Index::Height.values(patch) else { return (0, 0) };
    let (mut canopy, mut covered) = (vec![false; heights.len()], vec![false; heights.len()]);
    for Object { shape, height, .. } in crowns {
        let wider =
            Shape { half_length: CANOPY.0 * shape.half_length, half_width: CANOPY.0 * shape.half_width, ..*shape };
        for at in wider.spans(patch.window).flatten() {
            canopy[at] |= patch.valid[at] && heights[at] > CANOPY.1 * height.unwrap_or(0.0);
        }
        shape.spans(patch.window).flatten().for_each(|at| covered[at] = patch.valid[at]);
    }
    [canopy, covered].map(|pixels| pixels.into_iter().filter(|&is| is).count()).into()
}

/// Whether what has this height in the middle of a crown is too thin to be a tree.
pub(crate) fn is_thin(patch: &Patch, crown: &Shape, height: f32) -> bool {
    let (Some(heights), Some(side)) = (patch.band(Band::Height), patch.pixel.metres) else { return false };
    let body = Shape::disc(crown.x, crown.y, (BODY.0 * f64::from(height.min(WIDEST_AT)) / side) as f32);
    let known = body.spans(patch.window).flatten().filter(|&at| patch.valid[at] && !heights[at].is_nan());
    let (high, all) =
        known.fold((0.0, 0.0), |(high, all), at| (high + f32::from(heights[at] > BODY.1 * height), all + 1.0));
    high < BODY.2 * all
}

/// `None` where the patch has no height under the middle of the crown.
pub(crate) fn own_height(patch: &Patch, crown: &Shape) -> Option<f32> {
    let (heights, window) = (patch.band(Band::Height)?, patch.window);
    let side = patch.pixel.metres.unwrap_or(1.0);
    let around = (ALONE.0 / side).max(ALONE.1 / patch.pixel.input_pixels).round().max(1.0) as i64;
    let known = |at: &usize| patch.valid[*at] && !heights[*at].is_nan();
    let within = |share: f32| {
        let axis = |half: f32| (share * half).max(1.0);
        let inner = Shape { half_length: axis(crown.half_length), half_width: axis(crown.half_width), ..*crown };
        inner.spans(window).flatten().filter(known)
    };
    let is_top = |at: usize| {
        let (x, y) = (window.x + (at % window.width) as i64, window.y + (at / window.width) as i64);
        let (near, mut ring) = (Window::new(x, y, 1, 1).grown(around).intersection(&window), 0.0f32);
        for (column, row) in
            (near.y..near.bottom()).flat_map(|row| (near.x..near.right()).map(move |column| (column, row)))
        {
            let Some(other) = Some(window.offset(column, row)).filter(known) else { continue };
            if heights[other] > heights[at] {
                return false;
            }
            if (column - x).abs().max((row - y).abs()) == around {
                ring = ring.max(heights[other]);
            }
        }
        heights[at] - ring <= STEEPEST.0 + STEEPEST.1 * (around as f64 * side) as f32
    };
    let mut top = None::<f32>;
    for at in within(INNER) {
        if top.is_none_or(|top| heights[at] > top) && is_top(at) {
            top = Some(heights[at]);
        }
    }
    let mut middle: Vec<_> = within(MIDDLE).map(|at| heights[at]).collect();
    top.into_iter().chain(quantile(&mut middle, 0.5)).reduce(f32::max)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::PixelSize;

    #[test]
    fn neither_a_bird_nor_a_taller_neighbour_gives_a_tree_its_height() {
        let window = Window::new(0, 0, 40, 24);
        let cone = |at: usize, x: f32, top: f32| top - libm::hypotf((at % 40) as f32 - x, (at / 40) as f32 - 12.0);
        let mut heights: Vec<_> =
            (0..window.area()).map(|at| cone(at, 12.0, 15.0).max(3.0 * cone(at, 25.0, 14.0))).collect();
        heights[window.offset(9, 10)] = 130.0;
        let pixel = PixelSize::of_input(Some(0.5));
        let patch = Patch::new(window, pixel, vec![(Band::Height, heights)], vec![true; window.area()]);
        assert_eq!(own_height(&patch, &Shape::disc(12.5, 12.5, 8.0)), Some(15.0));
        assert_eq!(own_height(&patch, &Shape::disc(24.0, 13.0, 8.0)), Some(42.0));
    }
}
