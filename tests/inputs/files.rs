//! Areas, labels, parameters, sparse scenes and `info`.

use crate::common::{Process, Row, Workspace, agreement, files_under};
use crate::picture::{Picture, scatter};
use crate::tools;

fn utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{}", text.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect()
}

#[test]
fn an_area_in_another_system_keeps_the_objects_centred_in_it() {
    let workspace = Workspace::with_forest("200x200");
    // A bow tie, whose two triangles meet at the middle of the scene.
    let ring = "500010 5199910 5,500090 5199990 5,500090 5199910 5,500010 5199990 5,500010 5199910 5";
    workspace.write("area.csv", format!("id,WKT\n1,\"POLYGON Z (({ring}))\"\n"));
    tools(&workspace, "ogr2ogr -s_srs EPSG:32631 -t_srs EPSG:4326 area.gpkg area.csv");
    workspace.run("extract scene.tif -o all.gpkg").ok();
    workspace.run("extract scene.tif -o some.gpkg --aoi area.gpkg --summary some.json").ok();
    let mut inside = workspace.layer("all.gpkg");
    inside.retain(|row| ((row["y"] - 5_199_950.0).abs()..40.0).contains(&(row["x"] - 500_050.0).abs()));
    assert!(inside.len() > 20 && agreement(&workspace.layer("some.gpkg"), &inside, 0.001) == 1.0);
    assert!((workspace.json("some.json")["area_ha"].as_f64().unwrap() - 0.32).abs() < 0.005);

    tools(&workspace, "ogr2ogr -a_srs EPSG:32632 far.gpkg area.csv");
    workspace.run("extract scene.tif -o none.gpkg --aoi far.gpkg").fails(2, &["far.gpkg", "does not overlap"]);
}

#[test]
fn labels_and_parameters_from_windows_give_the_same_result() {
    let workspace = Workspace::with_forest("160x160");
    let rows = workspace.layer("scene.geojson").into_iter().map(|row| format!("{},{}\n", row["x"], row["y"]));
    let table = format!("x,y\n{}", rows.collect::<String>());
    workspace.write("plain.csv", &table);
    workspace.write("sheet.csv", format!("\u{feff}{}", table.replace(',', ";").replace('.', ",").to_uppercase()));
    workspace.write("wide.geojson", utf16(&workspace.text("scene.geojson")));
    let fitted = |labels: &str| {
        workspace.run(&format!("estimate scene.tif --labels {labels} -o params.toml --overwrite")).ok();
        workspace.text("params.toml")
    };
    assert_eq!(fitted("sheet.csv"), fitted("plain.csv"));
    assert_eq!(fitted("wide.geojson"), fitted("scene.geojson"));

    workspace.write("wide.toml", utf16(&workspace.text("params.toml")));
    workspace.run("extract scene.tif --params params.toml -o plain.gpkg").ok();
    workspace.run("extract scene.tif --params wide.toml -o wide.gpkg").ok();
    assert_eq!(workspace.layer("wide.gpkg"), workspace.layer("plain.gpkg"));
    workspace.write("wrong.toml", utf16(&workspace.text("params.toml").replace("threshold", "treshold")));
    workspace.run("extract scene.tif --params wrong.toml -o no.gpkg").fails(2, &["wrong.toml", "line", "treshold"]);
}

#[test]
fn paths_may_have_spaces_and_accents() {
    let workspace = Workspace::with_forest("100x100");
    std::fs::rename(workspace.path("scene.tif"), workspace.path("vol d'été & hiver.tif")).unwrap();
    workspace.write("ma liste.txt", "vol d'été & hiver.tif\n");
    let mut command = workspace.command("extract --diameter 3m..15m");
    Process::start(command.args(["ma liste.txt", "-o", "mes chênes.gpkg"])).finish().ok();
    assert!(workspace.layer("mes chênes.gpkg").len() > 10);
}

#[test]
fn only_the_tiles_with_data_are_run_however_the_gaps_are_stored() {
    let workspace = Workspace::with_forest("128x128");
    tools(
        &workspace,
        "gdal_translate -b 4 scene.tif a.tif; gdal_translate -a_ullr 501984 5198016 502048 5197952 a.tif b.tif;\
         gdalbuildvrt gaps.vrt a.tif b.tif;\
         gdal_translate -co TILED=YES -co SPARSE_OK=YES gaps.vrt sparse.tif;\
         gdal_translate -co TILED=YES -co COMPRESS=DEFLATE -a_nodata 0 gaps.vrt written.tif",
    );
    workspace.run("estimate a.tif -o params.toml").ok();
    let mut layers = Vec::new();
    for (job, rasters) in ["a.tif b.tif", "gaps.vrt", "sparse.tif", "written.tif"].into_iter().enumerate() {
        workspace.run(&format!("plan {rasters} --params params.toml --tile 512 --job {job}")).ok();
        workspace.run(&format!("tile --job {job} --shard 0/1")).ok();
        workspace.run(&format!("merge --job {job} -o {job}.gpkg --summary {job}.json")).ok();
        let summary = workspace.json(&format!("{job}.json"));
        assert_eq!((summary["tiles"].as_u64(), summary["area_ha"].as_f64()), (Some(64), Some(0.8192)), "{rasters}");
        assert_eq!(files_under(&workspace.path(&format!("{job}/tiles"))).len(), 2, "{rasters}");
        layers.push(workspace.layer(&format!("{job}.gpkg")));
    }
    assert!(layers[0].len() > 40 && layers.iter().all(|layer| *layer == layers[0]));
}

#[test]
fn a_mosaic_of_more_files_than_may_be_open_is_read() {
    let workspace = Workspace::with_forest("160x160");
    std::fs::create_dir(workspace.path("many")).unwrap();
    let scene = Picture::read(&workspace, "scene.tif");
    for (x, y) in (0..256).map(|rank| (rank % 16 * 10, rank / 16 * 10)) {
        let mut part = scene.clone();
        part.side = 10;
        part.bands
            .iter_mut()
            .for_each(|band| *band = (0..100).map(|at| band[(y + at / 10) * 160 + x + at % 10]).collect());
        (part.transform[0], part.transform[3]) = (500_000.0 + 0.5 * x as f64, 5_200_000.0 - 0.5 * y as f64);
        part.write::<u16>(&workspace, &format!("many/{x}-{y}.tif"));
    }
    let limited = r#"ulimit -n 64 && exec "$0" extract many -o many.gpkg --threads 2"#;
    Process::start(workspace.program("sh").args(["-c", limited, env!("CARGO_BIN_EXE_stipple")])).finish().ok();
    workspace.run("extract scene.tif -o one.gpkg").ok();
    assert_eq!(workspace.layer("many.gpkg"), workspace.layer("one.gpkg"));
}

#[test]
fn info_says_how_a_scene_is_read_and_what_stops_it() {
    let workspace = Workspace::with_forest("200x200");
    tools(&workspace, "gdal_translate -srcwin -20 -20 240 240 scene.tif collar.tif");
    let said = workspace.run("info collar.tif --diameter 5..15m --tile 64 --data-term contrast").ok();
    for fact in
        ["EPSG:32631", "red,green,blue,nir", "0.5 m", "1.00 ha", "100 x 100 px of 1 m", "4 of 64 px", "black collar"]
    {
        assert!(said.contains(fact), "{fact}: {said}");
    }
    let stopped = workspace.run("info collar.tif --diameter 1..15m");
    stopped.fails(2, &["0.333 m pixels"]);
    assert!(stopped.stdout.contains("1.00 ha"));
}

#[test]
fn a_model_sees_a_rotated_raster_with_north_up() {
    let workspace = Workspace::with_forest("200x200");
    // The same ground, stored on pixels that are turned by 143 degrees about its middle.
    let (cos, sin, side) = (-0.8, 0.6, 280);
    let mut turned = Picture::read(&workspace, "scene.tif");
    turned.side = side;
    turned.bands.iter_mut().for_each(|band| *band = vec![0.0; side * side]);
    let (x, y) = (500_050.0 - 70.0 * (cos + sin), 5_199_950.0 - 70.0 * (sin - cos));
    turned.transform = [x, 0.5 * cos, 0.5 * sin, y, 0.5 * sin, -0.5 * cos];
    turned.write::<u16>(&workspace, "frame.tif");
    tools(&workspace, "gdalwarp -r lanczos scene.tif frame.tif; gdal_translate -a_nodata 0 frame.tif turned.tif");
    let [upright, turned] = ["scene", "turned"].map(|name| {
        workspace.run(&format!("extract {name}.tif -o {name}.csv --model urban-trees")).ok();
        workspace.layer(&format!("{name}.csv"))
    });
    let f1 = agreement(&turned, &upright, 1.5);
    assert!(upright.len() > 30 && f1 > 0.9, "F1 {f1} of {}", upright.len());
    let said = workspace.run("info turned.tif --model urban-trees").ok();
    assert!(said.contains("328 x 328 px of 0.6 m"), "{said}");
}

#[test]
fn a_mosaic_of_heights_may_start_with_a_field() {
    let workspace = Workspace::new();
    workspace.run("synth plantation -o scene.tif --size 128x128").ok();
    let scene = Picture::read(&workspace, "scene.tif");
    let heights = scene.map(|band, x, y| (band[y * 128 + x] - 100.0).max(0.0) / 5.0);
    heights.write::<f32>(&workspace, "trees.tif");
    let mut field = scene.map(|_, x, y| 0.3 * scatter(x, y));
    field.transform[0] -= 64.0;
    field.write::<f32>(&workspace, "field.tif");
    workspace.run("extract field.tif trees.tif -o trees.csv").ok();
    let trees = workspace.layer("trees.csv");
    assert!(trees.len() > 20 && trees.iter().all(|tree| tree["height_m"] > 2.0), "{trees:?}");
}

#[test]
fn labels_and_an_area_in_a_corner_of_a_huge_scene_are_found() {
    let workspace = Workspace::with_forest("160x160");
    tools(
        &workspace,
        "gdal_translate -a_ullr 560000 5140000 560080 5139920 scene.tif far.tif; gdalbuildvrt all.vrt scene.tif far.tif",
    );
    let trees = workspace.layer("scene.geojson");
    let both = |row: &Row| format!("{},{}\n{},{}\n", row["x"], row["y"], row["x"] + 6e4, row["y"] - 6e4);
    workspace.write("labels.csv", format!("x,y\n{}", trees.iter().map(both).collect::<String>()));
    workspace.run("estimate all.vrt --labels labels.csv -o params.toml").ok();
    let ring = "500000 5200000,500080 5200000,500080 5199920,500000 5199920,500000 5200000";
    workspace.write("area.csv", format!("id,WKT\n1,\"POLYGON(({ring}))\"\n"));
    for options in ["--params params.toml", ""] {
        workspace.run(&format!("extract all.vrt {options} --aoi area.csv -o found.csv --overwrite")).ok();
        let f1 = agreement(&workspace.layer("found.csv"), &trees, 1.5);
        assert!(f1 > 0.8, "{options}: F1 {f1}");
    }
}
