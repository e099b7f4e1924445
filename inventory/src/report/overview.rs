//! The whole scene, with a map of density over it.

use minijinja::{Value, context};

use super::census::Census;
use super::{Camera, label, round_step};
use crate::layer::Layer;

/// Of the picture, in its pixels. Pure noise then takes about 1 MB.
const LONGEST_SIDE: usize = 1200;

/// From sparse to dense, growing lighter, so that they also read in grey.
const COLOURS: [&str; 6] = ["#3b2a73", "#34568f", "#24838c", "#35ad7c", "#8ad04a", "#f7e532"];

pub(super) fn draw(layer: &Layer, census: &Census, camera: &mut Camera) -> Value {
    let (width, height) = (census.extent.width, census.extent.height);
    let (picture, picture_size) = camera.picture(census.extent, LONGEST_SIDE);
    let mut densities: Vec<_> =
        census.cells.iter().filter_map(|cell| cell.density).filter(|&value| value > 0.0).collect();
    densities.sort_by(f64::total_cmp);
    // A few crowded cells must not take all the colours.
    let [low, high] = [3, 97].map(|percent| densities.get(densities.len() * percent / 100).copied().unwrap_or(1.0));
    let step = round_step((high - low).max(0.2 * high) / COLOURS.len() as f64);
    let first = (low / step).floor();
    let count = (((high / step).floor() - first) as usize + 1).min(COLOURS.len());
    let class = |rank: usize| {
        let is_in = |density: f64| (((density / step).floor() - first) as usize).min(count - 1) == rank;
        let cells =
            census.cells.iter().filter(|cell| cell.density.is_some_and(|density| density > 0.0 && is_in(density)));
        let square = |cell: &super::census::Cell| {
            let ((x, y), side) = (cell.bounds.low, cell.bounds.size().0);
            format!("M{x} {y}h{side}v{side}h-{side}z")
        };
        let [from, to] = [0.0, 1.0].map(|end| label((first + rank as f64 + end) * step));
        let words = match rank {
            _ if rank + 1 == count && count == 1 => "any".to_owned(),
            _ if rank + 1 == count => format!("{from} and more"),
            0 => format!("under {to}"),
            _ => format!("{from} to {to}"),
        };
        let colour = COLOURS[(rank * (COLOURS.len() - 1)).checked_div(count - 1).unwrap_or(COLOURS.len() / 2)];
        context! { colour, words, path => cells.map(square).collect::<String>() }
    };
    let measure = match (layer.frame.in_metres, layer.is_network()) {
        (true, true) => "m per ha",
        (true, false) => "per ha",
        (false, true) => "px per square",
        (false, false) => "per square",
    };
    context! {
        width,
        height,
        measure,
        picture,
        picture_size,
        classes => (0..count).filter(|_| !densities.is_empty()).map(class).collect::<Vec<_>>(),
    }
}
