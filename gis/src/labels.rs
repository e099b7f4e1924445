//! Labelled objects from a vector file, on a scene's working grid.

use gdal::spatial_ref::AxisMappingStrategy;
use gdal::vector::{Geometry, LayerAccess};
use gdal::{Dataset, DatasetOptions, GdalOpenFlags};
use stipple_engine::Label;

use crate::affine::Point;
use crate::crs::{self, Projection};
use crate::error::cause;
use crate::{Error, Scene};

const ENDINGS: [&str; 6] = ["geojson", "gpkg", "fgb", "shp", "json", "csv"];

/// The vector file `NAME.*` beside the raster `NAME.tif`.
pub fn labels_beside(raster: &str) -> Result<String, Error> {
    crate::setup::ensure();
    let beside = |ending| std::path::Path::new(raster).with_extension(ending).to_string_lossy().into_owned();
    let exists = |path: &String| {
        if crate::vsi::is_virtual(path) { open(path).is_ok() } else { std::path::Path::new(path).is_file() }
    };
    ENDINGS.into_iter().map(beside).find(exists).ok_or_else(|| {
        Error::Input(format!(
            "{} has no labels beside it (.{}); name their file with --labels",
            crate::without_secrets(raster),
            ENDINGS.join(", .")
        ))
    })
}

fn open(path: &str) -> Result<Dataset, gdal::errors::GdalError> {
    let columns = ["X_POSSIBLE_NAMES=x,easting,lon,longitude", "Y_POSSIBLE_NAMES=y,northing,lat,latitude"];
    let is_table = path.to_lowercase().ends_with(".csv");
    let open_flags = GdalOpenFlags::GDAL_OF_VECTOR | GdalOpenFlags::GDAL_OF_VERBOSE_ERROR;
    Dataset::open_ex(
        path,
        DatasetOptions { open_flags, open_options: is_table.then_some(&columns), ..Default::default() },
    )
}

/// The points and outlines of the file's first layer that are centred on the scene. A file that
/// names no coordinate system is taken to be in the scene's.
pub fn read_labels(path: &str, scene: &Scene) -> Result<Vec<Label>, Error> {
    crate::setup::ensure();
    let unreadable = |why: String| {
        Error::Input(format!(
            "cannot read labels from {}: {why}; give a vector file of points or polygons, or a CSV with x and y",
            crate::without_secrets(path)
        ))
    };
    let dataset = open(path).map_err(|error| unreadable(cause(&error)))?;
    let mut layer = dataset.layer(0).map_err(|_| unreadable("it has no layer".to_owned()))?;
    let own = layer.spatial_ref().map(|mut own| {
        own.set_axis_mapping_strategy(AxisMappingStrategy::TraditionalGisOrder);
        own
    });
    let projection = match (own, scene.grid.system.as_deref()) {
        (Some(own), Some(grid)) if own.is_projected() || own.is_geographic() => {
            Projection::new(&own, &crs::parse(grid)?)?
        }
        (_, grid) => Projection::between(scene.systems.first().map(String::as_str), grid)?,
    };
    let (to_pixels, mut labels, mut outlines, mut placed) =
        (scene.grid.transform.inverse(), Vec::new(), Vec::new(), None);
    for feature in layer.features() {
        feature.geometry().into_iter().for_each(|geometry| collect_outlines(geometry, &mut outlines));
        placed = Some(placed == Some(true) || !outlines.is_empty());
        // A label that cannot be projected lies far from the scene.
        for mut outline in outlines.drain(..) {
            if projection.apply(&mut outline).is_ok() {
                outline.iter_mut().for_each(|point| *point = to_pixels.apply(*point));
                labels.extend(
                    Label::new(&outline).filter(|label| scene.extent().contains(label.centre().0, label.centre().1)),
                );
            }
        }
    }
    crate::setup::take_failure();
    if placed == Some(false) { Err(unreadable("none of its rows has a position".to_owned())) } else { Ok(labels) }
}

/// Each point, and the outer ring of each polygon.
fn collect_outlines(geometry: &Geometry, outlines: &mut Vec<Vec<Point>>) {
    let parts = geometry.geometry_count();
    if parts == 0 {
        let mut points = Vec::new();
        geometry.get_points(&mut points);
        outlines.extend((!points.is_empty()).then(|| points.iter().map(|&(x, y, _)| (x, y)).collect()));
    }
    for part in 0..if geometry.geometry_name() == "POLYGON" { parts.min(1) } else { parts } {
        collect_outlines(&geometry.get_geometry(part), outlines);
    }
}
