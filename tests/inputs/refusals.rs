//! Scenes with nothing to find, and inputs that must be refused with their cause.

use crate::common::Workspace;
use crate::picture::{Picture, scatter};
use crate::tools;

fn empty_vrt(width: u64, height: u64) -> String {
    format!(
        r#"<VRTDataset rasterXSize="{width}" rasterYSize="{height}"><SRS>EPSG:32631</SRS>
        <GeoTransform>500000,0.5,0,5200000,0,-0.5</GeoTransform><VRTRasterBand dataType="Byte" band="1"/></VRTDataset>"#
    )
}

#[test]
fn a_scene_without_objects_gives_an_empty_layer() {
    let workspace = Workspace::with_forest("200x200");
    let scene = Picture::read(&workspace, "scene.tif");
    scene.map(|band, x, y| 255.0 * scatter(x + 1000 * band[0] as usize, y)).write::<u16>(&workspace, "noise.tif");
    tools(
        &workspace,
        "gdal_translate -scale 0 255 90 90 scene.tif constant.tif;\
         gdal_translate -scale 0 255 0 0 scene.tif black.tif;\
         gdal_translate -scale 0 255 7 7 -a_nodata 7 scene.tif nodata.tif;\
         gdal_translate -srcwin 50 50 3 3 scene.tif speck.tif;\
         gdal_translate -srcwin 50 0 1 200 scene.tif column.tif;\
         gdal_translate -srcwin 0 50 200 1 -ot Float32 scene.tif row.tif",
    );
    for name in ["noise", "constant", "black", "nodata", "speck", "column", "row"] {
        workspace.run(&format!("extract {name}.tif -o {name}.gpkg")).ok();
        assert_eq!(workspace.layer(&format!("{name}.gpkg")), [], "{name}");
    }
}

#[test]
fn the_plain_background_of_a_drawing_is_no_collar() {
    let workspace = Workspace::with_forest("200x200");
    let mut scene = Picture::read(&workspace, "scene.tif");
    scene.bands.truncate(1);
    let from_centre = |at: usize| (at % 50) as f32 - 24.5;
    for (ground, disc) in [(0.0, 200.0), (255.0, 40.0)] {
        let drawing = scene.map(|_, x, y| if from_centre(x).hypot(from_centre(y)) < 6.0 { disc } else { ground });
        drawing.write::<u8>(&workspace, "drawing.tif");
        workspace.run("extract drawing.tif -o out.gpkg --summary out.json --overwrite").ok();
        assert_eq!(
            (workspace.layer("out.gpkg").len(), workspace.json("out.json")["area_ha"].as_f64()),
            (16, Some(1.0))
        );
    }
}

#[test]
fn what_cannot_work_is_refused_with_its_cause_and_leaves_nothing() {
    let workspace = Workspace::with_forest("200x200");
    tools(
        &workspace,
        "gdal_translate scene.tif plain.tif; gdal_translate scene.tif lost.tif; gdalbuildvrt lost.vrt lost.tif;\
         gdal_translate -b 1 -b 2 -b 3 -co WORLDFILE=YES scene.tif cut.jpg;\
         gdal_translate -co WORLDFILE=YES scene.tif cut.png; gdal_translate scene.tif picture.png;\
         gdal_translate -of JP2OpenJPEG scene.tif cut.jp2;\
         gdal_translate -ot CFloat32 scene.tif complex.tif; gdal_translate -outsize 25% 25% scene.tif coarse.tif;\
         gdal_translate -ot UInt16 -scale 0 255 0 65535 -srcwin 0 0 90 200 scene.tif deep.tif",
    );
    std::fs::remove_file(workspace.path("lost.tif")).unwrap();
    for (from, to) in [("plain.tif", "cut.tif"), ("cut.jpg", "cut.jpg"), ("cut.png", "cut.png"), ("cut.jp2", "cut.jp2")]
    {
        let bytes = std::fs::read(workspace.path(from)).unwrap();
        workspace.write(to, &bytes[..bytes.len() / 2]);
    }
    workspace.write("huge.vrt", empty_vrt(2_000_000_000, 2_000_000_000));
    workspace.write("text.tif", "not a raster");
    workspace.write("empty.txt", "# nothing\n");
    workspace.write("wrong.txt", "scene.tif\nabsent.tif\n");
    let before = workspace.names();
    let cases: [(&str, &[&str]); 15] = [
        ("cut.tif", &["cut.tif", "damaged"]),
        ("cut.jpg", &["cut.jpg", "damaged"]),
        ("cut.png", &["cut.png", "damaged"]),
        ("cut.jp2", &["cut.jp2"]),
        ("text.tif", &["text.tif", "as a raster"]),
        ("lost.vrt", &["lost.tif", "does not exist"]),
        ("empty.txt", &["empty.txt", "is empty"]),
        ("wrong.txt", &["absent.tif", "does not exist"]),
        ("complex.tif", &["complex numbers"]),
        ("scene.tif deep.tif", &["deep.tif", "one scale"]),
        ("huge.vrt", &["huge.vrt", "limit of 1e8"]),
        ("coarse.tif --diameter 3..15m", &["imagery of 1 m pixels"]),
        ("picture.png --diameter 3..15m", &["no georeference", "px"]),
        ("scene.tif --diameter 3..1000000m", &["500 working pixels"]),
        ("scene.tif --tile 100000000", &["8192"]),
    ];
    for (arguments, words) in cases {
        workspace.run(&format!("extract {arguments} -o out.gpkg")).fails(2, words);
        workspace.run(&format!("info {arguments}")).fails(2, words);
        assert_eq!(workspace.names(), before, "{arguments}");
    }
}

#[test]
fn a_shapefile_that_would_overflow_is_refused_before_any_tile() {
    let workspace = Workspace::new();
    workspace.run("synth plantation -o scene.tif --size 256x256").ok();
    workspace.run("estimate scene.tif -o params.toml").ok();
    // Each VRT lays 16 x 16 copies of the one before side by side: 15 million trees in all.
    for (name, source, side) in [("block.vrt", "scene.tif", 256), ("all.vrt", "block.vrt", 4096)] {
        let copy = |rank: u64| {
            format!(
                r#"<SimpleSource><SourceFilename relativeToVRT="1">{source}</SourceFilename>
                <SrcRect xOff="0" yOff="0" xSize="{side}" ySize="{side}"/>
                <DstRect xOff="{}" yOff="{}" xSize="{side}" ySize="{side}"/></SimpleSource>"#,
                rank % 16 * side,
                rank / 16 * side
            )
        };
        let copies = format!("\"1\">{}</VRTRasterBand>", (0..256).map(copy).collect::<String>());
        workspace.write(name, empty_vrt(16 * side, 16 * side).replace("\"1\"/>", &copies));
    }
    workspace.run("extract all.vrt --params params.toml -o out.shp").fails(2, &["about", "Shapefile", ".gpkg"]);
    assert!(!workspace.names().iter().any(|name| name.contains("out")));
}
