//! FlatGeobuf and Shapefile, through GDAL's drivers.

use std::path::Path;

use gdal::errors::GdalError;
use gdal::spatial_ref::SpatialRef;
use gdal::vector::{Geometry, LayerAccess, LayerOptions, OGRFieldType};
use gdal::{Dataset, DriverManager};

use super::Sink;
use super::feature::Feature;
use super::schema::{Field, Schema};
use crate::setup::checked;

struct Ogr {
    dataset: Dataset,
    wkb: Vec<u8>,
}

pub(super) fn create(file: &Path, schema: &Schema, driver: &str, options: &[&str]) -> Result<Box<dyn Sink>, String> {
    checked(|| {
        let mut dataset = DriverManager::get_driver_by_name(driver)?.create_vector_only(file)?;
        add_layer(&mut dataset, schema, schema.crs.as_ref(), options)?;
        Ok(Box::new(Ogr { dataset, wkb: Vec::new() }) as _)
    })
}

pub(super) fn add_layer(
    dataset: &mut Dataset,
    schema: &Schema,
    srs: Option<&SpatialRef>,
    options: &[&str],
) -> Result<(), GdalError> {
    let layer =
        dataset.create_layer(LayerOptions { name: &schema.name, srs, ty: schema.kind as _, options: Some(options) })?;
    let column =
        |field: &Field| (field.name, if field.whole { OGRFieldType::OFTInteger } else { OGRFieldType::OFTReal });
    let columns = [("id", OGRFieldType::OFTInteger64)].into_iter().chain(schema.fields.iter().map(column));
    layer.create_defn_fields(&columns.collect::<Vec<_>>())
}

impl Sink for Ogr {
    fn write(&mut self, features: &[Feature]) -> Result<(), String> {
        checked(|| {
            let layer = self.dataset.layer(0)?;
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

    fn close(self: Box<Self>) -> Result<(), String> {
        checked(|| self.dataset.close())
    }
}
