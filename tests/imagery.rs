//! The trees that the bare command finds in imagery, and what the teacher adds.
#![cfg(test)]

mod common;

use common::{Coordinator, Row, Workspace, agreement};
use gdal::raster::Buffer;

#[track_caller]
fn trees(workspace: &Workspace, arguments: &str) -> Vec<Row> {
    workspace.run(&format!("extract {arguments} -o out.csv --summary out.json --overwrite")).ok();
    workspace.layer("out.csv")
}

/// Rewrites the first band of a raster from the position of each pixel's centre.
fn paint(workspace: &Workspace, name: &str, value: impl Fn(f64, f64) -> f64) {
    let options = gdal::DatasetOptions { open_flags: gdal::GdalOpenFlags::GDAL_OF_UPDATE, ..Default::default() };
    let raster = gdal::Dataset::open_ex(workspace.path(name), options).unwrap();
    let ([left, across, _, top, _, down], size) = (raster.geo_transform().unwrap(), raster.raster_size());
    let at = |at: usize| value(left + across * ((at % size.0) as f64 + 0.5), top + down * ((at / size.0) as f64 + 0.5));
    let mut values = Buffer::new(size, (0..size.0 * size.1).map(at).collect());
    raster.rasterband(1).unwrap().write((0, 0), size, &mut values).unwrap();
}

#[test]
fn any_bands_exposure_and_pixel_give_the_trees_with_no_options() {
    let workspace = Workspace::with_forest("300x260");
    let truth = workspace.layer("scene.geojson");
    for (translation, options, model) in [
        ("", "", "coarse-imagery-1"),
        ("-b 1 -b 2 -b 3 -co COMPRESS=JPEG -co JPEG_QUALITY=80", "", "coarse-imagery-1"),
        ("-b 4 -b 1 -b 2", "--bands nir,red,green", "coarse-imagery-1"),
        ("-b 1 -b 4", "--bands red,nir", "coarse-imagery-1"),
        ("-b 1 -b 2 -b 4", "--bands red,green,nir", "coarse-imagery-1"),
        ("-b 4", "--bands grey", "coarse-imagery-1"),
        ("-scale 0 255 110 200", "", "coarse-imagery-1"),
        ("-tr 1 1 -r average", "", "coarse-imagery-1"),
        ("-tr 0.3 0.3 -r cubic", "", "fine-imagery-1"),
        ("-tr 0.1 0.1 -r cubic -b 1 -b 2 -b 3", "--diameter 3..13m", "fine-imagery-1"),
    ] {
        workspace.tool(&format!("gdal_translate -q {translation} scene.tif variant.tif"));
        let f1 = agreement(&trees(&workspace, &format!("variant.tif {options}")), &truth, 1.5);
        assert!(f1 > 0.85 && workspace.text("out.json").contains(model), "{translation}: F1 {f1}");
    }
    workspace.tool("gdal_translate -q -tr 2 2 -r average scene.tif coarse.tif");
    trees(&workspace, "coarse.tif");
    assert!(workspace.text("out.json").contains("no built-in model reads pixels of 2 m"));
}

#[test]
fn shadows_may_fall_to_the_south() {
    let workspace = Workspace::with_forest("300x260");
    let [left, _, _, top, ..] = gdal::Dataset::open(workspace.path("scene.tif")).unwrap().geo_transform().unwrap();
    // Stored from the bottom up, the same pixels show the forest mirrored.
    workspace.tool(&format!(
        "gdal_translate -q -a_ullr {left} {} {} {top} scene.tif south.tif",
        top - 130.0,
        left + 150.0
    ));
    let (truth, mut mirrored) = (workspace.layer("scene.geojson"), trees(&workspace, "south.tif"));
    for y in mirrored.iter_mut().filter_map(|tree| tree.fields.get_mut("y")) {
        *y = 2.0 * top - 130.0 - *y;
    }
    let [north, south] = [trees(&workspace, "scene.tif"), mirrored].map(|found| agreement(&found, &truth, 1.5));
    assert!(north > 0.9 && south > north - 0.03, "{south} against {north}");
}

#[test]
fn a_photograph_with_heights_is_as_good_as_either_in_any_tiles_and_has_heights() {
    let workspace = Workspace::with_forest("240x200");
    let truth = workspace.layer("scene.geojson");
    let crowns: Vec<_> = truth.iter().map(|tree| (tree["x"], tree["y"], 0.5 * tree["diameter_m"])).collect();
    workspace.tool("gdal_create -if scene.tif -bands 1 -ot Float32 chm.tif");
    paint(&workspace, "chm.tif", |x, y| {
        let height = |&(east, north, radius): &(f64, f64, f64)| match (x - east).hypot(y - north) / radius {
            out @ ..1.0 => 6.0 + radius * (3.0 - 1.5 * out * out),
            _ => 0.0,
        };
        crowns.iter().map(height).fold(0.0, f64::max)
    });
    workspace.tool("gdal_translate -q -b 1 -b 2 -b 3 -tr 0.2 0.2 -r cubic scene.tif photo.tif");
    let alone = ["photo.tif", "chm.tif"].map(|name| agreement(&trees(&workspace, name), &truth, 1.5));
    let both = trees(&workspace, "photo.tif chm.tif");
    assert!(
        agreement(&both, &truth, 1.5) >= alone[0].max(alone[1]) - 0.01,
        "{} against {alone:?}",
        agreement(&both, &truth, 1.5)
    );
    assert!(both.iter().all(|tree| (6.0..25.0).contains(&tree["height_m"])));
    assert_eq!(agreement(&trees(&workspace, "photo.tif chm.tif --tile 320"), &both, 1e-6), 1.0);
}

/// Downloads the teacher, unless the Hugging Face cache has it.
#[test]
fn adapted_weights_travel_in_the_parameters_and_workers_need_no_teacher() {
    let workspace = Workspace::with_forest("128x128");
    workspace.tool("gdal_translate -q -b 1 -b 2 -b 3 -tr 0.25 0.25 -r cubic scene.tif fine.tif");
    workspace.run("estimate fine.tif -o adapted.toml --adapt").ok();
    let parameters = workspace.text("adapted.toml");
    assert!(parameters.contains("fine-imagery-1-adapted") && (100_000..1_000_000).contains(&parameters.len()));
    let (found, truth) = (trees(&workspace, "fine.tif --params adapted.toml"), workspace.layer("scene.geojson"));
    assert!(agreement(&found, &truth, 1.5) > 0.85, "{} for {}", found.len(), truth.len());

    let coordinator = Coordinator::start(&workspace, "");
    let _worker = coordinator.worker();
    coordinator.run("submit fine.tif -o there.csv --params adapted.toml --wait").ok();
    assert_eq!(workspace.text("there.csv"), workspace.text("out.csv"));
}

/// Downloads the teacher too.
#[test]
fn the_teacher_stretches_a_few_labels_of_other_objects_over_rasters_that_have_none() {
    let workspace = Workspace::new();
    for (name, seed) in [("labelled", 1), ("bare", 2), ("other", 3)] {
        workspace.run(&format!("synth tents -o {name}.tif --size 256x256 --seed {seed}")).ok();
    }
    std::fs::remove_file(workspace.path("bare.geojson")).unwrap();
    workspace.run("train labelled.tif bare.tif --preset tents --adapt --steps 120 -o own.model").ok();
    let f1 = agreement(&trees(&workspace, "other.tif --model own.model"), &workspace.layer("other.geojson"), 1.5);
    assert!(f1 > 0.7, "F1 {f1}");
}

#[test]
fn a_teacher_that_cannot_be_had_is_an_error_and_nothing_is_fetched_without_one() {
    let workspace = Workspace::with_forest("96x96");
    let run = |line: &str, offline: &str| {
        let mut command = workspace.command(&format!("extract scene.tif -o out.csv {line}"));
        // Nothing listens on this port.
        command
            .env("HF_HUB_CACHE", workspace.path("cache"))
            .envs([("HF_ENDPOINT", "http://127.0.0.1:9"), ("HF_HUB_OFFLINE", offline)]);
        common::Process::start(&mut command).finish()
    };
    run("--adapt", "0").fails(1, &["cannot download the teacher facebook/dinov2-small", "--teacher"]);
    run("--adapt", "1").fails(2, &["HF_HUB_OFFLINE", "--teacher"]);
    run("--teacher copy", "0").fails(2, &["copy/model.safetensors", "--teacher"]);
    std::fs::create_dir(workspace.path("copy")).unwrap();
    workspace.write("copy/model.safetensors", "not the weights");
    run("--teacher copy", "0").fails(2, &["SHA-256", "fetch it again"]);
    run("--adapt --preset boats", "0").fails(2, &["train --adapt"]);
    assert!(!workspace.path("out.csv").exists());
    run("", "0").ok();
}
