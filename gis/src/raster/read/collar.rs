//! Taking an untagged collar out of a piece.
//!
//! A pixel is in the collar if it lies in a square of fill too large to be a shadow or a roof. The
//! rule looks a bounded way around, so every window gives the same answer.

use gdal::errors::GdalError;
use stipple_engine::Window;

use super::piece::Piece;
use crate::geometry::mask::Mask;
use crate::raster::file::{Collar, Raster};
use crate::raster::stored::Stored;

/// In the raster's pixels.
const SQUARE: usize = 64;

/// How far lossy compression rings around an edge.
const RINGING: usize = 16;

/// `piece` holds the stored values of `place`, in a raster of this `extent`.
pub(super) fn remove(
    collar: Collar,
    (raster, stored): (&Raster, Stored),
    (extent, place): (Window, Window),
    piece: &mut Piece,
) -> Result<(), GdalError> {
    let (exact, near) = collar.tolerances();
    let is_fill = |at: usize, within: f32| piece.bands.iter().all(|band| (band[at] - collar.fill).abs() <= within);
    let is_suspect = |at: usize| piece.valid[at] > 0.0 && is_fill(at, near);
    let suspected = if collar.is_lossy { (0..place.area()).any(is_suspect) } else { witnesses(place).any(is_suspect) };
    if !suspected {
        return Ok(());
    }
    let distances = |around: Window| {
        let (held, mut values) = (around.intersection(&extent), Vec::new());
        let mut distances = vec![if collar.reaches_edge { 0.0 } else { f32::INFINITY }; around.area()];
        for (rank, band) in raster.roles().filter_map(|role| raster.band(role)).enumerate() {
            stored.read(band, held, &mut values)?;
            for (y, row) in (held.y..).zip(values.chunks_exact(held.width)) {
                for (distance, value) in distances[around.offset(held.x, y)..].iter_mut().zip(row) {
                    let own = if value.is_nan() { f32::INFINITY } else { (value - collar.fill).abs() };
                    *distance = if rank == 0 { own } else { own.max(*distance) };
                }
            }
        }
        Ok::<_, GdalError>(distances)
    };
    let may_be_all_fill = place.width.min(place.height) >= SQUARE && witnesses(place).all(|at| is_fill(at, exact));
    if may_be_all_fill && distances(place)?.iter().all(|&distance| distance <= exact) {
        piece.valid.fill(0.0);
        return Ok(());
    }
    let around = place.grown((SQUARE + if collar.is_lossy { RINGING } else { 0 }) as i64);
    let distances = distances(around)?;
    let fill = Mask { set: distances.iter().map(|&distance| distance <= exact).collect(), width: around.width };
    let mut missing = fill.opened(SQUARE);
    if collar.is_lossy {
        // Beyond the raster there is nothing to ring.
        let rows = (around.y..).zip(missing.set.chunks_mut(around.width));
        for (y, row) in rows {
            (around.x..).zip(row).for_each(|(x, set)| *set &= extent.contains(x as f64, y as f64));
        }
        missing = missing.grown(RINGING);
    }
    for (y, row) in (place.y..).zip(piece.valid.chunks_exact_mut(place.width)) {
        for (at, valid) in (around.offset(place.x, y)..).zip(row) {
            *valid = if missing.set[at] && distances[at] <= near { 0.0 } else { *valid };
        }
    }
    Ok(())
}

/// A few pixels, of which any square that meets the window holds one: its rim, and a lattice.
fn witnesses(Window { width, height, .. }: Window) -> impl Iterator<Item = usize> {
    let rows = (0..width).flat_map(move |x| [x, (height - 1) * width + x]);
    let columns = (0..height).flat_map(move |y| [y * width, (y + 1) * width - 1]);
    let lattice = (0..height).step_by(SQUARE).flat_map(move |y| (0..width).step_by(SQUARE).map(move |x| y * width + x));
    rows.chain(columns).chain(lattice)
}
