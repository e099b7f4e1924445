//! A run says when it is out of its depth, and only then.
#![cfg(test)]

mod common;

use common::{Coordinator, Workspace};

/// The warnings of the summary, which are also on stderr and at the top of the report.
#[track_caller]
fn warnings(workspace: &Workspace, arguments: &str) -> Vec<String> {
    let ran =
        workspace.run(&format!("extract {arguments} -o out.gpkg --summary out.json --report out.html --overwrite"));
    let warnings: Vec<String> = serde_json::from_value(workspace.json("out.json")["warnings"].take()).unwrap();
    let page = workspace.text("out.html");
    let header = page.split_once("<header>").unwrap().1.split_once("</section>").unwrap().0;
    assert!(warnings.iter().all(|warning| ran.stderr.contains(warning) && header.contains(&warning[5..35])), "{ran:?}");
    ran.ok();
    warnings
}

#[track_caller]
fn is_warned(workspace: &Workspace, arguments: &str, words: &[&str]) {
    let warnings = warnings(workspace, arguments);
    assert!(
        warnings.iter().any(|warning| words.iter().all(|word| warning.contains(word))),
        "{arguments}: {warnings:?}"
    );
}

#[test]
fn a_sound_run_and_bare_ground_get_no_warning() {
    let workspace = Workspace::with_forest("256x256");
    workspace.tool("gdal_translate -q -scale 0 255 9 9 scene.tif flat.tif");
    workspace.run("synth stands -o chm.tif --size 256x256").ok();
    for arguments in ["scene.tif", "scene.tif --data-term contrast", "flat.tif", "chm.tif"] {
        assert_eq!(warnings(&workspace, arguments), [""; 0], "{arguments}");
    }
}

#[test]
fn much_canopy_with_few_trees_is_never_silent() {
    let workspace = Workspace::with_forest("256x256");
    workspace.run("synth stands -o chm.tif --size 256x256").ok();
    is_warned(&workspace, "chm.tif --min-height 70", &["looks like canopy", "--min-height"]);
    is_warned(&workspace, "scene.tif --diameter 40..60m", &["looks like canopy", "--adapt"]);

    let coordinator = Coordinator::start(&workspace, "");
    let _worker = coordinator.worker();
    let ran = coordinator.run("submit chm.tif --min-height 70 -o there.csv --wait");
    assert!(ran.stderr.contains("looks like canopy"), "{ran:?}");
}

#[test]
fn sizes_that_pile_at_an_end_are_named() {
    let workspace = Workspace::with_forest("256x256");
    is_warned(&workspace, "scene.tif --diameter 2..5m", &["greatest size of 2..5m", "wider range"]);
    is_warned(&workspace, "scene.tif --diameter 7..14m", &["least size of 7..14m"]);
}

#[test]
fn parameters_for_another_exposure_and_a_model_in_doubt_are_named() {
    let workspace = Workspace::with_forest("256x256");
    workspace.run("estimate scene.tif -o params.toml").ok();
    workspace.tool("gdal_translate -q -ot UInt16 -scale 0 255 500 9000 scene.tif deep.tif");
    is_warned(&workspace, "deep.tif --params params.toml", &["darker, brighter", "estimate them"]);

    // The same sites, each with little chance.
    let sure = workspace.text("params.toml");
    let line = |key: &str| sure.lines().find(|line| line.starts_with(key)).unwrap();
    let unsure = sure
        .replace(line("mix ="), "mix = [-0.8, 0.3, 0.0, 0.0]")
        .replace(line("least_chance ="), "least_chance = 0.25");
    workspace.write("unsure.toml", unsure);
    is_warned(&workspace, "scene.tif --params unsure.toml", &["score under 0.5", "--adapt"]);
}
