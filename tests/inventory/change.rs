//! Two dates compared.

use serde_json::json;

use crate::common::{Process, Workspace, python};
use crate::{ORIGIN, Row, bare, burn, figures, line, polygon, rectangle, square, table, write_features};

const STATUSES: [&str; 4] = ["kept", "lost", "new", "unseen"];

#[test]
fn a_felled_block_is_lost_and_a_cloud_is_unseen_despite_a_shift() {
    let workspace = Workspace::with_forest("700x600");
    let trees = workspace.layer("scene.geojson");
    let place = |x: f64, y: f64| (x - ORIGIN.0, y - ORIGIN.1);
    let is_felled = |(x, y): (f64, f64)| (20.0..190.0).contains(&x) && (-280.0..-20.0).contains(&y);
    let felled: Vec<_> = trees.iter().filter(|tree| is_felled(place(tree["x"], tree["y"]))).collect();
    let crown = |tree: &&crate::common::Row| {
        let crown = gdal::vector::Geometry::from_wkt(&tree.outline).unwrap().buffer(0.5, 4).unwrap();
        serde_json::from_str(&crown.json().unwrap()).unwrap()
    };
    workspace.tool("gdal_translate -q -a_nodata 0 scene.tif cleared.tif");
    burn(&workspace, "cleared.tif", felled.iter().map(crown), [120, 110, 90, 120]);
    let corners = (0..40).map(|step| (f64::from(step) * std::f64::consts::TAU / 40.0).sin_cos());
    let cloud: Vec<_> = corners.map(|(sin, cos)| (275.0 + 55.0 * cos, -150.0 + 55.0 * sin)).collect();
    burn(&workspace, "cleared.tif", [polygon(&cloud)], [0; 4]);
    workspace.tool("gdal_translate -q -a_ullr 500000.8 5199999.4 500350.8 5199699.4 cleared.tif later.tif");
    // The painted crowns keep their shape and their shadows, which a model takes for dry trees.
    workspace.run("estimate scene.tif -o trees.toml --data-term contrast").ok();
    workspace.run("extract scene.tif -o before.gpkg --params trees.toml").ok();
    workspace.run("extract later.tif -o after.fgb --params trees.toml").ok();

    write_features(
        &workspace,
        "zones.geojson",
        [rectangle(0.0, -300.0, 200.0, 0.0), rectangle(200.0, -300.0, 360.0, 0.0)].map(bare),
    );
    let line = "change before.gpkg after.fgb -o change.gpkg --zones zones.geojson";
    let [lost, unseen, x, y] = figures(&workspace, line, ["lost", "unseen", "shift_x", "shift_y"]);
    println!("{lost} lost of {} felled, {unseen} unseen", felled.len());
    assert!((lost / felled.len() as f64 - 1.0).abs() <= 0.02 && felled.len() > 200, "{lost} of {}", felled.len());
    assert!((x - 0.8).abs() < 0.05 && (y + 0.6).abs() < 0.05, "{x} {y}");
    let is_hidden = |row: &&Row| {
        let (x, y) = place(row.number("x"), row.number("y"));
        (x - 275.8).hypot(y + 150.6) < 55.0
    };
    let rows = table(&workspace, "change.gpkg");
    let hidden: Vec<_> = rows.iter().filter(is_hidden).map(|row| row.text("status")).collect();
    assert!(hidden.len() > 30 && !hidden.contains(&"lost"), "{hidden:?}");
    let zones = table(&workspace, "change.totals.csv");
    assert_eq!([zones[0].number("lost"), zones[1].number("lost"), zones[1].number("unseen")], [lost, 0.0, unseen]);
    assert_eq!(figures(&workspace, "change after.fgb before.gpkg -o back.csv", ["new", "unseen"]), [lost, unseen]);
}

#[test]
fn a_plantation_is_not_shifted_by_a_row_and_every_format_is_written() {
    let workspace = Workspace::new();
    let tree =
        |at: i32, shift: f64, side| bare(square(f64::from(at % 20) * 3.0 + shift, f64::from(at / 20) * 3.0, side));
    // The west column is felled, and a new one stands in the east.
    write_features(&workspace, "before.geojson", (0..400).filter(|at| at % 20 < 19).map(|at| tree(at, 0.0, 1.5)));
    write_features(&workspace, "after.geojson", (0..400).filter(|at| at % 20 > 0).map(|at| tree(at, 1.0, 1.6)));
    for format in ["gpkg", "fgb", "geojson", "shp", "csv", "parquet"] {
        let line = format!("change before.geojson after.geojson -o change.{format}");
        assert_eq!(
            figures(&workspace, &line, ["kept", "lost", "new", "shift_x", "shift_y"]),
            [360.0, 20.0, 20.0, 1.0, 0.0]
        );
        assert_eq!(
            figures(&workspace, &format!("stats change.{format} -o grid.csv --grid 1km --overwrite"), ["count"]),
            [400.0]
        );
    }
    let rows = table(&workspace, "change.gpkg");
    assert_eq!((rows[0].text("status"), rows[0].numbers(["x", "before_id"])), ("lost", [ORIGIN.0 + 1.0, 1.0]));
    assert_eq!(
        (rows[20].text("status"), rows[20].numbers(["before_id", "after_id", "growth_m"])),
        ("kept", [2.0, 1.0, 0.1128])
    );
    let script = "import geopandas, sys; layer = geopandas.read_parquet(sys.argv[1]); print(layer.crs.to_epsg(), (layer.status == 'new').sum())";
    let printed = Process::start(python().args(["-c", script]).arg(workspace.path("change.parquet"))).finish().ok();
    assert_eq!(printed, "32631 20\n");

    write_features(&workspace, "far.geojson", [bare(square(9000.0, 0.0, 5.0))]);
    write_features(&workspace, "road.geojson", [bare(line(&[(0.0, 0.0), (9.0, 9.0)]))]);
    workspace.run("change before.geojson far.geojson -o out.gpkg").fails(2, &["do not overlap"]);
    workspace.run("change before.geojson road.geojson -o out.gpkg").fails(2, &["same kind"]);
    workspace.run("change before.geojson after.geojson -o change.gpkg").fails(2, &["--overwrite"]);
    workspace.run("change before.geojson after.geojson -o after.geojson --overwrite").fails(2, &["named twice"]);
}

#[test]
fn two_crowns_seen_as_one_are_not_a_loss() {
    let workspace = Workspace::new();
    let pairs = [square(0.0, 0.0, 6.0), square(4.5, 0.0, 3.0), square(30.0, 0.0, 6.0), square(34.5, 0.0, 3.0)];
    write_features(&workspace, "two.geojson", pairs.map(bare));
    write_features(&workspace, "one.geojson", [square(1.0, 0.0, 8.0), square(30.0, 0.0, 6.0)].map(bare));
    assert_eq!(figures(&workspace, "change two.geojson one.geojson -o a.csv", STATUSES), [3.0, 1.0, 0.0, 0.0]);
    assert_eq!(figures(&workspace, "change one.geojson two.geojson -o b.csv", STATUSES), [3.0, 0.0, 1.0, 0.0]);
}

#[test]
fn networks_are_compared_by_length() {
    let workspace = Workspace::new();
    let before = [
        line(&[(0.0, 0.0), (200.0, 0.0)]),
        line(&[(50.0, 20.0), (50.0, 120.0)]),
        line(&[(150.0, 50.0), (150.0, 80.0)]),
    ];
    let after = [line(&[(2.0, 1.0), (202.0, 1.0), (252.0, 1.0)]), line(&[(52.0, 21.0), (52.0, 121.0)])];
    write_features(&workspace, "before.geojson", before.map(|line| (line, json!({"id": 7}))));
    write_features(&workspace, "after.geojson", after.map(bare));
    let line = "change before.geojson after.geojson -o change.gpkg --within 1m";
    assert_eq!(figures(&workspace, &format!("{line} --grid 1km"), STATUSES), [301.0, 30.0, 49.0, 0.0]);
    assert_eq!(table(&workspace, "change.totals.csv")[0].numbers(["kept_m", "lost_m"]), [301.0, 30.0]);
    assert_eq!(table(&workspace, "change.gpkg")[0].numbers(["before_id", "length_m"]), [7.0, 30.0]);
}

#[test]
fn what_is_lost_to_an_empty_layer_is_measured_in_metres() {
    let workspace = Workspace::new();
    write_features(&workspace, "road.geojson", [bare(line(&[(0.0, 0.0), (200.0, 0.0)]))]);
    workspace.tool("ogr2ogr -t_srs EPSG:4326 before.gpkg road.geojson");
    workspace.write("none.geojson", r#"{"type": "FeatureCollection", "features": []}"#);
    workspace.write("none.csv", "id,WKT\n");
    for after in ["none.geojson", "none.csv"] {
        let [lost] = figures(&workspace, &format!("change before.gpkg {after} -o change.gpkg --overwrite"), ["lost"]);
        assert!((lost - 200.0).abs() < 0.5, "{after}: {lost}");
    }
}
