//! Height models: what is taken for one, its unit, its terrain and its missing ground.

use stipple_engine::Band;
use stipple_gis::ReadOptions;

use crate::common::{Coordinator, Workspace};
use crate::stand::{self, FRAME, Frame, SIDE, canopy, domes, scatter, terrain};
use crate::{CONTRAST, extract, heights_of, open, refused};

const FOOT: f64 = 1200.0 / 3937.0;

fn noise(x: f64, y: f64) -> f64 {
    scatter((4.0 * x) as i64, (4.0 * y) as i64, 9)
}

fn surface(x: f64, y: f64) -> f64 {
    canopy(x, y) + terrain(x, y)
}

#[test]
fn heights_are_told_from_pictures() {
    let workspace = Workspace::new();
    let role = |name: &str| open(&workspace, name, &ReadOptions::default()).scene_at(1.0).unwrap().bands();
    let tussocks = |x: f64, y: f64| (0.3 * (0.9 * x).sin() * (0.7 * y).sin()).max(0.0);
    FRAME.write::<f32>(&workspace, "closed.tif", |x, y| domes(x, y, 0.2));
    FRAME.write::<f32>(&workspace, "birds.tif", |x, y| if noise(x, y) < 0.001 { 130.0 } else { canopy(x, y) });
    FRAME.write::<f32>(&workspace, "pasture.tif", tussocks);
    FRAME.write::<i16>(&workspace, "whole.tif", canopy);
    FRAME.write::<u8>(&workspace, "CHM2021.tif", canopy);
    for name in ["closed.tif", "birds.tif", "pasture.tif", "whole.tif", "CHM2021.tif"] {
        assert_eq!(role(name), [Band::Height], "{name}");
    }
    let picture = |x: f64, y: f64| 30.0 + 8.0 * canopy(x, y) + 20.0 * noise(x, y);
    FRAME.write::<u8>(&workspace, "chm_hillshade.tif", picture);
    FRAME.write::<u16>(&workspace, "deep.tif", |x, y| if x < y - 40.0 { 0.0 } else { 16.0 * picture(x, y) });
    FRAME.write::<f32>(&workspace, "floats.tif", picture);
    FRAME.write::<f32>(&workspace, "reflectance.tif", |x, y| picture(x, y) / 1000.0);
    FRAME.write::<f32>(&workspace, "decibels.tif", |x, y| canopy(x, y) - 18.0);
    for name in ["chm_hillshade.tif", "deep.tif", "floats.tif", "reflectance.tif", "decibels.tif"] {
        assert_eq!(role(name), [Band::Grey], "{name}");
    }
}

#[test]
fn heights_in_other_units_are_right_or_refused() {
    let workspace = stand::workspace();
    let clean = extract(&workspace, "clean.tif");
    FRAME.write::<u16>(&workspace, "cm.tif", |x, y| 100.0 * canopy(x, y));
    FRAME.write::<u8>(&workspace, "chm_dm.tif", |x, y| 10.0 * canopy(x, y));
    FRAME.write::<u8>(&workspace, "chm.tif", canopy);
    FRAME.write::<u16>(&workspace, "closed.tif", |x, y| 100.0 * domes(x, y, 0.2));
    for arguments in ["cm.tif", "cm.tif --bands height", "cm.tif --height-unit m", "closed.tif --bands height"] {
        refused(&workspace, arguments, &[".tif", "--height-unit"]);
    }
    FRAME.write::<f32>(&workspace, "rough.tif", |x, y| 100.0 * canopy(x, y) + 30.0 * noise(x, y));
    for name in ["chm_dm.tif", "rough.tif"] {
        refused(&workspace, name, &[name, "--height-unit"]);
    }
    for arguments in ["cm.tif --height-unit cm", "chm_dm.tif --height-unit dm", "chm.tif"] {
        extract(&workspace, arguments).assert_like(&clean, 0.97, arguments);
    }
    assert!(extract(&workspace, "clean.tif --height-unit cm").said.contains("is 0.2"));

    // A system in feet, over trees so low that their numbers would do as metres.
    Frame { epsg: Some(2263), unit: FOOT, ..FRAME }.write::<f32>(&workspace, "feet.tif", |x, y| canopy(x, y) / FOOT);
    refused(&workspace, "feet.tif", &["feet.tif", "--height-unit"]);
    let mut options = ReadOptions::default();
    options.height_unit = Some("us-ft".parse().unwrap());
    let highest = heights_of(&open(&workspace, "feet.tif", &options)).0.into_iter().fold(0.0, f32::max);
    assert!((20.0..22.1).contains(&highest), "{highest}");
}

#[test]
fn a_surface_model_needs_its_terrain_on_any_grid() {
    let workspace = stand::workspace();
    let clean = extract(&workspace, "clean.tif");
    std::fs::create_dir(workspace.path("both")).unwrap();
    FRAME.write::<f32>(&workspace, "both/a.tif", surface);
    FRAME.write::<f32>(&workspace, "both/b.tif", terrain);
    FRAME.write::<f32>(&workspace, "lowland.tif", |x, y| surface(x, y) - 620.0);
    FRAME.write::<f32>(&workspace, "closed.tif", |x, y| domes(x, y, 0.2) + terrain(x, y));
    for arguments in ["both/a.tif", "both", "lowland.tif", "closed.tif", "both/a.tif --height-unit m"] {
        refused(&workspace, arguments, &["hold elevations", "--terrain"]);
    }
    assert!(workspace.run("info lowland.tif --height-unit m").ok().contains("taken to be closed"));

    Frame { pixel: 4.0, sides: [-9.0, -7.0, 51.0, 105.0], ..FRAME }.write::<f32>(&workspace, "west.tif", terrain);
    Frame { pixel: 4.0, sides: [51.0, -7.0, 107.0, 105.0], ..FRAME }.write::<f32>(&workspace, "east.tif", terrain);
    workspace.tool("gdalwarp -q -r bilinear -t_srs EPSG:4326 -dstnodata -9999 west.tif east.tif degrees.tif");
    for terrain in ["both/b.tif", "west.tif east.tif", "degrees.tif"] {
        extract(&workspace, &format!("both/a.tif --terrain {terrain}")).assert_like(&clean, 0.97, terrain);
    }
    extract(&workspace, "both --terrain both/b.tif").assert_like(&clean, 0.97, "one folder");
    let part = extract(&workspace, "both/a.tif --terrain west.tif");
    assert!(part.said.contains("only a part") && (part.area_ha / clean.area_ha - 0.54).abs() < 0.03);

    Frame { sides: [900.0, 0.0, 990.0, 90.0], ..FRAME }.write::<f32>(&workspace, "far.tif", terrain);
    refused(&workspace, "both/a.tif --terrain far.tif", &["far.tif", "does not overlap"]);
    refused(&workspace, "clean.tif --terrain both/b.tif", &["leave --terrain out"]);
    refused(&workspace, "both/b.tif --terrain both/b.tif", &["terrain alone"]);
}

#[test]
fn masked_ground_is_ground_and_a_collar_is_not() {
    let workspace = stand::workspace();
    let clean = extract(&workspace, "clean.tif");
    for nodata in [f64::NAN, -9999.0, 0.0] {
        let masked = |x: f64, y: f64| Some(canopy(x, y)).filter(|&height| height >= 2.0).unwrap_or(nodata);
        Frame { nodata: Some(nodata), ..FRAME }.write::<f32>(&workspace, "masked.tif", masked);
        extract(&workspace, "masked.tif").assert_like(&clean, 0.97, &format!("{nodata}"));
    }
    let area = |name: &str| {
        let (heights, _) = heights_of(&open(&workspace, name, &ReadOptions::default()));
        0.25 * heights.iter().filter(|height| height.is_finite()).count() as f64
    };
    let cut = |x: f64, y: f64| if x < y - 30.0 { f64::NAN } else { domes(x, y, 0.2) };
    FRAME.write::<f32>(&workspace, "closed.tif", cut);
    assert!((area("closed.tif") / (SIDE * SIDE - 0.5 * 66.0 * 66.0) - 1.0).abs() < 0.02);
    let apart =
        |x: f64, y: f64| if (100.0..200.0).contains(&x) || canopy(x, y) < 2.0 { f64::NAN } else { canopy(x, y) };
    Frame { sides: [0.0, 0.0, 300.0, SIDE], ..FRAME }.write::<f32>(&workspace, "apart.tif", apart);
    assert!((area("apart.tif") / (200.0 * SIDE) - 1.0).abs() < 0.05);
}

#[test]
fn the_options_reach_workers_and_estimation_and_are_confined() {
    let workspace = stand::workspace();
    let clean = extract(&workspace, "clean.tif");
    std::fs::create_dir(workspace.path("data")).unwrap();
    let unnamed = Frame { epsg: None, ..FRAME };
    unnamed.write::<u32>(&workspace, "data/top.tif", |x, y| 100.0 * surface(x, y));
    for name in ["data/ground.tif", "outside.tif"] {
        unnamed.write::<u32>(&workspace, name, |x, y| 100.0 * terrain(x, y));
    }
    let scene = format!("data/top.tif --height-unit cm --crs EPSG:32631 {CONTRAST} --terrain");
    workspace.run(&format!("estimate {scene} data/ground.tif -o p.toml")).ok();
    let coordinator = Coordinator::start(&workspace, "--allow data");
    let _worker = coordinator.worker();
    coordinator.run(&format!("submit {scene} outside.tif -o data/out.gpkg")).fails(2, &["outside.tif", "--allow"]);
    coordinator.run(&format!("submit {scene} data/ground.tif -o data/out.gpkg --report data/out.html --wait")).ok();
    let report = workspace.text("data/out.html");
    assert!(["--height-unit cm", "--crs EPSG:32631", "--terrain "].iter().all(|option| report.contains(option)));
    assert!(crate::common::agreement(&workspace.layer("data/out.gpkg"), &clean.trees, 0.5) > 0.97);
    assert!(workspace.tool("ogrinfo -so -al data/out.gpkg").contains("UTM zone 31N"));
    refused(&workspace, "clean.tif --crs clean.tif", &["--crs", "EPSG:"]);
}
