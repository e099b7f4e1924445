//! GeoPackage, FlatGeobuf and Shapefile, through GDAL's drivers.

use std::path::Path;

use gdal::errors::GdalError;
use gdal::vector::sql::Dialect;
use gdal::vector::{Geometry, LayerAccess, LayerOptions, OGRFieldType};
use gdal::{Dataset, DriverManager, Metadata};

use super::feature::Feature;
use super::schema::{Field, Kind, Schema};
use super::{Format, Sink};
use crate::error::cause;
use crate::results::{GROUND_DOMAIN, add_styles};
use crate::setup::take_failure;

struct Ogr {
    dataset: Dataset,
    /// What each layer holds.
    kinds: Vec<Kind>,
    in_transaction: bool,
    wkb: Vec<u8>,
}

/// A layer for each schema.
pub(super) fn create(
    file: &Path,
    format: Format,
    schemas: &[Schema],
    provenance: &[(&str, String)],
) -> Result<Box<dyn Sink>, String> {
    let (driver, options): (_, &[&str]) = match format {
        Format::GeoPackage => ("GPKG", &[]),
        Format::FlatGeobuf => ("FlatGeobuf", &[]),
        _ => ("ESRI Shapefile", &["ENCODING=UTF-8"]),
    };
    let in_transaction = format == Format::GeoPackage;
    let create = || {
        let mut dataset = DriverManager::get_driver_by_name(driver)?.create_vector_only(file)?;
        // Without a system GDAL would record "undefined degrees".
        let undefined = gdal::spatial_ref::SpatialRef::from_wkt(r#"LOCAL_CS["Undefined Cartesian SRS"]"#)?;
        for schema in schemas {
            let coded = schema.crs.as_ref().filter(|_| in_transaction).map(crate::crs::for_geopackage);
            let (srs, ty) =
                (coded.as_ref().or(schema.crs.as_ref()).or(in_transaction.then_some(&undefined)), schema.kind as _);
            let layer = dataset.create_layer(LayerOptions { name: &schema.name, srs, ty, options: Some(options) })?;
            let column = |field: &Field| {
                (field.name, if field.whole { OGRFieldType::OFTInteger } else { OGRFieldType::OFTReal })
            };
            let columns = [("id", OGRFieldType::OFTInteger64)].into_iter().chain(schema.fields.iter().map(column));
            layer.create_defn_fields(&columns.collect::<Vec<_>>())?;
        }
        if in_transaction {
            provenance.iter().try_for_each(|(key, value)| dataset.set_metadata_item(key, value, ""))?;
            dataset.execute_sql("BEGIN", None, Dialect::DEFAULT)?;
        }
        Ok(dataset)
    };
    let kinds = schemas.iter().map(|schema| schema.kind).collect();
    Ok(Box::new(Ogr { dataset: checked(create)?, kinds, in_transaction, wkb: Vec::new() }))
}

/// Also catches the failures that GDAL reports without returning them, as on a full disk.
fn checked<T>(work: impl FnOnce() -> Result<T, GdalError>) -> Result<T, String> {
    take_failure();
    let value = work().map_err(|error| cause(&error))?;
    take_failure().map_or(Ok(value), Err)
}

impl Sink for Ogr {
    fn write(&mut self, features: &[Feature]) -> Result<(), String> {
        checked(|| {
            let rank = features.first().and_then(|first| self.kinds.iter().position(|&kind| kind == first.kind));
            let layer = self.dataset.layer(rank.unwrap_or(0))?;
            for feature in features {
                let mut row = gdal::vector::Feature::new(layer.defn())?;
                feature.encode_wkb(&mut self.wkb);
                row.set_geometry(Geometry::from_wkb(&self.wkb)?)?;
                row.set_field_integer64(0, feature.id as i64)?;
                for (column, value) in (1..).zip(&feature.values) {
                    value.map_or(Ok(()), |value| row.set_field_double(column, value))?;
                }
                row.create(&layer)?;
            }
            Ok(())
        })
    }

    fn annotate(&mut self, key: &str, text: &str) -> Result<bool, String> {
        if self.in_transaction {
            checked(|| self.dataset.set_metadata_item(key, text, GROUND_DOMAIN))?;
        }
        Ok(self.in_transaction)
    }

    fn close(self: Box<Self>) -> Result<(), String> {
        checked(|| {
            if self.in_transaction {
                add_styles(&self.dataset)?;
                self.dataset.execute_sql("COMMIT", None, Dialect::DEFAULT)?;
            }
            self.dataset.close()
        })
    }
}
