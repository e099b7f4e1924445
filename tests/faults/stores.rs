//! A store that fails on a page, an upload or a read, and a job folder that cannot be read for a while.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use crate::common::{Coordinator, Process, Reply, S3, Web, Workspace, files_under, tile_files};

const SCENE: &str = "scene.tif --data-term contrast --tile 64";

fn bytes(workspace: &Workspace, name: &str) -> Vec<u8> {
    std::fs::read(workspace.path(name)).unwrap()
}

#[test]
fn a_listing_is_whole_or_an_error() {
    let (workspace, store) = (Workspace::with_forest("300x100"), S3::start("forest"));
    for part in 0..3 {
        workspace.tool(&format!("gdal_translate -q -srcwin {} 0 100 100 scene.tif part.tif", 100 * part));
        store.put(&format!("forest/in/{part}.tif"), &bytes(&workspace, "part.tif"));
    }
    workspace.run(&format!("extract {SCENE} -o whole.csv")).ok();
    let extract = "extract s3://forest/in/ --data-term contrast --tile 64 -o found.csv";
    let ingest = "ingest s3://forest/in/ --state ledger --out out --dry-run";
    let run = |web: &Web, line: &str| {
        Process::start(store.through(web, &mut workspace.command(line)).env("AWS_MAX_KEYS", "2")).finish()
    };
    let faults: [fn(Reply) -> Reply; 2] = [|_| Reply::busy(), |reply| Reply::Cut(Box::new(reply))];
    for (page, fault) in ["prefix=", "marker="].into_iter().flat_map(|page| faults.map(|fault| (page, fault))) {
        let web = store
            .behind(&workspace, move |asked, _, reply| if asked.target.contains(page) { fault(reply) } else { reply });
        for line in [extract, ingest] {
            run(&web, line).fails(1, &["cannot list all of", "run again"]);
        }
    }
    let web =
        store.behind(
            &workspace,
            |asked, before, reply| {
                if asked.target.contains("marker=") && before < 2 { Reply::busy() } else { reply }
            },
        );
    run(&web, extract).ok();
    assert!(workspace.text("found.csv") == workspace.text("whole.csv"));
    assert!(run(&web, ingest).ok().ends_with("3 would run\n"));
}

#[test]
fn a_failed_upload_leaves_the_earlier_output_whole() {
    let (workspace, store) = (Workspace::with_forest("128x128"), S3::start("forest"));
    workspace.run("synth forest -o other.tif --size 128x128 --seed 8").ok();
    let allowed = Arc::new(AtomicUsize::new(usize::MAX));
    let left = allowed.clone();
    let web = store.behind(&workspace, move |asked, _, reply| {
        let is_refused = asked.is("put") && left.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1)).is_err();
        if is_refused { Reply::busy() } else { reply }
    });
    let extract = |raster: &str, name: &str, uploads: usize| {
        allowed.store(uploads, Relaxed);
        let line = format!("extract {raster} --data-term contrast --overwrite -o s3://forest/{name}");
        Process::start(store.through(&web, &mut workspace.command(&line))).finish()
    };
    let keys = || {
        let listing = String::from_utf8(store.get("forest").unwrap()).unwrap();
        listing.split("<Key>").skip(1).map(|rest| rest.split('<').next().unwrap().to_owned()).collect::<Vec<_>>()
    };
    let objects = || keys().iter().map(|key| store.get(&format!("forest/{key}"))).collect::<Vec<_>>();
    // Each with the uploads that get through before the store goes down.
    for (name, uploads) in [("a.gpkg", 0), ("a.csv", 1), ("a.shp", 3), ("blocks/", 0)] {
        extract("scene.tif", name, usize::MAX).ok();
        let (names, before) = (keys(), objects());
        extract("other.tif", name, uploads).fails(1, &["cannot upload"]);
        assert!(objects() == before, "{name}");
        extract("other.tif", name, usize::MAX).ok();
        assert!(keys() == names && objects() != before, "{name}");
    }
    workspace.run("extract other.tif --data-term contrast -o a.shp").ok();
    assert!(
        ["shp", "shx"]
            .iter()
            .all(|end| store.get(&format!("forest/a.{end}")) == Some(bytes(&workspace, &format!("a.{end}"))))
    );
}

#[test]
fn a_failed_upload_or_report_does_not_repeat_the_merge() {
    let (workspace, store) = (Workspace::with_forest("128x128"), S3::start("forest"));
    let stage = Arc::new(AtomicUsize::new(0));
    let now = stage.clone();
    let web = store.behind(&workspace, move |asked, _, reply| {
        let failing = [".gpkg", ".html"].get(now.load(Relaxed));
        // The object arrives, but the coordinator does not learn so.
        match asked.is("put") && failing.is_some_and(|ending| asked.target.ends_with(ending)) {
            true => Reply::Cut(Box::new(reply)),
            false => reply,
        }
    });
    let mut coordinator = Coordinator::start_with(&workspace, "", |command| {
        store.through(&web, command);
    });
    let _worker = coordinator.worker();
    let mut job =
        coordinator.client(&format!("submit {SCENE} -o s3://forest/a.gpkg --report s3://forest/a.html --wait"));
    coordinator.process.says("cannot upload /vsis3/forest/a.gpkg");
    stage.store(1, Relaxed);
    coordinator.process.says("cannot upload /vsis3/forest/a.html");
    let uploads = || web.asked().iter().filter(|asked| asked.is("put") && asked.target.ends_with(".gpkg")).count();
    let before = uploads();
    stage.store(2, Relaxed);
    job.finish().ok();
    assert_eq!((coordinator.process.stderr().matches("merging").count(), uploads()), (1, before));
}

#[test]
fn tiles_are_discarded_only_for_a_stated_cause() {
    let workspace = Workspace::with_forest("128x128");
    workspace.run(&format!("plan {SCENE} --job job")).ok();
    workspace.run("tile --job job --shard 0/1").ok();
    std::fs::rename(workspace.path("job"), workspace.path(".a.csv.job")).unwrap();
    let (job, line) = (workspace.path(".a.csv.job"), format!("extract {SCENE} -o a.csv"));
    for name in ["plan.json", "parameters.toml"] {
        // A link to itself fails to be read for any user, as a file on a lost disk does.
        std::fs::rename(job.join(name), workspace.path("aside")).unwrap();
        std::os::unix::fs::symlink(name, job.join(name)).unwrap();
        workspace.run(&line).fails(1, &["cannot read", name, "run again"]);
        assert_eq!(tile_files(&job).len(), 4);
        std::fs::rename(workspace.path("aside"), job.join(name)).unwrap();
    }
    let ran = workspace.run(&format!("{line} --seed 1"));
    assert!(ran.stderr.contains("discarding the finished tiles") && ran.stderr.contains("other options"), "{ran:?}");
}

#[test]
fn a_raster_that_arrives_in_part_is_not_read_in_another_way() {
    let workspace = Workspace::with_forest("200x200");
    // Only its pixels tell that it is colour infrared.
    workspace.tool("gdal_translate -q -b 4 -b 1 -b 2 -co PROFILE=GeoTIFF -co PHOTOMETRIC=RGB scene.tif a.tif");
    std::fs::remove_file(workspace.path("a.tif.aux.xml")).ok();
    let is_down = Arc::new(AtomicBool::new(true));
    let down = is_down.clone();
    let web = Web::start(&workspace, move |asked, _| {
        let is_past_header = asked.head.contains("range:") && !asked.head.contains("bytes=0-");
        if is_past_header && down.load(Relaxed) { Reply::busy() } else { Reply::File }
    });
    let line = format!("plan {}/a.tif --data-term contrast --job job", web.url);
    workspace.run(&line).fails(1, &["cannot read all of"]);
    is_down.store(false, Relaxed);
    assert!(workspace.run(&line).stderr.contains("nir,red,green"));
}

#[test]
fn blocks_need_few_open_files_and_keep_a_long_record_of_the_ground_apart() {
    let workspace = Workspace::with_forest("64x64");
    // One scene in each of 6 x 8 blocks.
    let corner = |rank: usize| (500_000 + 2100 * (rank % 8), 5_200_000 - 2100 * (rank / 8));
    let source = gdal::Dataset::open(workspace.path("scene.tif")).unwrap();
    std::fs::create_dir(workspace.path("parts")).unwrap();
    for (x, y) in (0..48).map(corner) {
        let path = workspace.path(&format!("parts/{x}-{y}.tif"));
        let mut copy = source.create_copy(&source.driver(), path, &Default::default()).unwrap();
        copy.set_geo_transform(&[x as f64, 0.5, 0.0, y as f64, 0.0, -0.5]).unwrap();
    }
    workspace.run("estimate scene.tif --data-term contrast -o p.toml").ok();
    workspace.run("plan parts --params p.toml --tile 256 --job job").ok();
    workspace.run("tile --job job --shard 0/1").ok();
    let merge = "ulimit -n 32 && exec \"$0\" merge --job job -o blocks/";
    Process::start(workspace.program("sh").args(["-c", merge, env!("CARGO_BIN_EXE_stipple")])).finish().ok();
    assert_eq!(files_under(&workspace.path("blocks")).len(), 48 + 1);

    // Every other pixel is missing, so the record has two numbers for each of the rest.
    let side = 1100;
    let driver = gdal::DriverManager::get_driver_by_name("GTiff").unwrap();
    let mut holes = driver.create_with_band_type::<u8, _>(workspace.path("holes.tif"), side, side, 1).unwrap();
    holes.set_geo_transform(&source.geo_transform().unwrap()).unwrap();
    holes.set_projection(&source.projection()).unwrap();
    let values = (0..side * side).map(|at| ((at / side + at % side) % 2 * (100 + at % 7)) as u8).collect();
    let mut band = holes.rasterband(1).unwrap();
    band.set_no_data_value(Some(0.0)).unwrap();
    band.write((0, 0), (side, side), &mut gdal::raster::Buffer::new((side, side), values)).unwrap();
    holes.close().unwrap();
    workspace.run("extract holes.tif --data-term contrast --diameter 3..6m --tile 32 -o holes/ --summary s.json").ok();
    assert!(
        workspace.text("holes/_blocks.json").len() < 10_000 && workspace.text("holes/_ground.json").len() > 1 << 20
    );
    let stats: serde_json::Value = serde_json::from_str(&workspace.run("stats holes/ --json").ok()).unwrap();
    let hectares = |figures: &serde_json::Value| figures["area_ha"].as_f64().unwrap();
    assert!((hectares(&stats) - hectares(&workspace.json("s.json"))).abs() < 1e-3, "{stats}");
}
