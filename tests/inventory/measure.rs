//! Stems from crowns, and their totals, on a simulated forest whose every tree is known.

use serde_json::{Value, json};

use crate::common::Workspace;
use crate::{Draws, ORIGIN, bare, figures, point, rectangle, square, table, write_features};

struct Tree {
    x: f64,
    y: f64,
    height: f64,
    crown: f64,
    dbh: f64,
    is_visible: bool,
}

/// A square of 150 m. A visible stem is 1.2 (height x crown)^0.7 with a scatter of 10 %, and half as many are hidden.
fn forest() -> Vec<Tree> {
    let (mut draws, mut trees) = (Draws(5), Vec::new());
    for at in 0..625 {
        let (x, y) =
            (f64::from(at % 25) * 6.0 + draws.within(0.5, 5.5), f64::from(at / 25) * 6.0 + draws.within(0.5, 5.5));
        let (height, crown) = (draws.within(15.0, 22.0) + x / 15.0, draws.within(3.0, 6.5));
        let dbh = 1.2 * (height * crown).powf(0.7) * draws.within(0.83, 1.17);
        trees.push(Tree { x, y, height, crown, dbh, is_visible: true });
        if at % 2 == 0 {
            let (height, dbh) = (draws.within(5.0, 9.5), draws.within(8.0, 14.0));
            trees.push(Tree { x: x + 0.4, y: y - 0.4, height, crown: 0.0, dbh, is_visible: false });
        }
    }
    trees
}

fn write_crowns(workspace: &Workspace, name: &str, with_heights: bool) {
    let crown = |tree: &Tree| {
        let mut columns = json!({"diameter_m": tree.crown, "species": "=oak"});
        if with_heights {
            columns["height_m"] = json!(tree.height);
        }
        (square(tree.x, tree.y, tree.crown), columns)
    };
    write_features(workspace, name, forest().iter().filter(|tree| tree.is_visible).map(crown));
}

/// The corners of four plots of 30 m, and how far off each was surveyed.
const PLOTS: [[f64; 4]; 4] =
    [[15.0, 15.0, 4.0, -3.0], [100.0, 15.0, 0.0, 0.0], [15.0, 100.0, -6.0, 2.0], [100.0, 100.0, 1.0, 7.0]];

/// As a spreadsheet saves them, with diameters in so many `centimetres`.
fn write_stems(workspace: &Workspace, name: &str, centimetres: f64) {
    let mut text = "\u{feff}X;Y;DBH (cm);Height_m;volume_m3\r\n".to_owned();
    for [west, south, east, north] in PLOTS {
        for tree in forest()
            .iter()
            .filter(|tree| (west..west + 30.0).contains(&tree.x) && (south..south + 30.0).contains(&tree.y))
        {
            let (x, y, volume) =
                (ORIGIN.0 + tree.x + east, ORIGIN.1 + tree.y + north, 4e-5 * tree.dbh * tree.dbh * tree.height);
            text += &format!("{x:.2};{y:.2};{:.2};{:.1};{volume:.4}\r\n", tree.dbh / centimetres, tree.height)
                .replace('.', ",");
        }
    }
    workspace.write(name, text);
}

fn printed(workspace: &Workspace, line: &str) -> Value {
    serde_json::from_str(&workspace.run(&format!("{line} --json")).ok()).unwrap()
}

#[test]
fn global_and_typed_equations_give_the_figures_worked_out_by_hand() {
    let workspace = Workspace::new();
    let tree = |x, height| (square(x, 5.0, 4.0), json!({"diameter_m": 5.0, "height_m": height, "owner": "Ann"}));
    write_features(
        &workspace,
        "trees.geojson",
        [tree(5.0, json!(20.0)), tree(25.0, json!(20.0)), tree(45.0, Value::Null)],
    );
    for format in ["gpkg", "fgb", "geojson", "shp", "csv"] {
        let ran = workspace.run(&format!("measure trees.geojson -o out.{format}"));
        assert!(ran.stderr.contains("a third off") && ran.stderr.contains("1 trees have no height"), "{ran:?}");
        let row = &table(&workspace, &format!("out.{format}"))[0];
        assert_eq!(
            (row.numbers(["dbh_cm", "biomass_kg", "carbon_kg"]), row.text("owner")),
            ([23.15, 173.44, 81.52], "Ann")
        );
    }
    assert_eq!(figures(&workspace, "measure out.gpkg -o again.parquet --group conifer", ["biomass_t"]), [0.8462]);
    workspace.run("stats again.parquet -o map.tif --grid 50m --map biomass_t_ha").ok();
    let raster = gdal::Dataset::open(workspace.path("map.tif")).unwrap();
    assert_eq!(raster.rasterband(1).unwrap().read_band_as::<f32>().unwrap().data(), [3.385]);
    workspace.run("stats trees.geojson -o none.tif --grid 50m --map biomass_t_ha").fails(2, &["stipple measure"]);

    let typed = "version = 1\ncarbon_share = 0.5\n[dbh_cm]\nfactor = 4\ndiameter_m = 1\n[biomass_kg]\nfactor = 0.5\ndbh_cm = 2\n";
    workspace.write("ours.toml", format!("{typed}[volume_m3]\nfactor = 5e-5\ndbh_cm = 2\nheight_m = 1\n"));
    let line = "measure trees.geojson -o ours.gpkg --equations ours.toml";
    assert_eq!(figures(&workspace, line, ["mean_dbh_cm", "biomass_t", "carbon_t", "volume_m3"]), [20.0, 0.6, 0.3, 0.8]);
    write_features(&workspace, "stand.geojson", [bare(rectangle(0.0, 0.0, 50.0, 10.0))]);
    workspace.run("stats ours.gpkg -o stand.csv --zones stand.geojson").ok();
    let sums =
        table(&workspace, "stand.csv")[0].numbers(["basal_m2_ha", "biomass_t_ha", "carbon_t_ha", "volume_m3_ha"]);
    assert_eq!(sums, [1.885, 12.0, 6.0, 16.0]);
    for (from, to, words) in [
        ("version = 1", "version = 2", "later release"),
        ("factor = 4", "factor = 4,5", "line 4"),
        ("diameter_m", "crown", "crown"),
    ] {
        workspace.write("bad.toml", typed.replace(from, to));
        workspace.run("measure trees.geojson -o bad.gpkg --equations bad.toml").fails(2, &[words]);
    }
}

#[test]
fn stems_find_their_plots_offsets_and_give_the_local_equation() {
    let workspace = Workspace::new();
    write_crowns(&workspace, "trees.geojson", true);
    write_stems(&workspace, "stems.csv", 1.0);
    let result =
        printed(&workspace, "measure trees.geojson -o local.gpkg --stems stems.csv --save-equations local.toml");
    for (offset, [.., east, north]) in result["offsets"].as_array().unwrap().iter().zip(PLOTS) {
        assert!((offset["x"].as_f64().unwrap() + east).hypot(offset["y"].as_f64().unwrap() + north) < 0.4, "{offset}");
    }
    let [mean, bias, rmse, global] =
        ["mean", "bias", "rmse", "global_rmse"].map(|name| result["fits"][0][name].as_f64().unwrap());
    assert!(bias.abs() < 0.02 * mean && (0.07..0.12).contains(&(rmse / mean)) && global > 1.5 * rmse, "{result}");
    let visible: f64 =
        forest().iter().filter(|tree| tree.is_visible).map(|tree| 4e-5 * tree.dbh * tree.dbh * tree.height).sum();
    assert!(
        (result["volume_m3"].as_f64().unwrap() / visible - 1.0).abs() < 0.05 && result["fits"][0]["left_out"] == "plot",
        "{result}"
    );
    workspace.run("measure trees.geojson -o saved.gpkg --equations local.toml").ok();
    assert_eq!(table(&workspace, "saved.gpkg"), table(&workspace, "local.gpkg"));

    let classes = printed(&workspace, "evaluate trees.geojson --stems stems.csv")["by_height"].clone();
    let shares: Vec<_> = classes.as_array().unwrap().iter().map(|class| class["recall"].as_f64().unwrap()).collect();
    assert!(shares[0] == 0.0 && shares.len() > 3 && shares[1..].iter().all(|&share| share == 1.0), "{classes}");

    write_crowns(&workspace, "flat.geojson", false);
    workspace.run("measure flat.geojson -o flat.gpkg").fails(2, &["no height_m", "--stems"]);
    let alone =
        printed(&workspace, "measure flat.geojson -o flat.gpkg --stems stems.csv")["mean_dbh_cm"].as_f64().unwrap();
    assert!((alone / result["mean_dbh_cm"].as_f64().unwrap() - 1.0).abs() < 0.05, "{alone}");
}

#[test]
fn stems_that_cannot_be_used_get_a_message_that_names_the_cause() {
    let workspace = Workspace::new();
    write_crowns(&workspace, "trees.geojson", true);
    write_stems(&workspace, "mm.csv", 0.1);
    write_stems(&workspace, "in.csv", 2.54);
    let stem = |x, dbh| (point(x, 50.0), json!({"dbh_cm": dbh}));
    write_features(&workspace, "far.geojson", [stem(9000.0, json!(30))]);
    write_features(&workspace, "few.geojson", [stem(40.0, json!(30)), stem(50.0, json!(25))]);
    write_features(&workspace, "typed.geojson", [stem(40.0, json!("30 cm"))]);
    let before = workspace.names();
    for (file, words) in [
        ("mm.csv", "millimetres"),
        ("in.csv", "inches"),
        ("far.geojson", "do not overlap"),
        ("few.geojson", "too few matches"),
        ("typed.geojson", "`30 cm`"),
        ("trees.geojson", "dbh_cm"),
    ] {
        workspace.run(&format!("measure trees.geojson -o out.gpkg --stems {file}")).fails(2, &[words]);
        assert_eq!(workspace.names(), before, "{file}");
    }
    let [inches] =
        figures(&workspace, "measure trees.geojson -o in.gpkg --stems in.csv --dbh-unit in", ["mean_dbh_cm"]);
    let [millimetres] =
        figures(&workspace, "measure trees.geojson -o mm.gpkg --stems mm.csv --dbh-unit mm", ["mean_dbh_cm"]);
    assert!((inches - millimetres).abs() < 0.02, "{inches} {millimetres}");
}

#[test]
fn the_stems_in_plots_make_up_for_hidden_trees_in_all_and_by_stratum() {
    let workspace = Workspace::new();
    write_crowns(&workspace, "trees.geojson", true);
    workspace.run("measure trees.geojson -o <b>.gpkg").ok();
    let centres = (0..36).map(|at| (f64::from(at % 6) * 25.0 + 12.5, f64::from(at / 6) * 25.0 + 12.5));
    write_features(&workspace, "plots.geojson", centres.map(|(x, y)| bare(square(x, y, 14.0))));
    write_features(
        &workspace,
        "halves.geojson",
        [0.0, 75.0].map(|west| bare(rectangle(west, 0.0, west + 75.0, 150.0))),
    );
    let stems = |unit: f64| {
        forest().into_iter().map(move |tree| {
            (point(tree.x, tree.y), json!({"dbh_cm": tree.dbh / unit, "biomass_kg": 0.1 * tree.dbh.powf(2.4)}))
        })
    };
    write_features(&workspace, "stems.geojson", stems(1.0));
    let line = "stats <b>.gpkg --zones halves.geojson --plots plots.geojson --stems stems.geojson";
    let totals = printed(&workspace, &format!("{line} -o halves.csv --stratified --report report.html"));
    let basal = forest().iter().map(|tree| std::f64::consts::PI * (tree.dbh / 200.0).powi(2)).sum::<f64>();
    let biomass = forest().iter().map(|tree| 1e-4 * tree.dbh.powf(2.4)).sum::<f64>();
    for (name, truth) in [("basal_m2", basal), ("biomass_t", biomass), ("carbon_t", 0.47 * biomass)] {
        let [sum, total, low, high, alone] = ["sum", "total", "total_low", "total_high", "equivalent_plots"]
            .map(|key| totals[name][key].as_f64().unwrap());
        assert!(
            sum < low && (low..high).contains(&truth) && high < 1.1 * truth && alone > 72.0,
            "{name} is {truth}: {totals}"
        );
        let halves: f64 = table(&workspace, "halves.csv").iter().map(|row| row.number(&format!("{name}_total"))).sum();
        assert!((halves - total).abs() < 0.002, "{halves} {total}");
    }
    let page = workspace.text("report.html");
    assert!(page.contains("Stand table") && page.matches("<circle").count() == 4 * 36 && !page.contains("<b>"));
    write_features(&workspace, "stems.geojson", stems(2.54));
    workspace.run(line).fails(2, &["inches"]);
}
