//! Which coordinate system a vector file is really in.

use crate::Error;
use crate::geometry::crs::{self, is_on_earth};
use crate::geometry::parts::Corners;

/// In degrees: a file that names no system and spans more is not taken to be in degrees.
const WIDEST_SURVEY: f64 = 2.0;

/// The system that the file names, if its coordinates can be in it; else the `usual` one, or degrees.
pub(super) fn true_system(
    named: Option<&str>,
    [low, high]: Corners,
    usual: Option<&str>,
) -> Result<Option<String>, Error> {
    let may_be_degrees = low.0 >= -360.0 && high.0 <= 360.0 && low.1 >= -90.0 && high.1 <= 90.0;
    if let Some(named) = named {
        let system = crs::parse(named)?;
        // GeoJSON that names no system counts as WGS 84, whatever it holds.
        if is_on_earth(&system) && (may_be_degrees || !system.is_geographic()) {
            return Ok(Some(named.to_owned()));
        }
    }
    let Some(wkt) = usual else { return Ok(None) };
    let system = crs::parse(wkt)?;
    let code = system.auth_code().ok().filter(|_| system.is_projected());
    let used = code.and_then(|code| crs::from_epsg(code as u32).ok()?.area_of_use());
    let is_degrees = used.is_some_and(|used| {
        let near = |from: f64, to: f64, low: f64, high: f64| {
            high - low < WIDEST_SURVEY && low > from - WIDEST_SURVEY && high < to + WIDEST_SURVEY && low.fract() != 0.0
        };
        near(used.west_lon_degree, used.east_lon_degree, low.0, high.0)
            && near(used.south_lat_degree, used.north_lat_degree, low.1, high.1)
    });
    if is_degrees { crs::wgs84().map(Some) } else { Ok(Some(wkt.to_owned())) }
}
