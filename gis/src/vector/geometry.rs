//! Geometries as plain data.

use gdal::cpl::CslStringList;
use gdal::errors::GdalError;
use gdal::vector::{Geometry as Ogr, OGRwkbGeometryType as Kind, geometry_type_flatten};

use crate::Error;
use crate::affine::Point;
use crate::crs::Projection;

/// The parts of one feature, as (x east, y north). Usually only one kind is present.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Geometry {
    /// Lone points.
    pub points: Vec<(f64, f64)>,
    /// Lines of two points or more.
    pub lines: Vec<Vec<(f64, f64)>>,
    /// Polygons that do not overlap, each an outer ring and then its holes. A ring ends on its first point.
    pub polygons: Vec<Vec<Vec<(f64, f64)>>>,
}

impl Geometry {
    /// Without heights, and with arcs cut into straight pieces. It is empty if a coordinate is not finite.
    pub(crate) fn from_ogr(geometry: &Ogr) -> Self {
        let mut parts = Self::default();
        parts.collect(straightened(geometry).as_ref().unwrap_or(geometry));
        if parts.vertices().all(|(x, y)| x.is_finite() && y.is_finite()) { parts } else { Self::default() }
    }

    fn collect(&mut self, geometry: &Ogr) {
        let flat = |line: &Ogr| {
            let mut points = Vec::new();
            line.get_points(&mut points);
            points.into_iter().map(|(x, y, _)| (x, y)).collect::<Vec<_>>()
        };
        let members = (0..geometry.geometry_count()).map(|index| geometry.get_geometry(index));
        match geometry_type_flatten(geometry.geometry_type()) {
            _ if geometry.is_empty() => {}
            Kind::wkbPoint => self.points.extend(flat(geometry)),
            Kind::wkbLineString => self.lines.extend(Some(flat(geometry)).filter(|line| line.len() > 1)),
            Kind::wkbPolygon | Kind::wkbTriangle => {
                let mut rings: Vec<_> = members.map(|ring| flat(&ring)).filter(|ring| !ring.is_empty()).collect();
                rings.iter_mut().filter(|ring| ring.first() != ring.last()).for_each(|ring| ring.push(ring[0]));
                self.polygons.extend(Some(rings).filter(|rings| !rings.is_empty()));
            }
            _ => members.for_each(|member| self.collect(&member)),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.vertices().next().is_none()
    }

    pub(crate) fn vertices(&self) -> impl Iterator<Item = Point> {
        self.points.iter().chain(self.lines.iter().chain(self.polygons.iter().flatten()).flatten()).copied()
    }

    /// Longer edges are cut first, so that they follow the curve that they become.
    pub(super) fn project(&mut self, projection: &Projection, longest_edge: f64) -> Result<(), Error> {
        const MOST_PIECES: f64 = 1024.0;
        for path in self.lines.iter_mut().chain(self.polygons.iter_mut().flatten()) {
            let pieces = path.windows(2).flat_map(|edge| {
                let ((x, y), (dx, dy)) = (edge[0], (edge[1].0 - edge[0].0, edge[1].1 - edge[0].1));
                let count = (dx.hypot(dy) / longest_edge).ceil().clamp(1.0, MOST_PIECES);
                (0..count as usize).map(move |step| (x + dx * step as f64 / count, y + dy * step as f64 / count))
            });
            *path = pieces.chain(path.last().copied()).collect();
            projection.apply(path)?;
        }
        if self.points.is_empty() { Ok(()) } else { projection.apply(&mut self.points) }
    }

    /// Unties rings that cross themselves, joins parts that overlap, and drops what has no area.
    pub(crate) fn repair(&mut self) {
        self.polygons.retain(|rings| rings[0].len() > 3);
        self.polygons.iter_mut().for_each(|rings| rings.retain(|ring| ring.len() > 3));
        let invalid = (!self.polygons.is_empty()).then(|| self.multipolygon().ok()).flatten();
        let Some(invalid) = invalid.filter(|polygons| !polygons.is_valid()) else { return };
        // GEOS before 3.10 has only the default method, which makes a hole of an overlap.
        let by_structure = "METHOD=STRUCTURE".parse().and_then(|method| invalid.make_valid(&method));
        if let Ok(valid) = by_structure.or_else(|_| invalid.make_valid(&CslStringList::new())) {
            self.polygons = Self::from_ogr(&valid).polygons;
        }
        crate::setup::take_failure();
    }

    /// The polygons, as GDAL holds them.
    pub(crate) fn multipolygon(&self) -> Result<Ogr, GdalError> {
        let mut whole = Ogr::empty(Kind::wkbMultiPolygon)?;
        for rings in &self.polygons {
            let mut polygon = Ogr::empty(Kind::wkbPolygon)?;
            for points in rings {
                let mut ring = Ogr::empty(Kind::wkbLinearRing)?;
                points.iter().for_each(|&point| ring.add_point_2d(point));
                polygon.add_geometry(ring)?;
            }
            whole.add_geometry(polygon)?;
        }
        Ok(whole)
    }
}

/// `None` if the geometry has no arcs.
#[expect(unsafe_code, reason = "the gdal crate does not wrap these calls")]
fn straightened(geometry: &Ogr) -> Option<Ogr> {
    // SAFETY: the geometry is live; the copy is ours, and is destroyed once, after its last use.
    let wkb = unsafe {
        if gdal_sys::OGR_G_HasCurveGeometry(geometry.c_geometry(), 0) == 0 {
            return None;
        }
        let copy = gdal_sys::OGR_G_GetLinearGeometry(geometry.c_geometry(), 0.0, std::ptr::null_mut());
        if copy.is_null() {
            return None;
        }
        let mut wkb = vec![0; gdal_sys::OGR_G_WkbSizeEx(copy)];
        gdal_sys::OGR_G_ExportToWkb(copy, gdal_sys::OGRwkbByteOrder::wkbNDR, wkb.as_mut_ptr());
        gdal_sys::OGR_G_DestroyGeometry(copy);
        wkb
    };
    Ogr::from_wkb(&wkb).ok()
}
