//! Point clouds: their formats, classes, ground and systems, and files that must be refused.

use gdal::spatial_ref::SpatialRef;
use las::Point;
use las::point::Classification;
use stipple_gis::{Inputs, ReadOptions, Reader};

use crate::common::Workspace;
use crate::stand::{self, FRAME, Frame, SIDE, scatter, terrain};
use crate::survey::{Layout, in_uneven_chunks, keys, place, point, returns, wkt};
use crate::{extract, heights_of, open, photographs, refused};

const DENSITY: f64 = 5.0;

/// One with the stand's returns in cloud.laz; and those.
fn surveyed() -> (Workspace, Vec<Point>) {
    let (workspace, points) = (stand::workspace(), returns(SIDE, DENSITY));
    Layout::default().write(&workspace, "cloud.laz", &points);
    (workspace, points)
}

/// With 0 for a corner that no pulse fell in.
fn heights(workspace: &Workspace, names: &str) -> Vec<f32> {
    let (heights, _) = heights_of(&open(workspace, names, &ReadOptions::default()));
    assert!(200 * heights.iter().filter(|height| height.is_nan()).count() <= heights.len(), "{names}");
    heights.into_iter().map(|height| if height.is_nan() { 0.0 } else { height }).collect()
}

/// The difference that all but one pixel in a hundred stay within.
fn difference(these: &[f32], those: &[f32]) -> f32 {
    assert_eq!(these.len(), those.len());
    let mut differences: Vec<_> = these.iter().zip(those).map(|(a, b)| (a - b).abs()).collect();
    differences.sort_by(f32::total_cmp);
    differences[differences.len() * 99 / 100]
}

fn changed(points: &[Point], change: impl Fn(&mut Point)) -> Vec<Point> {
    let mut points = points.to_vec();
    points.iter_mut().for_each(change);
    points
}

#[test]
fn a_cloud_has_the_trees_of_its_height_model_and_writes_that() {
    let (workspace, _) = surveyed();
    let found = extract(&workspace, "cloud.laz");
    found.assert_like(&extract(&workspace, "clean.tif"), 0.97, "the cloud");
    workspace.run("heights cloud.laz -o chm.tif").ok();
    let described = workspace.tool("gdalinfo chm.tif");
    assert!(["LAYOUT=COG", "Unit Type: m", "UTM zone 31N"].iter().all(|fact| described.contains(fact)), "{described}");
    assert!(heights(&workspace, "chm.tif") == heights(&workspace, "cloud.laz"));
    assert_eq!(extract(&workspace, "chm.tif").trees, found.trees);
    workspace.run("heights cloud.laz -o chm.tif").fails(2, &["--overwrite"]);
    assert!(workspace.run("info cloud.laz").ok().contains("0.92 ha"));

    photographs::photograph(&workspace);
    workspace.run("heights photo.tif -o none.tif").fails(2, &["holds no heights"]);
    let (error, share) =
        photographs::error_and_share(&open(&workspace, "photo.tif cloud.laz", &ReadOptions::default()));
    assert!(error < 0.7 && share > 0.99, "{error} m over {share}");
}

#[test]
fn the_pixel_follows_the_density() {
    let workspace = Workspace::new();
    for (density, side) in [(0.3, 2.0), (1.0, 1.0), (4.0, 0.5), (50.0, 0.25)] {
        Layout::default().write(&workspace, "cloud.las", &returns(50.0 * side + 20.0, density));
        let inputs = open(&workspace, "cloud.las", &ReadOptions::default());
        assert_eq!(inputs.pixel().metres, Some(side));
        assert!(heights(&workspace, "cloud.las").iter().all(|height| (0.0..23.0).contains(height)), "{density}");
    }
}

#[test]
fn every_version_gives_the_same_heights_without_noise_roofs_or_wires() {
    let (workspace, mut points) = surveyed();
    let clean = heights(&workspace, "cloud.laz");
    for rank in 0..300 {
        let [x, y] = [0, 1].map(|axis| 1.0 + 94.0 * scatter(rank, axis, 6));
        points.extend([(-30.0, 7), (60.0, 18), (28.0, 14)].map(|(height, class)| point(x, y, height, class)));
        points.push(Point { is_withheld: true, ..point(x, y, 45.0, 5) });
    }
    for (name, version, format) in [("a.las", 0, 0), ("b.LAZ", 1, 1), ("c.laz", 3, 3), ("d.las", 4, 6), ("e.laz", 4, 7)]
    {
        Layout { version, format, ..Layout::default() }.write(&workspace, name, &points);
        assert!(heights(&workspace, name) == clean, "{name}");
    }
    workspace.write("f.copc.laz", in_uneven_chunks(&std::fs::read(workspace.path("d.las")).unwrap()));
    assert!(heights(&workspace, "f.copc.laz") == clean);

    let is_roof = |(x, y): (f64, f64)| (20.0..60.0).contains(&x) && (20.0..50.0).contains(&y);
    let mut town = changed(&returns(SIDE, DENSITY), |hit| {
        if is_roof(place(hit)) {
            *hit = point(place(hit).0, place(hit).1, 12.0, 6);
        }
    });
    town.push(point(80.0, 80.0, 400.0, 1));
    Layout::default().write(&workspace, "town.las", &town);
    let (heights, roof) = (heights(&workspace, "town.las"), 70 * 192 + 80);
    assert!(heights[roof] == 0.0 && heights.iter().all(|height| (0.0..23.0).contains(height)));
    let mut options = ReadOptions::default();
    options.buildings = true;
    assert!((heights_of(&open(&workspace, "town.las", &options)).0[roof] - 12.0).abs() < 1.0);
}

#[test]
fn the_ground_is_classified_level_given_or_found() {
    let (workspace, points) = surveyed();
    let unclassified = |points: &[Point]| changed(points, |hit| hit.classification = Classification::Unclassified);
    let level = changed(&points, |hit| hit.z -= terrain(place(hit).0, place(hit).1));
    let mut raw = unclassified(&points);
    raw.extend([(30.0, 40.0), (70.0, 20.0)].map(|(x, y)| point(x, y, -9.0, 1)));
    for (name, points) in [("level.las", &level), ("bare.las", &unclassified(&level)), ("raw.las", &raw)] {
        Layout::default().write(&workspace, name, points);
    }
    let truth = heights(&workspace, "bare.las");
    for (name, most) in [("level.las", 0.02), ("cloud.laz", 0.2), ("raw.las", 0.4)] {
        let difference = difference(&heights(&workspace, name), &truth);
        assert!(difference < most, "{name}: {difference}");
    }
    assert!(workspace.run("info raw.las").ok().contains("the ground is found"));
    assert!(workspace.run("info bare.las").ok().contains("already hold heights"));

    Frame { pixel: 3.0, sides: [-9.0, -9.0, 111.0, 111.0], ..FRAME }.write::<f32>(&workspace, "dtm.tif", terrain);
    let mut options = ReadOptions::default();
    options.terrain.push(workspace.path("dtm.tif").display().to_string());
    assert!(difference(&heights_of(&open(&workspace, "raw.las", &options)).0, &truth) < 0.2);
    refused(&workspace, "level.las --terrain dtm.tif", &["leave --terrain out"]);
    refused(&workspace, "cloud.laz --terrain clean.tif", &["vertical datum"]);
    refused(&workspace, "cloud.laz --terrain level.las", &["level.las is a point cloud"]);
}

#[test]
fn systems_come_from_keys_from_wkt_or_from_the_user() {
    const FOOT: f64 = 1200.0 / 3937.0;
    let (workspace, points) = surveyed();
    let text = |definition: &str| SpatialRef::from_definition(definition).unwrap().to_wkt().unwrap();
    let uncoded = text("EPSG:32631").replace("\"32631\"", "\"0\"").replace("\"4326\"", "\"0\"");
    // The projection 16031 is UTM zone 31 north, here in a system that has no code of its own.
    let spelt_out = keys(&[(1024, 1), (2048, 4326), (3072, 32767), (3074, 16031), (3076, 9001), (0, 0)]);
    let modern = Layout { version: 4, format: 6, records: Vec::new(), ..Layout::default() };
    let layouts = [
        Layout { records: vec![spelt_out], ..Layout::default() },
        Layout { records: vec![wkt(&uncoded)], ..Layout::default() },
        Layout { extended_records: vec![wkt(&text("EPSG:32631+5773"))], ..modern.clone() },
    ];
    let clean = heights(&workspace, "cloud.laz");
    for layout in layouts {
        layout.write(&workspace, "other.las", &points);
        let [west, south, ..] = stipple_gis::geographic_bounds(workspace.path("other.las").to_str().unwrap()).unwrap();
        assert!((west - 3.0).abs() < 0.01 && (south - 46.95).abs() < 0.01, "{west} {south}");
        assert!(heights(&workspace, "other.las cloud.laz") == clean);
    }
    modern.write(&workspace, "unnamed.las", &points);
    assert!(workspace.run("info unnamed.las").ok().contains("--crs"));
    assert!(workspace.run("info unnamed.las --crs 32631").ok().contains("UTM zone 31N"));

    let in_feet = |z: f64| changed(&points, |hit| (hit.x, hit.y, hit.z) = (hit.x / FOOT, hit.y / FOOT, hit.z / z));
    for (records, z) in [(vec![(3072, 2263)], FOOT), (vec![(3072, 2263), (4099, 9001)], 1.0)] {
        Layout { records: vec![keys(&records)], ..Layout::default() }.write(&workspace, "feet.las", &in_feet(z));
        let highest = heights(&workspace, "feet.las").into_iter().fold(0.0, f32::max);
        assert!((20.0..23.0).contains(&highest), "{highest}");
    }
    refused(&workspace, "cloud.laz feet.las", &["feet.las", "another coordinate system"]);
    Layout::default().write(&workspace, "cm.las", &changed(&points, |hit| hit.z *= 100.0));
    refused(&workspace, "cm.las", &["cm.las", "--height-unit"]);
    assert_eq!(
        extract(&workspace, "cm.las --height-unit cm").trees.len(),
        extract(&workspace, "cloud.laz").trees.len()
    );
    Layout { records: vec![keys(&[(1024, 2), (2048, 4326)])], ..modern }.write(&workspace, "degrees.las", &points);
    refused(&workspace, "degrees.las", &["degrees.las", "project them"]);
}

#[test]
fn damaged_files_are_refused_by_name() {
    let (workspace, points) = surveyed();
    Layout::default().write(&workspace, "cloud.las", &points);
    for ending in ["las", "laz"] {
        let whole = std::fs::read(workspace.path(&format!("cloud.{ending}"))).unwrap();
        let with = |at: usize, bytes: &[u8]| [&whole[..at], bytes, &whole[at + bytes.len()..]].concat();
        // The places are those of the count of records, the count of points, the scale of x and the greatest x.
        let cases = [
            (whole[..whole.len() / 2].to_vec(), "truncated"),
            (whole[..100].to_vec(), "header"),
            (b"<html>".to_vec(), "does not start"),
            (with(100, &u32::MAX.to_le_bytes()), "records"),
            (with(107, &u32::MAX.to_le_bytes()), "claims 4294967295 points"),
            (with(107, &[0; 4]), "claims 0 points"),
            (with(131, &f64::NAN.to_le_bytes()), "scale"),
            (with(179, &1e300f64.to_le_bytes()), "bounds"),
            (with(179, &1.49e6f64.to_le_bytes()), "bounds"),
            (with(179, &500_040f64.to_le_bytes()), "outside the bounds"),
        ];
        for (bytes, cause) in cases {
            workspace.write(&format!("bad.{ending}"), bytes);
            refused(&workspace, &format!("cloud.laz bad.{ending}"), &[&format!("bad.{ending}"), cause]);
        }
    }
    Layout::default().write(&workspace, "empty.laz", &[]);
    refused(&workspace, "empty.laz", &["empty.laz", "no points"]);
    assert!(heights(&workspace, "empty.laz cloud.laz") == heights(&workspace, "cloud.laz"));
}

#[test]
fn no_changed_byte_brings_a_panic() {
    let (workspace, points) = (Workspace::new(), returns(12.0, 4.0));
    let mut refusals = 0;
    for (version, format) in [(2, 1), (4, 6)] {
        Layout { version, format, ..Layout::default() }.write(&workspace, "small.laz", &points);
        let whole = std::fs::read(workspace.path("small.laz")).unwrap();
        for (rank, at) in (0..).zip((90..640).chain(whole.len() - 24..whole.len()).step_by(5)) {
            let (mut bytes, name) = (whole.clone(), format!("{version}-{rank}.laz"));
            bytes[at] = (256.0 * scatter(rank, 0, 7)) as u8;
            workspace.write(&name, bytes);
            let read = Inputs::open(&[workspace.path(&name).display().to_string()], None).and_then(|inputs| {
                let scene = inputs.scene_at(1.0)?;
                Reader::new(scene.clone(), 1).read(stipple_engine::Window::new(0, 0, 24, 24), &scene.bands())
            });
            refusals += usize::from(read.is_err());
        }
    }
    assert!(refusals > 30, "{refusals}");
}

#[test]
fn a_simulated_cloud_matches_the_simulated_raster() {
    let workspace = Workspace::new();
    for name in ["cloud.laz", "raster.tif"] {
        workspace.run(&format!("synth stands -o {name} --size 200x200")).ok();
    }
    assert_eq!(workspace.layer("cloud.geojson"), workspace.layer("raster.geojson"));
    let [cloud, raster] = ["cloud.laz", "raster.tif"].map(|name| heights(&workspace, name));
    let alike = cloud.iter().zip(&raster).filter(|(a, b)| (*a - *b).abs() < 1.0).count();
    assert!(cloud.len() == raster.len() && 10 * alike > 7 * raster.len(), "{alike} of {}", cloud.len());
    workspace.run("train cloud.laz -o own.model --steps 2 --diameter 3..10m").ok();
    workspace.run("synth forest -o forest.laz").fails(2, &["stands"]);
}
