//! The trees that the bare command finds in heights.

use crate::common::{Coordinator, Row, Workspace, agreement};
use crate::stand::{self, FRAME, Frame, canopy, domes, scatter};

#[track_caller]
fn trees(workspace: &Workspace, arguments: &str) -> Vec<Row> {
    workspace.run(&format!("extract {arguments} -o out.csv --overwrite")).ok();
    workspace.layer("out.csv")
}

/// The stand has a tree in each square of 9 m, and the middle hundred lie wholly inside it.
fn inner(trees: Vec<Row>) -> Vec<Row> {
    trees.into_iter().filter(|tree| tree["x"] < stand::CORNER.0 + 90.0 && tree["y"] > stand::CORNER.1 - 90.0).collect()
}

#[test]
fn simulated_stands_are_found_in_any_tiles_and_on_a_worker() {
    let workspace = Workspace::new();
    workspace.run("synth stands -o scene.tif --size 480x330 --seed 3").ok();
    let (whole, truth) = (trees(&workspace, "scene.tif --min-height 0"), workspace.layer("scene.geojson"));
    let f1 = agreement(&whole, &truth, 1.0);
    assert!(truth.len() > 500 && f1 > 0.7, "F1 {f1} over {}", truth.len());

    let coordinator = Coordinator::start(&workspace, "");
    let _worker = coordinator.worker();
    coordinator.run("submit scene.tif -o there.csv --min-height 0 --tile 130 --wait").ok();
    assert_eq!(agreement(&workspace.layer("there.csv"), &whole, 1e-6), 1.0);
}

#[test]
fn pits_smoothing_masks_birds_and_whole_metres_leave_the_trees_and_their_heights() {
    let workspace = stand::workspace();
    let clean = inner(trees(&workspace, "clean.tif"));
    assert_eq!(clean.len(), 100);
    for tree in &clean {
        let (column, row) =
            (((tree["x"] - stand::CORNER.0) / 9.0) as i64, ((stand::CORNER.1 - tree["y"]) / 9.0) as i64);
        assert!((tree["height_m"] - 14.0 - 8.0 * scatter(column, row, 2)).abs() < 0.25, "{:?}", tree.fields);
    }
    let draw = |x: f64, y: f64| scatter((2.0 * x) as i64, (2.0 * y) as i64, 5);
    let mean = |x: f64, y: f64| {
        (0..9).map(|n| canopy(x + f64::from(n % 3 - 1) / 2.0, y + f64::from(n / 3 - 1) / 2.0)).sum::<f64>() / 9.0
    };
    FRAME.write::<f32>(
        &workspace,
        "pits.tif",
        |x, y| if draw(x, y) < 0.15 { 0.3 * canopy(x, y) } else { canopy(x, y) },
    );
    FRAME.write::<f32>(&workspace, "smooth.tif", mean);
    FRAME.write::<f32>(&workspace, "birds.tif", |x, y| if draw(x, y) < 0.0004 { 130.0 } else { canopy(x, y) });
    FRAME.write::<u8>(&workspace, "chm.tif", canopy);
    let masked = Frame { nodata: Some(-9999.0), ..FRAME };
    masked.write::<f32>(&workspace, "masked.tif", |x, y| if canopy(x, y) < 2.0 { -9999.0 } else { canopy(x, y) });
    Frame { pixel: 0.25, ..FRAME }.write::<f32>(&workspace, "fine.tif", canopy);
    for name in ["pits.tif", "smooth.tif", "birds.tif", "chm.tif", "masked.tif", "fine.tif"] {
        let found = inner(trees(&workspace, name));
        let tallest = found.iter().map(|tree| tree["height_m"]).fold(0.0, f64::max);
        assert!(
            agreement(&found, &clean, 1.0) > 0.95 && (21.0..23.0).contains(&tallest),
            "{name}: {}, {tallest} m",
            found.len()
        );
    }
}

#[test]
fn a_canopy_with_no_gap_is_parted_at_one_metre_and_at_two() {
    let workspace = stand::workspace();
    let clean = inner(trees(&workspace, "clean.tif"));
    for (pixel, steepness) in [(1.0, 0.5), (2.0, 0.7)] {
        Frame { pixel, ..FRAME }.write::<f32>(&workspace, "closed.tif", |x, y| 12.0 + domes(x, y, steepness));
        let f1 = agreement(&inner(trees(&workspace, "closed.tif")), &clean, 2.5);
        assert!(f1 >= 0.95, "{pixel} m: F1 {f1}");
    }
}

#[test]
fn pasture_roofs_and_wires_are_no_trees() {
    let workspace = Workspace::new();
    FRAME.write::<f32>(&workspace, "pasture.tif", |x, y| (0.6 * (0.9 * x).sin() * (0.7 * y).sin()).max(0.0));
    let roof =
        |x: f64, y: f64| if x % 24.0 < 15.0 && y % 19.0 < 9.0 { 9.0 - 0.7 * (y % 19.0 - 4.5).abs() } else { 0.0 };
    FRAME.write::<f32>(&workspace, "roofs.tif", |x, y| roof(0.9 * x + 0.44 * y, 0.9 * y - 0.44 * x + 60.0));
    let is_hit = |x: f64, y: f64| (y + 0.3 * x) % 30.0 < 0.5 && scatter((2.0 * x) as i64, (2.0 * y) as i64, 1) < 0.6;
    FRAME.write::<f32>(&workspace, "wires.tif", |x, y| if is_hit(x, y) { 14.0 } else { 0.1 });
    for name in ["pasture.tif", "roofs.tif", "wires.tif"] {
        assert_eq!(trees(&workspace, &format!("{name} --bands height")).len(), 0, "{name}");
    }
}

#[test]
fn young_trees_are_found_and_the_options_say_what_a_tree_is() {
    let workspace = stand::workspace();
    // The same stand at a third of its size: crowns of 2 m, and 5 to 7 m tall.
    FRAME.write::<f32>(&workspace, "young.tif", |x, y| canopy(3.0 * x, 3.0 * y) / 3.0);
    let young = trees(&workspace, "young.tif").len();
    assert!((950..=1075).contains(&young), "{young} for 1,024");

    let all = trees(&workspace, "clean.tif");
    let tall: Vec<_> = all.iter().filter(|tree| tree["height_m"] >= 18.0).cloned().collect();
    assert!(tall.len() > 30 && agreement(&trees(&workspace, "clean.tif --min-height 18"), &tall, 0.01) > 0.97);
    assert!(trees(&workspace, "clean.tif --diameter 3..5m").iter().all(|tree| tree["diameter_m"] <= 5.01));
    assert_eq!(trees(&workspace, "clean.tif --diameter 15..30m").len(), 0);

    workspace.run("synth forest -o photo.tif --size 64x64").ok();
    for (arguments, words) in [
        ("clean.tif --min-height -1", &["--min-height", "from 0 to 120"][..]),
        ("clean.tif --min-height 3 --data-term contrast", &["--min-height", "leave it out"]),
        ("photo.tif --min-height 3", &["--min-height", "heights"]),
        ("clean.tif --adapt", &["--adapt", "imagery"]),
    ] {
        workspace.run(&format!("extract {arguments} -o no.csv")).fails(2, words);
    }
}
