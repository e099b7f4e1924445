//! FlatGeobuf, Shapefile, and whatever else GDAL's drivers read.

use std::ffi::{CStr, CString, c_int};
use std::path::Path;

use gdal::errors::GdalError;
use gdal::spatial_ref::SpatialRef;
use gdal::vector::{Feature, Layer, LayerAccess, LayerOptions, OwnedLayer, geometry_type_flatten};
use gdal::{Dataset, DatasetOptions, DriverManager, GdalOpenFlags, Metadata};
use gdal_sys::{OGRFieldSubType as SubType, OGRFieldType as FieldType, OGRwkbGeometryType as GeometryType};

use super::csv;
use crate::geometry::{Kind, binary, parts};
use crate::setup::{cause, checked, take_failure};
use crate::table::format::{Format, Header, NewFile, Opened, ReadFailure, Sink, Source, Take, text};
use crate::table::ground::GROUND_DOMAIN;
use crate::table::row::{Row, Value};
use crate::table::schema::{Column, ColumnKind, Schema};

pub(super) const FLATGEOBUF: Format = Format::plain(
    "fgb",
    |path| open(path, Some("FlatGeobuf")),
    |file| create(file, "FlatGeobuf", if file.may_reorder { &[] } else { &["SPATIAL_INDEX=NO"] }),
);

const SHAPEFILE_DRIVER: &str = "ESRI Shapefile";

pub(super) const SHAPEFILE: Format = Format {
    // Its parts stop at 2 GiB, and an outline takes 456 bytes.
    capacity: Some(4_700_000),
    side_files: |path| ["prj", "qix", "sbn", "sbx"].map(|ending| Path::new(path).with_extension(ending)).into(),
    ..Format::plain(
        "shp",
        |path| open(path, Some(SHAPEFILE_DRIVER)),
        |file| create(file, SHAPEFILE_DRIVER, &["ENCODING=UTF-8"]),
    )
};

/// With one part, and with several.
const GEOMETRY_TYPES: [(Kind, [GeometryType::Type; 2]); 3] = [
    (Kind::Points, [GeometryType::wkbPoint, GeometryType::wkbMultiPoint]),
    (Kind::Lines, [GeometryType::wkbLineString, GeometryType::wkbMultiLineString]),
    (Kind::Polygons, [GeometryType::wkbPolygon, GeometryType::wkbMultiPolygon]),
];

pub(super) struct Reader {
    pub(super) layer: OwnedLayer,
    columns: Vec<Column>,
}

// SAFETY: the layer owns its dataset, and GDAL lets a dataset pass between threads that use it in turn.
#[expect(unsafe_code, reason = "the gdal crate marks only the dataset so")]
unsafe impl Send for Reader {}

/// A file of any other ending.
pub(in crate::table) fn open_any(path: &str, ending: &str) -> Result<Opened, ReadFailure> {
    match ending {
        "tsv" | "txt" => (csv::FORMAT.open)(path),
        "zip" if crate::file_status(path).is_some() => open(&format!("/vsizip/{path}"), None),
        _ => open(path, None),
    }
}

/// `driver` is the only one that may open the file.
pub(super) fn open(path: &str, driver: Option<&str>) -> Result<Opened, ReadFailure> {
    let (header, reader) = Reader::open(path, driver)?;
    reader.into_source(path, header)
}

impl Reader {
    /// The first layer that has geometries and rows.
    pub(super) fn open(path: &str, driver: Option<&str>) -> Result<(Header, Self), ReadFailure> {
        let options = DatasetOptions {
            open_flags: GdalOpenFlags::GDAL_OF_VECTOR | GdalOpenFlags::GDAL_OF_VERBOSE_ERROR,
            allowed_drivers: driver.as_ref().map(std::slice::from_ref),
            // GDAL would reword any text that looks like a date or a time.
            open_options: (driver == Some("GeoJSON")).then_some(&["DATE_AS_STRING=YES"]),
            ..Default::default()
        };
        take_failure();
        let dataset = Dataset::open_ex(path, options).map_err(|error| cause(&error))?;
        let items = ["", GROUND_DOMAIN].into_iter().filter_map(|domain| dataset.metadata_domain(domain)).flatten();
        let pair = |item: String| item.split_once('=').map(|(key, value)| (key.to_owned(), value.to_owned()));
        let provenance = items.filter(|item| item.starts_with("STIPPLE_")).filter_map(pair).collect();
        // GPS and KML files have layers that are empty.
        let lacks = |layer: Layer| (layer.defn().geom_fields().next().is_none(), layer.try_feature_count() == Some(0));
        let mut layers: Vec<_> = dataset.layers().map(lacks).zip(0..).collect();
        layers.sort();
        let has_other_layers = layers.get(1).is_some_and(|second| second.0 == (false, false));
        let layer = dataset.into_layer(layers.first().ok_or("it has no layer")?.1).map_err(text)?;
        let system = layer.spatial_ref().and_then(|system| system.to_wkt().ok());
        take_failure();

        let code = layer.defn().geom_fields().next().map(|field| geometry_type_flatten(field.field_type()));
        let known = GEOMETRY_TYPES.iter().find(|(_, codes)| code.is_some_and(|code| codes.contains(&code)));
        let multi = known.is_some_and(|(_, codes)| Some(codes[1]) == code);
        let (columns, count) = (columns_of(&layer), layer.feature_count());
        let extent = code.filter(|_| count > 0).and_then(|_| layer.get_extent().ok());
        take_failure().filter(|_| count > 0).map_or(Ok(()), Err)?;
        let schema = Schema { name: layer.name(), system, kind: known.map(|known| known.0), multi, columns };
        let bounds = extent.map(|extent| [(extent.MinX, extent.MinY), (extent.MaxX, extent.MaxY)]);
        let reader = Self { layer, columns: schema.columns.clone() };
        Ok((Header { schema, count, bounds, provenance, has_other_layers, blocks: Vec::new() }, reader))
    }

    /// A layer without geometries, such as a sheet of a workbook, may give positions in its cells.
    pub(super) fn into_source(mut self, path: &str, header: Header) -> Result<Opened, ReadFailure> {
        if self.layer.defn().geom_fields().next().is_some() {
            return Ok((header, Box::new(self)));
        }
        let mut cells = vec![self.columns.iter().map(|column| column.name.clone()).collect()];
        self.scan(&vec![true; self.columns.len()], &mut |row| {
            cells.push(row.values.iter().map(Value::to_string).collect());
            true
        })?;
        csv::open_sheet(path, cells)
    }
}

#[expect(unsafe_code, reason = "the gdal crate does not tell a field's subtype")]
fn columns_of(layer: &OwnedLayer) -> Vec<Column> {
    let column = |(field, place): (gdal::vector::Field, c_int)| {
        // SAFETY: the definition is live, and the place is that of one of its fields.
        let subtype =
            unsafe { gdal_sys::OGR_Fld_GetSubType(gdal_sys::OGR_FD_GetFieldDefn(layer.defn().c_defn(), place)) };
        let kind = match field.field_type() {
            FieldType::OFTInteger if subtype == SubType::OFSTBoolean => ColumnKind::Boolean,
            FieldType::OFTInteger | FieldType::OFTInteger64 => ColumnKind::Integer,
            FieldType::OFTReal => ColumnKind::Real,
            FieldType::OFTDate => ColumnKind::Date,
            FieldType::OFTDateTime => ColumnKind::DateTime,
            _ => ColumnKind::Text,
        };
        Column::new(field.name(), kind)
    };
    layer.defn().fields().zip(0..).map(column).collect()
}

/// ISO 8601 for GDAL's `2024/05/31 12:30:00+02`.
fn iso_date(written: &str) -> String {
    let written = written.replace('/', "-");
    let Some((day, time)) = written.split_once(' ') else { return written };
    match time.split_at(time.find(['+', '-']).unwrap_or(time.len())) {
        (time, "") => format!("{day}T{time}"),
        (time, "+00") => format!("{day}T{time}Z"),
        (time, zone) => format!("{day}T{time}{zone:.3}:{:0>2}", zone.get(3..).unwrap_or_default()),
    }
}

#[expect(unsafe_code, reason = "the gdal crate cannot skip fields, and allocates several times for each feature")]
impl Source for Reader {
    fn scan(&mut self, wanted: &[bool], take: Take) -> Result<(), ReadFailure> {
        let skipped = self.columns.iter().zip(wanted).filter(|(_, wanted)| !**wanted);
        let skipped: Vec<_> = skipped.filter_map(|(column, _)| CString::new(column.name.as_str()).ok()).collect();
        let mut list: Vec<_> = skipped.iter().map(|name| name.as_ptr()).chain([std::ptr::null()]).collect();
        // SAFETY: the layer is live, and the list is of live C strings with a null at its end.
        unsafe { gdal_sys::OGR_L_SetIgnoredFields(self.layer.c_layer(), list.as_mut_ptr()) };
        self.layer.reset_feature_reading();
        take_failure();
        let (mut row, mut bytes) = (Row::default(), Vec::new());
        loop {
            // SAFETY: the feature is ours until it is destroyed, and the places are those of its fields.
            unsafe {
                let feature = gdal_sys::OGR_L_GetNextFeature(self.layer.c_layer());
                if feature.is_null() {
                    // A damaged file only ends early.
                    return Ok(take_failure().map_or(Ok(()), Err)?);
                }
                let text = |place| CStr::from_ptr(gdal_sys::OGR_F_GetFieldAsString(feature, place)).to_string_lossy();
                let value = |((column, &wanted), place): ((&Column, &bool), c_int)| match column.kind {
                    _ if !wanted || gdal_sys::OGR_F_IsFieldSetAndNotNull(feature, place) == 0 => Value::Null,
                    ColumnKind::Integer | ColumnKind::Boolean => {
                        Value::Integer(gdal_sys::OGR_F_GetFieldAsInteger64(feature, place))
                    }
                    ColumnKind::Real => Value::Real(gdal_sys::OGR_F_GetFieldAsDouble(feature, place)),
                    ColumnKind::Date | ColumnKind::DateTime => Value::Text(iso_date(&text(place))),
                    ColumnKind::Text => Value::Text(text(place).into_owned()),
                };
                row.values.clear();
                row.values.extend(self.columns.iter().zip(wanted).zip(0..).map(value));
                binary::export(gdal_sys::OGR_F_GetGeometryRef(feature), &mut bytes);
                gdal_sys::OGR_F_Destroy(feature);
            }
            binary::decode(&bytes, &mut row.geometry)?;
            if !take(&mut row) {
                return Ok(());
            }
        }
    }
}

struct Writer(Dataset);

fn create(file: &NewFile, driver: &str, options: &[&str]) -> Result<Box<dyn Sink>, String> {
    let mut schema = file.schemas[0].clone();
    // A Shapefile would drop the time of day.
    let times = schema.columns.iter_mut().filter(|column| column.kind == ColumnKind::DateTime);
    times.filter(|_| driver == SHAPEFILE_DRIVER).for_each(|column| column.kind = ColumnKind::Text);
    let system = schema.system.as_deref().map(crate::geometry::crs::parse).transpose().map_err(text)?;
    checked(|| {
        let mut dataset = DriverManager::get_driver_by_name(driver)?.create_vector_only(file.path)?;
        add_layer(&mut dataset, &schema, system.as_ref(), options)?;
        Ok(Box::new(Writer(dataset)) as _)
    })
}

/// A field that cannot be made is among the failures that `checked` catches.
#[expect(unsafe_code, reason = "the gdal crate cannot set a field's subtype")]
pub(super) fn add_layer(
    dataset: &mut Dataset,
    schema: &Schema,
    srs: Option<&SpatialRef>,
    options: &[&str],
) -> Result<(), GdalError> {
    let known = GEOMETRY_TYPES.iter().find(|(kind, _)| Some(*kind) == schema.kind);
    let ty = known.map_or(GeometryType::wkbNone, |(_, codes)| codes[usize::from(schema.multi)]);
    let layer = dataset.create_layer(LayerOptions { name: &schema.name, srs, ty, options: Some(options) })?;
    for Column { name, kind } in &schema.columns {
        let (field_type, subtype) = match kind {
            ColumnKind::Integer => (FieldType::OFTInteger64, SubType::OFSTNone),
            ColumnKind::Real => (FieldType::OFTReal, SubType::OFSTNone),
            ColumnKind::Text => (FieldType::OFTString, SubType::OFSTNone),
            ColumnKind::Boolean => (FieldType::OFTInteger, SubType::OFSTBoolean),
            ColumnKind::Date => (FieldType::OFTDate, SubType::OFSTNone),
            ColumnKind::DateTime => (FieldType::OFTDateTime, SubType::OFSTNone),
        };
        let name = CString::new(name.as_str())?;
        // SAFETY: the layer and the name are live. The layer copies the field, which is then destroyed once.
        unsafe {
            let field = gdal_sys::OGR_Fld_Create(name.as_ptr(), field_type);
            gdal_sys::OGR_Fld_SetSubType(field, subtype);
            gdal_sys::OGR_L_CreateField(layer.c_layer(), field, 1);
            gdal_sys::OGR_Fld_Destroy(field);
        }
    }
    Ok(())
}

impl Sink for Writer {
    fn write(&mut self, _: usize, rows: &[Row]) -> Result<(), String> {
        checked(|| {
            let layer = self.0.layer(0)?;
            for row in rows {
                let mut feature = Feature::new(layer.defn())?;
                if !parts::is_empty(&row.geometry) {
                    feature.set_geometry(binary::to_gdal(&row.geometry)?)?;
                }
                for (place, value) in row.values.iter().enumerate() {
                    match value {
                        Value::Null => {}
                        Value::Integer(number) => feature.set_field_integer64(place, *number)?,
                        Value::Real(number) => feature.set_field_double(place, *number)?,
                        Value::Text(text) => feature.set_field_string(place, &text.replace('\0', ""))?,
                    }
                }
                feature.create(&layer)?;
            }
            Ok(())
        })
    }

    fn close(self: Box<Self>) -> Result<(), String> {
        checked(|| self.0.close())
    }
}
