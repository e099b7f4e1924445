//! `stats` and `change` on millions of objects. docs/statistics.md records the figures.
//!
//! usage: cargo bench --bench inventory -- [COUNT] [gpkg] [parquet] [change]
//!
//! By default it runs `stats` on ten million crowns in both formats, which takes 6 GB in TMPDIR.
#![expect(clippy::unwrap_used, reason = "a benchmark stops at the first surprise")]

#[path = "../tests/common/mod.rs"]
mod common;
#[expect(dead_code, reason = "no coordinator runs here")]
#[path = "cluster/usage.rs"]
mod usage;

use common::Workspace;
use serde_json::json;
use stipple_engine::{Band, Object, Shape, Window};
use stipple_gis::table::GroundRecorder;
use stipple_gis::{Inputs, LayerTarget, LayerWriter};

/// In pixels of 0.5 m: crowns 7 m apart, about 200 to the hectare.
const SPACING: usize = 14;
const TILE: usize = 64 * SPACING;
const CORNER: (f64, f64) = (480_000.0, 5_200_000.0);

/// Zones are 1,024 stands with wavy borders of 400 corners.
const ZONES_ACROSS: usize = 32;
const CORNERS_TO_A_SIDE: usize = 100;

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let named = |name: &str| arguments.iter().any(|argument| argument == name);
    let count: f64 = arguments.iter().find_map(|argument| argument.parse().ok()).unwrap_or(1e7);
    let (workspace, side) = (Workspace::new(), count.sqrt().ceil() as usize * SPACING);
    write_zones(&workspace, side as f64 / 2.0);
    for format in ["parquet", "gpkg"].into_iter().filter(|format| named(format) || !(named("gpkg") || named("parquet")))
    {
        let layer = format!("trees.{format}");
        let count = write_layer(&workspace, &layer, side);
        workspace.tool("sync");
        for by in ["--grid 100m", "--zones zones.geojson"] {
            let printed = measure(&workspace, &format!("stats {layer} -o table.csv {by} --overwrite"));
            assert!(printed.starts_with(&format!("{count} objects")), "{printed}");
        }
        if named("change") {
            let printed = measure(&workspace, &format!("change {layer} {layer} -o change.parquet --overwrite"));
            assert!(printed.starts_with(&format!("{count} kept, 0 lost")), "{printed}");
        }
        std::fs::remove_file(workspace.path(&layer)).unwrap();
    }
}

/// Prints what a command used on two threads, and returns what it printed.
fn measure(workspace: &Workspace, line: &str) -> String {
    let (usage, printed) = usage::measure(workspace, usage::STIPPLE, 2, line);
    println!("{line}: {usage}: {}", printed.lines().next().unwrap());
    printed
}

/// Overlapping ellipses with heights, tile by tile as `extract` writes them. Returns their number.
fn write_layer(workspace: &Workspace, name: &str, side: usize) -> usize {
    let vrt = format!(
        r#"<VRTDataset rasterXSize="{side}" rasterYSize="{side}"><SRS>EPSG:32631</SRS>
        <GeoTransform>{}, 0.5, 0, {}, 0, -0.5</GeoTransform><VRTRasterBand dataType="Float32" band="1"/></VRTDataset>"#,
        CORNER.0, CORNER.1
    );
    workspace.write("scene.vrt", vrt);
    let path = |name: &str| workspace.path(name).display().to_string();
    let scene = Inputs::open(&[path("scene.vrt")], Some(&[Band::Height])).unwrap().scene_at(1.0).unwrap();
    let mut writer = LayerWriter::create(&LayerTarget::new(&path(name), false).unwrap(), &scene, "trees", &[]).unwrap();
    let (mut ground, mut count, mut state) = (GroundRecorder::new(&scene), 0, 1u64);
    let mut draw = || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 40) as f32 / (1 << 24) as f32
    };
    let corners = |from: i64, to: i64, step: usize| (from..to).step_by(step);
    for (y, x) in corners(0, side as i64, TILE).flat_map(|y| corners(0, side as i64, TILE).map(move |x| (y, x))) {
        let core = Window::new(x, y, TILE, TILE).intersection(&scene.extent());
        let places =
            corners(y, core.bottom(), SPACING).flat_map(|y| corners(x, core.right(), SPACING).map(move |x| (x, y)));
        let crown = |(x, y): (i64, i64)| {
            let (x, y) = (x as f64 + f64::from(3.0 + 8.0 * draw()), y as f64 + f64::from(3.0 + 8.0 * draw()));
            let radius = 3.0 + 6.0 * draw();
            let mut object = Object::new(Shape::ellipse(x, y, radius, 0.85 * radius, 3.0 * draw()), -draw());
            object.height = Some(3.0 * radius + 5.0 * draw());
            object
        };
        let objects: Vec<_> = places.map(crown).collect();
        writer.write(&objects).unwrap();
        ground.push(core, core.area() as u64, &[]);
        count += objects.len();
    }
    writer.record_ground(&ground.finish().unwrap()).unwrap();
    writer.finish().unwrap();
    count
}

/// They reach beyond a scene of this `side` in metres, and share their borders.
fn write_zones(workspace: &Workspace, side: f64) {
    let (size, steps) = (1.1 * side / ZONES_ACROSS as f64, CORNERS_TO_A_SIDE);
    let corner = |(column, row): (usize, usize)| {
        let (x, y) = (column as f64 / steps as f64, row as f64 / steps as f64);
        let (x, y) = (x + 0.05 * (9.0 * y).sin() - 1.0, y + 0.05 * (7.0 * x).sin() - 1.0);
        [CORNER.0 + size * x, CORNER.1 - size * y]
    };
    let zone = |rank: usize| {
        let (left, top) = (rank % ZONES_ACROSS * steps, rank / ZONES_ACROSS * steps);
        let around = (0..=4 * steps).map(|at| match (at / steps, at % steps) {
            (1, step) => (left + steps, top + step),
            (2, step) => (left + steps - step, top + steps),
            (3, step) => (left, top + steps - step),
            (_, step) => (left + step, top),
        });
        let geometry = json!({"type": "Polygon", "coordinates": [around.map(corner).collect::<Vec<_>>()]});
        json!({"type": "Feature", "properties": {"stand": rank}, "geometry": geometry})
    };
    let crs = json!({"type": "name", "properties": {"name": "EPSG:32631"}});
    let zones: Vec<_> = (0..ZONES_ACROSS * ZONES_ACROSS).map(zone).collect();
    workspace.write("zones.geojson", json!({"type": "FeatureCollection", "crs": crs, "features": zones}).to_string());
}
