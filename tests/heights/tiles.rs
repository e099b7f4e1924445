//! A cloud that is split into files gives the trees of the whole, wherever it runs.

use crate::common::{Coordinator, Process, S3, Workspace};
use crate::survey::{Layout, place, returns};
use crate::{CONTRAST, extract};

const PARTS: [&str; 4] = ["a.laz", "b.laz", "c.las", "d.laz"];

/// One with whole.laz, its uneven parts in tiles/, and its trees in whole.csv.
fn split(is_classified: bool) -> Workspace {
    let (workspace, mut points) = (Workspace::new(), returns(170.0, 4.0));
    for point in points.iter_mut().filter(|_| !is_classified) {
        point.classification = las::point::Classification::Unclassified;
    }
    Layout::default().write(&workspace, "whole.laz", &points);
    std::fs::create_dir(workspace.path("tiles")).unwrap();
    for (rank, name) in PARTS.iter().enumerate() {
        let part_of = |(x, y): (f64, f64)| usize::from(x >= 77.3) + 2 * usize::from(y >= 60.0 + 0.2 * x);
        let part: Vec<_> = points.iter().filter(|point| part_of(place(point)) == rank).cloned().collect();
        Layout::default().write(&workspace, &format!("tiles/{name}"), &part);
    }
    workspace.run(&format!("extract whole.laz {CONTRAST} --tile 128 -o whole.csv")).ok();
    assert!(workspace.layer("whole.csv").len() > 300);
    workspace
}

#[test]
fn files_show_no_seam_and_are_decoded_once() {
    for workspace in [true, false].map(split) {
        workspace.write("list.txt", PARTS.map(|name| format!("tiles/{name}\n")).into_iter().rev().collect::<String>());
        for scene in ["tiles", "list.txt"] {
            let line = format!("extract {scene} {CONTRAST} --tile 128 -o parts.csv --overwrite --threads 3");
            let ran = Process::start(workspace.command(&line).env("STIPPLE_LOG_LEVEL", "debug")).finish();
            assert_eq!(ran.stderr.matches("decoding ").count(), PARTS.len(), "{ran:?}");
            assert!(workspace.text("parts.csv") == workspace.text("whole.csv"), "{scene}");
        }
    }
}

#[test]
fn workers_and_array_tasks_give_the_trees_of_the_whole() {
    let workspace = split(true);
    let store = S3::start("lidar");
    for name in PARTS {
        store.put(&format!("lidar/in/{name}"), &std::fs::read(workspace.path(&format!("tiles/{name}"))).unwrap());
    }
    let coordinator = Coordinator::start_with(&workspace, "--allow s3://lidar/in --allow tiles", |command| {
        store.configure(command);
    });
    let worker = format!("worker --threads 1 --coordinator {}", coordinator.address);
    let _workers = [0, 1].map(|_| Process::start(store.configure(&mut workspace.command(&worker))));
    coordinator.run(&format!("submit s3://lidar/in/ {CONTRAST} --tile 128 -o tiles/s3.csv --wait")).ok();
    assert!(workspace.text("tiles/s3.csv") == workspace.text("whole.csv"));
    coordinator.run("submit whole.laz -o tiles/outside.csv").fails(2, &["whole.laz", "--allow"]);

    workspace.run(&format!("plan tiles {CONTRAST} --tile 128 --job job")).ok();
    for line in ["tile --job job --shard 0/2", "tile --job job --shard 1/2", "merge --job job -o array.csv"] {
        workspace.run(line).ok();
    }
    assert!(workspace.text("array.csv") == workspace.text("whole.csv"));
}

#[test]
fn each_cloud_of_a_folder_is_ingested() {
    let workspace = split(true);
    workspace.run(&format!("ingest tiles --state ledger --out out --settle 0 --bbox 2,46,4,48 {CONTRAST}")).ok();
    assert_eq!(workspace.layer("out/scenes/c.las/objects.gpkg"), extract(&workspace, "tiles/c.las").trees);
}
