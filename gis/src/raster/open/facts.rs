//! How rasters will be read, in words.

use stipple_engine::Band;

use super::inputs::Inputs;
use crate::geometry::crs;
use crate::raster::file::Raster;
use crate::raster::scene::Scene;
use crate::without_secrets;

impl Inputs {
    /// The files, coordinate system, bands, missing pixels and pixel size, each under its name.
    pub fn facts(&self) -> Vec<(&'static str, String)> {
        let scene = &self.finest;
        let systems = distinct(scene.systems.iter().map(|wkt| name_of(wkt)));
        let first = &scene.rasters[0].raster;
        let mut bands = first.bands.iter().map(|band| band.role.to_string()).collect::<Vec<_>>().join(",");
        if first.encoding.is_palette() {
            bands += ", from a palette";
        }
        let missing = distinct(scene.rasters.iter().flat_map(|placed| marks(&placed.raster)));
        let mut facts = vec![
            (if scene.clouds.is_some() { "point clouds" } else { "rasters" }, files_of(scene)),
            ("coordinate system", systems.unwrap_or("none".to_owned())),
            ("band roles", bands),
            ("missing pixels", missing.unwrap_or("none are marked".to_owned())),
            ("ground pixel size", self.pixel().metres.map_or("unknown".to_owned(), |_| self.pixel().to_string())),
            ("size", format!("{} x {} px", scene.grid.width, scene.grid.height)),
        ];
        facts.extend(scene.heights.as_deref().map(|heights| ("heights", files_of(heights))));
        let surface = scene.heights.as_deref().unwrap_or(scene);
        facts.extend(surface.terrain.as_deref().map(|terrain| ("terrain", files_of(terrain))));
        facts
    }
}

fn files_of(scene: &Scene) -> String {
    let first = without_secrets(&scene.rasters[0].raster.path);
    match scene.rasters.iter().flat_map(|placed| placed.raster.stamps()).count() {
        1 => first,
        count => format!("{count} files, from {first}"),
    }
}

fn name_of(wkt: &str) -> String {
    let system = crs::parse(wkt).ok();
    let name = system.as_ref().and_then(|system| system.name()).unwrap_or("unnamed".to_owned());
    system.and_then(|system| system.authority().ok()).map_or(name.clone(), |code| format!("{name} ({code})"))
}

/// The ways in which a raster marks its missing pixels.
fn marks(raster: &Raster) -> impl Iterator<Item = String> {
    let nodata = raster.bands[0].nodata.map(|value| format!("nodata {}", format!("{value:?}").trim_end_matches(".0")));
    let others = [
        (raster.band(Band::Alpha).is_some(), "alpha 0"),
        (raster.masked, "a mask band"),
        (raster.bands[0].signed, "NaN or under -9000"),
        (raster.collar.is_some_and(|collar| collar.reaches_edge), "an untagged collar"),
        (raster.held.is_some(), "empty blocks"),
    ];
    nodata.into_iter().chain(others.into_iter().filter(|(holds, _)| *holds).map(|(_, mark)| mark.to_owned()))
}

/// The first few different ones, as a list; `None` if there are none.
fn distinct(items: impl Iterator<Item = String>) -> Option<String> {
    const MOST: usize = 8;
    let mut kept = Vec::new();
    for item in items {
        if kept.len() < MOST && !kept.contains(&item) {
            kept.push(item);
        }
    }
    (!kept.is_empty()).then(|| kept.join("; "))
}
