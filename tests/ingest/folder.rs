//! Folders and S3 prefixes, and the ledger's promises.

use std::time::{Duration, SystemTime};

use crate::common::{Coordinator, Process, Reply, S3, Web, Workspace, files_under};
use crate::{INGEST, assert_tally, catalogued, forest, item, page};

/// Puts a file in in/, as if it was written some hours ago.
fn deliver(workspace: &Workspace, name: &str, content: &[u8], hours: u64) {
    let path = workspace.path(&format!("in/{name}"));
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    std::fs::write(&path, content).unwrap();
    std::fs::File::open(path).unwrap().set_modified(SystemTime::now() - Duration::from_secs(3600 * hours)).unwrap();
}

fn bytes(workspace: &Workspace, name: &str) -> Vec<u8> {
    std::fs::read(workspace.path(name)).unwrap()
}

#[test]
fn each_kind_of_file_meets_its_own_fate() {
    let workspace = forest();
    workspace.tool("gdal_translate -q -tr 10 10 scene.tif coarse.tif");
    let scene = bytes(&workspace, "scene.tif");
    deliver(&workspace, "a-broken.tif", &scene[..scene.len() / 2], 9);
    deliver(&workspace, "coarse.tif", &bytes(&workspace, "coarse.tif"), 8);
    deliver(&workspace, "good.tif", &scene, 7);
    deliver(&workspace, "2025/copying.tif", &scene[..1000], 0);
    deliver(&workspace, ".hidden.tif", b"", 7);
    let line = format!("{INGEST} in --settle 1h --attempts 2");
    let first = workspace.run(&line);
    first.fails(2, &["a-broken.tif failed"]);
    assert_tally(&first.stdout, "1 done, 1 failed, 1 skipped, 1 waiting");
    assert!(first.stdout.contains("coarse.tif: its pixels of 10.00 m are too coarse"), "{first:?}");
    let record = workspace.json("ledger/scenes/scenes+a-broken.tif.json");
    assert!(record["version"] == 1 && record["cause"].as_str().unwrap().contains("cannot read"), "{record}");

    deliver(&workspace, "2025/copying.tif", &scene, 2);
    let second = workspace.run(&line);
    second.fails(2, &["attempt 2, the last"]);
    assert_tally(&second.stdout, "1 done, 1 failed, 2 unchanged");
    assert_tally(&workspace.run(&line).ok(), "1 given up, 3 unchanged");

    workspace.run("synth forest -o other.tif --size 256x256 --seed 8").ok();
    deliver(&workspace, "a-broken.tif", &scene, 2);
    deliver(&workspace, "good.tif", &bytes(&workspace, "other.tif"), 2);
    assert_tally(&workspace.run(&line).ok(), "2 done, 2 unchanged");
    assert_eq!(workspace.layer("out/scenes/a-broken.tif/objects.gpkg"), workspace.layer("expected.gpkg"));
    assert_ne!(workspace.layer("out/scenes/good.tif/objects.gpkg"), workspace.layer("expected.gpkg"));
    assert_eq!(catalogued(&workspace).len(), 3);
}

#[test]
fn files_are_filtered_estimated_on_and_never_mistaken_for_results() {
    let workspace = Workspace::with_forest("256x256");
    workspace.run("extract scene.tif -o expected.gpkg").ok();
    workspace.tool("gdal_translate -q -a_srs EPSG:32633 scene.tif far.tif");
    for (name, content, hours) in
        [("new.tif", "scene.tif", 2), ("old.tif", "scene.tif", 100), ("far.tif", "far.tif", 2)]
    {
        deliver(&workspace, name, &bytes(&workspace, content), hours);
    }
    // --nodata leaves a VRT among the results.
    let line = "ingest in --state ledger --out in/out --look-back 2d --bbox 2,46,4,48 --settle 0 --nodata 0";
    assert_tally(&workspace.run(line).ok(), "1 done");
    assert_eq!(workspace.layer("in/out/scenes/new.tif/objects.gpkg"), workspace.layer("expected.gpkg"));
    assert!(workspace.path("in/out/scenes/new.tif/scene.vrt").exists());
    assert_tally(&workspace.run(line).ok(), "1 unchanged");

    for (line, words) in [
        ("in --state ledger --out other", "ledger of the results in"),
        ("in --state new --out in/out", "--overwrite"),
        ("in --state new --out in", "source itself"),
        ("in --state new --out other --max-cloud 5", "needs STAC items"),
        ("in --state new --out other --format xls", "gpkg"),
        ("in --state new --out other --look-back 3", "14d"),
        ("missing --state new --out other", "does not exist"),
        ("scene.tif --state new --out other", "not JSON"),
    ] {
        workspace.run(&format!("ingest {line}")).fails(2, &[words]);
    }
    workspace.write("ledger/ledger.json", r#"{"version": 2}"#);
    workspace.run(line).fails(2, &["newer Stipple"]);
}

#[test]
fn a_scene_is_compared_with_the_previous_one_of_its_place() {
    let workspace = forest();
    workspace.tool("gdal_translate -q -a_srs EPSG:32633 scene.tif far.tif");
    workspace.tool("gdal_translate -q -a_ullr 500001 5200000 500129 5199872 scene.tif shifted.tif");
    deliver(&workspace, "oldest.tif", &bytes(&workspace, "scene.tif"), 9);
    deliver(&workspace, "previous.tif", &bytes(&workspace, "scene.tif"), 8);
    workspace.run(&format!("{INGEST} in --format csv")).ok();
    // As the first release kept it.
    let mut record = workspace.json("ledger/scenes/scenes+previous.tif.json");
    record.as_object_mut().unwrap().remove("sighting").unwrap();
    workspace.write("ledger/scenes/scenes+previous.tif.json", record.to_string());

    deliver(&workspace, "far.tif", &bytes(&workspace, "far.tif"), 7);
    deliver(&workspace, "latest.tif", &bytes(&workspace, "shifted.tif"), 6);
    assert_tally(&workspace.run(&format!("{INGEST} in --change --report")).ok(), "2 done, 2 outdated");
    let (item, count) = (workspace.json("out/scenes/latest.tif/item.json"), workspace.layer("expected.gpkg").len());
    let change = &item["properties"]["stipple:change"];
    assert_eq!(item["properties"]["stipple:change_since"], "scenes:previous.tif");
    assert_eq!(["kept", "lost", "shift_x"].map(|name| change[name].as_f64().unwrap()), [count as f64, 0.0, 1.0]);
    assert_eq!(workspace.layer("out/scenes/latest.tif/change.gpkg").len(), count);
    let report = workspace.text("out/scenes/latest.tif/report.html");
    assert!(report.contains("Trees in latest.tif") && report.matches("<h2>Change since").count() == 1);
    assert!(change["patches"] == 0 && item["assets"]["patches"]["href"] == "./change.gpkg");
    assert!(workspace.json("out/scenes/far.tif/item.json")["assets"]["change"].is_null());
    assert_eq!(catalogued(&workspace).len(), 4);
}

#[test]
fn a_run_killed_midway_is_completed_by_the_next() {
    let workspace = forest();
    let hold = workspace.path("hold");
    workspace.write("hold", "");
    workspace.write("b.tif", bytes(&workspace, "scene.tif"));
    let web = Web::start(&workspace, move |asked, _| match asked.target.as_str() {
        "/items" => Reply::Json(page(
            &[item("a", "scene.tif"), item("b", "b.tif"), item("c", "scene.tif")],
            serde_json::json!([]),
        )),
        // Its header can be read, but not its pixels.
        "/b.tif" if hold.exists() && asked.head.contains("range:") && !asked.head.contains("bytes=0-") => Reply::Stall,
        _ => Reply::File,
    });
    let line = format!("{INGEST} {}/items --attempts 1", web.url);
    let mut killed = workspace.start(&line);
    killed.says("starting aerial/b");
    workspace.run(&line).fails(1, &["another ingest"]);
    killed.kill();
    assert_eq!(catalogued(&workspace).len(), 1);
    let finished = bytes(&workspace, "out/aerial/a/summary.json");

    std::fs::remove_file(workspace.path("hold")).unwrap();
    assert_tally(&workspace.run(&line).ok(), "2 done, 1 unchanged");
    assert_eq!(bytes(&workspace, "out/aerial/a/summary.json"), finished);
    assert_eq!(workspace.layer("out/aerial/b/objects.gpkg"), workspace.layer("expected.gpkg"));
    assert_eq!(files_under(&workspace.path("out")).len(), 1 + 3 * 3);
}

#[test]
fn a_killed_run_s_job_is_taken_up_and_an_absent_coordinator_costs_no_attempt() {
    let workspace = forest();
    deliver(&workspace, "a.tif", &bytes(&workspace, "scene.tif"), 2);
    let (mut coordinator, line) = (Coordinator::start(&workspace, ""), format!("{INGEST} in --attempts 1"));
    coordinator.process.kill();
    coordinator.run(&format!("{line} --wait-for-coordinator 0")).fails(1, &["not available"]);
    let mut killed = coordinator.client(&line);
    killed.says("waiting up to 120 s");
    coordinator.restart();
    coordinator.job_when(1, |job| job["state"] == "tiling");
    killed.kill();
    let mut again = coordinator.client(&line);
    again.says("waiting for job 1");
    let _worker = coordinator.worker();
    assert_tally(&again.finish().ok(), "1 done");
    assert_eq!(coordinator.status()["jobs"].as_array().unwrap().len(), 1);
    assert_eq!(workspace.layer("out/scenes/a.tif/objects.gpkg"), workspace.layer("expected.gpkg"));
}

#[test]
fn an_s3_prefix_is_ingested_into_s3() {
    let (workspace, store) = (forest(), S3::start("bucket"));
    let run = |source: &str| {
        let line = format!("ingest {source} --state ledger --out s3://bucket/out --params trees.toml");
        Process::start(store.configure(&mut workspace.command(&line))).finish()
    };
    assert_tally(&run("s3://bucket/in/").ok(), "none found");
    run("s3://no-such-bucket/in").fails(1, &["cannot list"]);
    for key in ["in/a.tif", "in/2025/b c.tif", "in-other/c.tif", "in/notes.txt"] {
        store.put(&format!("bucket/{}", key.replace(' ', "%20")), &bytes(&workspace, "scene.tif"));
    }
    assert_tally(&run("s3://bucket/in").ok(), "2 done");
    assert_tally(&run("s3://bucket/in/").ok(), "2 unchanged");
    workspace.write("found.gpkg", store.get("bucket/out/scenes/a.tif/objects.gpkg").unwrap());
    assert_eq!(workspace.layer("found.gpkg"), workspace.layer("expected.gpkg"));
    store.put("bucket/in/a.tif", &[bytes(&workspace, "scene.tif"), vec![0]].concat());
    assert_tally(&run("s3://bucket/in").ok(), "1 done, 1 unchanged");

    let mut scaled = item("d", "../in/a.tif");
    scaled["assets"]["image"]["nodata"] = 0.into();
    store.put("bucket/stac/d.json", scaled.to_string().as_bytes());
    assert_tally(&run("s3://bucket/stac/d.json").ok(), "1 done");
    let catalogue: serde_json::Value = serde_json::from_slice(&store.get("bucket/out/catalog.json").unwrap()).unwrap();
    assert_eq!(catalogue["links"].as_array().unwrap().len(), 1 + 3);
}
