//! Finding the ground among the lowest points of a cloud that has no ground class.
//!
//! Openings of growing size take off what stands on the ground (Pingel, Clarke and McBride 2013). They also take
//! off ridges and the upper edge of a slope, so the ground is then grown back along its own planes.

use super::ground_points::GroundPoints;

/// In ground cells. What is over twice as wide, and has no gap, is taken for ground.
const LARGEST_RADIUS: usize = 8;

/// In metres: how far ground may lie above an opening or a plane, and the gradient that adds to it.
const ROUGHNESS: f32 = 0.4;
const GRADIENT: f32 = 0.15;

/// In metres: a point this far under the plane of its neighbours is noise.
const DEEPEST_PIT: f32 = 1.5;

/// Those of the `lowest` points that are ground. A ground cell is `metres` wide.
pub(super) fn filter(lowest: &GroundPoints, metres: f32) -> GroundPoints {
    let side = lowest.side;
    let mut ground = GroundPoints { cells: lowest.cells.clone(), side };
    let mut surface: Vec<_> = lowest.cells.iter().map(|point| point.map_or(f32::NAN, |point| point[2])).collect();
    for radius in 1..=LARGEST_RADIUS {
        let opened = extremes(&extremes(&surface, side, radius, f32::min), side, radius, f32::max);
        for (point, (before, after)) in ground.cells.iter_mut().zip(surface.iter().zip(&opened)) {
            point.take_if(|_| before - after > ROUGHNESS + GRADIENT * radius as f32 * metres);
        }
        surface = opened;
    }
    // Above or below the plane of the ground nearby.
    let offset = |ground: &GroundPoints, at: usize, fewest: usize| {
        lowest.cells[at].and_then(|[x, y, z]| Some(z - ground.plane_at(x, y, fewest)?))
    };
    let is_pit = |&at: &usize| ground.cells[at].is_some() && offset(&ground, at, 8).is_some_and(|by| by < -DEEPEST_PIT);
    for at in (0..side * side).filter(is_pit).collect::<Vec<_>>() {
        ground.cells[at] = None;
    }
    for _ in 0..2 * LARGEST_RADIUS {
        let fits =
            |&at: &usize| ground.cells[at].is_none() && offset(&ground, at, 5).is_some_and(|by| by.abs() < ROUGHNESS);
        let regained: Vec<_> = (0..side * side).filter(fits).collect();
        if regained.is_empty() {
            break;
        }
        regained.into_iter().for_each(|at| ground.cells[at] = lowest.cells[at]);
    }
    ground
}

/// The extreme within `radius` rows and columns of each cell that is not NaN.
fn extremes(values: &[f32], side: usize, radius: usize, pick: impl Fn(f32, f32) -> f32) -> Vec<f32> {
    // Along the rows, and transposed, so that twice does both directions.
    let pass = |values: &[f32]| {
        let extreme = |at: usize| {
            let (column, row) = (at / side, &values[at % side * side..][..side]);
            row[column.saturating_sub(radius)..(column + radius + 1).min(side)].iter().copied().fold(f32::NAN, &pick)
        };
        (0..values.len()).map(extreme).collect::<Vec<_>>()
    };
    pass(&pass(values))
        .into_iter()
        .zip(values)
        .map(|(extreme, own)| if own.is_nan() { *own } else { extreme })
        .collect()
}
