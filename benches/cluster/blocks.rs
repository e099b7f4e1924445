//! Finishing the blocks of a job whose tiles are made up: on threads, by a worker, and as version 1 merged them.

use std::time::Duration;

use prost::Message;
use stipple_proto::{Credentials, v1};
use xxhash_rust::xxh3::xxh3_64;

use crate::common::{Coordinator, Workspace, files_under, wait_for};
use crate::scheduler::pull;
use crate::usage::{STIPPLE, Usage, coordinator_cpu_seconds, cpu_seconds, measure};

const TILE: usize = 1024;
const ROWS: usize = 32;

/// Objects along a tile's side: 841 in a megapixel, as in real imagery.
const ACROSS: usize = 29;

/// One tile in so many has a slanting edge of missing ground.
const RAGGED: usize = 101;

/// A scene of `ROWS` rows of tiles, as wide as the objects need.
struct Job<'a> {
    workspace: &'a Workspace,
    columns: usize,
}

/// The crown of a cell of the lattice, which is the same in every tile that sees it.
fn crown(column: usize, row: usize) -> v1::Object {
    let bytes = xxh3_64([column, row].map(usize::to_le_bytes).as_flattened()).to_le_bytes();
    let [x, y, size, elongation, angle, energy, ..] = bytes.map(|byte| f32::from(byte) / 256.0);
    let at = |cell: usize, within: f32| (cell as f64 + f64::from(within)) * TILE as f64 / ACROSS as f64;
    let half_length = 4.0 + 5.0 * size;
    v1::Object {
        shape: v1::Shape::Ellipse.into(),
        x: at(column, x),
        y: at(row, y),
        half_length,
        half_width: half_length * (1.0 - 0.3 * elongation),
        angle: 3.0 * angle,
        energy: -energy,
        height_m: None,
    }
}

impl<'a> Job<'a> {
    const OPTIONS: &'static str = "wide.vrt --params wide.toml";

    fn new(workspace: &'a Workspace, millions: f64) -> Self {
        let columns = (1e6 * millions / (ROWS * ACROSS * ACROSS) as f64).ceil() as usize;
        let (width, height) = (columns * TILE, ROWS * TILE);
        let place = format!(
            "<SRS>EPSG:32633</SRS><GeoTransform>{},0.5,0,5200000,0,-0.5</GeoTransform>",
            500_000 - width as i64 / 4
        );
        // Grey throughout. Black would be trimmed away as a collar.
        let grey = "<NoDataValue>128</NoDataValue><HideNoDataValue>1</HideNoDataValue>";
        let band = format!(r#"<VRTRasterBand dataType="Byte" band="1">{grey}</VRTRasterBand>"#);
        workspace.write(
            "wide.vrt",
            format!(r#"<VRTDataset rasterXSize="{width}" rasterYSize="{height}">{place}{band}</VRTDataset>"#),
        );
        workspace.write("wide.toml", include_str!("../../tests/fixtures/parameters-v1.toml"));
        Self { workspace, columns }
    }

    fn tile(&self, index: usize) -> v1::TileResult {
        let (column, row) = (index % self.columns, index / self.columns);
        let cells = |tile: usize| (tile * ACROSS).saturating_sub(1)..=(tile + 1) * ACROSS;
        let is_near = |at: f64, tile: usize| (at - (tile as f64 + 0.5) * TILE as f64).abs() < 0.5 * TILE as f64 + 3.0;
        let objects = cells(row).flat_map(|y| cells(column).map(move |x| crown(x, y)));
        let is_in_scene =
            |object: &v1::Object| object.x < (self.columns * TILE) as f64 && object.y < (ROWS * TILE) as f64;
        let objects = objects
            .filter(|object| is_near(object.x, column) && is_near(object.y, row) && is_in_scene(object))
            .collect();
        let rows = (0..TILE as u32).filter(|_| index.is_multiple_of(RAGGED));
        let valid_runs: Vec<_> = rows.flat_map(|row| [1 + row / 2, TILE as u32 - 1 - row / 2]).collect();
        let valid_pixels = (TILE * TILE) as u64 - valid_runs.iter().step_by(2).map(|&run| u64::from(run)).sum::<u64>();
        v1::TileResult { objects, valid_pixels, covered_pixels: valid_pixels / 2, valid_runs }
    }

    /// Stores the tiles, as docs/formats.md has them.
    fn fill(&self) {
        use rayon::prelude::*;
        let plan = ["job/plan.json", "job/parameters.toml"].map(|name| self.workspace.text(name));
        let fingerprint = xxh3_64(plan.concat().as_bytes());
        (0..ROWS * self.columns).into_par_iter().for_each(|index| {
            let mut bytes = [*b"STIPTIL1", fingerprint.to_le_bytes(), (index as u64).to_le_bytes()].concat();
            self.tile(index).encode(&mut bytes).unwrap();
            bytes.extend(xxh3_64(&bytes).to_le_bytes());
            let parent = self.workspace.path(&format!("job/tiles/{}", index / 1000));
            std::fs::create_dir_all(&parent).unwrap();
            std::fs::write(parent.join(format!("{index}.tile")), bytes).unwrap();
        });
    }

    /// Takes every tile as a worker of eight threads would, and delivers it. `hire` is called before the last one.
    async fn deliver_tiles<T>(&self, address: &str, hire: impl FnOnce() -> T) -> T {
        let mut client = stipple_proto::connect(address, &Credentials::default()).unwrap();
        let deliver = {
            let client = client.clone();
            move |lease: v1::Lease| {
                let part =
                    v1::DeliverRequest { lease: lease.id, part: Some(self.tile(lease.tile as usize)), last: true };
                let mut client = client.clone();
                async move { client.deliver(tokio_stream::iter([part])).await.unwrap() }
            }
        };
        let mut left = ROWS * self.columns;
        loop {
            let mut granted = pull(&mut client, 0).await;
            left -= granted.len();
            let last = granted.pop_if(|_| left == 0);
            granted.into_iter().map(&deliver).collect::<tokio::task::JoinSet<_>>().join_all().await;
            if let Some(last) = last {
                let hired = hire();
                deliver(last).await;
                return hired;
            }
        }
    }

    fn plan(&self, version: u32) {
        self.remove(&["job"]);
        self.workspace.run(&format!("plan {} --job job", Self::OPTIONS)).ok();
        let plan = self.workspace.text("job/plan.json");
        self.workspace.write("job/plan.json", plan.replacen("\"version\": 2", &format!("\"version\": {version}"), 1));
        self.fill();
    }

    fn remove(&self, folders: &[&str]) {
        folders.iter().for_each(|folder| drop(std::fs::remove_dir_all(self.workspace.path(folder))));
    }

    fn merge(&self, program: &str, threads: usize) -> Usage {
        self.remove(&["out"]);
        // So that the disk is not still busy with the step before.
        self.workspace.tool("sync --file-system job");
        measure(self.workspace, program, threads, "merge --job job -o out/ --summary out.json --overwrite").0
    }

    fn merge_afresh(&self, threads: usize) -> Usage {
        self.remove(&["job/tiles/blocks"]);
        self.merge(STIPPLE, threads)
    }

    fn count(&self) -> f64 {
        self.workspace.json("out.json")["count"].as_f64().unwrap()
    }
}

/// The value of an argument `name=VALUE`.
fn argument(name: &str) -> Option<String> {
    std::env::args().find_map(|argument| Some(argument.strip_prefix(name)?.strip_prefix('=')?.to_owned()))
}

fn millions() -> f64 {
    argument("millions").map_or(5.0, |text| text.parse().unwrap())
}

/// The cores whose tiles fill a block in so many seconds, at the rates of docs/performance.md.
fn cores(seconds: f64) -> String {
    const TILES_PER_BLOCK: f64 = 16.0;
    let [contrast, model] = [16.0, 11.0].map(|tiles_per_second| TILES_PER_BLOCK / tiles_per_second / seconds);
    format!("the pace of {contrast:.0} cores with the contrast and {model:.0} with the default model")
}

/// Speed: the serial merge of version 1, one thread, two threads, and the last step alone.
pub(crate) fn speed(workspace: &Workspace) {
    let job = Job::new(workspace, millions());
    let show = |what: &str, usage: Usage| {
        let (by_clock, by_cpu) = (job.count() / usage.seconds, job.count() / usage.cpu);
        println!("blocks: {what}: {usage}: {by_clock:.0} objects a second, {by_cpu:.0} a second of CPU");
        usage.seconds
    };
    job.plan(1);
    let serial = show("version 1", job.merge(argument("baseline").as_deref().unwrap_or(STIPPLE), 1));
    job.plan(2);
    let (one, two) = (show("one thread", job.merge_afresh(1)), show("two threads", job.merge_afresh(2)));
    println!(
        "blocks: one thread is {:.2} times as fast as version 1, and two {:.2} times as fast as one",
        serial / one,
        one / two
    );

    let files = files_under(&workspace.path("out"));
    let (blocks, bytes) =
        (files.len() as f64 - 1.0, files.iter().map(|file| file.metadata().unwrap().len()).sum::<u64>());
    println!("blocks: {} objects of {:.0} bytes in {blocks} blocks", job.count(), bytes as f64 / job.count());
    let last = job.merge(STIPPLE, 1);
    let each = last.seconds / blocks;
    println!("blocks: the serial last step, with start-up: {last}: {:.2} ms a block, {}", 1e3 * each, cores(each));
    job.remove(&["job", "out"]);
}

/// What a coordinator spends on a block: on its tiles, on counting it, and on having a worker write it.
pub(crate) fn service(workspace: &Workspace) {
    let (job, mut coordinator) = (Job::new(workspace, millions()), Coordinator::start(workspace, ""));
    coordinator.run(&format!("submit {} -o out/", Job::OPTIONS)).ok();
    coordinator.job_when(1, |job| job["state"] == "tiling");
    let before = coordinator_cpu_seconds(&coordinator.process);
    // A real worker would compute tiles if it came sooner, and the coordinator would write the blocks if it came later.
    let hire = || {
        let worker = coordinator.worker();
        wait_for("the worker", || (coordinator.status()["workers"] == 2).then_some(()));
        worker
    };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let worker = runtime.block_on(job.deliver_tiles(&coordinator.address, hire));
    while !workspace.path("out").exists() {
        std::thread::sleep(Duration::from_millis(10));
    }
    let (after, blocks) =
        (coordinator_cpu_seconds(&coordinator.process), coordinator.metric("stipple_blocks_completed_total"));
    assert_eq!(blocks as usize, files_under(&workspace.path("out")).len() - 1);
    println!("service: the worker's CPU: {:.1} ms a block", 1e3 * cpu_seconds(&worker) / blocks);
    for (what, cpu) in [("on all its threads", after[0] - before[0]), ("on the job's runner", after[1] - before[1])] {
        println!(
            "service: the coordinator's CPU {what}: {:.2} ms a block, {}",
            1e3 * cpu / blocks,
            cores(cpu / blocks)
        );
    }
}

/// Memory: `merge`, `stats` and `change` on two threads, for a scene and for one ten times as wide.
pub(crate) fn width(workspace: &Workspace) {
    let [narrow, wide] = [1.0, 10.0].map(|times| {
        let job = Job::new(workspace, times * millions());
        job.plan(2);
        let (merge, count) = (job.merge_afresh(2), job.count());
        println!("width: merge of {count} objects: {merge}");
        job.remove(&["job"]);
        let run = |line: &str, expected: String| {
            let (usage, printed) = measure(workspace, STIPPLE, 2, line);
            assert!(printed.starts_with(&expected), "{printed}");
            println!("width: {line}: {usage}");
            usage
        };
        let stats = run("stats out/ --grid 100m -o cells.csv --overwrite", format!("{count} objects"));
        let change = run("change out/ out/ -o change.parquet --overwrite", format!("{count} kept, 0 lost"));
        job.remove(&["out"]);
        std::fs::remove_file(workspace.path("change.parquet")).unwrap();
        [merge, stats, change]
    });
    for (what, (narrow, wide)) in ["merge", "stats", "change"].iter().zip(narrow.iter().zip(wide)) {
        println!("width: {what} takes {:.2} times the memory", wide.mebibytes / narrow.mebibytes);
    }
}
