//! Items and catalogues in the shapes that real publishers give them. All are made up.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Condvar, Mutex};

use serde_json::{Value, json};

use crate::common::{Reply, Web, Workspace};
use crate::{INGEST, assert_tally, catalogued, forest, item, page};

/// Ingests one item with these assets, under a new ledger.
fn run_item(workspace: &Workspace, assets: &Value, options: &str) -> crate::common::Ran {
    let mut item = item("a", "");
    item["assets"] = assets.clone();
    workspace.write("a.json", item.to_string());
    let _ = std::fs::remove_dir_all(workspace.path("ledger"));
    workspace.run(&format!("{INGEST} a.json --settle 0 --overwrite {options}"))
}

#[test]
fn the_asset_that_can_show_the_objects_is_taken() {
    let workspace = forest();
    workspace.tool("gdal_translate -q -tr 2.2 2.2 scene.tif coarse.tif");
    let asset = |href: &str, side: f64, bands: &[&str], role: &str| {
        let bands: Vec<_> = bands.iter().map(|name| json!({"common_name": name})).collect();
        json!({"href": href, "roles": [role], "eo:bands": bands, "proj:transform": [side, 0, 0, 0, -side, 0]})
    };
    let satellite = json!({
        "ms_analytic": asset("coarse.tif", 2.2, &["red", "green", "blue", "nir08"], "data"),
        "pan_analytic": asset("absent.tif", 0.56, &["pan"], "data"),
        "visual": asset("scene.tif", 0.31, &["red", "green", "blue"], "visual"),
    });
    let mut fine_bands = satellite.clone();
    fine_bands["ms_analytic"] = asset("scene.tif", 0.6, &["red", "green", "blue", "nir08"], "data");
    fine_bands["visual"]["href"] = json!("absent.tif");
    let aerial = json!({"dop_2021_2_2056.tif": {"href": "coarse.tif", "gsd": 2}, "dop_2021_0.1_2056.tif": {"href": "scene.tif", "gsd": 0.1}});
    workspace.run("estimate scene.tif -o trees.toml --overwrite --data-term contrast --bands red,green,blue").ok();
    for (assets, options, tally) in [
        (&satellite, "", "1 would run"),
        (&satellite, "--assets ms_*", "1 skipped"),
        (&fine_bands, "", "1 would run"),
        (&aerial, "", "1 would run"),
        (&aerial, "--assets *_0.1_*", "1 would run"),
        (&aerial, "--assets *_?_2056.tif", "1 skipped"),
    ] {
        assert_tally(&run_item(&workspace, assets, &format!("--dry-run {options}")).ok(), tally);
    }
    run_item(&workspace, &aerial, "--assets *_5_*").fails(2, &["no asset `*_5_*`", "dop_2021_2_2056.tif"]);
}

#[test]
fn planet_s_mask_hides_clouds_and_shadows_and_no_band_is_guessed() {
    let workspace = forest();
    // Of four strips from the west, the first is cloud and the second shadow.
    let strips = ["0 0 1 1", "0 0 0 0", "0 1 0 0", "0 0 0 0", "0 0 0 0", "1 0 0 0", "90 90 90 90", "0 0 0 0"];
    for (band, row) in strips.iter().enumerate() {
        let head = "ncols 4\nnrows 4\nxllcorner 500000\nyllcorner 5199872\ncellsize 32\n";
        workspace.write(&format!("{band}.asc"), head.to_owned() + &format!("{row}\n").repeat(4));
    }
    workspace.tool("gdalbuildvrt -q -separate mask.vrt 0.asc 1.asc 2.asc 3.asc 4.asc 5.asc 6.asc 7.asc");
    workspace.tool("gdal_translate -q -ot Byte -a_srs EPSG:32631 mask.vrt mask.tif");
    let bands: Vec<_> = (1..=8).map(|band| json!({"name": format!("B{band}")})).collect();
    let with_mask = |key: &str, roles: Value| {
        json!({
            "20250615_17_3B_AnalyticMS_tif": {"href": "scene.tif", "roles": ["data"]},
            key: {"href": "mask.tif", "roles": roles, "eo:bands": bands},
        })
    };
    let (planet, unknown) = (with_mask("20250615_17_3B_udm2_tif", json!(["data"])), with_mask("qa", json!(["cloud"])));
    for (assets, options, share, west) in [
        (&planet, "--allow .", 0.5, 64.0),
        (&planet, "--mask *udm2*", 0.5, 64.0),
        (&planet, "--mask *udm2*:B6", 0.75, 32.0),
        (&unknown, "--mask qa:1=0", 0.5, 64.0),
    ] {
        run_item(&workspace, assets, options).ok();
        let hectares = workspace.json("out/aerial/a/summary.json")["area_ha"].as_f64().unwrap();
        assert!((hectares / 1.6384 - share).abs() < 0.01, "{options}: {hectares}");
        assert!(workspace.layer("out/aerial/a/objects.gpkg").iter().all(|row| row["x"] > 499_998.0 + west));
    }
    for (options, words) in
        [("", "--mask KEY:BAND"), ("--mask qa", "8 bands"), ("--mask qa:9", "no band 9"), ("--mask *", "fits both")]
    {
        run_item(&workspace, &unknown, options).fails(2, &[words]);
    }
}

fn collection(id: &str, bbox: [f64; 4], year: u32, rel: &str, hrefs: &[String]) -> Value {
    let interval = [format!("{year}-01-01T00:00:00Z"), format!("{year}-12-31T00:00:00Z")];
    let links: Vec<_> = hrefs.iter().map(|href| json!({"rel": rel, "href": href})).collect();
    json!({"type": "Collection", "id": id, "links": links, "extent": {"spatial": {"bbox": [bbox]}, "temporal": {"interval": [interval]}}})
}

#[test]
fn a_large_static_catalogue_is_fetched_sparingly() {
    const HERE: [f64; 4] = [2.0, 46.0, 10.0, 48.0];
    let workspace = Workspace::with_forest("64x64");
    let (revision, arrivals) = (Arc::new(AtomicUsize::new(1)), (Mutex::new(0), Condvar::new()));
    let month = revision.clone();
    let web = Web::start(&workspace, move |asked, _| {
        let names = |names: &[&str]| names.iter().map(|name| format!("/{name}")).collect::<Vec<_>>();
        let items: Vec<_> = (0..20).map(|rank| format!("/item/{rank}")).collect();
        Reply::Tagged(match asked.target.as_str() {
            "/" => collection("all", [-180.0, -90.0, 180.0, 90.0], 2025, "child", &names(&["event", "other"])),
            "/event" => collection("event", HERE, 2025, "child", &names(&["near", "far", "old"])),
            "/near" => collection("aerial", HERE, 2025, "item", &items),
            "/far" => collection("far", [170.0, -45.0, 175.0, -40.0], 2025, "item", &names(&["unwanted"])),
            "/old" => collection("old", HERE, 2015, "item", &names(&["unwanted"])),
            "/other" => collection("other", HERE, 2025, "item", &names(&["unwanted"])),
            target => {
                let Some(rank) = target.strip_prefix("/item/") else { return Reply::File };
                // No item is served until a second one has been asked for.
                *arrivals.0.lock().unwrap() += 1;
                arrivals.1.notify_all();
                drop(arrivals.1.wait_while(arrivals.0.lock().unwrap(), |count| *count < 2));
                let mut item = item(rank, "/scene.tif");
                let updated = format!("2025-0{}-01T00:00:00Z", if rank == "0" { month.load(SeqCst) } else { 1 });
                item["properties"] =
                    json!({"datetime": "2025-06-15T10:00:00Z", "updated": updated, "tile:clouds_percent": 3});
                if !["0", "1"].contains(&rank) {
                    item["bbox"] = json!([9.0, 47.0, 9.1, 47.1]);
                }
                item
            }
        })
    });
    let filters = "--collection event --bbox 2,46,4,48 --dates 2025-01-01.. --max-cloud 10 --data-term contrast";
    let night = |tally: &str| {
        let before = web.asked().len();
        assert_tally(&workspace.run(&format!("ingest {} --state ledger --out out {filters}", web.url)).ok(), tally);
        web.asked().split_off(before)
    };
    assert!(night("2 done").iter().all(|asked| asked.target != "/unwanted"));
    let second = night("2 unchanged");
    assert!(second.len() == 6 + 2 && second.iter().all(|asked| asked.head.contains("if-none-match")), "{second:?}");
    revision.store(7, SeqCst);
    night("1 done, 1 unchanged");
}

#[test]
fn a_look_back_may_go_by_the_time_of_publication() {
    let workspace = Workspace::with_forest("64x64");
    let published = |id: &str, field: &str, time: &str| {
        let mut item = item(id, "scene.tif");
        item["properties"][field] = json!(time);
        item
    };
    let items = [
        published("old", "created", "2001-01-01T00:00:00Z"),
        published("late", "published", "2999-01-01T00:00:00Z"),
        published("silent", "title", "no date"),
    ];
    workspace.write("items.json", page(&items, json!([])).to_string());
    let ran = workspace.run("ingest items.json --state ledger --out out --settle 0 --dry-run --published-within 3d");
    assert!(ran.stderr.contains("1 scenes do not say when") && !ran.stdout.contains("aerial/old"), "{ran:?}");
    assert_tally(&ran.ok(), "2 would run");
}

#[test]
fn only_standard_geojson_is_catalogued_as_such() {
    let workspace = forest();
    let assets = json!({"image": {"href": "scene.tif"}});
    for (format, kind, is_standard) in
        [("geojson", "application/vnd.geo+json", false), ("wgs84.geojson", "application/geo+json", true)]
    {
        run_item(&workspace, &assets, &format!("--format {format}")).ok();
        assert_eq!(workspace.json("out/aerial/a/item.json")["assets"]["objects"]["type"], kind);
        let layer = workspace.json(&format!("out/aerial/a/objects.{format}"));
        let east = layer["features"][0]["geometry"]["coordinates"][0][0][0].as_f64().unwrap();
        assert_eq!((layer["crs"].is_null(), (east - 3.0).abs() < 0.01), (is_standard, is_standard));
    }
    assert_eq!(catalogued(&workspace).len(), 1);
}

#[test]
fn each_command_line_in_the_manual_takes_an_item_of_its_catalogue() {
    let workspace = Workspace::with_forest("64x64");
    workspace.tool("gdal_translate -q -tr 8 8 scene.tif coarse.tif");
    let manual = include_str!("../../docs/ingest.md").split("## Public catalogues").nth(1).unwrap();
    let script = manual.split("```").nth(1).unwrap().replace("\\\n", " ");
    let lines: Vec<_> = script.lines().filter_map(|line| line.split_once("stipple ingest ")).collect();
    assert_eq!(lines.len(), 7);
    for (_, line) in lines {
        let (source, options) = line.split_once(' ').unwrap();
        let bands = ["red", "green", "blue", "nir"].map(|name| json!({"common_name": name}));
        let mut item = item("a", "scene.tif");
        if source.contains("maxar") {
            item["assets"] = json!({
                "ms_analytic": {"href": "coarse.tif", "eo:bands": bands, "proj:transform": [8, 0, 0, 0, -8, 0]},
                "visual": {"href": "scene.tif", "proj:transform": [0.5, 0, 0, 0, -0.5, 0]},
            });
        } else if options.contains("swissimage") {
            item["assets"] =
                json!({"a_2.tif": {"href": "coarse.tif", "gsd": 8}, "a_0.1.tif": {"href": "scene.tif", "gsd": 0.5}});
        }
        let collection = options.split_whitespace().skip_while(|word| *word != "--collection").nth(1);
        (item["collection"], item["bbox"]) = (json!(collection), json!([-180, -90, 180, 90]));
        workspace.write("item.json", item.to_string());
        assert_tally(&workspace.run(&format!("ingest item.json {options} --settle 0 --dry-run")).ok(), "1 would run");
    }
}
