//! Blocks and surveys as tasks: of threads, of array tasks and of workers.
#![cfg(test)]

mod common;

use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use common::{Coordinator, JOB, Workspace, files_under, prepared, wait_for};
use stipple::{Budget, Control, Error, Model, Objects, Output, Request, Stage, Training};
use stipple_proto::{Credentials, PROTOCOL, RELEASE, v1};

/// Of 8 x 8 tiles each.
const BLOCKS: usize = 4;

/// One with the job's result in the folder local/.
fn with_local_blocks() -> Workspace {
    let workspace = prepared();
    workspace.run(&format!("extract {JOB} -o local/ --threads 3")).ok();
    workspace
}

#[track_caller]
fn assert_like_local(workspace: &Workspace, folder: &str) {
    let content = |folder: &str| {
        let mut files = files_under(&workspace.path(folder));
        files.sort();
        files
            .iter()
            .map(|file| (file.file_name().unwrap().to_owned(), std::fs::read(file).unwrap()))
            .collect::<Vec<_>>()
    };
    assert_eq!(content(folder).len(), BLOCKS + 1);
    assert!(content(folder) == content("local"), "the blocks differ");
}

/// With the inode of each, which writing it again would change.
fn block_files(workspace: &Workspace, folder: &str) -> Vec<(PathBuf, u64)> {
    let mut files = files_under(&workspace.path(folder));
    files.retain(|file| file.extension().is_some_and(|ending| ending == "parquet"));
    files.sort();
    files.into_iter().map(|file| (file.clone(), file.metadata().unwrap().ino())).collect()
}

#[test]
fn a_folder_holds_the_objects_and_ids_of_a_single_file() {
    use parquet::file::reader::{FileReader, SerializedFileReader};
    use parquet::record::RowAccessor;
    let workspace = with_local_blocks();
    let rows = block_files(&workspace, "local").into_iter().flat_map(|(file, _)| {
        let reader = SerializedFileReader::new(std::fs::File::open(file).unwrap()).unwrap();
        let rows = reader.get_row_iter(None).unwrap().map(Result::unwrap);
        rows.map(|row| [row.get_long(0).unwrap() as f64, row.get_double(1).unwrap(), row.get_double(2).unwrap()])
            .collect::<Vec<_>>()
    });
    let single: Vec<_> = workspace.layer("local.csv").iter().map(|row| [row["id"], row["x"], row["y"]]).collect();
    assert!(rows.eq(single.iter().copied()));
    assert!((1..).zip(&single).all(|(id, row)| row[0] == f64::from(id)));
}

#[test]
fn shards_write_each_block_once_and_a_merge_carries_on_from_them() {
    let workspace = with_local_blocks();
    workspace.run(&format!("plan {JOB} --job job")).ok();
    workspace.run("merge --job job --shard 0/3").fails(1, &["100 of 100 tiles"]);
    workspace.run("tile --job job --shard 0/1").ok();
    assert!(workspace.run("merge --job job --shard 0/3 -o one.gpkg").ok().starts_with("0 blocks"));
    for mut task in [2, 0, 0].map(|index| workspace.start(&format!("merge --job job --shard {index}/3"))) {
        task.finish().ok();
    }
    let before = block_files(&workspace, "job");
    assert_eq!(before.len(), 3);
    std::fs::write(&before[2].0, "cut short").unwrap();
    workspace.write("job/tiles/blocks/0/0.totals", "torn");
    workspace.run("merge --job job -o array/ --threads 1").ok();
    assert_like_local(&workspace, "array");
    let after = block_files(&workspace, "job");
    assert_eq!(before.iter().map(|file| after.contains(file)).collect::<Vec<_>>(), [true, true, false]);
    workspace.run("merge --job job").fails(2, &[]);
}

#[test]
fn workers_write_the_blocks_even_if_the_coordinator_is_killed_and_a_tile_damaged() {
    let workspace = with_local_blocks();
    let mut coordinator = Coordinator::start(&workspace, "");
    let mut job = coordinator.client(&format!("submit {JOB} -o cluster/ --wait"));
    let _workers = [coordinator.worker(), coordinator.worker()];
    job.finish().ok();
    assert_like_local(&workspace, "cluster");
    assert_eq!(coordinator.metric("stipple_blocks_completed_total"), BLOCKS as f64);

    let mut job = coordinator.client(&format!("submit {JOB} -o again/ --wait"));
    let first = workspace.path("state/jobs/2/tiles/0/0.tile");
    wait_for("a tile", || first.exists().then_some(()));
    coordinator.process.kill();
    std::fs::write(first, "torn").unwrap();
    coordinator.restart();
    job.finish().ok();
    assert_like_local(&workspace, "again");
    assert!(coordinator.process.stderr().contains("will be redone"));
}

#[tokio::test]
async fn a_false_block_is_refused_and_the_coordinator_writes_what_no_worker_does() {
    let workspace = with_local_blocks();
    let mut coordinator = Coordinator::start(&workspace, "--lease-seconds 3600");
    let mut job = coordinator.client(&format!("submit {JOB} -o cluster/ --wait"));
    coordinator.job_when(1, |job| job["state"] == "tiling");
    workspace.run("tile --job state/jobs/1 --shard 0/1").ok();
    // One tile is left to this worker, so that it is known before any block is ready.
    coordinator.process.kill();
    let (last, aside) = (workspace.path("state/jobs/1/tiles/0/99.tile"), workspace.path("aside"));
    std::fs::rename(&last, &aside).unwrap();
    coordinator.restart();
    coordinator.job_when(1, |job| job["state"] == "tiling");

    let client = stipple_proto::connect(&coordinator.address, &Credentials::default()).unwrap();
    let pull = |capacity, leaving| v1::PullRequest {
        protocol: PROTOCOL,
        release: RELEASE.into(),
        worker: "test".into(),
        capacity,
        leaving,
        ..Default::default()
    };
    let next_task = async || loop {
        if let Some(task) = client.clone().pull_tasks(pull(1, false)).await.unwrap().into_inner().granted.pop() {
            return (task.lease.unwrap().id, task.work);
        }
    };
    let record = std::fs::read(aside).unwrap();
    let result = prost::Message::decode(&record[24..record.len() - 8]).unwrap();
    let tile = v1::DeliverRequest { lease: next_task().await.0, part: Some(result), last: true };
    assert!(client.clone().deliver(tokio_stream::iter([tile])).await.unwrap().get_ref().accepted);

    let (lease, work) = next_task().await;
    assert_eq!(work, Some(v1::task::Work::Block(v1::Block { first_id: 1 })));
    let as_tile = v1::DeliverRequest { lease, part: None, last: true };
    assert!(!client.clone().deliver(tokio_stream::iter([as_tile])).await.unwrap().get_ref().accepted);
    for (parquet, last, code) in
        [("PAR1 cut", false, tonic::Code::Aborted), ("text", true, tonic::Code::InvalidArgument)]
    {
        let part = v1::DeliverBlockRequest { lease, parquet: parquet.into(), bbox: vec![0.0; 4], last };
        assert_eq!(client.clone().deliver_block(tokio_stream::iter([part])).await.unwrap_err().code(), code);
    }
    client.clone().pull_tasks(pull(0, true)).await.unwrap();
    job.finish().ok();
    assert_like_local(&workspace, "cluster");
    assert_eq!(coordinator.metric("stipple_blocks_completed_total"), 0.0);
}

#[test]
fn workers_survey_the_regions_as_one_machine_does() {
    let workspace = Workspace::with_forest("3000x700");
    workspace.run("plan scene.tif --job local").ok();
    let expected = workspace.text("local/parameters.toml");
    let mut coordinator = Coordinator::start(&workspace, "");
    let parameters = |job: u64| {
        wait_for("the plan", || {
            std::fs::read_to_string(workspace.path(&format!("state/jobs/{job}/parameters.toml"))).ok()
        })
    };
    coordinator.run("submit scene.tif -o alone.csv").ok();
    assert!(parameters(1) == expected);
    coordinator.run("cancel 1").ok();

    let _worker = coordinator.worker();
    wait_for("the worker", || (coordinator.status()["workers"] == 1).then_some(()));
    coordinator.run("submit scene.tif -o shared.csv").ok();
    assert!(parameters(2) == expected);
    assert!(coordinator.metric("stipple_windows_surveyed_total") >= 2.0);
}

/// One that cancels itself at the first progress that passes `test`.
fn cancelling(test: fn(stipple::Progress) -> bool) -> Control {
    let control = Control::default();
    control.clone().on_progress(move |progress| {
        if test(progress) {
            control.cancel();
        }
    })
}

#[test]
fn the_library_cancels_and_carries_on_even_in_a_pool_of_one_thread() {
    let workspace = with_local_blocks();
    let path = |name: &str| workspace.path(name).display().to_string();
    let parameters = stipple::read_parameters(&path("params.toml")).unwrap();
    let mut request = Request::new(&[path("scene.tif")], Objects::Parameters(parameters.into())).unwrap();
    request.tile = Some(64);
    let output = Output::new(&(path("library") + "/"), None, false).unwrap();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let extract = |control: Control| pool.install(|| stipple::extract(&request, &output, &control));

    assert_eq!(extract(cancelling(|at| at.stage == Stage::Tiles && at.done == 7)), Err(Error::Cancelled));
    assert_eq!(common::tile_files(&workspace.path(".library.job")).len(), 7);
    assert_eq!(extract(cancelling(|at| at.stage == Stage::Blocks && at.done == 2)), Err(Error::Cancelled));
    let kept = block_files(&workspace, ".library.job");
    assert!(kept.len() == 2 && !workspace.path("library").exists());
    extract(Control::default()).unwrap();
    assert_like_local(&workspace, "library");
    assert!(kept.iter().zip(block_files(&workspace, "library")).all(|(kept, published)| kept.1 == published.1));

    let mut stats = stipple::Stats::new(stipple::Input::new(&path("library")));
    stats.output = Some(path("totals.csv"));
    assert_eq!(stipple::stats(&stats, &cancelling(|at| at.stage == Stage::Rows)).err(), Some(Error::Cancelled));
    assert!(!workspace.path("totals.csv").exists());

    let training = Training::new(&[path("scene.tif")], Model::default(), Budget::Steps(1_000_000));
    assert_eq!(stipple::train(&training, &cancelling(|_| true)).err(), Some(Error::Cancelled));
}
