//! `plan`, `tile` and `merge`: a job with no coordinator.
#![cfg(test)]

mod common;

use common::{JOB, Workspace, prepared, tile_files};

#[test]
fn shards_may_run_twice_or_at_once_and_merge_names_the_missing() {
    let workspace = prepared();
    assert!(workspace.run(&format!("plan {JOB} --job job")).ok().starts_with("100 tiles"));
    let shard = |index: u32| workspace.start(&format!("tile --job job --shard {index}/7 --threads 1"));
    for mut task in [0, 0, 4, 5].map(shard) {
        task.finish().ok();
    }
    workspace
        .run("merge --job job -o array.csv")
        .fails(1, &["shards 1-3,6 of 7", "stipple tile --job job --shard I/7"]);
    for mut task in [1, 2, 3, 6, 6, 0].map(shard) {
        task.finish().ok();
    }
    workspace.write("job/tiles/0/9.tile", "torn");
    workspace.run("merge --job job -o array.csv").fails(1, &["1 of 100", "shards 2 of 7"]);
    assert!(!workspace.path("array.csv").exists());
    shard(2).finish().ok();
    workspace.run("merge --job job -o array.csv").ok();
    assert!(workspace.text("array.csv") == workspace.text("local.csv"));
}

#[test]
fn a_job_folder_never_mixes_jobs() {
    let workspace = Workspace::with_forest("200x200");
    workspace.run("plan scene.tif --tile 100 --job job").ok();
    workspace.run("tile --job job --shard 0/2").ok();
    workspace.run("tile --job job --shard 2/2").fails(2, &["from 0"]);
    workspace.run("plan scene.tif --tile 100 --job job").ok();
    assert_eq!(tile_files(&workspace.path("job")).len(), 2);
    workspace.run("plan scene.tif --tile 100 --seed 1 --job job").fails(2, &["another job", "--overwrite"]);

    workspace.run("tile --job job --shard 1/2").ok();
    workspace.write("job/parameters.toml", workspace.text("job/parameters.toml") + "# Any edit counts.\n");
    workspace.run("merge --job job -o out.gpkg").fails(1, &["4 of 4"]);
    workspace.run("synth forest -o scene.tif --size 200x200 --overwrite").ok();
    workspace.run("tile --job job --shard 0/2").fails(2, &["scene.tif has changed"]);
    workspace.run("merge --job absent -o out.gpkg").fails(2, &["stipple plan"]);
}

#[test]
fn a_job_folder_of_version_1_still_merges() {
    let workspace = Workspace::new();
    let fixture = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/job-v1");
    common::Process::start(workspace.command("merge -o out.csv --job").arg(fixture)).finish().ok();
    let (merged, expected) = (workspace.layer("out.csv"), common::read_layer(format!("{fixture}.csv").as_ref()));
    assert!(expected.len() > 10 && merged.len() == expected.len());
    for (merged, expected) in merged.iter().zip(&expected) {
        assert!(
            expected.fields.iter().all(|(name, value)| merged[name] == *value) && merged.outline == expected.outline
        );
    }
}
