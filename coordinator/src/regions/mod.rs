//! Parameters that vary over a scene: where it is surveyed for them, and whether they are those of a scene.

mod flights;

use rayon::prelude::*;
use stipple_engine::evidence::WindowSites;
use stipple_engine::{Flights, Ground, Parameters, Region, Window};
use stipple_gis::{Coverage, Reader, Scene, enclosing};
use stipple_learn::Detector;
use xxhash_rust::xxh3::Xxh3;

use crate::sample::{SIDE, areas, sampled_part};
use crate::{Control, Error, Stage};

/// A large scene has one region, and so one window to survey, for this many windows of its area. The number of
/// regions stays within the bounds.
const WINDOWS_PER_REGION: usize = 50;
const REGIONS: (usize, usize) = (16, 4096);

/// Flights are told apart if the files have this many windows each on average, or are as few as the fewest regions.
const WINDOWS_PER_FILE: usize = 16;

/// The side of the windows whose pixels tell one scene from another on the same grid, and their number.
const PROBE: usize = 16;
const MOST_PROBES: usize = 8;

/// Surveys these windows of a scene under its scene-wide parameters. Those without data give no region.
pub(crate) type Surveyor<'a> = &'a dyn Fn(&Scene, &Parameters, &[Window]) -> Result<Vec<Region>, Error>;

/// The [`Surveyor`] that uses this machine's threads.
pub(crate) fn survey_here(scene: &Scene, parameters: &Parameters, windows: &[Window]) -> Result<Vec<Region>, Error> {
    let Some(detector) = Detector::of(parameters)? else { return Ok(Vec::new()) };
    let reader = Reader::new(scene.clone(), rayon::current_num_threads());
    let region = |window: &Window| {
        let Some(patch) = reader.read(*window, &scene.bands())? else { return Ok(None) };
        Ok(Some(detector.sites(parameters, patch)?.region(parameters)?))
    };
    windows.par_iter().map(region).filter_map(Result::transpose).collect()
}

/// The same, in batches between which `control` is told and may cancel.
pub(crate) fn survey_under(control: &Control) -> impl Fn(&Scene, &Parameters, &[Window]) -> Result<Vec<Region>, Error> {
    const BATCH: usize = 256;
    |scene, parameters, windows| {
        let mut regions = Vec::new();
        for (done, batch) in (0..).step_by(BATCH).zip(windows.chunks(BATCH)) {
            control.report(Stage::Regions, done, windows.len() as u64)?;
            regions.extend(survey_here(scene, parameters, batch)?);
        }
        control.report(Stage::Regions, windows.len() as u64, windows.len() as u64).map(|()| regions)
    }
}

fn ground(scene: &Scene, probes: &[[i64; 2]]) -> Result<Ground, Error> {
    let mut hash = Xxh3::new();
    let (extent, pixel) = (scene.extent(), scene.pixel().metres.unwrap_or(0.0));
    hash.update(format!("{} {} {pixel:.5e}", extent.width, extent.height).as_bytes());
    // Where the grid lies on the map, as a job folder records it.
    let stored = serde_json::to_value(scene).map_err(|error| Error::Failure(error.to_string()))?;
    hash.update(stored["grid"]["transform"].to_string().as_bytes());
    let (reader, bands) = (Reader::new(scene.clone(), 1), scene.bands());
    for &[x, y] in probes.iter().take(MOST_PROBES).filter(|probe| extent.contains(probe[0] as f64, probe[1] as f64)) {
        let Some(patch) = reader.read(Window::new(x, y, PROBE, PROBE).intersection(&extent), &bands)? else { continue };
        let values =
            bands.iter().filter_map(|&role| patch.band(role)).flat_map(|band| band.iter().zip(patch.validity()));
        values.filter(|(_, valid)| **valid).for_each(|(value, _)| hash.update(&value.to_le_bytes()));
    }
    Ok(Ground { checksum: format!("{:016x}", hash.digest()), probes: probes.to_vec() })
}

/// The parameters as they hold on this scene: without their regions, if those are of another.
pub(crate) fn for_scene(parameters: &Parameters, scene: &Scene, notes: &mut Vec<String>) -> Result<Parameters, Error> {
    let Some(own) = parameters.ground() else { return Ok(parameters.clone()) };
    if ground(&scene.rescaled(1.0)?, &own.probes)? == *own {
        return Ok(parameters.clone());
    }
    notes.push("the regions of the parameters are of another scene, so their scene-wide values are used".to_owned());
    Ok(parameters.scene_wide())
}

/// A window of the sample's size in the middle of a box.
fn window_in(part: Window) -> Window {
    let (width, height) = (part.width.min(SIDE), part.height.min(SIDE));
    Window::new(part.x + (part.width - width) as i64 / 2, part.y + (part.height - height) as i64 / 2, width, height)
}

/// Adds regions to the scene-wide `parameters`. The windows of the `sample` count, and each other region is surveyed.
pub(crate) fn estimate(
    parameters: &Parameters,
    scene: &Scene,
    sample: &[WindowSites],
    surveyor: Surveyor,
) -> Result<Parameters, Error> {
    let scene = &sampled_part(scene)?;
    let boxes = areas(scene);
    let Some(bounds) = enclosing(boxes.iter().copied()) else { return Ok(parameters.clone()) };
    let windows = boxes.iter().map(Window::area).fold(0, usize::saturating_add) / (SIDE * SIDE);
    let can_tell_flights = scene.footprints().count() <= (windows / WINDOWS_PER_FILE).clamp(REGIONS.0, REGIONS.1);
    let files = if can_tell_flights { flights::find(scene, parameters)? } else { Vec::new() };
    let mut parts = vec![Vec::new(); files.iter().map(|(_, flight)| flight + 1).max().unwrap_or(1)];
    match files.is_empty() {
        true => parts[0] = boxes,
        false => files.iter().for_each(|(file, flight)| parts[*flight].push(file.intersection(&bounds))),
    }
    let around = |parts: &Vec<Window>| enclosing(parts.iter().copied().filter(|part| part.area() > 0));
    let spans: Vec<_> = parts.iter().map(|parts| around(parts).unwrap_or(Window::new(0, 0, 0, 0))).collect();
    let spanned = spans.iter().map(Window::area).fold(0, usize::saturating_add);
    let side = (spanned / (windows / WINDOWS_PER_REGION).clamp(REGIONS.0, REGIONS.1)).isqrt().max(SIDE);
    // A long thin scene has one row of regions, and no more of them than a square one.
    let longest = spans.iter().map(|span| span.width.max(span.height)).max().unwrap_or(0);
    let flights = Flights::new(&files, &spans, side.max(longest / REGIONS.1));
    if flights.regions().count() == 1 {
        return Ok(parameters.clone());
    }

    let flight_of = |window: Window| {
        let (inner, own) = (window.grown(-2), flights.at(window.centre().0, window.centre().1));
        let corners = [inner.x, inner.right()].into_iter().flat_map(|x| [(x, inner.y), (x, inner.bottom())]);
        corners.map(|(x, y)| flights.at(x as f64, y as f64)).all(|other| other == own).then_some(own)
    };
    let mut surveys = sample.par_iter().map(|sites| sites.region(parameters)).collect::<Result<Vec<_>, _>>()?;
    let probes: Vec<_> = surveys
        .iter()
        .take(MOST_PROBES)
        .map(|survey| <[f64; 2]>::from(survey.window.centre()).map(|at| at as i64))
        .collect();
    surveys.retain(|survey| flight_of(survey.window).is_some());
    let surveyed: Vec<_> = surveys.iter().map(|survey| (survey.window.centre(), flight_of(survey.window))).collect();
    let coverage = Coverage::new(scene);
    let unsurveyed = |(region, flight): (Window, usize)| {
        let is_surveyed = surveyed.iter().any(|((x, y), own)| *own == Some(flight) && region.contains(*x, *y));
        let largest = parts[flight].iter().map(|part| part.intersection(&region)).max_by_key(Window::area)?;
        Some(window_in(largest)).filter(|window| !is_surveyed && window.area() > 0 && coverage.touches(*window))
    };
    let missing: Vec<_> = flights.regions().filter_map(unsurveyed).collect();
    if !missing.is_empty() {
        surveys.extend(surveyor(scene, parameters, &missing)?);
    }
    Ok(parameters.with_regions(ground(&scene.rescaled(1.0)?, &probes)?, flights, &surveys))
}
