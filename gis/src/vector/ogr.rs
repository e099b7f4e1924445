//! Vector files that GDAL reads.

use std::sync::atomic::{AtomicU64, Ordering};

use gdal::vector::{FieldValue, Layer, LayerAccess};
use gdal::{Dataset, DatasetOptions, GdalOpenFlags};

use super::{Feature, Geometry, LARGEST_TEXT, Value, Vectors, ending, table, unreadable};
use crate::error::cause;
use crate::setup::take_failure;
use crate::{Error, file_status, read_text, vsi, without_secrets};

/// Endings whose files hold their own features, each with the only driver that may open it.
pub(crate) const SELF_CONTAINED: [(&str, &str); 4] =
    [("geojson", "GeoJSON"), ("gpkg", "GPKG"), ("fgb", "FlatGeobuf"), ("shp", "ESRI Shapefile")];

pub(super) fn read(path: &str) -> Result<Vectors, Error> {
    let ending = ending(path);
    if ["geojson", "json"].contains(&ending.as_str()) {
        // GDAL reads UTF-8 alone.
        static COPIES: AtomicU64 = AtomicU64::new(0);
        let copy = format!("/vsimem/vectors-{}.{ending}", COPIES.fetch_add(1, Ordering::Relaxed));
        let text = read_text(path, LARGEST_TEXT)?;
        // It also takes a file that was cut short for a whole one.
        serde_json::from_str::<serde::de::IgnoredAny>(&with_finite_numbers(&text))
            .map_err(|error| unreadable(path, format!("it is not JSON ({error})")))?;
        gdal::vsi::create_mem_file(&copy, text.into_bytes()).map_err(|error| unreadable(path, cause(&error)))?;
        let vectors = read_as(path, &copy);
        let _ = gdal::vsi::unlink_mem_file(&copy);
        return vectors;
    }
    if !vsi::is_virtual(path) && !std::path::Path::new(path).exists() {
        return Err(Error::Input(format!("{path} does not exist; check the path")));
    }
    let is_zip = ending == "zip" && file_status(path).is_some();
    read_as(path, &if is_zip { format!("/vsizip/{path}") } else { path.to_owned() })
}

/// Python writes numbers that JSON lacks, and GDAL reads them.
pub(crate) fn with_finite_numbers(json: &str) -> String {
    json.replace("NaN", "0.0").replace("Infinity", "0.000000")
}

/// `name` is what GDAL knows the file by.
fn read_as(path: &str, name: &str) -> Result<Vectors, Error> {
    let driver = SELF_CONTAINED.iter().find(|(known, _)| *known == ending(path)).map(|(_, driver)| [*driver]);
    let options = DatasetOptions {
        open_flags: GdalOpenFlags::GDAL_OF_VECTOR | GdalOpenFlags::GDAL_OF_VERBOSE_ERROR,
        allowed_drivers: driver.as_ref().map(|driver| &driver[..]),
        ..Default::default()
    };
    let failed = |cause: String| unreadable(path, cause.replace(name, path));
    take_failure();
    let dataset = Dataset::open_ex(name, options).map_err(|error| failed(cause(&error)))?;
    let has_geometry = |layer: &Layer| layer.defn().geom_fields().next().is_some();
    let mut layers: Vec<_> = dataset.layers().collect();
    // GPS and KML files have layers that are empty.
    layers.sort_by_cached_key(|layer| (!has_geometry(layer), layer.try_feature_count() == Some(0)));
    if let [first, second, ..] = &layers[..]
        && has_geometry(second)
        && second.try_feature_count() != Some(0)
    {
        tracing::warn!("{} has several layers, and only `{}` is read", without_secrets(path), first.name());
    }
    let layer = layers.first_mut().ok_or_else(|| failed("it has no layer".to_owned()))?;
    let fields: Vec<_> = layer.defn().fields().map(|field| field.name()).collect();
    let system = layer.spatial_ref().and_then(|system| system.to_wkt().ok());
    take_failure();
    let feature = |feature: gdal::vector::Feature| Feature {
        geometry: feature.geometry().map(Geometry::from_ogr).unwrap_or_default(),
        values: (0..fields.len()).map(|index| value(&feature, index)).collect(),
    };
    let features: Vec<_> = layer.features().map(feature).collect();
    // A damaged file only ends early.
    if let Some(cause) = take_failure() {
        return Err(failed(cause));
    }
    if has_geometry(layer) {
        return Ok(Vectors { system, fields, features });
    }
    let cells = features.iter().map(|feature| feature.values.iter().map(Value::to_string).collect());
    table::from_rows(path, (1..).zip([fields].into_iter().chain(cells)).collect(), '.')
}

fn value(feature: &gdal::vector::Feature, index: usize) -> Value {
    match feature.field(index) {
        Ok(None) => Value::Null,
        Ok(Some(FieldValue::IntegerValue(number))) => Value::Integer(number.into()),
        Ok(Some(FieldValue::Integer64Value(number))) => Value::Integer(number),
        Ok(Some(FieldValue::RealValue(number))) => Value::Real(number),
        _ => feature.field_as_string(index).ok().flatten().map_or(Value::Null, Value::Text),
    }
}
