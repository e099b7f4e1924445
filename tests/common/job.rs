//! One job with enough tiles for a fault to strike in the middle.

use std::path::{Path, PathBuf};

use super::{Workspace, files_under, wait_for};

pub(crate) const JOB: &str = "scene.tif --params params.toml --tile 64";
pub(crate) const JOB_TILES: usize = 100;

/// A workspace with the job's inputs, and the result of an undisturbed local run in local.csv.
pub(crate) fn prepared() -> Workspace {
    let workspace = Workspace::with_forest("640x600");
    workspace.run("estimate scene.tif -o params.toml").ok();
    workspace.run(&format!("extract {JOB} -o local.csv")).ok();
    assert!(workspace.text("local.csv").lines().count() > 500);
    workspace
}

pub(crate) fn tile_files(folder: &Path) -> Vec<PathBuf> {
    files_under(folder).into_iter().filter(|file| file.extension().is_some_and(|ending| ending == "tile")).collect()
}

#[track_caller]
pub(crate) fn when_tiles_reach(folder: &Path, count: usize) {
    wait_for("tiles", || (tile_files(folder).len() >= count).then_some(()));
}
