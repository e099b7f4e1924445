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
fn a_collar_holds_no_objects_and_no_area() {
    let workspace = Workspace::with_forest("300x300");
    let clean = extract(&workspace, "scene.tif");
    workspace.tool("gdal_translate -srcwin -70 -50 500 420 -a_nodata 0 scene.tif nodata.tif");
    workspace.tool("gdal_translate -b 1 -b 2 -b 3 -b 4 -mask mask,1 -a_nodata none nodata.tif masked.tif");
    workspace.tool("gdalwarp -srcnodata 0 -dstnodata none -dstalpha nodata.tif alpha.tif");
    workspace.tool("gdalwarp -ot Float32 -dstnodata nan nodata.tif nan.tif");
    for name in ["nodata", "masked", "alpha", "nan"] {
        let score = agreement(&extract(&workspace, &format!("{name}.tif")), &clean, 0.5);
        assert!(score > 0.98, "{name}: {score}");
        assert_eq!(workspace.json("out.json")["area_ha"], 2.25, "{name}");
    }
}

#[test]
fn other_types_grids_and_projections_give_the_same_trees_in_true_metres() {
    let workspace = Workspace::with_forest("300x300");
    let clean = extract(&workspace, "scene.tif");
    let mean_diameter = |rows: &[Row]| rows.iter().map(|row| row["diameter_m"]).sum::<f64>() / rows.len() as f64;
    let cases = [
        ("gdal_translate -ot UInt16 -scale 0 255 0 4080", 0.99),
        ("gdal_translate -ot Float32 -scale 0 255 0 1", 0.99),
        ("gdal_translate -b 3 -b 2 -b 1 -b 4", 0.99),
        ("gdal_translate -of COG -r cubic -outsize 500% 500% -co BLOCKSIZE=256", 0.95),
        ("gdal_translate -r cubic -outsize 100% 170%", 0.95),
        ("gdalwarp -r cubic -dstnodata 0 -t_srs EPSG:4326", 0.9),
        ("gdalwarp -r cubic -dstnodata 0 -t_srs EPSG:3857", 0.9),
    ];
    for (index, (conversion, least)) in cases.into_iter().enumerate() {
        workspace.tool(&format!("{conversion} scene.tif {index}.tif"));
        let mut found = extract(&workspace, &format!("{index}.tif"));
        let system = gdal::Dataset::open(workspace.path(&format!("{index}.tif"))).unwrap().spatial_ref().unwrap();
        let back =
            gdal::spatial_ref::CoordTransform::new(&system, &gdal::spatial_ref::SpatialRef::from_epsg(32631).unwrap())
                .unwrap();
        for row in &mut found {
            let (mut x, mut y) = ([row["x"]], [row["y"]]);
            back.transform_coords(&mut x, &mut y, &mut []).unwrap();
            row.fields.extend([("x".to_owned(), x[0]), ("y".to_owned(), y[0])]);
        }
        let score = agreement(&found, &clean, 0.5);
        assert!(
            score >= least && (mean_diameter(&found) / mean_diameter(&clean) - 1.0).abs() < 0.05,
            "{conversion}: {score}"
        );
    }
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

    let trees = extract(&workspace, "heights.tif --bands height");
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
