//! The comparison as a page, or as a section of the later date's report.

use std::fmt::Write;

use minijinja::{Value, context};
use stipple_engine::Window;
use stipple_gis::geometry::Figure;
use stipple_gis::{photograph, without_secrets};

use super::changes::Changes;
use super::imagery::Imagery;
use super::spots::{AFTER, BEFORE};
use super::task::Change;
use crate::Error;
use crate::plane::{Bounds, Point, moved};
use crate::report::{data_url, render, standalone};

/// Of a picture, in its pixels; and the working pixels that it shows at least.
const LONGEST_SIDE: usize = 480;
const SHORTEST_SIDE: f64 = 80.0;

/// In bytes, of an outline's path and of a report that is extended.
const LONGEST_PATH: usize = 40_000;
const LARGEST_REPORT: u64 = 1 << 26;

const SECTION_START: &str = r#"<section id="change""#;
const SECTION_END: &str = "</section>";

/// The same ground before and after.
pub(super) type PatchPictures = [Value; 2];

/// `outline` is in the frame on the later date, which lies at `shift` from the earlier.
pub(super) fn pictures(imagery: &Imagery, outline: &Figure, shift: Point) -> Result<PatchPictures, Error> {
    let picture = |date: usize, by: Point| {
        let mut outline = outline.clone();
        outline.points.iter_mut().for_each(|point| *point = moved(*point, by));
        imagery.to_pixels(date)?.apply(&mut outline.points)?;
        let bounds = Bounds::of(&outline.points);
        let side = (1.4 * bounds.size().0.max(bounds.size().1)).max(SHORTEST_SIDE) as usize;
        let coarser = side.div_ceil(LONGEST_SIDE);
        let start = |centre: f64| (centre as i64 - side as i64 / 2).div_euclid(coarser as i64) * coarser as i64;
        let view = Window::new(start(bounds.centre().0), start(bounds.centre().1), side, side);
        let (scene, mut path) = (imagery.scene(date), String::new());
        let window = view.intersection(&scene.extent());
        // Finer than the working grid, where the imagery is.
        let finer = (LONGEST_SIDE / side).min(scene.pixel().input_pixels as usize).max(1);
        let jpeg = (window.area() > 0).then(|| photograph(scene, window, coarser as f64 / finer as f64).ok()).flatten();
        for ring in outline.paths() {
            if path.len() + 16 * ring.len() < LONGEST_PATH {
                path.push('M');
                // Writing to a string cannot fail.
                ring.iter().for_each(|(x, y)| _ = write!(path, "{x:.1} {y:.1} "));
            }
        }
        Ok::<_, Error>(context! {
            view => format!("{} {} {side} {side}", view.x, view.y),
            x => window.x,
            y => window.y,
            width => window.width.next_multiple_of(coarser),
            height => window.height.next_multiple_of(coarser),
            picture => jpeg.flatten().map(|jpeg| data_url("image/jpeg", &jpeg)),
            path,
        })
    };
    Ok([picture(BEFORE, (-shift.0, -shift.1))?, picture(AFTER, (0.0, 0.0))?])
}

/// Does nothing unless a report is wanted. `pictures` are those of the largest patches, if there are rasters.
pub(super) fn write(task: &Change, changes: &Changes, pictures: &[PatchPictures]) -> Result<(), Error> {
    let Some(path) = &task.report else { return Ok(()) };
    let values =
        context! { changes => Value::from_serialize(changes), pictures, before => without_secrets(&task.before.layer) };
    let section = render(include_str!("section.html"), values)?;
    if !task.extends_report {
        let page = standalone("Change between two dates", section)?;
        return stipple_gis::write_file(path, page.as_bytes(), task.overwrite);
    }
    // Users' text in a report is escaped, so these tags are its own.
    let mut page = String::from_utf8_lossy(&stipple_gis::read_file(path, LARGEST_REPORT)?).into_owned();
    if let Some(start) = page.find(SECTION_START)
        && let Some(length) = page[start..].find(SECTION_END)
    {
        page.replace_range(start..start + length + SECTION_END.len(), "");
    }
    let Some((head, rest)) = page.split_once("<main>") else {
        return Err(Error::Input(format!("{} is no report of Stipple's; name one that is", without_secrets(path))));
    };
    stipple_gis::write_file(path, format!("{head}<main>{section}{rest}").as_bytes(), true)
}
