//! The same ground in other files gives the same objects.
#![cfg(test)]

mod common;

use common::{Row, Workspace, agreement};

fn extract(workspace: &Workspace, arguments: &str) -> Vec<Row> {
    workspace.run(&format!("extract {arguments} -o out.gpkg --summary out.json --overwrite")).ok();
    workspace.layer("out.gpkg")
}

#[test]
fn adjacent_files_are_one_scene() {
    let workspace = Workspace::with_forest("400x300");
    std::fs::create_dir(workspace.path("forêt")).unwrap();
    for (name, window) in [("a", "0 0 173 300"), ("b", "173 0 227 131"), ("c", "150 131 250 169")] {
        workspace.tool(&format!("gdal_translate -srcwin {window} scene.tif forêt/{name}.tif"));
    }
    let whole = extract(&workspace, "scene.tif");
    assert_eq!(extract(&workspace, "forêt/c.tif forêt/a.tif forêt/b.tif"), whole);
    assert_eq!(extract(&workspace, "forêt"), whole);
    // Averaged 2 x 2, some working pixels straddle two files.
    assert!(
        agreement(
            &extract(&workspace, "forêt --diameter 5..15m"),
            &extract(&workspace, "scene.tif --diameter 5..15m"),
            0.2
        ) > 0.99
    );
}

#[test]
fn canopy_heights_with_pits_give_trees_and_their_heights() {
    let workspace = Workspace::new();
    workspace.run("synth plantation -o scene.tif --size 300x300").ok();
    workspace.tool("gdal_translate -of VRT -ot Float32 -scale 100 200 0 20 scene.tif scaled.vrt");
    workspace.tool("gdal_translate scaled.vrt heights.tif");
    let options = gdal::DatasetOptions { open_flags: gdal::GdalOpenFlags::GDAL_OF_UPDATE, ..Default::default() };
    let dataset = gdal::Dataset::open_ex(workspace.path("heights.tif"), options).unwrap();
    let mut band = dataset.rasterband(1).unwrap();
    let mut heights = band.read_band_as::<f32>().unwrap();
    heights.data_mut().iter_mut().step_by(17).for_each(|height| *height = 0.0);
    band.write((0, 0), (300, 300), &mut heights).unwrap();
    dataset.close().unwrap();

    let trees = extract(&workspace, "heights.tif --bands height --diameter 3..15m");
    assert!(agreement(&trees, &workspace.layer("scene.geojson"), 1.5) > 0.97);
    assert!(trees.iter().all(|tree| (10.0..24.0).contains(&tree["height_m"])));
}

#[test]
fn a_picture_without_georeference_works_in_pixels_only() {
    let workspace = Workspace::new();
    workspace.run("synth plantation -o scene.tif --size 200x200").ok();
    workspace.tool("gdal_translate --config GDAL_PAM_ENABLED NO scene.tif picture.png");
    workspace.run("extract picture.png -o out.gpkg --diameter 3..15m").fails(2, &["no georeference", "px"]);
    let trees = extract(&workspace, "picture.png --diameter 6..30px");
    assert_eq!(trees.len(), workspace.layer("scene.geojson").len());
    assert!(trees.iter().all(|tree| (-200.0..0.0).contains(&tree["y"])
        && tree["diam_px"] > 6.0
        && !tree.fields.contains_key("diameter_m")));
    assert!(workspace.json("out.json")["area_ha"].is_null());
}
