//! Geometries from and to well-known binary, which is also their way from and to GDAL.

use gdal::errors::GdalError;
use geo_traits::to_geo::ToGeoGeometry;
use geo_traits::{GeometryTrait, GeometryType, PolygonTrait};
use geo_types::Geometry;
use wkb::Endianness;
use wkb::reader::{Dimension, Wkb, read_wkb};
use wkb::writer::{WriteOptions, write_geometry};

use super::parts::{Parts, nothing, set_ring};

const DAMAGED: &str = "a geometry is damaged";

/// Appends the geometry to `bytes`.
pub(crate) fn encode(geometry: &Geometry, bytes: &mut Vec<u8>) {
    // Memory takes any write, and a flat geometry has no dimension to refuse.
    let _ = write_geometry(bytes, geometry, &WriteOptions { endianness: Endianness::LittleEndian });
}

/// Replaces `geometry`. Heights are dropped, arcs are cut into straight pieces, and no bytes make an empty one.
pub(crate) fn decode(bytes: &[u8], geometry: &mut Geometry) -> Result<(), String> {
    if bytes.is_empty() {
        *geometry = nothing();
        return Ok(());
    }
    let straight = if is_simple(bytes) { None } else { Some(straightened(bytes).ok_or(DAMAGED)?) };
    let parsed = read_wkb(straight.as_deref().unwrap_or(bytes)).map_err(|_| DAMAGED)?;
    match plain_ring(&parsed).map(|ring| ring.as_chunks().0.as_chunks().0) {
        Some(ring) => set_ring(geometry, ring.iter().map(|&[x, y]| (f64::from_le_bytes(x), f64::from_le_bytes(y)))),
        None => *geometry = parsed.try_to_geometry().map_or_else(nothing, |read| Parts::of(&read).join(false)),
    }
    Ok(())
}

/// Whether it is one or several points, lines or polygons. The `wkb` crate would take a curve for one of those.
fn is_simple(bytes: &[u8]) -> bool {
    let code = match *bytes {
        [0, a, b, c, d, ..] => u32::from_be_bytes([a, b, c, d]),
        [1, a, b, c, d, ..] => u32::from_le_bytes([a, b, c, d]),
        _ => 0,
    };
    // Heights and measures are marked by thousands, or by the highest bits.
    (1..=6).contains(&((code & 0xffff) % 1000))
}

/// The coordinates of a flat polygon without holes. Objects are such, and are copied without allocating.
fn plain_ring<'a>(parsed: &Wkb<'a>) -> Option<&'a [u8]> {
    let GeometryType::Polygon(polygon) = parsed.as_type() else { return None };
    let ring = polygon.exterior().filter(|_| polygon.num_interiors() == 0 && polygon.dimension() == Dimension::Xy)?;
    matches!(ring.byte_order(), Endianness::LittleEndian).then(|| ring.coords_slice())
}

/// Arcs and surfaces, which only GDAL reads, as lines and polygons.
#[expect(unsafe_code, reason = "the gdal crate does not wrap these calls")]
fn straightened(bytes: &[u8]) -> Option<Vec<u8>> {
    use gdal_sys::OGRwkbGeometryType::{wkbMultiPolygon, wkbPolyhedralSurface, wkbTIN, wkbTriangle};
    let curved = gdal::vector::Geometry::from_wkb(bytes).ok()?;
    let kind = gdal::vector::geometry_type_flatten(curved.geometry_type());
    // SAFETY: the geometry is live; the copy is ours, and is destroyed once, after its last use.
    unsafe {
        let mut copy = gdal_sys::OGR_G_GetLinearGeometry(curved.c_geometry(), 0.0, std::ptr::null_mut());
        if [wkbPolyhedralSurface, wkbTIN, wkbTriangle].contains(&kind) {
            copy = gdal_sys::OGR_G_ForceTo(copy, wkbMultiPolygon, std::ptr::null_mut());
        }
        let mut straight = Vec::new();
        export(copy, &mut straight);
        gdal_sys::OGR_G_DestroyGeometry(copy);
        Some(straight).filter(|straight| !straight.is_empty())
    }
}

/// Replaces `bytes` by a geometry of GDAL's, or by none for a null.
///
/// # Safety
/// The geometry is null or live.
#[expect(unsafe_code, reason = "the gdal crate writes only the older dialect, into new memory")]
pub(crate) unsafe fn export(geometry: gdal_sys::OGRGeometryH, bytes: &mut Vec<u8>) {
    bytes.clear();
    if !geometry.is_null() {
        // SAFETY: the buffer has the size that GDAL asks for.
        unsafe {
            bytes.resize(gdal_sys::OGR_G_WkbSizeEx(geometry), 0);
            gdal_sys::OGR_G_ExportToIsoWkb(geometry, gdal_sys::OGRwkbByteOrder::wkbNDR, bytes.as_mut_ptr());
        }
    }
}

pub(crate) fn from_gdal(given: &gdal::vector::Geometry) -> Option<Geometry> {
    let mut geometry = nothing();
    decode(&given.wkb().ok()?, &mut geometry).ok().map(|()| geometry)
}

pub(crate) fn to_gdal(geometry: &Geometry) -> Result<gdal::vector::Geometry, GdalError> {
    let mut bytes = Vec::with_capacity(512);
    encode(geometry, &mut bytes);
    gdal::vector::Geometry::from_wkb(&bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn geometries_agree_with_gdal_and_cut_bytes_are_refused() {
        crate::setup::ensure();
        let holed = "MULTIPOLYGON (((0 0,0 9,9 0,0 0),(1 1,2 1,1 2,1 1)),((9 9,10 9,9 10,9 9)))";
        for (given, written) in [
            ("POINT Z (1 2 3)", "POINT (1 2)"),
            ("POLYGON ((0 0,0 9,9 0))", "POLYGON ((0 0,0 9,9 0,0 0))"),
            ("TIN (((0 0,0 9,9 0,0 0)))", "POLYGON ((0 0,0 9,9 0,0 0))"),
            ("GEOMETRYCOLLECTION (POINT (0 0),MULTIPOINT (1 1))", "MULTIPOINT (0 0,1 1)"),
            ("MULTILINESTRING ((0 0,1 1),(2 2,3 4))", "MULTILINESTRING ((0 0,1 1),(2 2,3 4))"),
            ("COMPOUNDCURVE ((0 0,1 1),(1 1,2 0))", "LINESTRING (0 0,1 1,2 0)"),
            ("GEOMETRYCOLLECTION (CURVEPOLYGON ((0 0,0 9,9 0,0 0)))", "POLYGON ((0 0,0 9,9 0,0 0))"),
            (holed, holed),
        ] {
            let (bytes, mut geometry) = (gdal::vector::Geometry::from_wkt(given).unwrap().wkb().unwrap(), nothing());
            decode(&bytes, &mut geometry).unwrap();
            assert_eq!(to_gdal(&geometry).unwrap().wkt().unwrap(), written);
            assert!((1..bytes.len()).all(|length| decode(&bytes[..length], &mut geometry).is_err()), "{given}");
        }
    }
}
