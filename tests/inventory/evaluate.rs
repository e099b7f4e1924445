//! Scores against figures worked out by hand.

use serde_json::json;

use crate::common::Workspace;
use crate::{bare, figures, line, point, polygon, rectangle, square, table, write_features};

#[test]
fn points_are_matched_as_many_as_can_be_and_then_as_closely() {
    let workspace = Workspace::new();
    // Taking the closest pair first would leave the first label alone. The third has two to choose from.
    write_features(&workspace, "found.geojson", [4.0, 11.0, 43.0, 41.0, 80.0].map(|x| bare(square(x, 0.0, 2.0))));
    write_features(&workspace, "labels.geojson", [0.0, 5.0, 40.0, 60.0].map(|x| bare(point(x, 0.0))));
    let line = "evaluate found.geojson --labels labels.geojson";
    let names = ["hits", "misses", "false", "precision", "recall", "f1", "count_bias", "position_error"];
    assert_eq!(
        figures(&workspace, &format!("{line} -o marks.gpkg"), names),
        [3.0, 1.0, 2.0, 0.6, 0.75, 0.666667, 0.25, 3.6667]
    );
    let marks = table(&workspace, "marks.gpkg");
    let marks: Vec<_> = marks.iter().map(|row| [row.text("status"), row.text("label")].join(" ")).collect();
    assert_eq!(marks, ["hit 1", "hit 2", "false ", "hit 3", "false ", "miss 4"]);
    assert!(workspace.run(&format!("{line} --within 2m")).ok().starts_with("F1 0.444  precision 0.400  recall 0.500"));
    write_features(&workspace, "aoi.geojson", [bare(rectangle(30.0, -5.0, 70.0, 5.0))]);
    assert_eq!(
        figures(&workspace, &format!("{line} --aoi aoi.geojson"), ["found", "labelled", "hits"]),
        [2.0, 2.0, 1.0]
    );

    write_features(&workspace, "far.geojson", [bare(square(9000.0, 0.0, 5.0))]);
    workspace.run("evaluate found.geojson --labels far.geojson").fails(2, &["do not overlap"]);
    workspace.run(&format!("{line} --aoi far.geojson")).fails(2, &["do not overlap"]);
    workspace.run(&format!("{line} --iou 0.4")).fails(2, &["--within"]);
    workspace.run(&format!("{line} --iou 40")).fails(2, &["below 1"]);
}

#[test]
fn columns_that_a_user_added_travel_to_the_output() {
    let workspace = Workspace::new();
    let added =
        |species, id| json!({"id": id, "species": species, "status": "felled", "dead": true, "seen": "2024-05-31"});
    let found =
        [(square(0.0, 0.0, 4.0), added("Chêne, 'rouvre'", "T-17")), (square(20.0, 0.0, 4.0), added("=1+1", "T-18"))];
    write_features(&workspace, "found.geojson", found);
    // GDAL makes a date of the text, as QGIS would.
    workspace.tool("ogr2ogr found.gpkg found.geojson");
    write_features(&workspace, "labels.geojson", [0.0, 40.0].map(|x| bare(square(x, 0.0, 4.0))));
    workspace.run("evaluate found.gpkg --labels labels.geojson -o marks.gpkg").ok();
    let marks = table(&workspace, "marks.gpkg");
    let cells = |row: usize| {
        ["status", "layer_id", "species", "layer_status", "dead", "seen"].map(|name| marks[row].text(name))
    };
    assert_eq!(cells(0), ["hit", "T-17", "Chêne, 'rouvre'", "felled", "1", "2024/05/31"]);
    assert_eq!(cells(1), ["false", "T-18", "=1+1", "felled", "1", "2024/05/31"]);
    assert_eq!(cells(2), ["miss", "", "", "", "", ""]);
    workspace.run("evaluate found.gpkg --labels labels.geojson -o marks.csv").ok();
    assert_eq!(table(&workspace, "marks.csv")[1].text("species"), "'=1+1");

    write_features(&workspace, "roads.geojson", [(line(&[(0.0, 0.0), (100.0, 0.0)]), json!({"surface": "gravel"}))]);
    write_features(&workspace, "true.geojson", [bare(line(&[(0.0, 1.0), (50.0, 1.0)]))]);
    workspace.run("evaluate roads.geojson --labels true.geojson -o parts.gpkg").ok();
    let parts = table(&workspace, "parts.gpkg");
    let parts: Vec<_> = parts.iter().map(|row| [row.text("status"), row.text("surface")]).collect();
    assert_eq!(parts, [["hit", "gravel"], ["false", "gravel"]]);
}

#[test]
fn overlap_is_of_boxes_unless_outlines_are_asked_for() {
    let workspace = Workspace::new();
    let diamond = polygon(&[(-2.0, 0.0), (0.0, -2.0), (2.0, 0.0), (0.0, 2.0)]);
    let found = [bare(diamond), (square(21.0, 0.0, 4.0), json!({"diameter_m": 5.0})), bare(square(42.0, 0.0, 4.0))];
    write_features(&workspace, "found.geojson", found);
    write_features(&workspace, "labels.geojson", [0.0, 20.0, 40.0].map(|x| bare(square(x, 0.0, 4.0))));
    let line = "evaluate found.geojson --labels labels.geojson";
    // The boxes' are 1, 0.6 and 1/3, and the diamond's own is 0.5.
    assert_eq!(figures(&workspace, line, ["hits", "mean_iou"]), [2.0, 0.8]);
    assert_eq!(figures(&workspace, &format!("{line} --iou 0.4 --outlines"), ["hits", "mean_iou"]), [2.0, 0.55]);
    // 8 + 12 + 8 of 40 m2 found and 48 labelled.
    assert_eq!(
        figures(&workspace, &format!("{line} --by-area"), ["precision", "recall"])
            .map(|share| (share * 1200.0).round()),
        [840.0, 700.0]
    );
    write_features(&workspace, "twice.geojson", [0.0, 1.0].map(|x| bare(square(x, 0.0, 9.0))));
    workspace.run(&format!("{line} --by-area --aoi twice.geojson")).fails(2, &["overlap", "dissolve"]);
    write_features(&workspace, "none.geojson", []);
    assert_eq!(figures(&workspace, "evaluate found.geojson --labels none.geojson", ["false", "f1"]), [3.0, 0.0]);
    assert_eq!(figures(&workspace, "evaluate none.geojson --labels labels.geojson", ["misses", "f1"]), [3.0, 0.0]);
    // A square of 16 m2 is as large as a disc of 4.5135 m.
    assert_eq!(figures(&workspace, &format!("{line} --iou 0.55 --outlines"), ["hits", "size_bias"]), [1.0, 0.4865]);
}

#[test]
fn objects_whose_ids_are_text_go_by_their_rank() {
    let workspace = Workspace::new();
    write_features(
        &workspace,
        "found.geojson",
        [0.0, 20.0].map(|x| (square(x, 0.0, 4.0), json!({"id": format!("T-{x}")}))),
    );
    workspace.run("evaluate found.geojson --labels found.geojson -o marks.csv").ok();
    assert_eq!(table(&workspace, "marks.csv").iter().map(|row| row.number("id")).collect::<Vec<_>>(), [1.0, 2.0]);
}

#[test]
fn lines_are_scored_by_length() {
    let workspace = Workspace::new();
    write_features(
        &workspace,
        "found.geojson",
        [line(&[(0.0, 3.0), (56.0, 3.0)]), line(&[(0.0, 50.0), (24.0, 50.0)])].map(bare),
    );
    write_features(&workspace, "labels.geojson", [bare(line(&[(0.0, 0.0), (30.0, 0.0), (100.0, 0.0)]))]);
    // 5 m reaches 4 m beyond the end of a line that is 3 m to the side.
    let line = "evaluate found.geojson --labels labels.geojson --within 5m";
    assert_eq!(figures(&workspace, &format!("{line} -o marks.csv"), ["completeness", "correctness"]), [0.6, 0.7]);
    let marks = table(&workspace, "marks.csv");
    let marks: Vec<_> = marks.iter().map(|row| (row.text("status"), row.number("length"))).collect();
    assert_eq!(marks, [("hit", 56.0), ("false", 24.0), ("miss", 40.0)]);
    write_features(&workspace, "aoi.geojson", [bare(rectangle(40.0, -9.0, 80.0, 9.0))]);
    assert_eq!(figures(&workspace, &format!("{line} --aoi aoi.geojson"), ["completeness", "correctness"]), [0.5, 1.0]);
    workspace.run("evaluate found.geojson --labels aoi.geojson").fails(2, &["only be scored against lines"]);
}

#[test]
fn labels_beyond_the_scene_are_not_misses() {
    let workspace = Workspace::with_forest("400x200");
    workspace.tool("gdal_translate -q -srcwin 0 0 200 200 scene.tif west.tif");
    workspace.run("extract west.tif -o west.parquet").ok();
    let ran = workspace.run("evaluate west.parquet --labels scene.geojson");
    assert!(ran.stderr.contains("beyond the scene"), "{ran:?}");
    let [recall, labelled] =
        figures(&workspace, "evaluate west.parquet --labels scene.geojson", ["recall", "labelled"]);
    assert!(recall > 0.8 && labelled < 0.8 * workspace.layer("scene.geojson").len() as f64, "{recall} of {labelled}");
    write_features(&workspace, "edge.geojson", [97.0, 103.0].map(|x| bare(point(x, -50.0))));
    assert_eq!(figures(&workspace, "evaluate west.parquet --labels edge.geojson", ["labelled"]), [1.0]);

    workspace.tool("gdal_translate -q -srcwin 300 0 100 200 scene.tif east.tif");
    workspace.run("stats west.parquet --scene east.tif").fails(2, &["--scene", "do not overlap"]);
}
