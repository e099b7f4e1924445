//! How a layer says which ground was observed.

use crate::common::Workspace;
use crate::{bare, burn, figures, rectangle, table, write_features};

/// A scene of 150 x 100 m whose north-west corner of 50 x 40 m has no data, planned and tiled in job/.
fn holed_scene() -> Workspace {
    let workspace = Workspace::with_forest("300x200");
    workspace.tool("gdal_translate -q -a_nodata 0 scene.tif holed.tif");
    burn(&workspace, "holed.tif", [rectangle(0.0, -40.0, 50.0, 0.0)], [0; 4]);
    workspace.run("plan holed.tif --job job --tile 128").ok();
    workspace.run("tile --job job --shard 0/1").ok();
    workspace
}

#[test]
fn every_format_knows_its_ground_without_the_rasters() {
    let workspace = holed_scene();
    let layers = ["a.gpkg", "a.fgb", "a.geojson", "a.shp", "a.csv", "a.parquet", "a/"];
    for layer in layers {
        workspace.run(&format!("merge --job job -o {layer} --summary a.json --overwrite")).ok();
    }
    std::fs::remove_file(workspace.path("holed.tif")).unwrap();
    let summary = workspace.json("a.json");
    let [count, cover] = ["count", "cover"].map(|name| summary[name].as_f64().unwrap());
    let tables = layers.map(|layer| {
        let ran = workspace.run(&format!("stats {layer} -o grid.csv --grid 100m --overwrite"));
        assert!(
            ran.stderr.is_empty() && ran.stdout.starts_with(&format!("{count} objects on 1.30 ha")),
            "{layer}: {ran:?}"
        );
        table(&workspace, "grid.csv")
    });
    assert!(tables.iter().all(|rows| *rows == tables[0]));
    assert_eq!(tables[0].iter().map(|row| row.number("area_ha")).collect::<Vec<_>>(), [0.8, 0.5]);
    let covered: f64 = tables[0].iter().map(|row| row.number("cover") * row.number("area_ha")).sum();
    assert!((covered / 1.3 / cover - 1.0).abs() < 0.01, "{covered} and {cover}");

    write_features(&workspace, "hole.geojson", [bare(rectangle(5.0, -30.0, 30.0, -5.0))]);
    workspace.run("stats a.csv -o hole.csv --zones hole.geojson").fails(2, &["do not overlap"]);
    workspace.write("a.csv.ground.json", "{");
    workspace.run("stats a.csv").fails(2, &["damaged", "--scene"]);
}

#[test]
fn a_layer_without_the_record_falls_back_on_its_rasters() {
    let workspace = holed_scene();
    workspace.run("merge --job job -o old.csv").ok();
    std::fs::remove_file(workspace.path("old.csv.ground.json")).unwrap();
    assert!(workspace.run("stats old.csv").stderr.contains("--scene"));
    assert_eq!(figures(&workspace, "stats old.csv --scene holed.tif", ["area_ha"]), [1.3]);
    // As the first release wrote it.
    let inputs = format!("-mo STIPPLE_INPUTS={}", workspace.path("holed.tif").display());
    workspace.tool(&format!("ogr2ogr -a_srs EPSG:32631 -oo AUTODETECT_TYPE=YES {inputs} old.gpkg old.csv"));
    assert_eq!(figures(&workspace, "stats old.gpkg", ["area_ha"]), [1.3]);
}

#[test]
fn areas_are_true_in_any_system_and_end_at_the_area_of_interest() {
    let workspace = Workspace::with_forest("300x200");
    workspace.run("estimate scene.tif -o trees.toml").ok();
    write_features(&workspace, "aoi.geojson", [bare(rectangle(20.0, -90.0, 120.0, -10.0))]);
    for (system, layer) in [("32631", "a.gpkg"), ("4326", "b.csv"), ("3857", "c.parquet")] {
        workspace.tool(&format!("gdalwarp -q -overwrite -t_srs EPSG:{system} scene.tif warped.tif"));
        workspace.run(&format!("extract warped.tif -o {layer} --params trees.toml --aoi aoi.geojson")).ok();
        let [area, count] =
            figures(&workspace, &format!("stats {layer} -o grid.gpkg --grid 50m --overwrite"), ["area_ha", "count"]);
        assert!((area / 0.8 - 1.0).abs() < 0.01 && count > 20.0, "{system}: {area}");
        let largest = table(&workspace, "grid.gpkg").iter().map(|row| row.number("area_ha")).fold(0.0, f64::max);
        assert!((largest / 0.2 - 1.0).abs() < 0.02, "{system}: {largest}");
    }
}

#[test]
fn a_picture_without_a_georeference_is_measured_in_pixels() {
    let workspace = Workspace::with_forest("300x200");
    workspace.tool("gdal_translate -q -b 1 -b 2 -b 3 --config GDAL_PAM_ENABLED NO scene.tif plain.png");
    workspace.run("extract plain.png -o trees.geojson --diameter 6..30px --report plain.html").ok();
    workspace.run("stats trees.geojson -o grid.csv --grid 100m").fails(2, &["in px"]);
    workspace.run("stats trees.geojson -o grid.csv --grid 100px").ok();
    let rows = table(&workspace, "grid.csv");
    assert!(rows.len() == 6 && rows.iter().all(|row| row.number("area_px") == 1e4 && row.text("per_ha").is_empty()));
    assert_eq!(figures(&workspace, "change trees.geojson trees.geojson -o same.gpkg", ["lost", "new"]), [0.0; 2]);
    assert!(workspace.text("plain.html").contains("diameter in px"));
}
