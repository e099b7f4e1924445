//! The presets, optimisers and estimators through the whole program.
#![cfg(test)]

mod common;

use common::{Coordinator, Workspace, agreement};

#[test]
fn every_model_gives_the_same_objects_on_a_worker_as_locally() {
    let workspace = Workspace::new();
    let coordinator = Coordinator::start(&workspace, "");
    let _worker = coordinator.worker();
    for (kind, model) in [
        ("birds", "--preset birds --estimator saem"),
        ("boats", "--preset boats --length 6..16m --width 2..5m"),
        ("building-heights", "--preset buildings"),
        ("tents", "--preset tents --optimizer rjmcmc"),
        ("sixty", "--data-term bayesian --shape disc"),
    ] {
        workspace.run(&format!("synth {kind} -o {kind}.tif --size 408x256 --seed 1")).ok();
        workspace.run(&format!("extract {kind}.tif -o {kind}-here.gpkg --tile 220 {model}")).ok();
        coordinator.run(&format!("submit {kind}.tif -o {kind}-there.gpkg --tile 220 --wait {model}")).ok();
        let here = workspace.layer(&format!("{kind}-here.gpkg"));
        assert!(!here.is_empty(), "{model}");
        assert_eq!(here, workspace.layer(&format!("{kind}-there.gpkg")), "{model}");
    }
}

#[test]
fn supervised_parameters_find_the_labelled_objects() {
    let workspace = Workspace::new();
    workspace.run("synth tents -o camp.tif --size 340x340").ok();
    assert!(workspace.run("estimate camp.tif -o camp.toml --preset tents --supervised").ok().contains("fitted to"));
    workspace.run("extract camp.tif -o found.gpkg --params camp.toml").ok();
    assert!(agreement(&workspace.layer("found.gpkg"), &workspace.layer("camp.geojson"), 1.0) >= 0.95);

    workspace.write("elsewhere.csv", "X;Y\n10;20\n");
    workspace.run("estimate camp.tif -o other.toml --labels elsewhere.csv").fails(2, &["no label", "elsewhere.csv"]);
    std::fs::remove_file(workspace.path("camp.geojson")).unwrap();
    workspace.run("estimate camp.tif -o other.toml --supervised").fails(2, &["--labels"]);
}

#[test]
fn the_summary_reports_the_rows_and_senseless_models_are_refused() {
    let workspace = Workspace::new();
    workspace.run("synth plantation -o scene.tif --size 300x300").ok();
    workspace.run("extract scene.tif -o trees.gpkg --summary summary.json").ok();
    let rows = &workspace.json("summary.json")["rows"];
    assert!((rows["row_spacing_m"].as_f64().unwrap() - 8.0).abs() < 0.1, "{rows}");
    // The lattice is square, and turned clockwise by 6 to 34 degrees.
    assert!((5.0..35.0).contains(&(rows["azimuth"].as_f64().unwrap() % 90.0)), "{rows}");

    workspace.run("extract scene.tif -o no.gpkg --preset boats --shape disc").fails(2, &["ellipse, rectangle"]);
    workspace.run("extract scene.tif -o no.gpkg --preset tents --data-term bayesian").fails(2, &["contrast"]);
}
