//! The box around a scene's data. A grid that starts there gives the same objects with or without a collar.

use stipple_engine::{Band, Window};

use crate::raster::read::enclosing;
use crate::raster::scene::Scene;
use crate::{Error, Reader};

const STRIP: i64 = 256;

/// The search ends after this many pixels, and leaves the rest of a wider collar in the grid.
const BUDGET: usize = 1 << 25;

/// `None` if there is nothing to cut off, or nothing else.
pub(super) fn around_data(scene: Scene) -> Result<Option<Window>, Error> {
    let Some(mut kept) = enclosing(scene.boxes_of_data()) else { return Ok(None) };
    let (extent, roles, mut spent) = (scene.extent(), scene.bands(), 0);
    let reader = Reader::new(scene, 1);
    let mut data_in = |window: Window| match spent < BUDGET {
        true => search(&reader, window, &roles[..roles.len().min(1)], &mut spent),
        false => Ok(Some(window)),
    };
    // Left, top, right and bottom.
    let sides = |window: Window| [window.x, window.y, window.right(), window.bottom()];
    let between = |[left, top, right, bottom]: [i64; 4]| Window::between(left, top, right, bottom);
    for side in [1, 0, 2, 3] {
        let (inward, along) = (if side < 2 { 1 } else { -1 }, (side + 1) % 2);
        loop {
            let (mut strip, mut found) = (sides(kept), None);
            strip[(side + 2) % 4] = strip[side] + inward * STRIP;
            for start in (strip[along]..strip[along + 2]).step_by(STRIP as usize) {
                let mut square = strip;
                (square[along], square[along + 2]) = (start, start + STRIP);
                found = enclosing(found.into_iter().chain(data_in(between(square).intersection(&kept))?));
                if found.is_some_and(|found| sides(found)[side] == strip[side]) {
                    break;
                }
            }
            let mut narrower = sides(kept);
            narrower[side] = found.map_or(strip[(side + 2) % 4], |found| sides(found)[side]);
            kept = between(narrower);
            if kept.area() == 0 {
                return Ok(None);
            }
            if found.is_some() {
                break;
            }
        }
    }
    Ok(Some(kept).filter(|kept| *kept != extent))
}

/// The box around the data in a window.
fn search(reader: &Reader, window: Window, roles: &[Band], spent: &mut usize) -> Result<Option<Window>, Error> {
    let patch = match reader.read(window, roles) {
        Ok(Some(patch)) => patch,
        Ok(None) => return Ok(None),
        // The tile that needs these pixels will report the damage, after the others have been kept.
        Err(Error::Input(_)) => return Ok(Some(window)),
        Err(error) => return Err(error),
    };
    *spent += window.area();
    let row = |(y, valid): (i64, &[bool])| {
        let (first, last) = (valid.iter().position(|&valid| valid)?, valid.iter().rposition(|&valid| valid)?);
        Some(Window::new(window.x + first as i64, y, last - first + 1, 1))
    };
    Ok(enclosing((window.y..).zip(patch.valid_of_interest().chunks(window.width)).filter_map(row)))
}
