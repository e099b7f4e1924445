//! GeoJSON, read by GDAL and written directly.

use std::io::{self, Write};
use std::sync::atomic::{AtomicU64, Ordering};

use geo_types::{Coord, Geometry};
use serde_json::json;

use super::ogr;
use super::text_file::{self, LARGEST_TEXT, Notation, Out, type_name};
use crate::geometry::antimeridian::cut;
use crate::geometry::crs;
use crate::geometry::parts::{Parts, Role, for_each_path, points_of};
use crate::table::format::{Format, NewFile, Opened, ReadFailure, Sink, text};
use crate::table::row::{Row, Value};
use crate::table::schema::ColumnKind;
use crate::{Error, read_text};

pub(super) const FORMAT: Format = Format::plain("geojson", |path| ogr::open(path, Some("GeoJSON")), create);

/// A name that ends so asks for GeoJSON as RFC 7946 has it.
const STANDARD_ENDING: &str = ".wgs84.geojson";

/// Opens a JSON file that fits in memory, whatever its encoding. GDAL reads UTF-8 alone, and takes a file that was cut
/// short for a whole one.
pub(in crate::table) fn open_checked(path: &str, ending: &str) -> Result<Opened, ReadFailure> {
    static COPIES: AtomicU64 = AtomicU64::new(0);
    let copy = format!("/vsimem/table-{}.{ending}", COPIES.fetch_add(1, Ordering::Relaxed));
    let content = read_text(path, LARGEST_TEXT)?;
    serde_json::from_str::<serde::de::IgnoredAny>(&with_finite_numbers(&content))
        .map_err(|error| format!("it is not JSON ({error})"))?;
    gdal::vsi::create_mem_file(&copy, content.into_bytes()).map_err(text)?;
    let opened = ogr::open(&copy, (ending == "geojson").then_some("GeoJSON"));
    // Its memory is freed once the dataset closes.
    let _ = gdal::vsi::unlink_mem_file(&copy);
    opened.map_err(|failure| match failure {
        ReadFailure::Cause(cause) => cause.replace(&copy, path).into(),
        worded => worded,
    })
}

/// Python writes numbers that JSON lacks, and GDAL reads them.
pub(crate) fn with_finite_numbers(json: &str) -> String {
    json.replace("NaN", "0.0").replace("Infinity", "0.000000")
}

/// The system that the file at `path` holds coordinates of the system `own` in.
pub(in crate::table) fn system(path: &str, own: Option<&str>) -> Result<Option<String>, Error> {
    let is_standard = path.to_lowercase().ends_with(STANDARD_ENDING);
    match own.map(crs::parse).transpose()?.filter(crs::is_on_earth) {
        None if is_standard => Err(Error::Input(format!(
            "{path} would be in longitude and latitude, but the scene has a local grid or no coordinate system; write another format"
        ))),
        None => Ok(None),
        // GeoJSON can name a system only by its code.
        Some(parsed) if is_standard || parsed.auth_code().is_err() => crs::wgs84().map(Some),
        Some(_) => Ok(own.map(str::to_owned)),
    }
}

fn create(file: &NewFile) -> Result<Box<dyn Sink>, String> {
    let schema = &file.schemas[0];
    let system = schema.system.as_deref().map(crs::parse).transpose().map_err(text)?;
    let code = system.and_then(|system| Some(format!("{}::{}", system.auth_name()?, system.auth_code().ok()?)));
    let is_in_degrees = code.as_deref() == Some("EPSG::4326");
    let member = |code| json!({"type": "name", "properties": {"name": format!("urn:ogc:def:crs:{code}")}});
    let crs = code.filter(|_| !is_in_degrees).map(|code| format!(r#""crs":{},"#, member(code))).unwrap_or_default();
    let header = format!(r#"{{"type":"FeatureCollection","name":{},{crs}"features":["#, json!(schema.name));
    let keys: Vec<_> = schema.columns.iter().map(|column| (json!(column.name).to_string(), column.kind)).collect();
    let mut separator = "\n";
    let write_row = move |out: &mut Out, row: &Row| {
        write!(out, r#"{}{{"type":"Feature","properties":{{"#, std::mem::replace(&mut separator, ",\n"))?;
        for (rank, ((key, kind), value)) in keys.iter().zip(&row.values).enumerate() {
            write!(out, "{}{key}:", if rank == 0 { "" } else { "," })?;
            match value {
                Value::Null => write!(out, "null"),
                Value::Integer(number) if *kind == ColumnKind::Boolean => write!(out, "{}", *number != 0),
                Value::Integer(number) => write!(out, "{number}"),
                // Debug keeps the decimal point, by which readers tell reals from integers.
                Value::Real(number) => write!(out, "{number:?}"),
                Value::Text(text) => write!(out, "{}", json!(text)),
            }?;
        }
        let pieces = is_in_degrees.then(|| cut_at_antimeridian(&row.geometry)).flatten();
        write_geometry(out, pieces.as_ref().unwrap_or(&row.geometry))
    };
    text_file::create(file.path, &header, write_row, "\n]}\n")
}

/// Ends a feature's properties, and the feature.
fn write_geometry(out: &mut Out, geometry: &Geometry) -> io::Result<()> {
    let position = |out: &mut Out, Coord { x, y }| write!(out, "[{x},{y}]");
    let Some(name) = type_name(geometry) else { return write!(out, r#"}},"geometry":null}}"#) };
    write!(out, r#"}},"geometry":{{"type":"{name}","coordinates":"#)?;
    Notation { brackets: ["[", "]"], point: position, vertex: position }.write(out, geometry)?;
    write!(out, "}}}}")
}

/// RFC 7946 has a geometry cut in two at the antimeridian. `None` if it can stay as it is.
fn cut_at_antimeridian(geometry: &Geometry) -> Option<Geometry> {
    let (mut sides, mut is_cut) = ([Parts::default(), Parts::default()], false);
    let mut is_outer_cut = false;
    for_each_path(geometry, &mut |role, path| {
        let path: Vec<_> = points_of(path).collect();
        let pieces = cut(&path, matches!(role, Role::Outer | Role::Hole));
        is_cut |= pieces.is_some();
        is_outer_cut = if role == Role::Outer { pieces.is_some() } else { is_outer_cut };
        // Each hole follows the outer ring of its own side.
        for piece in pieces.unwrap_or(vec![path]).iter().filter(|piece| !piece.is_empty()) {
            sides[usize::from(is_outer_cut && piece[0].0 < 0.0)].push(role, piece);
        }
    });
    let [mut parts, east] = sides;
    parts.polygons.extend(east.polygons);
    is_cut.then(|| parts.join(type_name(geometry).is_some_and(|name| name.starts_with("Multi"))))
}
