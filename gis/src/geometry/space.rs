//! Planes that points are given in, and the ways between them.

use super::affine::{Affine, Point};
use super::antimeridian::gather;
use super::crs::{self, Projection};
use crate::Error;

/// A projection whose scale is this close to true is measured as it is, as the working grid does.
const TOLERANCE: f64 = 0.01;

/// Coordinates that are an affine map away from those of a reference system.
#[derive(Debug, Clone, PartialEq)]
pub struct Space {
    pub(crate) system: Option<String>,
    pub(crate) to_system: Affine,
}

impl Space {
    /// The system's own coordinates. One that is unknown is taken to be the same as any other.
    pub fn of_system(wkt: Option<&str>) -> Self {
        Self { system: wkt.map(str::to_owned), to_system: Affine::scaling((1.0, 1.0), (0.0, 0.0)) }
    }

    /// The reference system, in WKT.
    pub fn system(&self) -> Option<&str> {
        self.system.as_deref()
    }

    /// Whether the system's coordinates are longitude and latitude.
    pub fn is_in_degrees(&self) -> bool {
        self.system().is_some_and(|wkt| crs::parse(wkt).is_ok_and(|system| crs::is_in_degrees(&system)))
    }

    /// Whether the system has no place on the globe.
    pub fn is_local_grid(&self) -> bool {
        self.system().is_some_and(|wkt| crs::parse(wkt).is_ok_and(|system| !crs::is_on_earth(&system)))
    }

    /// The longitude of its origin, if it is a grid of pixels in degrees.
    fn longitude(&self) -> Option<f64> {
        (self.is_in_degrees() && self.to_system != Self::of_system(None).to_system).then_some(self.to_system.0[0])
    }

    /// True metres east and north around a point of this space: in its own system if that is true to scale
    /// there, and else in the point's UTM zone. Without a system, its units stay as they are.
    pub fn in_metres(&self, around: Point) -> Result<Self, Error> {
        let Some(wkt) = self.system() else { return Ok(Self::of_system(None)) };
        let (ground, around) = (crs::Ellipsoid::new(wkt)?, self.to_system.apply(around));
        if let Some(unit) = ground.nominal_unit() {
            let (east, north) = ((around.0 + 1.0, around.1), (around.0, around.1 + 1.0));
            let [east, north] = [ground.step(around, east)?, ground.step(around, north)?].map(|(x, y)| x.hypot(y));
            if [east / north, (east * north).sqrt() / unit].iter().all(|ratio| (ratio - 1.0).abs() < TOLERANCE) {
                let to_system = Affine::scaling((1.0 / unit, 1.0 / unit), (0.0, 0.0));
                return Ok(Self { system: self.system.clone(), to_system });
            }
        }
        let mut degrees = [around];
        Projection::new(&crs::parse(wkt)?, &crs::from_epsg(4326)?)?.apply(&mut degrees)?;
        let zone = ((degrees[0].0 + 180.0).rem_euclid(360.0) / 6.0) as u32 % 60 + 1;
        let utm = crs::from_epsg(if degrees[0].1 < 0.0 { 32700 } else { 32600 } + zone)?;
        Ok(Self::of_system(utm.to_wkt().ok().as_deref()))
    }

    /// The way from this space to another.
    pub fn to(&self, other: &Self) -> Result<Mapping, Error> {
        crate::setup::ensure();
        let (first, last) = (self.to_system, other.to_system.inverse());
        Ok(Mapping(match (self.system(), other.system()) {
            (Some(from), Some(to)) if from != to && crs::parse(from)? != crs::parse(to)? => {
                let turn = match other.longitude() {
                    Some(longitude) => Turn::Near(longitude),
                    None if other.is_in_degrees() => Turn::OfFirst,
                    None => Turn::Any,
                };
                Way::Projected(first, Projection::between(Some(from), Some(to))?, turn, last)
            }
            _ if self.to_system == other.to_system => Way::Same,
            _ if let Some(longitude) = other.longitude() => {
                Way::Projected(first, Projection::NONE, Turn::Near(longitude), last)
            }
            _ => Way::Affine(last.after(&first)),
        }))
    }
}

enum Way {
    Same,
    Affine(Affine),
    Projected(Affine, Projection, Turn, Affine),
}

/// Which turn of the globe longitudes are given in, so that a figure across the antimeridian stays in one piece.
enum Turn {
    /// They are not longitudes.
    Any,
    Near(f64),
    /// That of the first point.
    OfFirst,
}

/// Moves points from one [`Space`] to another.
pub struct Mapping(Way);

impl Mapping {
    /// Fails if a point has no place in the other system.
    pub fn apply(&self, points: &mut [Point]) -> Result<(), Error> {
        let transform = |map: &Affine, points: &mut [Point]| points.iter_mut().for_each(|at| *at = map.apply(*at));
        match &self.0 {
            Way::Same => {}
            Way::Affine(map) => transform(map, points),
            Way::Projected(..) if points.is_empty() => {}
            Way::Projected(first, projection, turn, last) => {
                transform(first, points);
                projection.apply(points)?;
                match *turn {
                    Turn::Any => {}
                    Turn::Near(longitude) => gather(points, longitude),
                    Turn::OfFirst => gather(points, points[0].0),
                }
                transform(last, points);
            }
        }
        Ok(())
    }

    /// The same for one point.
    pub fn point(&self, point: Point) -> Result<Point, Error> {
        let mut points = [point];
        self.apply(&mut points).map(|()| points[0])
    }
}
