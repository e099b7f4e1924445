//! Labelled objects from a vector file, on a scene's working grid.

use stipple_engine::Label;

use crate::{Error, Scene, Vectors};

const ENDINGS: [&str; 6] = ["geojson", "gpkg", "fgb", "shp", "json", "csv"];

/// The vector file `NAME.*` beside the raster `NAME.tif`.
pub fn labels_beside(raster: &str) -> Result<String, Error> {
    let beside = |ending: String| std::path::Path::new(raster).with_extension(ending).to_string_lossy().into_owned();
    let exists = |path: &String| crate::file_status(path).is_some();
    ENDINGS
        .into_iter()
        .flat_map(|ending| [ending.to_owned(), ending.to_uppercase()])
        .map(beside)
        .find(exists)
        .ok_or_else(|| {
            Error::Input(format!(
                "{} has no labels beside it (.{}); name their file with --labels",
                crate::without_secrets(raster),
                ENDINGS.join(", .")
            ))
        })
}

/// The points and outlines of the file's first layer that are centred on the scene, one for each part
/// of a feature. A file that names no coordinate system is taken to be in the scene's.
pub fn read_labels(path: &str, scene: &Scene) -> Result<Vec<Label>, Error> {
    // Not repaired: a label is the box around its outline, and one that crosses itself is still one object.
    let vectors = Vectors::as_drawn(path, scene.systems.first().map(String::as_str))?;
    let to_pixels = scene.grid.transform.inverse();
    let outlines = vectors.projected(scene.grid.system.as_deref())?.features.into_iter().flat_map(|feature| {
        let points = feature.geometry.points.into_iter().map(|point| vec![point]);
        let outer_rings = feature.geometry.polygons.into_iter().filter_map(|rings| rings.into_iter().next());
        points.chain(feature.geometry.lines).chain(outer_rings)
    });
    let labels = outlines
        .filter_map(|outline| Label::new(&outline.into_iter().map(|point| to_pixels.apply(point)).collect::<Vec<_>>()));
    Ok(labels.filter(|label| scene.extent().contains(label.centre().0, label.centre().1)).collect())
}
