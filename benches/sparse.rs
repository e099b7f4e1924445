//! A mosaic 100,000 px square with 1 % of data, against the same data side by side.
//!
//! usage: cargo bench --bench sparse
#![expect(clippy::unwrap_used, reason = "a benchmark stops at the first surprise")]

#[path = "../tests/common/mod.rs"]
mod common;

use common::Workspace;

/// There are 10 x 10 copies of a scene of this side.
const SIDE: u64 = 1000;

fn main() {
    let workspace = Workspace::new();
    workspace.run(&format!("synth forest -o scene.tif --size {SIDE}x{SIDE}")).ok();
    for (folder, step) in [("dense", SIDE), ("sparse", 11 * SIDE)] {
        std::fs::create_dir(workspace.path(folder)).unwrap();
        for copy in 0..100 {
            let path = workspace.path(&format!("{folder}/{copy}.tif"));
            std::fs::copy(workspace.path("scene.tif"), &path).unwrap();
            let options =
                gdal::DatasetOptions { open_flags: gdal::GdalOpenFlags::GDAL_OF_UPDATE, ..Default::default() };
            let mut dataset = gdal::Dataset::open_ex(path, options).unwrap();
            let mut transform = dataset.geo_transform().unwrap();
            transform[0] += transform[1] * (step * (copy % 10)) as f64;
            transform[3] += transform[5] * (step * (copy / 10)) as f64;
            dataset.set_geo_transform(&transform).unwrap();
        }
    }
    let copies: Vec<_> = (0..100).map(|copy| format!("sparse/{copy}.tif")).collect();
    workspace.tool(&format!("gdalbuildvrt sparse.vrt {}", copies.join(" ")));
    write_one_file(&workspace);

    let mut dense = None;
    for scene in ["dense", "sparse", "sparse.vrt", "sparse.tif"] {
        let (seconds, memory) = cost(&workspace, scene);
        let (dense_seconds, dense_memory) = *dense.get_or_insert((seconds, memory));
        println!(
            "{scene}: {} trees, {seconds:.1} s of CPU ({:.2} times), {memory:.0} MiB ({:.2} times)",
            workspace.json("trees.json")["count"],
            seconds / dense_seconds,
            memory / dense_memory
        );
    }
}

/// The sparse mosaic as a GeoTIFF that leaves out its empty blocks.
fn write_one_file(workspace: &Workspace) {
    let options = "-co TILED=YES -co SPARSE_OK=YES -co COMPRESS=DEFLATE -co PHOTOMETRIC=RGB -co ALPHA=UNSPECIFIED";
    workspace.tool(&format!("gdal_create -if sparse.vrt {options} sparse.tif"));
    let options = gdal::DatasetOptions { open_flags: gdal::GdalOpenFlags::GDAL_OF_UPDATE, ..Default::default() };
    let whole = gdal::Dataset::open_ex(workspace.path("sparse.tif"), options).unwrap();
    let scene = gdal::Dataset::open(workspace.path("scene.tif")).unwrap();
    let mut bands: Vec<_> = scene.rasterbands().map(|band| band.unwrap().read_band_as::<u8>().unwrap()).collect();
    for copy in 0..100 {
        let [x, y] = [copy % 10, copy / 10].map(|rank| (11 * SIDE * rank) as isize);
        for (band, values) in whole.rasterbands().zip(&mut bands) {
            band.unwrap().write((x, y), values.shape(), values).unwrap();
        }
    }
}

/// The seconds of CPU and the peak MiB of one `extract`.
fn cost(workspace: &Workspace, scene: &str) -> (f64, f64) {
    let measure = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True); \
                   used = resource.getrusage(resource.RUSAGE_CHILDREN); \
                   print(used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)";
    let line = format!("extract {scene} -o trees.parquet --summary trees.json --overwrite --data-term contrast");
    let mut command = workspace.program("python3");
    let ran = command.args(["-c", measure, env!("CARGO_BIN_EXE_stipple")]).args(line.split(' ')).output().unwrap();
    let said = String::from_utf8(ran.stdout).unwrap();
    let (seconds, memory) = said.trim().split_once(' ').unwrap();
    (seconds.parse().unwrap(), memory.parse().unwrap())
}
