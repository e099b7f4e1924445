//! A small change of the imagery makes a small change of the trees, and each part of a scene has parameters of its own.
#![cfg(test)]

mod common;

use common::{Row, Workspace, agreement};
use gdal::raster::Buffer;

/// Of the forest, in pixels of 0.5 m.
const WIDTH: usize = 768;
const HEIGHT: usize = 256;

fn forest() -> Workspace {
    Workspace::with_forest(&format!("{WIDTH}x{HEIGHT}"))
}

#[track_caller]
fn trees(workspace: &Workspace, arguments: &str) -> Vec<Row> {
    workspace.run(&format!("extract {arguments} -o out.csv --summary out.json --overwrite")).ok();
    workspace.layer("out.csv")
}

/// A copy of the scene, so many pixels wide, whose values are changed by band, column and row.
fn repainted(workspace: &Workspace, name: &str, width: usize, change: impl Fn(usize, usize, usize, f64) -> f64) {
    workspace.tool(&format!("gdal_translate -q -srcwin 0 0 {width} {HEIGHT} scene.tif {name}"));
    let options = gdal::DatasetOptions { open_flags: gdal::GdalOpenFlags::GDAL_OF_UPDATE, ..Default::default() };
    let raster = gdal::Dataset::open_ex(workspace.path(name), options).unwrap();
    for (rank, mut band) in raster.rasterbands().flatten().enumerate() {
        let old = band.read_band_as::<f64>().unwrap();
        let new = old
            .data()
            .iter()
            .enumerate()
            .map(|(at, value)| change(rank, at % width, at / width, *value).clamp(1.0, 254.0));
        band.write((0, 0), (width, HEIGHT), &mut Buffer::new((width, HEIGHT), new.collect())).unwrap();
    }
}

/// The trees west and east of a column.
fn counts(workspace: &Workspace, trees: &[Row], column: usize) -> [f64; 2] {
    let west = gdal::Dataset::open(workspace.path("scene.tif")).unwrap().geo_transform().unwrap()[0];
    let before = trees.iter().filter(|tree| tree["x"] < west + 0.5 * column as f64).count();
    [before as f64, (trees.len() - before) as f64]
}

#[track_caller]
fn assert_near(found: [f64; 2], right: [f64; 2], share: f64) {
    assert!((0..2).all(|side| (found[side] / right[side] - 1.0).abs() <= share), "{found:?} for {right:?}");
}

fn hazy(column: usize, value: f64) -> f64 {
    if column < WIDTH / 2 { value } else { 0.5 * value + 120.0 }
}

#[test]
fn a_shift_of_a_pixel_or_a_jpeg_changes_few_trees_under_either_model() {
    let workspace = forest();
    workspace.tool("gdal_translate -q -b 1 -b 2 -b 3 scene.tif coarse.tif");
    workspace.tool("gdal_translate -q -srcwin 0 0 240 200 -tr 0.2 0.2 -r cubic coarse.tif fine.tif");
    for (name, width, height) in [("coarse.tif", WIDTH, HEIGHT), ("fine.tif", 600, 500)] {
        let clean = trees(&workspace, name);
        let cropped = format!("-srcwin 1 1 {} {}", width - 1, height - 1);
        for (change, least) in
            [(&cropped[..], 0.95), ("-co COMPRESS=JPEG -co JPEG_QUALITY=95 -co PHOTOMETRIC=YCBCR", 0.92)]
        {
            workspace.tool(&format!("gdal_translate -q {change} {name} changed.tif"));
            let f1 = agreement(&trees(&workspace, "changed.tif"), &clean, 1.5);
            assert!(f1 >= least, "{name} {change}: {f1}");
        }
    }
}

#[test]
fn a_darker_or_hazy_half_and_a_lake_leave_the_count_as_it_was() {
    let workspace = forest();
    let clean = trees(&workspace, "scene.tif");
    let right = counts(&workspace, &clean, WIDTH / 2);
    assert!((clean.len() as f64 / workspace.layer("scene.geojson").len() as f64 - 1.0).abs() < 0.2);
    repainted(&workspace, "darker.tif", WIDTH, |_, x, _, value| if x < WIDTH / 2 { value } else { 0.55 * value });
    repainted(&workspace, "hazy.tif", WIDTH, |_, x, _, value| hazy(x, value));
    for name in ["darker.tif", "hazy.tif"] {
        assert_near(counts(&workspace, &trees(&workspace, name), WIDTH / 2), right, 0.1);
    }
    repainted(&workspace, "lake.tif", 2 * WIDTH, |band, x, y, value| {
        let (x, y, is_land) = (x as f64, y as f64, x < WIDTH);
        let ripple =
            (0.9 * y + 2.0 * (0.13 * x).sin()).sin() + (0.21 * x + 0.37 * y).sin() + (0.057 * x - 0.61 * y).sin();
        if is_land { value } else { [38.0, 62.0, 70.0, 14.0][band] + 3.0 * ripple + 150.0 * f64::from(ripple > 2.75) }
    });
    let [land, water] = counts(&workspace, &trees(&workspace, "lake.tif"), WIDTH + 10);
    assert!(water <= 5.0 && (land / clean.len() as f64 - 1.0).abs() <= 0.07, "{land} on land and {water} on water");
}

#[test]
fn two_stands_side_by_side_have_the_trees_that_each_has_alone() {
    let workspace = forest();
    workspace.run(&format!("synth plantation -o rows.tif --size {WIDTH}x{HEIGHT}")).ok();
    let [west, _, _, north, ..] = gdal::Dataset::open(workspace.path("scene.tif")).unwrap().geo_transform().unwrap();
    let (wide, south) = (0.5 * WIDTH as f64, north - 0.5 * HEIGHT as f64);
    workspace.tool(&format!(
        "gdal_translate -q -a_ullr {} {north} {} {south} -b 1 -b 1 -b 1 rows.tif east.tif",
        west + wide,
        west + 2.0 * wide
    ));
    workspace.tool("gdal_translate -q -b 1 -b 2 -b 3 scene.tif west.tif");
    let alone =
        ["west.tif", "east.tif"].map(|name| trees(&workspace, &format!("{name} --bands red,green,blue")).len() as f64);
    let together = trees(&workspace, "west.tif east.tif --bands red,green,blue");
    assert_near(counts(&workspace, &together, WIDTH), alone, 0.12);
}

#[test]
fn regions_break_at_the_edge_between_two_flights_and_at_no_other() {
    let workspace = forest();
    let right = trees(&workspace, "scene.tif");
    repainted(&workspace, "hazy.tif", WIDTH, |_, x, _, value| hazy(x, value));
    for (name, has_flights) in [("hazy.tif", true), ("scene.tif", false)] {
        for (part, left) in [("west.tif", 0), ("east.tif", WIDTH / 2)] {
            workspace.tool(&format!("gdal_translate -q -srcwin {left} 0 {} {HEIGHT} {name} {part}", WIDTH / 2));
        }
        let f1 = agreement(&trees(&workspace, "west.tif east.tif"), &right, 1.5);
        assert_eq!(workspace.text("out.json").contains("of 2 flights"), has_flights);
        assert!(f1 >= if has_flights { 0.95 } else { 1.0 }, "{name}: {f1}");
    }
}

#[test]
fn regions_travel_in_the_parameters_and_give_way_on_other_ground() {
    let workspace = forest();
    repainted(&workspace, "hazy.tif", WIDTH, |_, x, _, value| hazy(x, value));
    workspace.run("estimate hazy.tif -o regional.toml").ok();
    let (text, bare) = (workspace.text("regional.toml"), trees(&workspace, "hazy.tif"));
    assert_eq!(agreement(&trees(&workspace, "hazy.tif --params regional.toml --tile 200"), &bare, 1e-6), 1.0);
    assert!(!workspace.text("out.json").contains("scene-wide"));
    // Another flight over the very same grid.
    let other = trees(&workspace, "scene.tif --params regional.toml");
    assert!(workspace.text("out.json").contains("scene-wide values are used"));
    workspace.write("plain.toml", text.split_once("[regions").unwrap().0);
    assert_eq!(agreement(&trees(&workspace, "scene.tif --params plain.toml"), &other, 1e-6), 1.0);
    workspace.write("damaged.toml", text.replace("columns = 3", "columns = 4"));
    workspace.run("extract hazy.tif --params damaged.toml -o no.csv").fails(2, &["[regions]"]);
}

#[test]
fn without_an_estimator_the_model_keeps_its_own_values() {
    let workspace = forest();
    let [sem, none] = ["sem", "none"].map(|estimator| {
        workspace.run(&format!("estimate scene.tif --estimator {estimator} -o {estimator}.toml")).ok();
        workspace.text(&format!("{estimator}.toml"))
    });
    assert!(sem.contains("[sizes]") && !sem.contains("max_overlap = 0.6\n"), "{sem}");
    assert!(
        none.contains("coarse-imagery-1") && !none.contains("[sizes]") && none.contains("max_overlap = 0.6\n"),
        "{none}"
    );
}
