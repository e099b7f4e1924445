//! `extract`, `estimate`, `synth` and `demo`, as a user runs them.
#![cfg(test)]

mod common;

use common::{Workspace, agreement};
use gdal::Metadata;
use gdal::vector::LayerAccess;

#[test]
fn extract_needs_no_settings_and_keeps_the_output_contract() {
    let workspace = Workspace::with_forest("500x400");
    let ran = workspace.run("extract scene.tif -o trees.gpkg --summary trees.json");
    assert!(ran.stderr.contains("1.8..30m by the model coarse-imagery-1"), "{ran:?}");
    let (trees, truth) = (workspace.layer("trees.gpkg"), workspace.layer("scene.geojson"));
    assert!(ran.ok().starts_with(&format!("{} trees on 5.00 ha", trees.len())));
    assert!(agreement(&trees, &truth, 1.0) > 0.95);
    assert_eq!(workspace.names(), ["scene.geojson", "scene.tif", "trees.gpkg", "trees.json"]);

    let dataset = gdal::Dataset::open(workspace.path("trees.gpkg")).unwrap();
    assert!(dataset.metadata_item("STIPPLE_PARAMETERS", "").unwrap().contains("threshold"));
    assert!(dataset.metadata_item("STIPPLE_INPUTS", "").unwrap().ends_with("scene.tif"));
    assert_eq!(dataset.metadata_item("STIPPLE_VERSION", "").unwrap(), env!("CARGO_PKG_VERSION"));
    let mut layer = dataset.layer(0).unwrap();
    assert_eq!(layer.spatial_ref().unwrap().auth_code().unwrap(), 32631);
    for ((id, tree), feature) in (1..).zip(&trees).zip(layer.features()) {
        let outline = feature.geometry().unwrap();
        assert!(outline.is_valid() && (outline.area() / tree["area_m2"] - 1.0).abs() < 0.002);
        assert!(
            tree["id"] == f64::from(id)
                && (0.2..=1.0).contains(&tree["score"])
                && (1.79..=15.01).contains(&tree["diameter_m"])
        );
        assert!((tree["length_m"] * tree["width_m"] - tree["diameter_m"].powi(2)).abs() < 0.01);
        // The outline starts at the tip of the long axis.
        let (x, y, _) = outline.get_geometry(0).get_point(0);
        let turn = ((x - tree["x"]).atan2(y - tree["y"]).to_degrees() - tree["azimuth"]).to_radians();
        assert!(turn.sin().abs() < 0.01 || tree["length_m"] == tree["width_m"], "{tree:?}");
    }

    let summary = workspace.json("trees.json");
    let figure = |name: &str| summary[name].as_f64().unwrap();
    let total = |field: &str| trees.iter().map(|tree| tree[field]).sum::<f64>();
    assert_eq!(
        [figure("count"), figure("area_ha"), figure("per_ha")],
        [trees.len() as f64, 5.0, trees.len() as f64 / 5.0]
    );
    assert!((figure("mean_diameter_m") - total("diameter_m") / trees.len() as f64).abs() < 1e-3);
    assert!((0.93..1.01).contains(&(figure("cover") * 50_000.0 / total("area_m2"))) && figure("seconds") > 0.0);
}

#[test]
fn a_geopackage_has_a_true_count_extent_and_index_that_follow_an_edit() {
    let workspace = Workspace::with_forest("256x256");
    workspace.run("extract scene.tif -o trees.gpkg").ok();
    let facts = |name: &str, filter: &str| {
        let said = workspace.tool(&format!("ogrinfo -so {filter} {name} trees"));
        said.lines().filter(|line| line.starts_with("Feature Count") || line.starts_with("Extent")).collect::<String>()
    };
    workspace.tool("ogr2ogr by-gdal.gpkg trees.gpkg trees");
    let near = "-spat 500020 5199900 500070 5199950";
    for _ in 0..2 {
        assert_ne!(facts("trees.gpkg", near), facts("trees.gpkg", ""));
        assert_eq!(facts("trees.gpkg", near), facts("by-gdal.gpkg", near));
        assert_eq!(facts("trees.gpkg", ""), facts("by-gdal.gpkg", ""));
        workspace.tool("ogr2ogr -overwrite -spat 500020 5199900 500050 5199950 some.gpkg by-gdal.gpkg trees");
        for name in ["trees", "by-gdal"] {
            workspace.tool(&format!("ogr2ogr -append -unsetFid {name}.gpkg some.gpkg"));
        }
    }
}

#[test]
fn every_format_holds_the_same_objects_and_may_be_empty() {
    let workspace = Workspace::with_forest("256x256");
    workspace.tool("gdal_translate -scale 0 255 9 9 scene.tif flat.tif");
    workspace.run("extract scene.tif -o trees.gpkg").ok();
    let fields = |name: &str| workspace.layer(name).into_iter().map(|row| row.fields).collect::<Vec<_>>();
    for format in ["gpkg", "fgb", "geojson", "shp", "csv"] {
        let name = format!("{format}.{format}");
        workspace.run(&format!("extract scene.tif -o {name}")).ok();
        assert!(fields(&name).len() > 50 && fields(&name) == fields("trees.gpkg"), "{format}");
        assert_eq!(workspace.tool(&format!("ogrinfo -al -so {name}")).contains("UTM zone 31N"), format != "csv");
        workspace.run(&format!("extract flat.tif -o {name} --overwrite")).ok();
        assert_eq!(fields(&name), [], "{format}");
    }
}

#[test]
fn a_parameters_file_repeats_the_run_whatever_the_threads() {
    let workspace = Workspace::with_forest("400x300");
    for (options, words) in [
        ("--diameter 3-14m --data-term contrast", ["SEM iteration", "strong peaks"]),
        ("", ["threshold", "by the model"]),
    ] {
        let printed = workspace.run(&format!("estimate scene.tif -o params.toml {options} --overwrite")).ok();
        assert!(words.iter().all(|word| printed.contains(word)), "{printed}");
        workspace.run(&format!("extract scene.tif -o direct.csv {options} --tile 64 --threads 3 --overwrite")).ok();
        workspace.run("extract scene.tif -o repeated.csv --params params.toml --tile 64 --threads 1 --overwrite").ok();
        assert_eq!(workspace.text("direct.csv"), workspace.text("repeated.csv"));
    }
}

#[test]
fn bad_input_gets_one_line_exit_2_and_no_file() {
    let workspace = Workspace::with_forest("300x300");
    workspace.write("notes.tif", "not a raster");
    workspace.write("cut.tif", &std::fs::read(workspace.path("scene.tif")).unwrap()[..90_000]);
    workspace.write("taken.gpkg", "precious");
    workspace.write("odd.toml", include_str!("fixtures/parameters-v1.toml").replace("threshold", "treshold"));
    workspace.write(
        "huge.vrt",
        r#"<VRTDataset rasterXSize="2000000000" rasterYSize="2000000000"><VRTRasterBand band="1"/></VRTDataset>"#,
    );
    let before = workspace.names();
    let cases: [(&str, &[&str]); 15] = [
        ("extract absent.tif -o out.gpkg", &["absent.tif", "does not exist"]),
        ("extract notes.tif -o out.gpkg", &["notes.tif", "cannot read"]),
        ("extract cut.tif -o out.gpkg", &["cut.tif", "replace"]),
        ("extract huge.vrt -o out.gpkg", &["limit"]),
        ("extract scene.tif -o out.gpkg --diameter 15..3m", &["reversed", "3..15m"]),
        ("extract scene.tif -o out.gpkg --diameter 0.5..3m", &["finer than the pixels", "1.5m"]),
        ("extract scene.tif -o out.gpkg --diameter 3..9000m", &["too wide"]),
        ("extract scene.tif -o out.gpkg --tile 3", &["--tile between"]),
        ("extract scene.tif -o out.gpkg --bands red,green,blue,nir,height", &["5 bands", "has 4"]),
        ("extract scene.tif -o out.gpkg --preset cats", &["cats", "trees"]),
        ("extract scene.tif -o out.gpkg --params odd.toml", &["odd.toml", "line", "treshold"]),
        ("extract scene.tif -o taken.gpkg", &["exists", "--overwrite"]),
        ("extract scene.tif -o out.xlsx", &[".gpkg", ".csv"]),
        ("extract scene.tif -o nowhere/out.gpkg", &["nowhere", "create it"]),
        ("estimate scene.tif -o taken.gpkg", &["exists", "--overwrite"]),
    ];
    for (line, words) in cases {
        let ran = workspace.run(line);
        ran.fails(2, words);
        assert_eq!(
            (ran.stderr.lines().count(), ran.stdout.as_str(), workspace.names()),
            (1, "", before.clone()),
            "{line}: {ran:?}"
        );
    }
    assert_eq!(workspace.text("taken.gpkg"), "precious");
}

#[test]
fn the_demo_finds_its_forest_and_draws_it() {
    let workspace = Workspace::new();
    let printed = workspace.run("demo --out shown").ok();
    let (found, truth) = (workspace.layer("shown/trees.gpkg"), workspace.layer("shown/scene.geojson"));
    assert!(printed.starts_with(&format!("found {} trees; the scene has {}", found.len(), truth.len())), "{printed}");
    assert!(agreement(&found, &truth, 1.0) > 0.95);
    let picture = gdal::Dataset::open(workspace.path("shown/trees.png")).unwrap();
    let red = picture.rasterband(1).unwrap().read_band_as::<u8>().unwrap();
    assert!(red.data().iter().filter(|&&value| value == 255).count() > 5000, "no outlines were drawn");
}
