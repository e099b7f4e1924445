//! Whether an object found on one date alone is really gone, and what is done with it.

use std::collections::BTreeSet;

use gdal::vector::LayerAccess;
use serde_json::{Value, json};

use crate::common::Workspace;
use crate::{Draws, ORIGIN, burn, figures, rectangle, square, table, write_features};

/// Trees about 7 m apart on a square, each with its rank.
fn stand(across: i32) -> Vec<(i32, f64, f64)> {
    let mut draws = Draws(3);
    let mut place = |rank: i32| f64::from(rank) * 7.0 + draws.within(1.0, 6.0);
    (0..across * across).map(|at| (at, place(at % across), place(at / across))).collect()
}

/// Copies a layer without the rows that a condition picks, as if the detector had missed them.
fn miss(workspace: &Workspace, from: &str, to: &str, condition: &str) {
    std::fs::copy(workspace.path(from), workspace.path(to)).unwrap();
    workspace.tool(&format!("ogrinfo -q {to} -sql DELETE/**/FROM/**/trees/**/WHERE({condition})"));
}

#[test]
fn a_tree_that_the_detector_missed_is_not_lost_and_a_clearing_is_a_patch() {
    let workspace = Workspace::with_forest("400x400");
    workspace.tool("gdal_translate -q scene.tif later.tif");
    burn(&workspace, "later.tif", [rectangle(20.0, -90.0, 90.0, -20.0)], [150, 135, 115, 140]);
    workspace.run("extract scene.tif -o before.gpkg --data-term contrast").ok();
    workspace.run("extract later.tif -o found.gpkg --data-term contrast").ok();
    miss(&workspace, "found.gpkg", "after.gpkg", "id%5=0");
    let depth = |row: &crate::Row| {
        35.0 - (row.number("x") - ORIGIN.0 - 55.0).abs().max((row.number("y") - ORIGIN.1 + 55.0).abs())
    };
    // In the clearing and outside it, but for a margin along its edge.
    let shares = |status: &str, margin: f64| {
        let rows: Vec<_> =
            table(&workspace, "change.gpkg").into_iter().filter(|row| !row.text("before_id").is_empty()).collect();
        [true, false].map(|is_inside| {
            let part: Vec<_> =
                rows.iter().filter(|row| depth(row).abs() > margin && (depth(row) > 0.0) == is_inside).collect();
            part.iter().filter(|row| row.text("status") == status).count() as f64 / part.len() as f64
        })
    };
    let line = "change before.gpkg after.gpkg -o change.gpkg --overwrite";
    let [patches, hectares] = figures(&workspace, &format!("{line} --report change.html"), ["patches", "patches_ha"]);
    let ([cleared, elsewhere], [_, kept]) = (shares("lost", 4.0), shares("kept", 4.0));
    assert!(cleared > 0.95 && elsewhere < 0.005 && kept > 0.97, "{cleared} {elsewhere} {kept}");
    assert!(patches == 1.0 && (0.25..0.5).contains(&hectares), "{patches} {hectares}");
    assert_eq!(workspace.text("change.html").matches("data:image/jpeg").count(), 2);
    let file = gdal::Dataset::open(workspace.path("change.gpkg")).unwrap();
    assert!(
        file.layer_by_name("patches").unwrap().features().map(|patch| patch.geometry().unwrap().is_valid()).eq([true])
    );

    // Without the rasters, the middle of the clearing still shows in the neighbours, and misses cannot be decided.
    std::fs::remove_file(workspace.path("later.tif")).unwrap();
    assert!(workspace.run(line).stderr.contains("not at hand"));
    let ([cleared, elsewhere], [_, unsure]) = (shares("lost", 12.0), shares("unsure", 12.0));
    assert!(cleared > 0.8 && elsewhere < 0.02 && unsure > 0.1, "{cleared} {elsewhere} {unsure}");
}

#[test]
fn a_fall_in_height_is_a_loss_even_where_a_lower_tree_is_found() {
    let workspace = Workspace::new();
    let date = |name: &str, height: &dyn Fn(i32) -> f64| {
        let tree = |(at, x, y)| (square(x, y, 4.0), json!({"height_m": height(at), "score": 0.8}));
        write_features(&workspace, name, stand(12).into_iter().map(tree));
    };
    date("before.geojson", &|_| 25.0);
    date("after.geojson", &|at| if at == 50 { 6.0 } else { 26.5 });
    assert_eq!(
        figures(&workspace, "change before.geojson after.geojson -o out.csv", ["kept", "lost", "new"]),
        [143.0, 1.0, 0.0]
    );
    let rows = table(&workspace, "out.csv");
    assert!(rows[0].number("before_id") == 51.0 && rows[0].number("chance") > 0.9, "{:?}", rows[0]);
    assert!(rows[1].number("growth_h_m") == 1.5 && rows[1].number("chance") < 0.01, "{:?}", rows[1]);
}

#[test]
fn a_shift_that_varies_is_followed_across_blocks_and_every_column_travels() {
    let workspace = Workspace::new();
    // Blocks are 290 m wide, and the shift swings from 3.5 m west to 3.5 m east, which is three crown radii.
    let trees = stand(60);
    let is_felled = |x: f64, y: f64| (200.0..400.0).contains(&x) && (100.0..150.0).contains(&y);
    let earlier = |&(at, x, y): &(i32, f64, f64)| {
        (square(x, y, 2.0), json!({"species": format!("s\n{at}"), "status": "live", "age": 7}))
    };
    let later = |&(at, x, y): &(i32, f64, f64)| -> Option<(Value, Value)> {
        (!is_felled(x, y)).then(|| (square(x + y / 60.0 - 3.5, y + 1.0, 2.0), json!({"rank": at, "age": 9.5})))
    };
    write_features(&workspace, "before.geojson", trees.iter().map(earlier));
    write_features(&workspace, "after.geojson", trees.iter().filter_map(later));
    let felled = trees.iter().filter(|tree| is_felled(tree.1, tree.2)).count() as f64;
    let line = "change before.geojson after.geojson -o out.fgb --within 1.5m";
    let [lost, new] = figures(&workspace, line, ["lost", "new"]);
    assert_eq!([lost, new], [felled, 0.0]);
    let rows = table(&workspace, "out.fgb");
    assert_eq!((rows.len(), rows.iter().map(|row| row.text("before_id")).collect::<BTreeSet<_>>().len()), (3600, 3600));
    let (kept, lost): (Vec<_>, Vec<_>) = rows.iter().partition(|row| row.text("status") == "kept");
    let is_own = |row: &&&crate::Row| row.text("species") == format!("s\n{}", row.text("rank"));
    assert!(kept.iter().filter(is_own).count() * 100 > 99 * kept.len());
    assert_eq!((kept[0].number("age"), lost[0].number("age"), kept[0].text("layer_status")), (9.5, 7.0, "live"));
}
