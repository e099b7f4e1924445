//! The antimeridian, local grids, and files that were typed by hand.

use serde_json::Value;

use crate::common::Workspace;
use crate::{figures, table};

/// The longitudes of each ring in a GeoJSON file.
fn rings(value: &Value) -> Vec<Vec<f64>> {
    match value {
        Value::Object(fields) => fields.values().flat_map(rings).collect(),
        Value::Array(points) if value[0][0].is_number() => {
            vec![points.iter().map(|at| at[0].as_f64().unwrap()).collect()]
        }
        Value::Array(items) => items.iter().flat_map(rings).collect(),
        _ => Vec::new(),
    }
}

#[track_caller]
fn assert_cut_at_the_antimeridian(workspace: &Workspace, name: &str) {
    let file = workspace.json(name);
    let is_narrow = |ring: &Vec<f64>| ring.iter().all(|x| x.abs() <= 180.0 && (x - ring[0]).abs() < 0.01);
    assert!(rings(&file).iter().all(is_narrow) && file["crs"].is_null(), "{name}");
    assert!(workspace.text(name).contains("MultiPolygon"), "{name}");
}

#[test]
fn a_scene_across_the_antimeridian_has_its_area_and_whole_outlines() {
    let workspace = Workspace::with_forest("200x200");
    // Fiji's grid, and degrees that run past 180.
    workspace.tool("gdal_translate -q -a_srs EPSG:3460 -a_ullr 2133060 3999600 2133160 3999500 scene.tif grid.tif");
    workspace.tool("gdal_translate -q -a_srs EPSG:4326 -a_ullr 179.99953 -17 180.00047 -17.0009 scene.tif degrees.tif");
    for (raster, layer) in [
        ("grid", "a.gpkg"),
        ("grid", "b.wgs84.geojson"),
        ("degrees", "c.gpkg"),
        ("degrees", "d.geojson"),
        ("degrees", "e.parquet"),
    ] {
        workspace.run(&format!("extract {raster}.tif -o {layer} --data-term contrast --summary {layer}.json")).ok();
        let [count, hectares] = figures(&workspace, &format!("stats {layer}"), ["count", "area_ha"]);
        assert!(
            workspace.json(&format!("{layer}.json"))["count"] == count && (hectares - 1.0).abs() < 0.01,
            "{layer}: {hectares}"
        );

        workspace.run(&format!("stats {layer} --grid 70m -o cells.wgs84.geojson --overwrite")).ok();
        assert_cut_at_the_antimeridian(&workspace, "cells.wgs84.geojson");
        workspace.run(&format!("stats {layer} --zones cells.wgs84.geojson -o zones.csv --overwrite")).ok();
        let sum = |name: &str| table(&workspace, "zones.csv").iter().map(|row| row.number(name)).sum::<f64>();
        assert!(
            sum("count") == count && (sum("area_ha") - 1.0).abs() < 0.01,
            "{layer}: {}",
            workspace.text("zones.csv")
        );
    }
    for name in ["b.wgs84.geojson", "d.geojson"] {
        assert_cut_at_the_antimeridian(&workspace, name);
    }
    assert_eq!(figures(&workspace, "evaluate b.wgs84.geojson --labels a.gpkg", ["f1"]), [1.0]);
    assert_eq!(figures(&workspace, "evaluate c.gpkg --labels d.geojson", ["f1"]), [1.0]);
}

#[test]
fn a_local_grid_is_kept_or_named() {
    let workspace = Workspace::with_forest("200x200");
    workspace
        .tool(r#"gdal_translate -q -a_srs LOCAL_CS["quarry",UNIT["metre",1]] -a_ullr 0 100 100 0 scene.tif local.tif"#);
    let extract = |rest: &str| workspace.run(&format!("extract --data-term contrast {rest}"));
    extract("local.tif -o local.geojson").ok();
    assert_eq!(figures(&workspace, "stats local.geojson --grid 50m -o cells.geojson", ["area_ha"]), [1.0]);
    extract("local.tif -o local.wgs84.geojson").fails(2, &["local grid", "another format"]);
    extract("local.tif scene.tif -o both.gpkg").fails(2, &["local grid `quarry`"]);
    extract("scene.tif -o scene.gpkg").ok();
    workspace.run("change local.geojson scene.gpkg -o change.gpkg").fails(2, &["local grid `quarry`"]);
    workspace.run("evaluate local.geojson --labels scene.geojson").fails(2, &["do not overlap", "local grid"]);
}

#[test]
fn a_radius_may_have_its_unit_and_an_empty_table_is_called_so() {
    let workspace = Workspace::with_forest("200x200");
    workspace.run("extract scene.tif -o a.gpkg --data-term contrast").ok();
    let stats = |radius: &str| {
        workspace
            .write("plots.csv", format!("x;y;count;radius\n500020;5199980;3;{radius}\n500070;5199930;4;{radius}\n"));
        workspace.run("stats a.gpkg --plots plots.csv --json")
    };
    let plain = stats("12.6").ok();
    assert!(["12.6 m", "12,6 m", "1260cm"].iter().all(|radius| stats(radius).ok() == plain));
    stats("12.6 yd").fails(2, &["plot 1", "`12.6 yd` for its radius"]);

    workspace.write("header.csv", "x,y,count\n");
    workspace.write("nothing.csv", "");
    for (line, words) in [
        ("stats a.gpkg --plots header.csv", "has no rows"),
        ("stats a.gpkg --zones header.csv -o zones.csv", "has no rows"),
        ("evaluate a.gpkg --labels scene.geojson --aoi header.csv", "has no rows"),
        ("estimate scene.tif --labels header.csv --data-term contrast -o p.toml", "has no rows"),
        ("stats a.gpkg --plots nothing.csv", "it is empty"),
    ] {
        workspace.run(line).fails(2, &[words]);
    }
}
