//! The report, in a real browser.

use crate::common::{Process, Workspace, python};

/// Opens the page in Chromium, works its controls, and returns what it shows.
fn browse(workspace: &Workspace, page: &str) -> serde_json::Value {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/inventory/browse.py");
    serde_json::from_str(&Process::start(python().arg(script).arg(workspace.path(page))).finish().ok()).unwrap()
}

#[test]
fn its_controls_work_names_stay_text_and_its_command_repeats_the_run() {
    let (workspace, name) = (Workspace::with_forest("700x600"), "<img src=x onerror=alert(1)> l'été $(exit) {{7}}.tif");
    std::fs::rename(workspace.path("scene.tif"), workspace.path(name)).unwrap();
    let options = "extract -o trees.csv --report report.html --diameter 3..14m --seed 5 --tile 256";
    Process::start(workspace.command(options).arg(name)).finish().ok();
    let (page, trees) = (browse(&workspace, "report.html"), workspace.text("trees.csv"));
    let count = trees.lines().count() - 1;
    assert_eq!(page["title"], format!("Trees in {name}"));
    assert_eq!(
        (page["figures"]["trees"].as_str(), page["histogram"].as_u64()),
        (Some(&count.to_string()[..]), Some(count as u64))
    );
    assert!(page["trace"].as_str().unwrap().contains("threshold") && page["notes"].to_string().contains("looking for"));

    let repeat = |command: &str| {
        workspace.write("trees.csv", "");
        let shell = format!("stipple() {{ '{}' \"$@\"; }}\n{command}", env!("CARGO_BIN_EXE_stipple"));
        Process::start(workspace.program("sh").args(["-c", &shell])).finish().ok();
        assert!(workspace.text("trees.csv") == trees, "{command}");
    };
    repeat(page["command"].as_str().unwrap());
    workspace.write("saved.toml", page["parameters"].as_str().unwrap());
    let options = "extract -o trees.csv --report given.html --params saved.toml --seed 5 --tile 256 --overwrite";
    Process::start(workspace.command(options).arg(name)).finish().ok();
    std::fs::remove_file(workspace.path("saved.toml")).unwrap();
    repeat(browse(&workspace, "given.html")["command"].as_str().unwrap());
}

#[test]
fn it_is_written_when_nothing_is_found_and_when_the_rasters_are_gone() {
    let workspace = Workspace::with_forest("256x256");
    workspace.tool("gdal_translate -q -scale 0 255 9 9 scene.tif flat.tif");
    workspace.run("extract flat.tif -o none.gpkg --report none.html").ok();
    assert!(workspace.text("none.html").contains("Nothing was found"));
    workspace.run("extract scene.tif -o other.gpkg --report none.html").fails(2, &["none.html", "--overwrite"]);

    workspace.run("plan scene.tif --job job").ok();
    workspace.run("tile --job job --shard 0/1").ok();
    std::fs::remove_file(workspace.path("scene.tif")).unwrap();
    workspace.run("merge --job job -o blocks/ --report merged.html").ok();
    let page = workspace.text("merged.html");
    assert!(page.contains("Imagery is missing") && page.contains("data-score") && page.contains("SEM iteration"));
}

#[test]
fn a_geopackage_has_a_default_style_for_its_layer() {
    let workspace = Workspace::with_forest("256x256");
    workspace.run("extract scene.tif -o trees.gpkg").ok();
    workspace.tool("ogr2ogr styles.csv trees.gpkg layer_styles");
    let [style] = &crate::table(&workspace, "styles.csv")[..] else { panic!("there is not one style") };
    assert_eq!(
        ["f_table_name", "f_geometry_column", "useAsDefault"].map(|name| style.text(name)),
        ["trees", "geom", "1"]
    );
    assert!(style.text("styleQML").contains(r#"name="style" value="no""#));
}
