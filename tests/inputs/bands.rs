//! Bands by their wavelengths, short names, tags and pixels.

use gdal::Metadata;

use crate::common::{Workspace, agreement};
use crate::picture::Picture;
use crate::tools;

const RED: usize = 0;
const GREEN: usize = 1;
const BLUE: usize = 2;
const NIR: usize = 3;

/// Writes these bands of scene.tif, each with its description.
fn write(workspace: &Workspace, name: &str, bands: &[(usize, &str)]) {
    let mut picture = Picture::read(workspace, "scene.tif");
    picture.bands = bands.iter().map(|&(band, _)| picture.bands[band].clone()).collect();
    let dataset = picture.write::<u8>(workspace, name);
    for (band, (_, description)) in dataset.rasterbands().zip(bands) {
        band.unwrap().set_description(description).unwrap();
    }
}

/// The roles that `info` gives, and whether it calls them a guess.
fn roles(workspace: &Workspace, rasters: &str) -> (String, bool) {
    let info = workspace.run(&format!("info {rasters} --data-term contrast")).ok();
    let roles = info.lines().find_map(|line| line.strip_prefix("band roles")).unwrap();
    (roles.trim().to_owned(), info.contains("a guess"))
}

#[test]
fn wavelengths_and_short_names_give_roles() {
    let workspace = Workspace::with_forest("200x200");
    let lengths = [444, 475, 531, 560, 650, 668, 705, 717, 740, 842].map(|length| format!("{length}.0 Nanometers"));
    let sources = [BLUE, BLUE, GREEN, GREEN, RED, RED, RED, RED, RED, NIR];
    let ten: Vec<_> = sources.into_iter().zip(lengths.iter().map(String::as_str)).collect();
    let cases: [(&[(usize, &str)], &str); 6] = [
        (&ten, "skip,blue,skip,green,skip,red,skip,skip,skip,nir"),
        (&[(GREEN, "G"), (RED, "R"), (RED, "RE"), (NIR, "NIR")], "green,red,skip,nir"),
        (&[(GREEN, "GRE"), (RED, "RED"), (RED, "REG"), (NIR, "NIR")], "green,red,skip,nir"),
        (&[(NIR, "B8 (0.842 µm)"), (RED, "B4 (0.665 µm)"), (GREEN, "B3 (0.56 µm)")], "nir,red,green"),
        (&[(BLUE, "475"), (GREEN, "560"), (RED, "668"), (NIR, "842"), (RED, "717")], "blue,green,red,nir,skip"),
        (&[(BLUE, "Blue-444"), (BLUE, "Blue-475"), (RED, "Red-668"), (NIR, "NIR-842")], "skip,blue,red,nir"),
    ];
    for (bands, expected) in cases {
        write(&workspace, "named.tif", bands);
        assert_eq!(roles(&workspace, "named.tif"), (expected.to_owned(), false));
    }
    write(&workspace, "years.tif", &[(RED, "2019"), (GREEN, "2020"), (BLUE, "2021"), (NIR, "2022"), (NIR, "2023")]);
    assert_eq!(roles(&workspace, "years.tif"), ("red,green,blue,nir,skip".to_owned(), true));

    write(&workspace, "ten.tif", &ten);
    for name in ["scene", "ten"] {
        workspace.run(&format!("extract {name}.tif -o {name}.gpkg --data-term contrast")).ok();
    }
    assert!(agreement(&workspace.layer("ten.gpkg"), &workspace.layer("scene.gpkg"), 0.25) >= 0.99);
}

#[test]
fn colour_infrared_is_told_from_its_pixels() {
    let workspace = Workspace::with_forest("200x200");
    write(&workspace, "infrared.tif", &[(NIR, ""), (RED, ""), (GREEN, "")]);
    write(&workspace, "colour.tif", &[(RED, ""), (GREEN, ""), (BLUE, "")]);
    // Leaves that have turned red are still darkest in blue.
    write(&workspace, "autumn.tif", &[(NIR, ""), (GREEN, ""), (BLUE, "")]);
    write(&workspace, "named.tif", &[(NIR, "red"), (RED, "green"), (GREEN, "blue")]);
    tools(&workspace, "gdalwarp -q -dstalpha infrared.tif alpha.tif");
    // A part with no leaves follows the first.
    tools(
        &workspace,
        "gdal_translate -q -b 2 -b 2 -b 3 -colorinterp red,green,blue -a_ullr 500100 5200000 500200 5199900 infrared.tif bare.tif",
    );
    for (rasters, expected, is_guess) in [
        ("infrared.tif", "nir,red,green", true),
        ("alpha.tif", "nir,red,green,alpha", true),
        ("infrared.tif bare.tif", "nir,red,green", true),
        ("infrared.tif --bands red,green,blue", "red,green,blue", false),
        ("colour.tif", "red,green,blue", false),
        ("autumn.tif", "red,green,blue", false),
        ("named.tif", "red,green,blue", false),
    ] {
        assert_eq!(roles(&workspace, rasters), (expected.to_owned(), is_guess), "{rasters}");
    }
    let ran = workspace.run("extract infrared.tif -o guessed.gpkg --data-term contrast");
    assert!(ran.stderr.contains("look like colour infrared"), "{ran:?}");
    workspace.run("extract infrared.tif -o told.gpkg --data-term contrast --bands nir,red,green").ok();
    assert_eq!(workspace.layer("guessed.gpkg"), workspace.layer("told.gpkg"));
}

#[test]
#[ignore = "needs GDAL 3.10 or later: `make test-newer-gdal`"]
fn the_tags_of_a_newer_gdal_give_roles() {
    let workspace = Workspace::with_forest("200x200");
    write(&workspace, "bare.tif", &[(NIR, ""), (RED, ""), (RED, ""), (GREEN, ""), (BLUE, "")]);
    tools(&workspace, "gdal_translate -q -of VRT -colorinterp nir,rededge,red,green,coastal bare.tif five.vrt");
    assert_eq!(roles(&workspace, "five.vrt"), ("nir,skip,red,green,skip".to_owned(), false));
    for tag in ["pan", "tir"] {
        tools(&workspace, &format!("gdal_translate -q -b 1 -colorinterp {tag} bare.tif {tag}.tif"));
        assert_eq!(roles(&workspace, &format!("{tag}.tif")).0, "grey");
    }
}
