//! Where on the globe a raster lies.

use super::file::open_dataset;
use crate::geometry::affine::{Affine, Point, bounds};
use crate::geometry::crs::{self, Projection};
use crate::lidar::{CloudFile, is_cloud};

/// West, south, east and north in degrees; west exceeds east across the antimeridian.
/// `None` if the raster cannot be read or placed.
pub fn geographic_bounds(raster: &str) -> Option<[f64; 4]> {
    crate::setup::ensure();
    if is_cloud(raster) {
        bounds_of_cloud(CloudFile::open(raster).ok()?)
    } else {
        bounds_of(&open_dataset(raster).ok()?)
    }
}

pub(crate) fn bounds_of_cloud(CloudFile { bounds: (low, high), system, .. }: CloudFile) -> Option<[f64; 4]> {
    bounds_of_square(Affine::scaling((high.0 - low.0, high.1 - low.1), low), &system.wkt?)
}

pub(crate) fn bounds_of(dataset: &gdal::Dataset) -> Option<[f64; 4]> {
    let (to_map, (width, height)) = (Affine(dataset.geo_transform().ok()?), dataset.raster_size());
    bounds_of_square(to_map.after(&Affine::scaling((width as f64, height as f64), (0.0, 0.0))), &dataset.projection())
}

/// Of the unit square, once it is on the map.
fn bounds_of_square(to_map: Affine, wkt: &str) -> Option<[f64; 4]> {
    let mut points: [Point; 81] = std::array::from_fn(|i| to_map.apply(((i % 9) as f64 / 8.0, (i / 9) as f64 / 8.0)));
    let system = crs::parse(wkt).ok()?;
    Projection::new(&system, &crs::from_epsg(4326).ok()?).ok()?.apply(&mut points).ok()?;
    let wrapped = |longitude: f64| {
        if longitude.abs() > 180.0 { (longitude + 180.0).rem_euclid(360.0) - 180.0 } else { longitude }
    };
    let middle = points[points.len() / 2].0;
    let (low, high) = bounds(points.map(|(longitude, latitude)| (middle + wrapped(longitude - middle), latitude)));
    let sides = [wrapped(low.0), low.1, wrapped(high.0), high.1];
    sides.iter().all(|side| side.is_finite()).then_some(sides)
}
