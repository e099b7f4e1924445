//! A photograph that is given with its heights.

use stipple_engine::Band;
use stipple_gis::{Inputs, ReadOptions};

use crate::common::Workspace;
use crate::stand::{self, FRAME, Frame, SIDE, canopy, terrain};
use crate::{heights_of, open, refused};

/// Writes grey.tif and photo.tif, on pixels of 0.25 m.
pub(crate) fn photograph(workspace: &Workspace) {
    Frame { pixel: 0.25, ..FRAME }.write::<u8>(workspace, "grey.tif", |x, y| 40.0 + 8.0 * canopy(x, y));
    workspace.tool("gdal_translate -q -b 1 -b 1 -b 1 -colorinterp red,green,blue grey.tif photo.tif");
}

/// The mean error of the heights on the photograph's pixels, and the share of those that have one.
pub(crate) fn error_and_share(inputs: &Inputs) -> (f64, f64) {
    let (heights, width) = heights_of(inputs);
    assert_eq!((width, heights.len()), (384, 384 * 384));
    let error = |(at, &height): (usize, &f32)| {
        let [x, y] = [at % width, at / width].map(|rank| 0.25 * (rank as f64 + 0.5));
        (f64::from(height) - canopy(x, y)).abs()
    };
    let errors: Vec<_> = heights.iter().enumerate().map(error).filter(|error| error.is_finite()).collect();
    (errors.iter().sum::<f64>() / errors.len() as f64, errors.len() as f64 / heights.len() as f64)
}

#[test]
fn heights_become_a_band_on_the_pixels_of_the_photograph() {
    let workspace = stand::workspace();
    photograph(&workspace);
    Frame { sides: [-20.0, -20.0, 0.5 * SIDE, 200.0], ..FRAME }.write::<f32>(&workspace, "west.tif", canopy);
    workspace.tool("gdal_translate -q -ot UInt16 -scale 0 1 0 16 grey.tif deep.tif");
    let plain = ReadOptions::default();
    let cases = [("photo.tif clean.tif", 1.0), ("clean.tif photo.tif", 1.0), ("grey.tif clean.tif", 1.0)];
    for (names, covered) in cases.into_iter().chain([("photo.tif west.tif", 0.5), ("deep.tif west.tif", 0.5)]) {
        let (error, share) = error_and_share(&open(&workspace, names, &plain));
        assert!(error < 0.25 && (share - covered).abs() < 0.01, "{names}: {error} m over {share}");
    }

    let paths = ["photo.tif", "west.tif"].map(|name| workspace.path(name).display().to_string());
    let named = Inputs::open_each(&paths, Some(&[Band::Nir, Band::Red, Band::Green])).unwrap();
    assert_eq!(named.len(), 1);
    assert_eq!(named[0].scene_at(2.0).unwrap().bands(), [Band::Nir, Band::Red, Band::Green, Band::Height]);
    // Ground without heights is still ground.
    assert!(workspace.run("info photo.tif west.tif --data-term contrast").ok().contains("0.92 ha"));

    FRAME.write::<f32>(&workspace, "surface.tif", |x, y| canopy(x, y) + terrain(x, y));
    FRAME.write::<f32>(&workspace, "ground.tif", terrain);
    refused(&workspace, "photo.tif surface.tif", &["surface.tif", "--terrain"]);
    refused(&workspace, "photo.tif --terrain ground.tif", &["photo.tif has none"]);
    let mut options = ReadOptions::default();
    options.terrain.push(workspace.path("ground.tif").display().to_string());
    assert!(error_and_share(&open(&workspace, "photo.tif surface.tif", &options)).0 < 0.25);

    Frame { sides: [900.0, 0.0, 990.0, 90.0], ..FRAME }.write::<f32>(&workspace, "far.tif", canopy);
    refused(&workspace, "photo.tif far.tif", &["far.tif", "do not overlap"]);
}
