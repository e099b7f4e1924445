//! Coordinate reference systems, always with x east and y north.

use gdal::spatial_ref::{AxisMappingStrategy, CoordTransform, SpatialRef};

use super::affine::Point;
use crate::Error;
use crate::setup::cause;

pub(crate) fn unusable(error: gdal::errors::GdalError) -> Error {
    Error::Input(format!(
        "the coordinate system cannot be used: {}; assign the right one with `gdal_edit.py -a_srs`",
        cause(&error)
    ))
}

/// Reads WKT.
pub(crate) fn parse(wkt: &str) -> Result<SpatialRef, Error> {
    SpatialRef::from_wkt(wkt).map(east_north).map_err(unusable)
}

pub(crate) fn from_epsg(code: u32) -> Result<SpatialRef, Error> {
    SpatialRef::from_epsg(code).map(east_north).map_err(unusable)
}

pub(crate) fn wgs84() -> Result<String, Error> {
    from_epsg(4326)?.to_wkt().map_err(unusable)
}

fn east_north(mut crs: SpatialRef) -> SpatialRef {
    crs.set_axis_mapping_strategy(AxisMappingStrategy::TraditionalGisOrder);
    crs
}

/// A local grid is not, nor the placeholder of a GeoPackage without a system.
pub(crate) fn is_on_earth(system: &SpatialRef) -> bool {
    (system.is_projected() || system.is_geographic()) && system.name().is_none_or(|name| !name.starts_with("Undefined"))
}

pub(crate) fn is_in_degrees(system: &SpatialRef) -> bool {
    is_on_earth(system) && system.is_geographic() && (system.angular_units().to_degrees() - 1.0).abs() < 1e-9
}

/// From one system to another, or nowhere.
pub(crate) struct Projection(Option<CoordTransform>);

impl Projection {
    pub(crate) const NONE: Self = Self(None);

    pub(crate) fn new(from: &SpatialRef, to: &SpatialRef) -> Result<Self, Error> {
        CoordTransform::new(from, to).map(|transform| Self(Some(transform))).map_err(|error| {
            let Some(local) = [from, to].into_iter().find(|system| !is_on_earth(system)) else { return unusable(error) };
            Error::Input(format!(
                "the local grid `{}` has no place on the globe, so it cannot be joined with another coordinate system; give all files on that grid",
                local.name().unwrap_or_default().escape_debug()
            ))
        })
    }

    /// Between two systems in WKT; nothing is done if they are the same or one is unknown.
    pub(crate) fn between(from: Option<&str>, to: Option<&str>) -> Result<Self, Error> {
        match (from, to) {
            (Some(from), Some(to)) if from != to => Self::new(&parse(from)?, &parse(to)?),
            _ => Ok(Self::NONE),
        }
    }

    pub(crate) fn apply(&self, points: &mut [Point]) -> Result<(), Error> {
        let Some(transform) = &self.0 else { return Ok(()) };
        let (mut xs, mut ys): (Vec<f64>, Vec<f64>) = points.iter().copied().unzip();
        transform.transform_coords(&mut xs, &mut ys, &mut []).map_err(unusable)?;
        points.iter_mut().zip(xs.into_iter().zip(ys)).for_each(|(point, moved)| *point = moved);
        Ok(())
    }
}

/// Measures a system's coordinates on its ellipsoid.
pub(crate) struct Ellipsoid {
    crs: SpatialRef,
    to_angles: Projection,
    /// Radians in a unit of angle; `None` for a local system, which is taken to be flat.
    radians: Option<f64>,
}

impl Ellipsoid {
    pub(crate) fn new(wkt: &str) -> Result<Self, Error> {
        let crs = parse(wkt)?;
        if !crs.is_projected() && !crs.is_geographic() {
            return Ok(Self { crs, to_angles: Projection::NONE, radians: None });
        }
        let angles = east_north(crs.geog_cs().map_err(unusable)?);
        Ok(Self { to_angles: Projection::new(&crs, &angles)?, radians: Some(angles.angular_units()), crs })
    }

    /// Metres in one of the system's units, where that is a length.
    pub(crate) fn nominal_unit(&self) -> Option<f64> {
        (!self.crs.is_geographic()).then(|| self.crs.linear_units())
    }

    /// The metres east and north from `origin` to a point close to it.
    pub(crate) fn step(&self, origin: Point, to: Point) -> Result<Point, Error> {
        let Some(radians) = self.radians else {
            return Ok(((to.0 - origin.0) * self.crs.linear_units(), (to.1 - origin.1) * self.crs.linear_units()));
        };
        let mut points = [origin, to];
        self.to_angles.apply(&mut points)?;
        let [origin, to] = points.map(|(longitude, latitude)| (longitude * radians, latitude * radians));
        if origin.1.abs() > std::f64::consts::FRAC_PI_2 + 1e-9 {
            return Err(Error::Input(
                "the coordinates are beyond the poles, so they are not degrees; assign the right system with `gdal_edit.py -a_srs`".to_owned(),
            ));
        }
        let (major, minor) = (self.crs.semi_major().map_err(unusable)?, self.crs.semi_minor().map_err(unusable)?);
        let eccentricity_squared = 1.0 - (minor / major).powi(2);
        let w = 1.0 - eccentricity_squared * origin.1.sin().powi(2);
        let (prime_vertical, meridian) = (major / w.sqrt(), major * (1.0 - eccentricity_squared) / w.powf(1.5));
        Ok(((to.0 - origin.0).sin() * prime_vertical * origin.1.cos(), (to.1 - origin.1) * meridian))
    }

    /// The WKT of a transverse Mercator centred on `centre`, true to 0.3 % for 500 km around.
    pub(crate) fn local_projection(&self, centre: Point) -> Result<String, Error> {
        let mut centre = [centre];
        Projection::new(&self.crs, &from_epsg(4326)?)?.apply(&mut centre)?;
        let definition =
            format!("+proj=tmerc +lon_0={:.4} +lat_0={:.4} +datum=WGS84 +units=m", centre[0].0, centre[0].1);
        SpatialRef::from_proj4(&definition).and_then(|crs| crs.to_wkt()).map_err(unusable)
    }
}

/// The system as a GeoPackage must be given it. GDAL 3.6 files an unnamed UTM zone under the code
/// of the one in metres, whatever its own unit, unless it has another code.
pub(crate) fn for_geopackage(crs: Option<&SpatialRef>) -> gdal::errors::Result<SpatialRef> {
    // Without a system GDAL would record "undefined degrees".
    let Some(crs) = crs else { return SpatialRef::from_wkt(r#"LOCAL_CS["Undefined Cartesian SRS"]"#) };
    let is_at_risk = crs.is_projected() && crs.auth_name().is_none() && crs.linear_units() != 1.0;
    let coded = |wkt: String| parse(&format!(r#"{},AUTHORITY["NONE","100000"]]"#, wkt.strip_suffix(']')?)).ok();
    Ok(crs.to_wkt().ok().filter(|_| is_at_risk).and_then(coded).unwrap_or_else(|| crs.clone()))
}
