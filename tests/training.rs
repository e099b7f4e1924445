//! Training a model, and evidence from models and maps, through the whole program.
#![cfg(test)]

mod common;

use common::{Coordinator, Row, Workspace, agreement};
use gdal::raster::Buffer;

/// The mean error of the diameters of the objects found within a metre of a true one, over the true diameter.
fn size_error(found: &[Row], truth: &[Row]) -> f64 {
    let error = |real: &Row| {
        let near = found.iter().find(|row| (row["x"] - real["x"]).hypot(row["y"] - real["y"]) < 1.0)?;
        Some((near["diameter_m"] / real["diameter_m"] - 1.0).abs())
    };
    let errors: Vec<_> = truth.iter().filter_map(error).collect();
    errors.iter().sum::<f64>() / errors.len() as f64
}

fn as_points(rows: &[Row]) -> String {
    rows.iter().fold("x,y\n".to_owned(), |text, row| format!("{text}{},{}\n", row["x"], row["y"]))
}

#[test]
fn a_model_trained_on_outlines_serves_another_scene_in_any_tiles_and_on_a_worker() {
    let workspace = Workspace::with_forest("320x320");
    let closing = workspace.run("train scene.tif -o own.model --steps 80 --credit Synthetic").ok();
    assert!(closing.contains("labels held out: F1 ") && closing.contains("(Synthetic)"), "{closing}");
    workspace.run("synth forest -o other.tif --size 403x301 --seed 8").ok();
    workspace.run("estimate other.tif -o own.toml --model own.model").ok();
    std::fs::rename(workspace.path("own.model"), workspace.path("moved.model")).unwrap();
    workspace.run("extract other.tif -o whole.csv --params own.toml").ok();
    let (whole, truth) = (workspace.layer("whole.csv"), workspace.layer("other.geojson"));
    let (f1, size_error) = (agreement(&whole, &truth, 1.5), size_error(&whole, &truth));
    assert!(f1 > 0.85 && size_error < 0.15, "F1 {f1}, sizes off by {size_error}");

    workspace.run("extract other.tif -o tiled.csv --params own.toml --tile 150").ok();
    assert_eq!(agreement(&workspace.layer("tiled.csv"), &whole, 1e-6), 1.0);
    let coordinator = Coordinator::start(&workspace, "");
    let _worker = coordinator.worker();
    coordinator.run("submit other.tif -o there.csv --model moved.model --tile 150 --wait").ok();
    assert_eq!(workspace.text("there.csv"), workspace.text("tiled.csv"));

    workspace.tool("gdal_translate -ot UInt16 -scale 0 255 100 4180 -outsize 200% 200% other.tif deep.tif");
    workspace.run("extract deep.tif -o deep.csv --model moved.model").ok();
    assert!(agreement(&workspace.layer("deep.csv"), &whole, 0.1) > 0.99);
}

#[test]
fn a_built_in_model_is_adapted_from_points_in_an_area_and_the_contrast_gives_the_sizes() {
    let workspace = Workspace::with_forest("400x300");
    let truth = workspace.layer("scene.geojson");
    let middle = truth.iter().map(|row| row["x"]).sum::<f64>() / truth.len() as f64;
    let half = |west: bool| truth.iter().filter(|row| (row["x"] < middle) == west).cloned().collect::<Vec<_>>();
    workspace.write("points.csv", as_points(&half(true)));
    let (west, south, north) = (middle - 1e3, truth[0]["y"] - 1e3, truth[0]["y"] + 1e3);
    let ring = format!("{west} {south},{middle} {south},{middle} {north},{west} {north},{west} {south}");
    workspace.write("west.csv", format!("id,WKT\n1,\"POLYGON(({ring}))\"\n"));
    let train = "train scene.tif --labels points.csv --aoi west.csv --from forest-rgb --diameter 3..15m --steps 40";
    assert!(workspace.run(&format!("{train} -o own.model")).ok().contains("from forest-rgb"));
    workspace.run("extract scene.tif -o found.csv --model own.model").ok();
    let east: Vec<_> = workspace.layer("found.csv").into_iter().filter(|row| row["x"] >= middle).collect();
    let (f1, size_error) = (agreement(&east, &half(false), 1.5), size_error(&east, &half(false)));
    assert!(f1 > 0.85 && size_error < 0.2, "F1 {f1}, sizes off by {size_error}");
}

#[test]
fn heights_are_learnt_and_sizes_in_pixels_keep_a_model_to_the_pixels() {
    let workspace = Workspace::new();
    workspace.run("synth plantation -o scene.tif --size 240x240").ok();
    workspace.tool("gdal_translate -b 1 -ot Float32 -scale 100 255 0 20 scene.tif chm.tif");
    let train = "train chm.tif --labels scene.geojson --bands height -o own.model";
    workspace.run(&format!("{train} --preset tents --minutes 600")).fails(2, &["no channel for tents"]);
    assert!(workspace.run(&format!("{train} --diameter 5..24px --steps 50")).ok().contains("5..24px in height,"));
    workspace.tool("gdal_translate -a_ullr 0 24 24 0 chm.tif finer.tif");
    for name in ["chm", "finer"] {
        workspace.run(&format!("extract {name}.tif -o {name}.csv --bands height --model own.model")).ok();
    }
    let (found, truth) = (workspace.layer("chm.csv"), workspace.layer("scene.geojson"));
    assert!(agreement(&found, &truth, 1.5) > 0.85, "{} for {}", found.len(), truth.len());
    assert_eq!(workspace.layer("finer.csv").len(), found.len());
}

#[test]
fn so_many_steps_give_one_model_whatever_the_threads() {
    let workspace = Workspace::with_forest("200x200");
    for threads in [1, 3] {
        workspace.run(&format!("train scene.tif -o {threads}.model --steps 3 --threads {threads}")).ok();
    }
    assert!(std::fs::read(workspace.path("1.model")).unwrap() == std::fs::read(workspace.path("3.model")).unwrap());
}

#[test]
fn a_map_of_centres_or_of_cover_decides_which_objects_are_found() {
    let workspace = Workspace::with_forest("300x300");
    let wanted: Vec<_> = workspace.layer("scene.geojson").into_iter().step_by(2).collect();
    type Chance = fn(f64, f64) -> f64;
    let maps: [(&str, Chance); 3] = [
        ("dots", |distance, _| f64::from(distance < 0.8)),
        ("centres", |distance, _| 0.8 * (-0.5 * distance * distance).exp()),
        ("cover", |distance, radius| 255.0 * (radius - distance + 0.5).clamp(0.0, 1.0)),
    ];
    for (name, chance) in maps {
        workspace.tool(&format!("gdal_translate -b 1 -ot Float32 -outsize 200 200 scene.tif {name}.tif"));
        let options = gdal::DatasetOptions { open_flags: gdal::GdalOpenFlags::GDAL_OF_UPDATE, ..Default::default() };
        let map = gdal::Dataset::open_ex(workspace.path(&format!("{name}.tif")), options).unwrap();
        let [left, across, _, top, _, down] = map.geo_transform().unwrap();
        let value = |at: u32| {
            let (x, y) = (left + across * (f64::from(at % 200) + 0.5), top + down * (f64::from(at / 200) + 0.5));
            let chances = wanted.iter().map(|row| (row["x"] - x, row["y"] - y, row));
            let near = chances.filter(|(dx, dy, _)| dx.abs().max(dy.abs()) < 9.0);
            near.map(|(dx, dy, row)| chance(dx.hypot(dy), row["diameter_m"] / 2.0)).fold(0.0, f64::max) as f32
        };
        let mut values = Buffer::new((200, 200), (0..40_000).map(value).collect());
        map.rasterband(1).unwrap().write((0, 0), (200, 200), &mut values).unwrap();
        drop(map);
        workspace.run(&format!("estimate scene.tif -o {name}.toml --evidence {name}.tif")).ok();
        assert_eq!(workspace.text(&format!("{name}.toml")).contains("cover = true"), name == "cover");
        workspace.run(&format!("extract scene.tif -o {name}.csv --params {name}.toml --tile 170")).ok();
        let found = workspace.layer(&format!("{name}.csv"));
        let (f1, size_error) = (agreement(&found, &wanted, 1.5), size_error(&found, &wanted));
        assert!(f1 > 0.9 && size_error < 0.2, "{name}: F1 {f1}, sizes off by {size_error}");
    }
    workspace.tool("gdal_translate -a_ullr 0 150 150 0 centres.tif elsewhere.tif");
    workspace
        .run("extract scene.tif -o no.csv --evidence elsewhere.tif")
        .fails(2, &["elsewhere.tif", "does not overlap"]);
    workspace.tool("gdal_translate -scale 0 1 -8 4 centres.tif logits.tif");
    workspace.run("extract scene.tif -o no.csv --evidence logits.tif").fails(2, &["no probabilities"]);
}

#[test]
fn what_cannot_be_learnt_or_read_is_refused_with_its_cause() {
    let workspace = Workspace::with_forest("200x200");
    workspace.write("few.csv", as_points(&workspace.layer("scene.geojson")[..7]));
    workspace.write("far.csv", "x,y\n10,20\n");
    workspace.tool("gdal_translate -b 1 -b 2 -b 3 scene.tif rgb.tif");
    workspace.tool("gdal_translate -outsize 25% 25% scene.tif coarse.tif");
    let model = include_bytes!("fixtures/model-v1.model");
    workspace.write("cut.model", &model[..model.len() / 2]);
    workspace.write("newer.model", [&model[..8], &[3], &model[9..]].concat());
    for (line, words) in [
        ("train scene.tif --labels few.csv", &["only 7 labels", "at least 20"][..]),
        ("train scene.tif --labels far.csv", &["no label in", "far.csv", "coordinate system"]),
        ("train rgb.tif", &["no labels beside it", "--labels"]),
        ("train rgb.tif --labels scene.geojson --from urban-trees", &["urban-trees needs", "nir"]),
        ("train scene.tif --preset roads", &["compact objects"]),
        ("train scene.tif --minutes 0", &["above 0"]),
        ("extract rgb.tif --model urban-trees", &["urban-trees needs", "nir", "--bands"]),
        ("extract coarse.tif --model forest-rgb", &["trained on pixels of 0.3 m"]),
        ("extract scene.tif --model forest-rgb --preset boats", &["finds trees"]),
        ("extract scene.tif --model forest", &["no model `forest`", "urban-trees, forest-rgb"]),
        ("extract scene.tif --model few.csv", &["few.csv is not a model file"]),
        ("extract scene.tif --model cut.model", &["cut.model is damaged"]),
        ("extract scene.tif --model newer.model", &["version 3", "upgrade"]),
    ] {
        workspace.run(&format!("{line} -o no.gpkg")).fails(2, words);
    }
    assert!(!workspace.path("no.gpkg").exists());
}

#[test]
fn a_model_file_of_the_first_version_gives_what_it_gave() {
    let workspace = Workspace::with_forest("128x128");
    workspace.write("first.model", include_bytes!("fixtures/model-v1.model"));
    workspace.write("first.csv", include_bytes!("fixtures/model-v1.csv"));
    workspace.run("extract scene.tif -o found.csv --model first.model").ok();
    assert_eq!(agreement(&workspace.layer("found.csv"), &workspace.layer("first.csv"), 0.01), 1.0);
}

#[test]
fn a_default_model_is_tuned_into_a_small_file_that_reads_other_bands() {
    let workspace = Workspace::with_forest("160x160");
    workspace.run("train scene.tif --from fine-imagery-1 --steps 6 -o own.model").ok();
    assert!(std::fs::metadata(workspace.path("own.model")).unwrap().len() < 500_000);
    workspace.tool("gdal_translate -b 1 -b 2 -b 3 scene.tif rgb.tif");
    workspace.run("extract rgb.tif -o found.csv --model own.model").ok();
    assert!(agreement(&workspace.layer("found.csv"), &workspace.layer("scene.geojson"), 1.5) > 0.8);
}
