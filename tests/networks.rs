//! Roads and rivers through the whole program.
#![cfg(test)]

mod common;

use common::{Coordinator, Row, Workspace};

fn with_roads() -> Workspace {
    let workspace = Workspace::new();
    workspace.run("synth roads -o scene.tif --size 400x360 --seed 2").ok();
    workspace.run("estimate scene.tif -o roads.toml --preset roads").ok();
    workspace
}

fn points(row: &Row) -> Vec<&str> {
    row.outline.split(['(', ')']).nth(1).unwrap().split(',').collect()
}

fn length(rows: &[Row]) -> f64 {
    rows.iter().map(|row| row["length_m"]).sum()
}

#[test]
fn every_format_holds_the_lines_and_their_junctions() {
    let workspace = with_roads();
    workspace
        .run("extract scene.tif -o found.gpkg --params roads.toml --summary summary.json --report report.html")
        .ok();
    workspace.tool("ogr2ogr found.junctions.gpkg found.gpkg junctions");
    let summary = workspace.json("summary.json");
    let total = summary["length_m"].as_f64().unwrap();
    assert!((total / length(&workspace.layer("scene.geojson")) - 1.0).abs() < 0.04, "{summary}");
    assert!((summary["density_km_per_km2"].as_f64().unwrap() - total / 144.0).abs() < 1e-3, "{summary}");
    assert_eq!((&summary["count"], &summary["junctions"]), (&4.into(), &1.into()));

    for ending in ["gpkg", "fgb", "geojson", "shp", "csv"] {
        if ending != "gpkg" {
            workspace.run(&format!("extract scene.tif -o found.{ending} --params roads.toml")).ok();
        }
        let [lines, junctions] = ["found", "found.junctions"].map(|name| workspace.layer(&format!("{name}.{ending}")));
        assert!((length(&lines) - total).abs() < 0.01, "{ending}");
        assert_eq!((junctions.len(), junctions[0]["degree"]), (1, 4.0), "{ending}");
        for line in &lines {
            let (along, junction) = (points(line), points(&junctions[0])[0]);
            assert!(line.outline.starts_with("LINESTRING") && [along[0], along[along.len() - 1]].contains(&junction));
            assert!((5.0..11.0).contains(&line["width_m"]) && line["score"] > 0.5, "{line:?}");
        }
    }
    workspace.run("extract scene.tif -o blocks/ --params roads.toml").ok();
    workspace.run("extract scene.tif -o blocks/ --params roads.toml --overwrite").ok();
    assert!(workspace.path("blocks/_junctions.parquet").exists());

    workspace.write("other.junctions.csv", "mine");
    workspace
        .run("extract scene.tif -o other.csv --params roads.toml")
        .fails(2, &["other.junctions.csv", "--overwrite"]);
    assert_eq!(workspace.text("other.junctions.csv"), "mine");
}

#[test]
fn workers_and_threads_give_the_same_lines() {
    let workspace = with_roads();
    let coordinator = Coordinator::start(&workspace, "");
    let _worker = coordinator.worker();
    workspace.run("extract scene.tif -o here.gpkg --params roads.toml --tile 128 --threads 1").ok();
    coordinator.run("submit scene.tif -o there.gpkg --preset roads --tile 128 --wait").ok();
    assert_eq!(workspace.layer("here.gpkg").len(), 4);
    assert_eq!(workspace.layer("here.gpkg"), workspace.layer("there.gpkg"));
}

#[test]
fn a_road_across_an_area_narrower_than_a_segment_is_kept() {
    let workspace = with_roads();
    let ring = "500080 5200000,500100 5200000,500100 5199640,500080 5199640,500080 5200000";
    workspace.write("strip.csv", format!("id,WKT\n1,\"POLYGON(({ring}))\"\n"));
    workspace.run("extract scene.tif -o strip.gpkg --params roads.toml --aoi strip.csv").ok();
    let found = length(&workspace.layer("strip.gpkg"));
    assert!((15.0..40.0).contains(&found), "{found}");
}

#[test]
fn no_roads_give_empty_layers_and_mistakes_are_refused() {
    let workspace = with_roads();
    workspace.run("synth sixty -o blobs.tif --size 320x240").ok();
    workspace.run("extract blobs.tif -o none.gpkg --preset roads").ok();
    assert_eq!(workspace.layer("none.gpkg"), []);
    assert!(workspace.tool("ogrinfo -so none.gpkg junctions").contains("Feature Count: 0"));

    workspace.run("extract scene.tif -o no.gpkg --preset roads --width 0.5..2m").fails(2, &["finer than the pixels"]);
    workspace.run("extract blobs.tif -o no.gpkg --params roads.toml").fails(2, &["band", "--bands"]);
    workspace.write("wrong.toml", workspace.text("roads.toml").replace("sweeps = ", "sweeps = 9000"));
    workspace.run("extract scene.tif -o no.gpkg --params wrong.toml").fails(2, &["sweeps", "between"]);
}
