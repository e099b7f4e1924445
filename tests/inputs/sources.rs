//! The files that the table of variants starts from. All show the same 100 m square.

use crate::common::Workspace;
use crate::picture::{Picture, scatter};
use crate::tools;

pub(crate) const SIDE: usize = 200;

pub(crate) fn workspace() -> Workspace {
    let workspace = Workspace::with_forest("200x200");
    workspace.run("synth plantation -o orchard.tif --size 200x200").ok();
    ["parts", "bands", "lists"].iter().for_each(|folder| std::fs::create_dir(workspace.path(folder)).unwrap());
    tools(
        &workspace,
        "gdal_translate -co PROFILE=GeoTIFF scene.tif bare.tif;\
         gdal_translate -b 1 -b 2 -b 3 scene.tif rgb.tif;\
         gdal_translate -srcwin -70 -45 300 260 -a_nodata 0 scene.tif collar.tif;\
         gdal_translate -a_srs EPSG:32631 -a_ullr 500000 6655000 500100 6654900 scene.tif north.tif;\
         gdal_translate -srcwin 0 0 93 200 scene.tif parts/a.tif;\
         gdal_translate -srcwin 93 0 107 81 scene.tif parts/b.TIF;\
         gdal_translate -srcwin 80 81 120 119 scene.tif parts/forêt.tif;\
         gdal_translate -co WORLDFILE=YES scene.tif scene.png",
    );
    for (band, name) in (1..).zip(["red", "green", "blue", "nir"]) {
        tools(&workspace, &format!("gdal_translate -b {band} -colorinterp gray bare.tif bands/red_river_{name}.tif"));
    }
    let list = "\u{feff}# tiles\r\n\"../parts/a.tif\"\r\n\r\n..\\parts\\b.TIF\r\n../parts/forêt.tif\r\n";
    workspace.write("lists/parts.txt", list.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    let zip = "import zipfile\nwith zipfile.ZipFile('scene.zip', 'w', zipfile.ZIP_DEFLATED) as z:\n \
               [z.write(n, 'delivery/' + n) for n in ['scene.png', 'scene.wld', 'scene.geojson']]";
    assert!(workspace.program("python3").args(["-c", zip]).status().unwrap().success());
    imagery(&workspace);
    heights(&workspace);
    workspace
}

fn imagery(workspace: &Workspace) {
    let scene = Picture::read(workspace, "scene.tif");
    scene.write_with_palette(workspace, "palette.tif");
    let [x, side, _, y, _, _] = scene.transform;
    let placed = |mut picture: Picture, transform, name| {
        picture.transform = transform;
        picture.write::<u16>(workspace, name);
    };
    let south_up = scene.map(|band, x, y| band[(SIDE - 1 - y) * SIDE + x]);
    placed(south_up, [x, side, 0.0, y - 100.0, 0.0, side], "south-up.tif");
    placed(scene.map(|band, x, y| band[x * SIDE + y]), [x, 0.0, side, y, -side, 0.0], "transposed.tif");
    let (sin, cos) = 0.4f64.sin_cos();
    placed(scene.clone(), [x, side * cos, side * sin, y, side * sin, -side * cos], "rotated.tif");

    // One band at a time reaches each end of the range.
    let mut clipped = scene.clone();
    for (rank, band) in clipped.bands.iter_mut().enumerate() {
        band.iter_mut().skip(rank).step_by(97).for_each(|value| *value = if rank % 2 == 0 { 255.0 } else { 0.0 });
    }
    clipped.write::<u16>(workspace, "clipped.tif");
}

fn heights(workspace: &Workspace) {
    let heights = Picture::read(workspace, "orchard.tif").map(|band, x, y| (band[y * SIDE + x] - 100.0).max(0.0) / 5.0);
    heights.write::<f32>(workspace, "heights.tif");
    for (name, hole) in [("pits.tif", 0.0), ("holes.tif", f32::NAN), ("fillers.tif", -9999.0)] {
        heights
            .map(|band, x, y| if scatter(x, y) < 0.03 { hole } else { band[y * SIDE + x] })
            .write::<f32>(workspace, name);
    }
    for (unit, metres) in [("ft", 0.3048), ("cm", 0.01)] {
        heights.map(|band, x, y| band[y * SIDE + x] / metres).write::<f32>(workspace, &format!("{unit}.tif"));
        tools(workspace, &format!("gdal_translate -of VRT {unit}.tif {unit}.vrt"));
        let vrt = workspace.text(&format!("{unit}.vrt"));
        workspace.write(
            &format!("{unit}.vrt"),
            vrt.replace("<ColorInterp>", &format!("<UnitType>{unit}</UnitType><ColorInterp>")),
        );
    }
}
