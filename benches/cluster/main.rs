//! How Stipple scales, as ratios within one run. docs/performance.md records the figures.
//!
//! usage: cargo bench --bench cluster -- [workers] [size] [merge] [scheduler] [SCENE.tif]
//!        cargo bench --bench cluster -- [blocks] [service] [width] [millions=5] [baseline=BINARY]
//!
//! With no part named, all run. The scene should have about 25 Mpx; without one a forest is drawn.
//! `blocks`, `service` and `width` make up so many million objects. The baseline is an earlier Stipple, to merge them too.
#![expect(clippy::unwrap_used, reason = "a benchmark stops at the first surprise")]

mod blocks;
#[path = "../../tests/common/mod.rs"]
mod common;
mod scheduler;
mod usage;

use std::time::{Duration, Instant};

use common::{Coordinator, Workspace, wait_for};
use usage::peak_memory;

type Part = fn(&Workspace);

const ROUNDS: usize = 3;

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let named = |name: &str| arguments.iter().any(|argument| argument == name);
    let on_scene: [(&str, Part); 3] = [("workers", workers), ("size", size), ("merge", merge)];
    let made_up: [(&str, Part); 4] = [
        ("scheduler", scheduler::run),
        ("blocks", blocks::speed),
        ("service", blocks::service),
        ("width", blocks::width),
    ];
    let all = !on_scene.iter().chain(&made_up).any(|(name, _)| named(name));
    for (_, part) in on_scene.iter().filter(|(name, _)| all || named(name)) {
        let workspace = Workspace::new();
        match arguments.iter().find(|argument| argument.ends_with(".tif")) {
            Some(scene) => drop(std::fs::copy(scene, workspace.path("scene.tif")).unwrap()),
            None => drop(workspace.run("synth forest -o scene.tif --size 6144x4096").ok()),
        }
        workspace.run("estimate scene.tif -o params.toml --data-term contrast").ok();
        part(&workspace);
    }
    made_up.iter().filter(|(name, _)| all || named(name)).for_each(|(_, part)| part(&Workspace::new()));
}

/// One one-thread worker against two, from `submit` to the finished layer.
fn workers(workspace: &Workspace) {
    let seconds = |count: usize| {
        let coordinator = Coordinator::start(workspace, "--lease-seconds 3600");
        let _workers: Vec<_> = (0..count).map(|_| coordinator.worker()).collect();
        wait_for("the workers", || (coordinator.status()["workers"] == count).then_some(()));
        let started = Instant::now();
        coordinator.run("submit scene.tif --params params.toml -o trees.parquet --wait --overwrite").ok();
        started.elapsed().as_secs_f64()
    };
    let mut rounds: Vec<_> = (0..ROUNDS).map(|_| (seconds(1), seconds(2))).collect();
    rounds.sort_by(|a, b| (a.0 / a.1).total_cmp(&(b.0 / b.1)));
    let (one, two) = rounds[ROUNDS / 2];
    println!("workers: one {one:.2} s, two {two:.2} s: {:.2} times as fast (median of {ROUNDS})", one / two);
}

/// `extract` on the scene, and on ten copies of it side by side.
fn size(workspace: &Workspace) {
    std::fs::create_dir(workspace.path("tenfold")).unwrap();
    for copy in 0..10 {
        let path = workspace.path(&format!("tenfold/{copy}.tif"));
        std::fs::copy(workspace.path("scene.tif"), &path).unwrap();
        let options = gdal::DatasetOptions { open_flags: gdal::GdalOpenFlags::GDAL_OF_UPDATE, ..Default::default() };
        let mut dataset = gdal::Dataset::open_ex(path, options).unwrap();
        let (mut transform, (width, height)) = (dataset.geo_transform().unwrap(), dataset.raster_size());
        transform[0] += transform[1] * (width * (copy % 2)) as f64;
        transform[3] += transform[5] * (height * (copy / 2)) as f64;
        dataset.set_geo_transform(&transform).unwrap();
    }
    // So that writing the copies out does not slow the first run.
    workspace.tool("sync");
    for term in ["auto", "contrast"] {
        let [small, large] = ["scene.tif", "tenfold"].map(|scene| {
            let (started, mut memory) = (Instant::now(), 0.0);
            let mut process = workspace.start(&format!("extract {scene} -o trees.gpkg --overwrite --data-term {term}"));
            while let Some(peak) = peak_memory(&process) {
                memory = peak;
                std::thread::sleep(Duration::from_millis(10));
            }
            process.finish().ok();
            (started.elapsed().as_secs_f64(), memory)
        });
        let (once, tenfold) =
            (format!("{:.2} s in {:.0} MiB", small.0, small.1), format!("{:.2} s in {:.0} MiB", large.0, large.1));
        println!("size, {term}: once {once}, tenfold {tenfold}");
        println!("size, {term}: {:.2} times the time, {:.2} times the memory", large.0 / small.0, large.1 / small.1);
    }
}

/// `merge` of finished tiles into each kind of output.
fn merge(workspace: &Workspace) {
    workspace.run("plan scene.tif --params params.toml --job job").ok();
    workspace.run("tile --job job --shard 0/1").ok();
    for output in ["blocks/", "merged.parquet", "merged.fgb", "merged.gpkg"] {
        workspace.run(&format!("merge --job job -o {output} --summary merged.json --overwrite")).ok();
        let [count, seconds] = ["count", "seconds"].map(|key| workspace.json("merged.json")[key].as_f64().unwrap());
        println!("merge: {count} objects into {output} at {:.0} a second", count / seconds);
    }
}
