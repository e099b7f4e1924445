//! `extract` on a simulated survey of 16 LAZ files, against only decoding them, and against four of them.
//!
//! usage: cargo bench --bench lidar
#![expect(clippy::unwrap_used, reason = "a benchmark stops at the first surprise")]

#[path = "../tests/common/mod.rs"]
mod common;

use std::path::Path;
use std::time::Instant;

use common::Workspace;
use rayon::prelude::*;

/// In pixels of 0.5 m, which gives a file over three million points.
const SIDE: usize = 1000;

fn main() {
    let workspace = Workspace::new();
    workspace.run(&format!("synth stands -o stands.laz --size {SIDE}x{SIDE}")).ok();
    let name = |copy: usize| format!("{}-{}.laz", copy % 4, copy / 4);
    let stands = std::fs::read(workspace.path("stands.laz")).unwrap();
    for copy in 0..16 {
        let [east, south] = [copy % 4, copy / 4].map(|rank| 0.5 * (rank * SIDE) as f64);
        workspace.write(&name(copy), moved(&stands, east, -south));
    }
    let (all, four) = ((0..16).map(name).collect::<Vec<_>>(), [0, 1, 4, 5].map(name));

    let started = Instant::now();
    let points: u64 = all.par_iter().map(|name| decode(&workspace.path(name))).sum();
    let decoding = started.elapsed().as_secs_f64();
    println!("decoding {points} points on {} threads: {decoding:.1} s", rayon::current_num_threads());
    let [seconds, cpu, memory] = cost(&workspace, &all);
    println!(
        "extract: {} trees in {seconds:.1} s ({:.2} times), {cpu:.1} s of CPU, {memory:.0} MiB ({:.2} times that of four files)",
        workspace.json("trees.json")["count"],
        seconds / decoding,
        memory / cost(&workspace, &four)[2]
    );
}

/// The same points elsewhere, by the offsets and bounds of the header.
fn moved(file: &[u8], east: f64, north: f64) -> Vec<u8> {
    let mut header = las::raw::Header::read_from(file).unwrap();
    [&mut header.x_offset, &mut header.min_x, &mut header.max_x].into_iter().for_each(|x| *x += east);
    [&mut header.y_offset, &mut header.min_y, &mut header.max_y].into_iter().for_each(|y| *y += north);
    let mut moved = file.to_vec();
    header.write_to(&mut moved[..]).unwrap();
    moved
}

/// Decompresses the records, and does nothing with them.
fn decode(path: &Path) -> u64 {
    let mut reader = las::Reader::from_path(path).unwrap();
    let mut points = las::PointDataBuilder::new().for_header(reader.header()).build();
    std::iter::repeat_with(|| reader.fill_points(50_000, &mut points).unwrap()).take_while(|&count| count > 0).sum()
}

/// The seconds, the seconds of CPU and the peak MiB of one `extract`.
fn cost(workspace: &Workspace, files: &[String]) -> [f64; 3] {
    let measure = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True); \
                   used = resource.getrusage(resource.RUSAGE_CHILDREN); \
                   print(used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)";
    let mut command = workspace.program("python3");
    command.args(["-c", measure, env!("CARGO_BIN_EXE_stipple"), "extract"]).args(files);
    let started = Instant::now();
    let ran = command.args("-o trees.parquet --summary trees.json --overwrite".split(' ')).output().unwrap();
    let (seconds, said) = (started.elapsed().as_secs_f64(), String::from_utf8(ran.stdout).unwrap());
    let (cpu, memory) = said.trim().split_once(' ').unwrap();
    [seconds, cpu.parse().unwrap(), memory.parse().unwrap()]
}
