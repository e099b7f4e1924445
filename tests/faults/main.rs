//! Real processes under real faults. Each job must end with the very objects of a local run.
#![cfg(test)]

#[path = "../common/mod.rs"]
mod common;
mod disk;
mod relay;
mod stores;

use common::{Coordinator, JOB, JOB_TILES, Process, Workspace, prepared, tile_files, wait_for, when_tiles_reach};
use disk::Disk;
use relay::Relay;

const SHORT_LEASES: &str = "--lease-seconds 2";

fn submit(coordinator: &Coordinator) -> Process {
    coordinator.client(&format!("submit {JOB} -o cluster.csv --wait"))
}

fn midway(workspace: &Workspace) {
    when_tiles_reach(&workspace.path("state"), 10);
}

#[track_caller]
fn ends_like_the_local_run(workspace: &Workspace, mut job: Process) {
    job.finish().ok();
    assert!(workspace.text("cluster.csv") == workspace.text("local.csv"), "the objects differ");
    wait_for("the clean-up", || tile_files(&workspace.path("state")).is_empty().then_some(()));
}

/// Holds the lock that a writer of cluster.csv takes, so that the merge waits.
fn block_the_merge(workspace: &Workspace) -> std::fs::File {
    std::fs::create_dir(workspace.path(".cluster.csv.partial")).unwrap();
    let lock = std::fs::File::create(workspace.path(".cluster.csv.partial/.lock")).unwrap();
    lock.lock().unwrap();
    lock
}

#[test]
fn workers_give_the_objects_of_a_local_run_from_the_coordinators_own_estimate() {
    let workspace = prepared();
    let mut coordinator = Coordinator::start(&workspace, "");
    let _workers = [coordinator.worker(), coordinator.client("worker --threads 2")];
    wait_for("both workers", || (coordinator.status()["workers"] == 2).then_some(()));
    ends_like_the_local_run(
        &workspace,
        coordinator.client("submit scene.tif --diameter 3..15m --tile 64 -o cluster.csv --wait"),
    );
    assert_eq!(coordinator.metric("stipple_plans_sent_total"), 2.0);
    assert_eq!(coordinator.metric("stipple_tiles_completed_total"), JOB_TILES as f64);
}

#[test]
fn a_killed_worker() {
    let workspace = prepared();
    let coordinator = Coordinator::start(&workspace, SHORT_LEASES);
    let (job, mut victim, _survivor) = (submit(&coordinator), coordinator.worker(), coordinator.worker());
    victim.says("received the plan");
    victim.kill();
    ends_like_the_local_run(&workspace, job);
}

#[test]
fn a_frozen_worker() {
    let workspace = prepared();
    let coordinator = Coordinator::start(&workspace, SHORT_LEASES);
    let (job, frozen) = (submit(&coordinator), coordinator.client("worker --threads 4"));
    midway(&workspace);
    frozen.signal("STOP");
    let mut other = coordinator.worker();
    ends_like_the_local_run(&workspace, job);
    // Thawed, it drops its stale results and serves the next job alone.
    other.kill();
    frozen.signal("CONT");
    ends_like_the_local_run(&workspace, coordinator.client(&format!("submit {JOB} -o cluster.csv --wait --overwrite")));
}

#[test]
fn all_workers_killed_and_replaced() {
    let workspace = prepared();
    let mut coordinator = Coordinator::start(&workspace, SHORT_LEASES);
    let (job, workers) = (submit(&coordinator), [coordinator.worker(), coordinator.worker()]);
    midway(&workspace);
    drop(workers);
    coordinator.job_when(1, |job| job["message"].as_str().unwrap().contains("no workers"));
    assert_eq!(coordinator.metric("stipple_leases"), 0.0);
    let _replacement = coordinator.worker();
    ends_like_the_local_run(&workspace, job);
}

#[test]
fn a_coordinator_killed_while_tiling() {
    let workspace = prepared();
    let mut coordinator = Coordinator::start(&workspace, "");
    let (job, _worker) = (submit(&coordinator), coordinator.worker());
    midway(&workspace);
    coordinator.process.kill();
    let kept = tile_files(&workspace.path("state")).len();
    assert!(kept < JOB_TILES && !workspace.path("cluster.csv").exists());
    coordinator.restart();
    ends_like_the_local_run(&workspace, job);
    assert_eq!(coordinator.metric("stipple_tiles_completed_total"), (JOB_TILES - kept) as f64);
}

#[test]
fn a_coordinator_killed_while_merging() {
    let workspace = prepared();
    // As many tiles in a tall scene, whose first blocks do not read the last tile.
    workspace.run("synth forest -o scene.tif --size 256x1600 --overwrite").ok();
    workspace.run(&format!("extract {JOB} -o local.csv --overwrite")).ok();
    let mut coordinator = Coordinator::start(&workspace, "");
    let lock = block_the_merge(&workspace);
    let (job, worker) = (submit(&coordinator), coordinator.worker());
    coordinator.job_when(1, |job| job["state"] == "merging");
    drop(worker);
    // Reading a pipe stops the merge at the last tile, with most of the layer written.
    let (last, aside) =
        (workspace.path(&format!("state/jobs/1/tiles/0/{}.tile", JOB_TILES - 1)), workspace.path("aside"));
    std::fs::rename(&last, &aside).unwrap();
    workspace.tool(&format!("mkfifo {}", last.display()));
    drop(lock);
    wait_for("a partial layer", || {
        workspace.path(".cluster.csv.partial/cluster.csv").metadata().ok().filter(|file| file.len() > 0)
    });
    coordinator.process.kill();
    assert!(!workspace.path("cluster.csv").exists());
    std::fs::rename(&aside, &last).unwrap();
    coordinator.restart();
    ends_like_the_local_run(&workspace, job);
    assert!(!workspace.path(".cluster.csv.partial").exists());
}

#[test]
fn a_cut_and_restored_connection() {
    let workspace = prepared();
    let coordinator = Coordinator::start(&workspace, SHORT_LEASES);
    let relay = Relay::to(&coordinator.address);
    let mut job = workspace.start(&format!("submit {JOB} -o cluster.csv --wait --coordinator {}", relay.address));
    let _worker = workspace.start(&format!("worker --threads 1 --coordinator {}", relay.address));
    midway(&workspace);
    relay.cut();
    job.says("lost the coordinator");
    coordinator.job_when(1, |job| job["message"].as_str().unwrap().contains("no workers"));
    relay.restore();
    ends_like_the_local_run(&workspace, job);
}

#[test]
fn truncated_and_altered_tile_files() {
    let workspace = prepared();
    let mut coordinator = Coordinator::start(&workspace, "");
    let (job, _worker) = (submit(&coordinator), coordinator.worker());
    midway(&workspace);
    coordinator.process.kill();
    let files = tile_files(&workspace.path("state"));
    let mut bytes = std::fs::read(&files[0]).unwrap();
    std::fs::write(&files[0], &bytes[..bytes.len() / 2]).unwrap();
    std::fs::copy(&files[3], &files[1]).unwrap();
    bytes = std::fs::read(&files[2]).unwrap();
    bytes[25] ^= 1;
    std::fs::write(&files[2], bytes).unwrap();
    coordinator.restart();
    ends_like_the_local_run(&workspace, job);
    assert_eq!(coordinator.process.stderr().matches("will be redone").count(), 3);
}

#[test]
#[ignore = "needs leave to mount a file system: `make test-full-disk`"]
fn a_full_disk_that_is_then_freed() {
    let workspace = prepared();
    let disk = Disk::mount(&workspace, "state");
    let coordinator = Coordinator::start_from(&workspace, "", |line| disk.command(line));
    let job = submit(&coordinator);
    coordinator.job_when(1, |job| job["state"] == "tiling");
    disk.fill_but(20_000);
    let _worker = coordinator.worker();
    coordinator.job_when(1, |job| job["message"].as_str().unwrap().contains("No space left"));
    disk.free();
    ends_like_the_local_run(&workspace, job);
}

#[test]
#[ignore = "needs leave to mount a file system: `make test-full-disk`"]
fn a_full_output_disk_leaves_no_file_in_any_format_and_loses_no_tile() {
    let workspace = prepared();
    let disk = Disk::mount(&workspace, "out");
    let run = |line: &str| Process::start(&mut disk.command(line)).finish();
    workspace.run(&format!("plan {JOB} --job job")).ok();
    workspace.run("tile --job job --shard 0/1").ok();
    disk.fill_but(130_000);
    for name in ["a.gpkg", "a.fgb", "a.shp", "a.geojson", "a.csv", "a.parquet", "blocks/"] {
        run(&format!("merge --job job -o out/{name}")).fails(1, &["cannot write", "free space"]);
        assert_eq!(common::files_under(&disk.path).len(), 1, "{name}");
    }
    run(&format!("extract {JOB} -o out/a.csv")).fails(1, &["cannot write", "free space"]);
    disk.free();
    let ran = run(&format!("extract {JOB} -o out/a.csv"));
    assert!(ran.stderr.contains("resuming"), "{ran:?}");
    assert!(std::fs::read_to_string(disk.path.join("a.csv")).unwrap() == workspace.text("local.csv"));
}

#[test]
fn sigterm_drains_both_services() {
    let workspace = prepared();
    let mut coordinator = Coordinator::start(&workspace, "--lease-seconds 3600");
    let (job, mut leaving) = (submit(&coordinator), coordinator.worker());
    midway(&workspace);
    leaving.signal("TERM");
    leaving.finish().ok();
    assert_eq!([coordinator.metric("stipple_leases"), coordinator.metric("stipple_workers")], [0.0, 0.0]);
    let mut worker = coordinator.worker();
    worker.says("received the plan");
    coordinator.process.signal("TERM");
    coordinator.process.finish().ok();
    assert!(!workspace.path(".cluster.csv.partial").exists());
    coordinator.restart();
    ends_like_the_local_run(&workspace, job);
}

#[test]
fn a_tile_that_always_fails_ends_the_job_with_its_window_cause_and_replay() {
    let workspace = prepared();
    let whole = std::fs::read(workspace.path("scene.tif")).unwrap();
    workspace.write("scene.tif", &whole[..whole.len() - 9000]);
    let coordinator = Coordinator::start(&workspace, "");
    let _worker = coordinator.worker();
    let message = submit(&coordinator).finish().fails(2, &["px at (", "scene.tif", "damaged", "stipple tile --job"]);
    workspace.run(message.split("with: stipple ").nth(1).unwrap()).fails(2, &["scene.tif", "damaged"]);
    assert!(!workspace.path("cluster.csv").exists() && !tile_files(&workspace.path("state")).is_empty());
    // The mended file is another input, so none of the old tiles is kept.
    workspace.write("scene.tif", whole);
    ends_like_the_local_run(&workspace, submit(&coordinator));
}

#[test]
fn an_interrupted_extract_resumes_unless_its_inputs_changed() {
    let workspace = prepared();
    workspace.tool("gdalbuildvrt scene.vrt scene.tif");
    let line = format!("extract {} -o again.csv --overwrite --threads 1", JOB.replace("scene.tif", "scene.vrt"));
    let changes: [(&dyn Fn(), bool); 3] = [
        (&|| {}, true),
        (&|| workspace.write("params.toml", workspace.text("params.toml").replace("sweeps = 8", "sweeps = 9")), false),
        (&|| drop(workspace.run("synth forest -o scene.tif --size 640x600 --seed 8 --overwrite").ok()), false),
    ];
    for (change, resumes) in changes {
        let mut first = workspace.start(&line);
        when_tiles_reach(&workspace.path(".again.csv.job"), 5);
        first.kill();
        change();
        assert_eq!(workspace.run(&line).stderr.contains("resuming"), resumes);
        workspace.run(&format!("extract {JOB} -o local.csv --overwrite")).ok();
        assert!(workspace.text("again.csv") == workspace.text("local.csv"));
        assert!(!workspace.names().iter().any(|name| name.starts_with('.')));
    }
}
