//! Labelled objects from a vector file, or from a file of shapes that were drawn on pictures.

mod coco;
mod deepforest;
mod drawn;
mod voc;

use stipple_engine::Label;

use super::whole::Table;
use crate::geometry::Space;
use crate::geometry::parts::{Role, for_each_path, points_of};
use crate::{Error, Scene, without_secrets};

const ENDINGS: [&str; 7] = ["geojson", "gpkg", "fgb", "shp", "json", "csv", "xml"];

/// The label file `NAME.*` beside the raster `NAME.tif`.
pub fn labels_beside(raster: &str) -> Result<String, Error> {
    let beside = |ending: String| std::path::Path::new(raster).with_extension(ending).to_string_lossy().into_owned();
    // XML beside a raster is more often its metadata.
    let is_other_xml = |path: &str| crate::store::vsi::ending(path) == "xml" && matches!(voc::read(path), Ok(None));
    let exists = |path: &String| crate::file_status(path).is_some() && !is_other_xml(path);
    ENDINGS
        .into_iter()
        .flat_map(|ending| [ending.to_owned(), ending.to_uppercase()])
        .map(beside)
        .find(exists)
        .ok_or_else(|| {
            Error::Input(format!(
                "{} has no labels beside it (.{}); name their file with --labels",
                without_secrets(raster),
                ENDINGS.join(", .")
            ))
        })
}

/// What a label file has to say of some rasters.
enum Found {
    Labels(Table),
    /// Its labels are of other pictures, such as the one of this name.
    OtherPictures(String),
}

/// Labels in pixels are placed by the raster that they name. Those on the map are in the `usual` system if they name none.
fn find(path: &str, rasters: &[String], usual: Option<&str>) -> Result<Found, Error> {
    crate::setup::ensure();
    let path = crate::absolute(path)?;
    let pictures = match crate::store::vsi::ending(&path).as_str() {
        _ if std::path::Path::new(&path).is_dir() => Some(voc::read_folder(&path)?).filter(|all| !all.is_empty()),
        "xml" => voc::read(&path)?.map(|picture| vec![picture]),
        "json" => coco::read(&path)?,
        _ => None,
    };
    let pictures = match pictures {
        Some(pictures) => pictures,
        None => {
            let table = Table::as_stored(&path)?;
            match deepforest::pictures(&table, &path) {
                Some(pictures) => pictures,
                None => return table.with_usual_system(usual).map(Found::Labels),
            }
        }
    };
    let placed = drawn::place(&pictures, rasters, usual)?;
    Ok(placed.map_or_else(|| Found::OtherPictures(pictures[0].name.replace(char::is_control, "?")), Found::Labels))
}

impl Table {
    /// As [`Table::read`], and also labels in pixels: DeepForest's CSV, Pascal VOC and COCO. The pictures
    /// that they name are looked for among `rasters`, and then beside the label file.
    pub fn read_labels(path: &str, rasters: &[String], system: Option<&str>) -> Result<Self, Error> {
        match find(path, rasters, system)? {
            Found::Labels(table) => table.repaired_in(system),
            Found::OtherPictures(name) => Err(Error::Input(format!(
                "the labels in {} are in the pixels of `{name}`, which is not a raster of this scene; name it with --scene",
                without_secrets(path)
            ))),
        }
    }
}

/// The points and outlines of the file's first layer that are centred on the scene, one for each part
/// of a feature. A file that names no coordinate system is taken to be in the scene's, and one in pixels
/// is read against the rasters that it names.
pub fn read_labels(path: &str, scene: &Scene) -> Result<Vec<Label>, Error> {
    // Not repaired: a label is the box around its outline, and one that crosses itself is still one object.
    let rasters: Vec<_> = scene.paths().map(str::to_owned).collect();
    let Found::Labels(table) = find(path, &rasters, scene.systems.first().map(String::as_str))? else {
        return Ok(Vec::new());
    };
    let to_pixels = Space::of_system(scene.grid.system.as_deref()).to(&Space::of_scene(scene))?;
    let mut outlines: Vec<Vec<_>> = Vec::new();
    for row in table.projected(scene.grid.system.as_deref())?.rows {
        for_each_path(&row.geometry, &mut |role, path| {
            outlines.extend((role != Role::Hole).then(|| points_of(path).collect()))
        });
    }
    let labels = outlines
        .into_iter()
        .filter_map(|mut outline| to_pixels.apply(&mut outline).ok().and_then(|()| Label::new(&outline)));
    Ok(labels.filter(|label| scene.extent().contains(label.centre().0, label.centre().1)).collect())
}
