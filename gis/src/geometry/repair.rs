//! Polygons as people draw them, made valid.

use gdal::cpl::CslStringList;
use geo_types::{Geometry, MultiPolygon};

use super::binary::{from_gdal, to_gdal};
use super::parts::{Parts, Role};

/// Unties rings that cross themselves, joins parts that overlap, and drops what has no area.
pub(crate) fn repaired(geometry: &Geometry) -> Geometry {
    let mut parts = Parts::mapped(geometry, |role, path| {
        if matches!(role, Role::Outer | Role::Hole) && path.len() <= 3 {
            path.clear();
        }
    });
    let polygons = (!parts.polygons.is_empty()).then(|| to_gdal(&MultiPolygon(parts.polygons.clone()).into()).ok());
    if let Some(invalid) = polygons.flatten().filter(|polygons| !polygons.is_valid()) {
        // GEOS before 3.10 has only the default method, which makes a hole of an overlap.
        let by_structure = "METHOD=STRUCTURE".parse().and_then(|method| invalid.make_valid(&method));
        let valid = by_structure.or_else(|_| invalid.make_valid(&CslStringList::new()));
        if let Some(valid) = valid.ok().as_ref().and_then(from_gdal) {
            parts.polygons = Parts::of(&valid).polygons;
        }
        crate::setup::take_failure();
    }
    parts.join(false)
}
