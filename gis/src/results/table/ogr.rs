//! Tables as GeoPackage, FlatGeobuf and Shapefile, through GDAL's drivers.

use std::path::Path;

use gdal::spatial_ref::SpatialRef;
use gdal::vector::sql::Dialect;
use gdal::vector::{Feature, Geometry, LayerAccess, LayerOptions, OGRFieldType, OGRwkbGeometryType};
use gdal::{Dataset, DriverManager};

use super::{ColumnKind, Layout, Sink};
use crate::Value;
use crate::results::{Figure, add_styles};
use crate::setup::checked;

struct Ogr {
    dataset: Dataset,
    layout: Layout,
    is_geopackage: bool,
}

pub(super) fn create(
    file: &Path,
    ending: &str,
    layout: &Layout,
    system: Option<SpatialRef>,
) -> Result<Box<dyn Sink>, String> {
    let (driver, options): (_, &[&str]) = match ending {
        "gpkg" => ("GPKG", &[]),
        // The index would reorder the rows, and needs a geometry for each.
        "fgb" => ("FlatGeobuf", &["SPATIAL_INDEX=NO"]),
        _ => ("ESRI Shapefile", &["ENCODING=UTF-8"]),
    };
    let is_geopackage = ending == "gpkg";
    let dataset = checked(|| {
        let mut dataset = DriverManager::get_driver_by_name(driver)?.create_vector_only(file)?;
        let system = if is_geopackage { Some(crate::crs::for_geopackage(system.as_ref())?) } else { system };
        let srs = system.as_ref();
        let ty = layout.kind.map_or(OGRwkbGeometryType::wkbNone, |kind| kind.code(layout.multi));
        let layer = dataset.create_layer(LayerOptions { name: layout.name, srs, ty, options: Some(options) })?;
        for (name, kind) in &layout.columns {
            let kind = match kind {
                ColumnKind::Integer => OGRFieldType::OFTInteger64,
                ColumnKind::Real => OGRFieldType::OFTReal,
                ColumnKind::Text => OGRFieldType::OFTString,
            };
            layer.create_defn_fields(&[(name, kind)])?;
        }
        if is_geopackage {
            dataset.execute_sql("BEGIN", None, Dialect::DEFAULT)?;
        }
        Ok(dataset)
    })?;
    Ok(Box::new(Ogr { dataset, layout: layout.clone(), is_geopackage }))
}

impl Sink for Ogr {
    fn write(&mut self, figure: &Figure, values: &[Value]) -> Result<(), String> {
        checked(|| {
            let layer = self.dataset.layer(0)?;
            let mut row = Feature::new(layer.defn())?;
            if self.layout.kind.is_some() {
                row.set_geometry(Geometry::from_wkb(&figure.encode(self.layout.multi))?)?;
            }
            for (column, value) in values.iter().enumerate() {
                match value {
                    Value::Null => {}
                    Value::Integer(number) => row.set_field_integer64(column, *number)?,
                    Value::Real(number) => row.set_field_double(column, *number)?,
                    Value::Text(text) => row.set_field_string(column, &text.replace('\0', ""))?,
                }
            }
            row.create(&layer)
        })
    }

    fn close(self: Box<Self>) -> Result<(), String> {
        checked(|| {
            if self.is_geopackage {
                add_styles(&self.dataset)?;
                self.dataset.execute_sql("COMMIT", None, Dialect::DEFAULT)?;
            }
            self.dataset.close()
        })
    }
}
