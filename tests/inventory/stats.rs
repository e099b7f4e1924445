//! Statistics against figures worked out by hand.

use serde_json::json;

use crate::common::Workspace;
use crate::{ORIGIN, bare, figures, line, point, polygon, rectangle, square, table, write_features};

/// Two stands that share the border x = 100: a square of 1 ha and a triangle of 0.02 ha.
fn stands() -> Workspace {
    let workspace = Workspace::new();
    let tree = |x, y, side, diameter, height| (square(x, y, side), json!({"diameter_m": diameter, "height_m": height}));
    let trees = [
        tree(10.0, 10.0, 4.0, 3.0, 10.0),
        // It shares 8 m2 with the first.
        tree(12.0, 10.0, 4.0, 5.0, 20.0),
        tree(50.0, 50.0, 10.0, 10.0, 30.0),
        // On the border, with half in each stand.
        tree(100.0, 4.0, 4.0, 4.0, 12.0),
        tree(105.0, 4.0, 2.0, 2.0, 16.0),
        tree(108.0, 4.0, 2.0, 3.0, 8.0),
        tree(150.0, 150.0, 2.0, 2.0, 5.0),
    ];
    write_features(&workspace, "trees.geojson", trees);
    let zones = [
        (rectangle(0.0, 0.0, 100.0, 100.0), json!({"name": "=1+1", "count": -7, "@note": "a,\"b\"\n"})),
        (polygon(&[(100.0, 0.0), (120.0, 0.0), (100.0, 20.0)]), json!({"name": "forêt", "count": 8, "@note": " +x"})),
        (rectangle(0.0, 100.0, 50.0, 200.0), json!({"name": "bare"})),
    ];
    write_features(&workspace, "zones.geojson", zones);
    workspace
}

#[test]
fn zones_get_the_figures_worked_out_by_hand_in_every_format() {
    let workspace = stands();
    for name in ["table.csv", "table.gpkg", "table.geojson", "table.fgb"] {
        let ran = workspace.run(&format!("stats trees.geojson -o {name} --zones zones.geojson"));
        assert!(ran.stderr.contains("does not say which ground was observed"), "{ran:?}");
        let (printed, rows) = (ran.ok(), table(&workspace, name));
        assert!(printed.starts_with("6 objects on 1.52 ha") && printed.contains("visible from above"), "{printed}");
        let names = [
            "count",
            "area_ha",
            "per_ha",
            "mean_diameter_m",
            "sd_diameter_m",
            "cover",
            "mean_height_m",
            "top_height_m",
        ];
        assert_eq!(rows[0].numbers(names), [3.0, 1.0, 3.0, 6.0, 3.6056, 0.0132, 20.0, 20.0]);
        // 0.02 ha has two top trees.
        assert_eq!(rows[1].numbers(names), [3.0, 0.02, 150.0, 3.0, 1.0, 0.08, 12.0, 14.0]);
        assert_eq!(
            rows[0].numbers(["d_2_4", "d_4_6", "d_6_8", "d_8_10", "d_10_12", "zone_count"]),
            [1.0, 1.0, 0.0, 0.0, 1.0, -7.0]
        );
        assert_eq!((rows[2].numbers(["count", "per_ha", "cover"]), rows[1].text("name")), ([0.0; 3], "forêt"));
        assert_eq!(rows[0].text("name"), if name == "table.csv" { "'=1+1" } else { "=1+1" });
    }
    let text = workspace.text("table.csv");
    assert!(text.contains(",'@note,") && text.contains(",' +x,") && text.contains(",-7,"), "{text}");
    assert!(workspace.tool("ogrinfo -al table.gpkg").contains("Layer name: layer_styles"));

    workspace.tool("ogr2ogr -t_srs EPSG:4326 degrees.gpkg zones.geojson");
    workspace.tool("ogr2ogr -t_srs EPSG:3857 mercator.gpkg trees.geojson");
    workspace.run("stats mercator.gpkg -o moved.csv --zones degrees.gpkg --classes 2.5,20").ok();
    let first = &table(&workspace, "moved.csv")[0];
    assert_eq!(first.numbers(["count", "area_ha", "d_0_2p5", "d_2p5_20", "d_20_up"]), [3.0, 1.0, 0.0, 3.0, 0.0]);
}

#[test]
fn an_object_on_a_corner_counts_in_one_cell_and_the_raster_shows_the_table() {
    let workspace = Workspace::new();
    let places = (0..25).map(|at| (f64::from(at % 5) * 25.0, f64::from(at / 5) * 25.0));
    write_features(&workspace, "trees.geojson", places.map(|(x, y)| bare(square(x, y, 2.2))));
    workspace.run("stats trees.geojson -o grid.csv --grid 50m").ok();
    workspace.run("stats trees.geojson -o grid.tif --grid 0.05km").ok();
    let rows = table(&workspace, "grid.csv");
    let counts: Vec<_> = rows.iter().map(|row| row.number("count") as u8).collect();
    assert_eq!(counts, [2, 2, 1, 4, 4, 2, 4, 4, 2]);
    assert_eq!(rows[3].numbers(["x", "y", "area_ha", "per_ha"]), [ORIGIN.0 + 25.0, ORIGIN.1 + 75.0, 0.25, 16.0]);
    let raster = gdal::Dataset::open(workspace.path("grid.tif")).unwrap();
    assert_eq!(raster.geo_transform().unwrap(), [ORIGIN.0, 50.0, 0.0, ORIGIN.1 + 150.0, 0.0, -50.0]);
    assert_eq!(raster.spatial_ref().unwrap().auth_code().unwrap(), 32631);
    let densities: Vec<_> = rows.iter().map(|row| row.number("per_ha")).collect();
    assert_eq!(raster.rasterband(1).unwrap().read_band_as::<f64>().unwrap().data(), densities);
}

#[test]
fn lines_are_cut_at_the_borders() {
    let workspace = stands();
    let roads = [
        (line(&[(20.0, 10.0), (130.0, 10.0)]), json!({"width_m": 4.0})),
        (line(&[(0.0, 20.0), (12.0, 36.0)]), json!({"width_m": 9.0})),
    ];
    write_features(&workspace, "roads.geojson", roads);
    workspace.run("stats roads.geojson -o zones.csv --zones zones.geojson").ok();
    let rows = table(&workspace, "zones.csv");
    let names = ["length_m", "m_per_ha", "mean_width_m"];
    assert_eq!([rows[0].numbers(names), rows[1].numbers(names)], [[100.0, 100.0, 5.0], [10.0, 500.0, 4.0]]);
    assert_eq!(figures(&workspace, "stats roads.geojson -o grid.csv --grid 50m", ["length_m"]), [130.0]);
    let lengths: Vec<_> = table(&workspace, "grid.csv").iter().map(|row| row.number("length_m")).collect();
    assert_eq!(lengths, [50.0, 50.0, 30.0]);
}

#[test]
fn plots_correct_the_total() {
    let workspace = Workspace::new();
    let places = (0..100).map(|at| (f64::from(at % 10) * 10.0 + 5.0, f64::from(at / 10) * 10.0 + 5.0));
    write_features(&workspace, "trees.geojson", places.map(|(x, y)| bare(square(x, y, 3.0))));
    write_features(&workspace, "stand.geojson", [bare(rectangle(0.0, 0.0, 100.0, 100.0))]);
    let plot = |x, count| (square(x, 50.0, 20.0), json!({"Count": count}));
    write_features(&workspace, "plots.geojson", [plot(10.0, 5), plot(30.0, 6), plot(50.0, 7), plot(500.0, 9)]);
    // Each plot is 1/25 of the stand and shows 4 trees: 25 x (6 +- 4.303 x 1 / root 3 x root 0.88).
    let line = "stats trees.geojson --zones stand.geojson --plots plots.geojson";
    let names = ["total", "total_low", "total_high", "plots"];
    assert_eq!(figures(&workspace, &format!("{line} -o stand.csv"), names), [150.0, 91.7, 208.3, 3.0]);
    assert_eq!(table(&workspace, "stand.csv")[0].numbers(names), [150.0, 91.7, 208.3, 3.0]);
    let ran = workspace.run(line);
    assert!(
        ran.stderr.contains("1 of 4 plots are left out") && ran.stdout.contains("95 % interval 92 to 208"),
        "{ran:?}"
    );

    // Circles of 1/50 of the stand, with 4 trees each, as a spreadsheet saves them.
    let rows: String = [(20, 5), (60, 7)].map(|(x, stems)| format!("5000{x};5200050;{stems};7,978846\r\n")).concat();
    workspace.write("circles.csv", format!("\u{feff}X;Y;stems;radius_m\r\n{rows}"));
    assert_eq!(
        figures(&workspace, "stats trees.geojson --zones stand.geojson --plots circles.csv", ["total"]),
        [200.0]
    );
}

#[test]
fn bad_input_gets_a_message_and_leaves_no_file() {
    let workspace = stands();
    write_features(&workspace, "far.geojson", [(square(9000.0, 0.0, 50.0), json!({"count": 3}))]);
    write_features(&workspace, "points.geojson", [(point(10.0, 10.0), json!({"count": 3}))]);
    workspace.tool("ogr2ogr cut.fgb trees.geojson");
    let whole = std::fs::read(workspace.path("cut.fgb")).unwrap();
    workspace.write("cut.fgb", &whole[..whole.len() - 200]);
    ["cut.parquet", "taken.csv"].iter().for_each(|name| workspace.write(name, "precious"));
    let before = workspace.names();
    for (line, words) in [
        ("trees.geojson -o out.csv --zones far.geojson", "do not overlap"),
        ("trees.geojson -o out.csv --plots far.geojson", "do not overlap"),
        ("trees.geojson -o out.csv --zones points.geojson", "must be polygons"),
        ("trees.geojson -o out.csv --plots points.geojson", "--plot-radius"),
        ("trees.geojson -o out.csv --plots zones.geojson", "plot 1 of"),
        ("trees.geojson -o out.csv --plots trees.geojson", "--count-field"),
        ("trees.geojson -o out.csv --grid 0m", "larger --grid"),
        ("trees.geojson -o out.csv --grid 0.001m", "larger --grid"),
        ("trees.geojson -o out.csv --grid 50px", "in m"),
        ("trees.geojson -o out.csv --classes 5,3", "rising"),
        ("trees.geojson -o out.tif --zones zones.geojson", "--grid"),
        ("trees.geojson -o out.xlsx --grid 50m", ".csv"),
        ("trees.geojson -o taken.csv --grid 50m", "--overwrite"),
        ("trees.geojson -o ./trees.geojson --grid 50m --overwrite", "named twice"),
        ("absent.gpkg -o out.csv --grid 50m", "does not exist"),
        ("cut.fgb -o out.csv --grid 50m", "cut.fgb"),
        ("cut.parquet -o out.csv --grid 50m", "cut.parquet"),
        (". -o out.csv --grid 50m", "_blocks.json"),
    ] {
        workspace.run(&format!("stats {line}")).fails(2, &[words]);
        assert_eq!(workspace.names(), before, "{line}");
    }
}
