//! GeoPackage, FlatGeobuf, GeoJSON, Shapefile and Stipple's own CSV, through GDAL's drivers.

use std::ffi::{CStr, CString, c_int};
use std::io::{BufRead, BufReader, Read};

use gdal::vector::{LayerAccess, OwnedLayer, geometry_type_flatten};
use gdal::{Dataset, DatasetOptions, GdalOpenFlags, Metadata};

use super::geopackage::GeoPackage;
use super::record::place_of;
use super::{Field, Header, Record, Source};
use crate::error::cause;
use crate::object_store::VirtualFile;
use crate::results::Kind;
use crate::results::ground::{GROUND_DOMAIN, GROUND_KEY};
use crate::setup::take_failure;

struct Ogr {
    layer: OwnedLayer,
    names: Vec<String>,
    id: Option<usize>,
    wanted: Vec<(Field, usize)>,
    wkb: Vec<u8>,
}

// SAFETY: the layer owns its dataset, and GDAL lets a dataset pass between threads that use it in turn.
#[expect(unsafe_code, reason = "the gdal crate marks only the dataset so")]
unsafe impl Send for Ogr {}

/// The driver that streams the file, if there is one.
pub(super) fn driver(path: &str, ending: &str) -> Option<&'static str> {
    if ending != "csv" {
        return crate::vector::SELF_CONTAINED.iter().find(|(known, _)| *known == ending).map(|(_, driver)| *driver);
    }
    // GDAL would misread the decimal commas of a file that a spreadsheet saved.
    let mut header = String::new();
    BufReader::new(VirtualFile::open(path, c"rb").ok()?.take(4096)).read_line(&mut header).ok()?;
    (header.starts_with("id,") && header.ends_with(",WKT\n")).then_some("CSV")
}

pub(super) fn open(path: &str, driver: &str) -> Result<(Header, Box<dyn Source>), String> {
    let options = DatasetOptions {
        open_flags: GdalOpenFlags::GDAL_OF_VECTOR | GdalOpenFlags::GDAL_OF_VERBOSE_ERROR,
        allowed_drivers: Some(&[driver]),
        open_options: (driver == "CSV").then_some(&["EMPTY_STRING_AS_NULL=YES", "KEEP_GEOM_COLUMNS=NO"]),
        ..Default::default()
    };
    take_failure();
    let dataset = Dataset::open_ex(path, options).map_err(|error| cause(&error))?;
    let keys = [("STIPPLE_INPUTS", ""), ("STIPPLE_PARAMETERS", ""), (GROUND_KEY, GROUND_DOMAIN)];
    let entry = |&(key, domain): &(&str, &str)| Some((key.to_owned(), dataset.metadata_item(key, domain)?));
    let provenance = keys.iter().filter_map(entry).collect();
    let layer = dataset.into_layer(0).map_err(|_| "it has no layer".to_owned())?;
    let names: Vec<_> = layer.defn().fields().map(|field| field.name()).collect();

    let Some((geometry, code)) = layer.defn().geom_fields().next().map(|field| (field.name(), field.field_type()))
    else {
        return Err("its first layer has no geometry".to_owned());
    };
    let count = layer.feature_count();
    let extent = layer.get_extent().ok().filter(|_| count > 0);
    let bounds = extent.map(|extent| [(extent.MinX, extent.MinY), (extent.MaxX, extent.MaxY)]);
    let may_be_degrees = bounds.iter().flatten().all(|(x, y)| x.abs() <= 360.0 && y.abs() <= 90.0);
    let system = layer.spatial_ref().filter(|system| {
        // GeoJSON without a system passes for degrees, and a GeoPackage names a placeholder.
        let is_named = system.name().is_none_or(|name| !name.starts_with("Undefined"));
        is_named && (may_be_degrees || !system.is_geographic())
    });
    let header = Header {
        system: system.and_then(|system| system.to_wkt().ok()),
        fields: Field::among(&names).into_iter().map(|(field, _)| field).collect(),
        kind: [Kind::Points, Kind::Lines, Kind::Polygons]
            .into_iter()
            .find(|kind| [kind.code(false), kind.code(true)].contains(&geometry_type_flatten(code))),
        count,
        bounds,
        provenance,
    };
    take_failure().filter(|_| count > 0).map_or(Ok(()), Err)?;
    let is_direct = driver == "GPKG" && !crate::vsi::is_virtual(path);
    if let Some(direct) = is_direct.then(|| GeoPackage::open(path, &layer.name(), &geometry, &names)).flatten() {
        return Ok((header, Box::new(direct)));
    }
    Ok((header, Box::new(Ogr { layer, id: place_of("id", &names), names, wanted: Vec::new(), wkb: Vec::new() })))
}

#[expect(unsafe_code, reason = "the gdal crate cannot skip fields, and allocates several times for each feature")]
impl Source for Ogr {
    fn rewind(&mut self, wanted: &[Field]) -> Result<(), String> {
        self.wanted = Field::among(&self.names).into_iter().filter(|(field, _)| wanted.contains(field)).collect();
        let is_skipped = |place: usize| Some(place) != self.id && self.wanted.iter().all(|wanted| wanted.1 != place);
        let skipped = self.names.iter().enumerate().filter(|(place, _)| is_skipped(*place));
        let skipped: Vec<_> = skipped.filter_map(|(_, name)| CString::new(name.as_str()).ok()).collect();
        let mut list: Vec<_> = skipped.iter().map(|name| name.as_ptr()).chain([std::ptr::null()]).collect();
        // SAFETY: the layer is live, and the list is of live C strings with a null at its end.
        unsafe { gdal_sys::OGR_L_SetIgnoredFields(self.layer.c_layer(), list.as_mut_ptr()) };
        self.layer.reset_feature_reading();
        take_failure();
        Ok(())
    }

    fn next(&mut self, record: &mut Record) -> Result<bool, String> {
        // SAFETY: the feature is ours until it is destroyed, the places are those of its fields, and the
        // buffer has the size that GDAL asks for.
        unsafe {
            let feature = gdal_sys::OGR_L_GetNextFeature(self.layer.c_layer());
            if feature.is_null() {
                // A damaged file only ends early.
                return take_failure().map_or(Ok(false), Err);
            }
            let is_set = |place: &usize| gdal_sys::OGR_F_IsFieldSetAndNotNull(feature, *place as c_int) != 0;
            if let Some(place) = self.id.filter(is_set) {
                // GDAL reads a text such as `T-17` as 0. The rank then stays.
                let id = gdal_sys::OGR_F_GetFieldAsInteger64(feature, place as c_int);
                if id != 0 || CStr::from_ptr(gdal_sys::OGR_F_GetFieldAsString(feature, place as c_int)) == c"0" {
                    record.id = id;
                }
            }
            for &(field, place) in self.wanted.iter().filter(|(_, place)| is_set(place)) {
                record.set(field, gdal_sys::OGR_F_GetFieldAsDouble(feature, place as c_int));
            }
            let geometry = gdal_sys::OGR_F_GetGeometryRef(feature);
            self.wkb.resize(if geometry.is_null() { 0 } else { gdal_sys::OGR_G_WkbSizeEx(geometry) }, 0);
            if !geometry.is_null() {
                gdal_sys::OGR_G_ExportToIsoWkb(geometry, gdal_sys::OGRwkbByteOrder::wkbNDR, self.wkb.as_mut_ptr());
            }
            gdal_sys::OGR_F_Destroy(feature);
        }
        record.figure.decode(&self.wkb).map(|()| true)
    }
}
