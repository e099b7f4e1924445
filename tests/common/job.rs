//! One job with enough tiles for a fault to strike in the middle.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use super::{Workspace, files_under, wait_for};

pub(crate) const JOB: &str = "scene.tif --params params.toml --tile 64";
pub(crate) const JOB_TILES: usize = 100;

/// A workspace with the job's inputs, and the result of an undisturbed local run in local.csv.
pub(crate) fn prepared() -> Workspace {
    static FILES: LazyLock<[(&str, Vec<u8>); 4]> = LazyLock::new(|| {
        let workspace = Workspace::with_forest("640x600");
        workspace.run("estimate scene.tif -o params.toml --diameter 3..15m").ok();
        workspace.run(&format!("extract {JOB} -o local.csv")).ok();
        assert!(workspace.text("local.csv").lines().count() > 500);
        ["scene.tif", "scene.geojson", "params.toml", "local.csv"]
            .map(|name| (name, std::fs::read(workspace.path(name)).unwrap()))
    });
    let workspace = Workspace::new();
    FILES.iter().for_each(|(name, content)| workspace.write(name, content));
    workspace
}

pub(crate) fn tile_files(folder: &Path) -> Vec<PathBuf> {
    files_under(folder).into_iter().filter(|file| file.extension().is_some_and(|ending| ending == "tile")).collect()
}

#[track_caller]
pub(crate) fn when_tiles_reach(folder: &Path, count: usize) {
    wait_for("tiles", || (tile_files(folder).len() >= count).then_some(()));
}
