//! Height models and point clouds as users have them.
#![cfg(test)]

mod clouds;
#[path = "../common/mod.rs"]
mod common;
mod photographs;
mod rasters;
mod stand;
mod survey;
mod tiles;
mod trees;

use common::{Row, Workspace};
use stipple_engine::Band;
use stipple_gis::{Inputs, ReadOptions, Reader};

/// These tests are about reading, and this term is quick.
const CONTRAST: &str = "--data-term contrast --diameter 3..10m";

struct Found {
    trees: Vec<Row>,
    area_ha: f64,
    said: String,
}

#[track_caller]
fn extract(workspace: &Workspace, arguments: &str) -> Found {
    let ran = workspace.run(&format!("extract {arguments} {CONTRAST} -o out.gpkg --summary out.json --overwrite"));
    assert_eq!(ran.code, Some(0), "{arguments}: {ran:?}");
    let area_ha = workspace.json("out.json")["area_ha"].as_f64().unwrap();
    Found { trees: workspace.layer("out.gpkg"), area_ha, said: ran.stderr }
}

#[track_caller]
fn refused(workspace: &Workspace, arguments: &str, words: &[&str]) {
    workspace.run(&format!("extract {arguments} {CONTRAST} -o refused.gpkg")).fails(2, words);
    assert!(!workspace.path("refused.gpkg").exists());
}

impl Found {
    fn median_height(&self) -> f64 {
        let mut heights: Vec<_> = self.trees.iter().map(|tree| tree["height_m"]).collect();
        heights.sort_by(f64::total_cmp);
        heights[heights.len() / 2]
    }

    /// The same trees within a metre, as tall, on as much ground.
    #[track_caller]
    fn assert_like(&self, clean: &Self, least_f1: f64, what: &str) {
        let f1 = common::agreement(&self.trees, &clean.trees, 1.0);
        assert!(clean.trees.len() > 30 && f1 >= least_f1, "{what}: F1 {f1} over {}", clean.trees.len());
        let (height, area) = (self.median_height() / clean.median_height(), self.area_ha / clean.area_ha);
        assert!((height - 1.0).abs() < 0.05 && (area - 1.0).abs() < 0.02, "{what}: height {height}, area {area}");
    }
}

fn open(workspace: &Workspace, names: &str, options: &ReadOptions) -> Inputs {
    let paths: Vec<_> = names.split(' ').map(|name| workspace.path(name).display().to_string()).collect();
    Inputs::open_with(&paths, None, options).unwrap()
}

/// A whole scene's heights on its finest grid, row by row, with NaN where there are none; and its width.
fn heights_of(inputs: &Inputs) -> (Vec<f32>, usize) {
    let scene = inputs.scene_at(1.0).unwrap();
    let (extent, bands) = (scene.extent(), scene.bands());
    let patch = Reader::new(scene, 1).read(extent, &bands).unwrap().unwrap();
    let pixels = patch.band(Band::Height).unwrap().iter().zip(patch.validity());
    (pixels.map(|(&height, &valid)| if valid { height } else { f32::NAN }).collect(), extent.width)
}
