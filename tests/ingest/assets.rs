//! Static catalogues, and what their items say of bands and clouds.

use serde_json::{Value, json};

use crate::common::{Coordinator, Workspace, agreement, files_under};
use crate::{INGEST, assert_tally, catalogued, forest, item};

const ROLES: [&str; 4] = ["red", "green", "blue", "nir"];

/// Writes stac/catalog.json, a collection below it that links back, and its items.
fn write_catalogue(workspace: &Workspace, items: &[Value]) {
    std::fs::create_dir_all(workspace.path("stac/aerial")).unwrap();
    let mut links = vec![json!({"rel": "child", "href": "../catalog.json"})];
    for (index, item) in items.iter().enumerate() {
        workspace.write(&format!("stac/aerial/{index}.json"), item.to_string());
        links.push(json!({"rel": "item", "href": format!("./{index}.json")}));
    }
    workspace.write(
        "stac/aerial/collection.json",
        json!({"type": "Collection", "id": "aerial", "links": links}).to_string(),
    );
    let root = json!({"type": "Catalog", "id": "all", "links": [{"rel": "child", "href": "aerial/collection.json"}]});
    workspace.write("stac/catalog.json", root.to_string());
}

/// Each band alone, stored as 4 x value + 1000, and classes at half the resolution with the western half cloudy.
fn split_bands(workspace: &Workspace) {
    for band in 1..=4 {
        workspace.tool(&format!(
            "gdal_translate -q -b {band} -ot UInt16 -scale 0 255 1000 2020 -colorinterp gray scene.tif b&{band}.tif"
        ));
    }
    let row = ["9 ".repeat(64), "4 ".repeat(64)].concat() + "\n";
    workspace.write(
        "scl.asc",
        "ncols 128\nnrows 128\nxllcorner 500000\nyllcorner 5199872\ncellsize 1\n".to_owned() + &row.repeat(128),
    );
    workspace.tool("gdal_translate -q -ot Byte -a_srs EPSG:32631 scl.asc scl.tif");
}

fn item_of_bands(id: &str, fields: impl Fn(&str) -> Value) -> Value {
    let mut item = item(id, "");
    let asset = |(band, role): (usize, &str)| {
        let mut asset = fields(role);
        asset["href"] = json!(format!("../../b&{band}.tif"));
        // Keys whose order is not that of the bands.
        (format!("asset{}", 5 - band), asset)
    };
    item["assets"] = (1..).zip(ROLES).map(asset).collect();
    item
}

#[test]
fn bands_scale_offset_and_clouds_come_from_either_version_on_a_confined_cluster() {
    let workspace = forest();
    split_bands(&workspace);
    let old = item_of_bands(
        "old",
        |role| json!({"eo:bands": [{"common_name": role}], "raster:bands": [{"scale": 0.25, "offset": -250, "nodata": 0}]}),
    );
    let new =
        |id| item_of_bands(id, |role| json!({"eo:common_name": role, "raster:scale": 0.25, "raster:offset": -250}));
    let mut cloudy = new("cloudy");
    cloudy["assets"]["scl"] = json!({"href": "../../scl.tif"});
    cloudy["properties"] =
        json!({"datetime": null, "start_datetime": "2025-06-01T00:00:00Z", "end_datetime": "2025-06-09T00:00:00Z"});
    // One file whose bands are not in the order that its tags claim.
    workspace
        .tool("gdal_translate -q -b 4 -b 3 -b 2 -b 1 -colorinterp red,green,blue,undefined scene.tif reversed.tif");
    let mut reversed = item("reversed", "../../reversed.tif");
    reversed["assets"]["image"]["bands"] = ROLES.iter().rev().map(|role| json!({"eo:common_name": role})).collect();
    // A file whose own mask hides its northern half, under the same clouds.
    let north = "-srcwin 0 -128 256 256 -a_ullr 500000 5200000 500128 5199872";
    workspace
        .tool(&format!("gdal_translate -q {north} -mask 4 --config GDAL_TIFF_INTERNAL_MASK YES scene.tif masked.tif"));
    let mut masked = item("masked", "../../masked.tif");
    masked["assets"]["scl"] = cloudy["assets"]["scl"].clone();
    write_catalogue(&workspace, &[old, new("new"), cloudy, reversed, masked]);

    let coordinator = Coordinator::start(&workspace, "--allow .");
    let _worker = coordinator.worker();
    assert_tally(&coordinator.run(&format!("{INGEST} stac/catalog.json --settle 0")).ok(), "5 done");
    let (expected, found) =
        (workspace.layer("expected.gpkg"), |id| workspace.layer(&format!("out/aerial/{id}/objects.gpkg")));
    for id in ["old", "new", "reversed"] {
        assert_eq!(found(id), expected, "{id}");
    }
    let hectares = |id| workspace.json(&format!("out/aerial/{id}/summary.json"))["area_ha"].as_f64().unwrap();
    assert_eq!(hectares("cloudy"), hectares("new") / 2.0);
    assert!((hectares("masked") / hectares("new") - 0.25).abs() < 0.01);
    let eastern: Vec<_> = expected.into_iter().filter(|row| row["x"] > 500_064.0).collect();
    assert!(agreement(&found("cloudy"), &eastern, 1.0) > 0.8);
    assert_eq!(catalogued(&workspace).len(), 5);
    assert_eq!(coordinator.status()["jobs"].as_array().unwrap().len(), 5);
}

#[test]
fn overrides_win_over_wrong_metadata() {
    let workspace = forest();
    split_bands(&workspace);
    let mut wrong = item_of_bands("a", |_| json!({"raster:scale": 3, "raster:offset": 5}));
    wrong["assets"]["scl"] = json!({"href": "../../scl.tif"});
    write_catalogue(&workspace, &[wrong]);
    let line = format!("{INGEST} stac/catalog.json --settle 0");
    workspace.run(&line).fails(2, &["--assets", "asset1"]);
    let line =
        format!("{line} --assets asset4,asset3,asset2,asset1 --bands red,green,blue,nir --scale 0.25 --offset -250");
    assert_tally(&workspace.run(&format!("{line} --mask none")).ok(), "1 done");
    assert_eq!(workspace.layer("out/aerial/a/objects.gpkg"), workspace.layer("expected.gpkg"));

    assert_tally(&workspace.run(&format!("{line} --mask scl=4")).ok(), "1 outdated");
    assert_tally(&workspace.run(&format!("{line} --mask scl=4 --overwrite")).ok(), "1 done");
    let western = workspace.layer("out/aerial/a/objects.gpkg");
    assert!(!western.is_empty() && western.iter().all(|row| row["x"] < 500_066.0));
}

#[test]
fn odd_ids_stay_inside_and_an_updated_item_is_redone() {
    let workspace = forest();
    let outside = workspace.path("outside").display().to_string();
    let mut items = ["../../outside", outside.as_str(), "..", "<a>\u{1b}[2J"].map(|id| item(id, "../../scene.tif"));
    items[2]["collection"] = json!("..");
    write_catalogue(&workspace, &items);
    let elsewhere = || {
        let mut files = files_under(&workspace.path(""));
        files.retain(|file| !["out", "ledger"].iter().any(|folder| file.starts_with(workspace.path(folder))));
        files.len()
    };
    let (before, line) = (elsewhere(), format!("{INGEST} stac/catalog.json --settle 0 --format geojson"));
    let stdout = workspace.run(&line).ok();
    assert_tally(&stdout, "4 done");
    assert!(!stdout.contains('\u{1b}'));
    assert_eq!((elsewhere(), catalogued(&workspace).len()), (before, 4));

    items[0]["properties"]["updated"] = json!("2025-07-01T00:00:00Z");
    write_catalogue(&workspace, &items);
    workspace.write("stac/aerial/1.json", "{ cut short");
    let ran = workspace.run(&line);
    ran.fails(2, &["1.json", "not JSON"]);
    assert_tally(&ran.stdout, "1 done, 1 failed, 2 unchanged");
}
