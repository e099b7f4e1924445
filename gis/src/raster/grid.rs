//! The working grid: square ground pixels that cover every raster.

use serde::{Deserialize, Serialize};
use stipple_engine::{PixelSize, Window};

use super::file::Raster;
use crate::Error;
use crate::geometry::affine::{Affine, Point, bounds};
use crate::geometry::crs::{Ellipsoid, Projection};

/// A grid may be this far from square, or from one scale throughout. National projections are
/// within it, and so keep their own pixels.
const TOLERANCE: f64 = 0.01;

/// In radians. A grid that is turned less counts as north up, and is not worth resampling.
const SLIGHT_TURN: f64 = 0.1;

/// The equator at 40 cm.
pub(super) const LARGEST_SIDE: f64 = 1e8;

/// Twenty times France at 50 cm.
pub(super) const LARGEST_AREA: f64 = 5e13;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Grid {
    /// In WKT. It is the first raster's unless that one's scale varies over the scene.
    pub(crate) system: Option<String>,
    /// From pixels to that system.
    pub(crate) transform: Affine,
    pub(crate) width: usize,
    pub(crate) height: usize,
    pub(crate) pixel: PixelSize,
}

/// One pixel on the ground.
struct Cell {
    across: f64,
    down: f64,
    /// The cosine between its sides.
    skew: f64,
}

impl Cell {
    fn at(ground: Option<&Ellipsoid>, transform: &Affine, (x, y): Point) -> Result<Self, Error> {
        let origin = transform.apply((x, y));
        let step = |to: Point| ground.map_or(Ok((to.0 - origin.0, to.1 - origin.1)), |ground| ground.step(origin, to));
        let (a, b) = (step(transform.apply((x + 1.0, y)))?, step(transform.apply((x, y + 1.0)))?);
        let (across, down) = (a.0.hypot(a.1), b.0.hypot(b.1));
        Ok(Self { across, down, skew: (a.0 * b.0 + a.1 * b.1) / (across * down) })
    }

    fn is_like(&self, other: &Self) -> bool {
        close(self.across, other.across) && close(self.down, other.down) && self.skew.abs() < TOLERANCE
    }
}

fn close(a: f64, b: f64) -> bool {
    (a / b - 1.0).abs() < TOLERANCE
}

/// A raster and the box that it takes up on the working grid.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Placed {
    pub(crate) raster: Raster,
    pub(super) footprint: [i64; 4],
    /// The same for the raster's `held` boxes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) held: Option<Vec<[i64; 4]>>,
}

pub(super) fn window(&[left, top, right, bottom]: &[i64; 4]) -> Window {
    Window::between(left, top, right, bottom)
}

impl Placed {
    pub(crate) fn footprint(&self) -> Window {
        window(&self.footprint)
    }

    /// The boxes in which it may hold data.
    pub(crate) fn held(&self) -> impl Iterator<Item = Window> {
        self.held
            .as_deref()
            .unwrap_or(std::slice::from_ref(&self.footprint))
            .iter()
            .map(window)
            .filter(|held| held.area() > 0)
    }
}

impl Grid {
    /// The grid at the resolution of the finest raster, on that raster's own pixels if they will do.
    pub(super) fn covering(
        rasters: &[Raster],
        systems: &[String],
        assumptions: &mut Vec<String>,
    ) -> Result<Self, Error> {
        check_georeference(rasters, assumptions)?;
        let pixel_area = |raster: &&Raster| raster.to_map().determinant().abs();
        let native = rasters.iter().filter(|raster| raster.system == rasters[0].system);
        let finest = native
            .reduce(|finest, raster| if pixel_area(&raster) < 0.99 * pixel_area(&finest) { raster } else { finest });
        let finest = finest.unwrap_or(&rasters[0]);
        let system = systems.first().cloned();
        let ground = system.as_deref().map(Ellipsoid::new).transpose()?;

        let own = upright(finest.to_map());
        let (low, high) = Boxes::new(systems, system.as_deref(), &own)?.around_all(rasters)?;
        let middle = (0.5 * (low.0 + high.0), 0.5 * (low.1 + high.1));
        let cell = Cell::at(ground.as_ref(), &own, middle)?;
        let corners = [low, high, (low.0, high.1), (high.0, low.1)];
        let even =
            corners.iter().all(|&at| Cell::at(ground.as_ref(), &own, at).is_ok_and(|corner| corner.is_like(&cell)));
        let square = close(cell.across, cell.down);
        // Oblong pixels keep their finer side, but the other is stretched at most twofold: detail cannot be invented.
        let (fine, coarse) = (cell.across.min(cell.down), cell.across.max(cell.down));
        let side = if square { (fine * coarse).sqrt() } else { fine.max(0.5 * coarse) };

        let (system, transform) = match &ground {
            _ if even && square => (system, own),
            _ if even => (system, own.after(&Affine::scaling((side / cell.across, side / cell.down), (0.0, 0.0)))),
            Some(ground) => {
                (Some(ground.local_projection(own.apply(middle))?), Affine::scaling((side, -side), (0.0, 0.0)))
            }
            None => (None, Affine::scaling((side, -side), (0.0, 0.0))),
        };
        // Where a projection's metres are near enough, sizes agree with what a GIS measures on the map.
        let unit = ground.as_ref().map_or(Some(1.0), Ellipsoid::nominal_unit);
        let nominal = unit
            .map(|unit| unit * transform.determinant().abs().sqrt())
            .filter(|&nominal| even && close(nominal, side));
        let pixel = PixelSize::of_input(finest.transform.map(|_| nominal.unwrap_or(side)));

        let (low, high) = Boxes::new(systems, system.as_deref(), &transform)?.around_all(rasters)?;
        let (width, height) = (high.0 - low.0, high.1 - low.1);
        if !(width <= LARGEST_SIDE && height <= LARGEST_SIDE && width * height <= LARGEST_AREA && side.is_normal()) {
            return Err(Error::Input(format!(
                "the scene would be {width:.0} x {height:.0} px, past the limit of {LARGEST_SIDE:e} a side and {LARGEST_AREA:e} in all; \
                 check the georeference, or run rasters that lie far apart separately"
            )));
        }
        let transform = transform.after(&Affine::scaling((1.0, 1.0), low));
        Ok(Self { system, transform, width: width as usize, height: height as usize, pixel })
    }

    /// The same ground from the same corner, on pixels `ratio` times as large.
    pub(super) fn rescaled(&self, ratio: f64) -> Self {
        let count = |side: usize| ((side as f64 / ratio - 1e-9).ceil() as usize).max(1);
        Self {
            system: self.system.clone(),
            transform: self.transform.after(&Affine::scaling((ratio, ratio), (0.0, 0.0))),
            width: count(self.width),
            height: count(self.height),
            pixel: self.pixel.scaled(ratio),
        }
    }

    /// The same ground on pixels as large, whose columns run south; `None` if they nearly do.
    pub(super) fn north_up(&self) -> Option<Self> {
        let [_, _, across, _, _, down] = self.transform.inverse().0;
        let angle = Some((-across).atan2(-down)).filter(|angle| angle.abs() > SLIGHT_TURN)?;
        let (sin, cos) = angle.sin_cos();
        let turn = Affine([0.0, cos, sin, 0.0, -sin, cos]);
        let (width, height) = (self.width as f64, self.height as f64);
        let corners = [(0.0, 0.0), (width, 0.0), (0.0, height), (width, height)];
        let (low, high) = bounds(corners.map(|corner| turn.inverse().apply(corner)));
        Some(Self {
            transform: self.transform.after(&turn).after(&Affine::scaling((1.0, 1.0), low)),
            width: (high.0 - low.0).ceil() as usize,
            height: (high.1 - low.1).ceil() as usize,
            ..self.clone()
        })
    }

    /// Whether each pixel is as large as a whole block of those of each raster in the first system.
    pub(super) fn is_made_of(&self, rasters: &[Placed], systems: &[String]) -> bool {
        let fits = |raster: &Raster| {
            let [_, a, b, _, c, d] = raster.to_map().inverse().after(&self.transform).0;
            [a.hypot(b), c.hypot(d)].into_iter().all(|count| close(count, count.round()))
        };
        self.system.as_ref() == systems.first()
            && rasters
                .iter()
                .map(|placed| &placed.raster)
                .filter(|raster| raster.system == rasters[0].raster.system)
                .all(fits)
    }

    /// The same pixels, within a window.
    pub(super) fn cropped(&self, window: Window) -> Self {
        let transform = self.transform.after(&Affine::scaling((1.0, 1.0), (window.x as f64, window.y as f64)));
        Self { transform, width: window.width, height: window.height, ..self.clone() }
    }

    /// Each raster, with the boxes that it and its parts take up.
    pub(super) fn place(&self, rasters: Vec<Raster>, systems: &[String]) -> Result<Vec<Placed>, Error> {
        let (lattice, extent) =
            (Boxes::new(systems, self.system.as_deref(), &self.transform)?, Window::new(0, 0, self.width, self.height));
        let placed = |raster: Raster| {
            let around = |part: &[usize; 4]| {
                let (low, high) = lattice.around(&raster, *part)?;
                let at = |value: f64| value.clamp(-1.0, 1e12) as i64;
                let window = Window::between(at(low.0), at(low.1), at(high.0), at(high.1)).intersection(&extent);
                Ok::<_, Error>([window.x, window.y, window.right(), window.bottom()])
            };
            let held = raster.held.as_ref().map(|held| held.iter().map(around).collect()).transpose()?;
            Ok(Placed { footprint: around(&[0, 0, raster.size.0, raster.size.1])?, held, raster })
        };
        rasters.into_iter().map(placed).collect()
    }
}

/// The same pixels with north up and east to the right, if turning over or by right angles gives that.
/// Then the objects do not depend on the order in which a file stores its pixels.
fn upright(map: Affine) -> Affine {
    let [x, a, b, y, c, d] = map.0;
    let is_slight = |small: f64, large: f64| small.abs() < 1e-9 * large.abs();
    if is_slight(b, a) && is_slight(c, d) {
        Affine([x, a.abs(), 0.0, y, 0.0, -d.abs()])
    } else if is_slight(a, b) && is_slight(d, c) {
        Affine([x, b.abs(), 0.0, y, 0.0, -c.abs()])
    } else if map.determinant() > 0.0 {
        Affine([x, a, -b, y, c, -d])
    } else {
        map
    }
}

/// Finds boxes of whole pixels on the lattice that a transform lays over a system.
struct Boxes {
    /// From each of the rasters' systems.
    projections: Vec<Projection>,
    to_pixels: Affine,
}

impl Boxes {
    fn new(systems: &[String], system: Option<&str>, transform: &Affine) -> Result<Self, Error> {
        let projections = systems.iter().map(|from| Projection::between(Some(from), system));
        Ok(Self { projections: projections.collect::<Result<_, _>>()?, to_pixels: transform.inverse() })
    }

    fn around(&self, raster: &Raster, [left, top, right, bottom]: [usize; 4]) -> Result<(Point, Point), Error> {
        /// Of a pixel: less than this is rounding in the georeference.
        const SLIVER: f64 = 0.01;
        let at = |step: usize, from: usize, to: usize| from as f64 + step as f64 / 4.0 * (to - from) as f64;
        let mut points: [Point; 25] =
            std::array::from_fn(|i| raster.to_map().apply((at(i % 5, left, right), at(i / 5, top, bottom))));
        raster.system.map_or(Ok(()), |index| self.projections[index].apply(&mut points))?;
        let (low, high) = bounds(points.map(|point| self.to_pixels.apply(point)));
        Ok((((low.0 + SLIVER).floor(), (low.1 + SLIVER).floor()), ((high.0 - SLIVER).ceil(), (high.1 - SLIVER).ceil())))
    }

    fn around_all(&self, rasters: &[Raster]) -> Result<(Point, Point), Error> {
        let each = rasters.iter().map(|raster| self.around(raster, [0, 0, raster.size.0, raster.size.1]));
        Ok(bounds(each.collect::<Result<Vec<_>, _>>()?.into_iter().flat_map(<[_; 2]>::from)))
    }
}

fn check_georeference(rasters: &[Raster], assumptions: &mut Vec<String>) -> Result<(), Error> {
    let first = &rasters[0];
    let any_system = rasters.iter().any(|raster| raster.system.is_some());
    let unplaced = |raster: &&Raster| raster.transform.is_none() || (raster.system.is_none() && any_system);
    if let Some(raster) = rasters.iter().find(unplaced).filter(|_| rasters.len() > 1) {
        return Err(Error::Input(format!(
            "{} has no georeference or no coordinate system, so it has no place among the other rasters; run it alone",
            raster.path
        )));
    }
    match (first.transform, first.system) {
        (Some(map), None) if map.determinant().abs() < 1e-6 && map.0[0].abs() <= 360.0 && map.0[3].abs() <= 90.0 => {
            return Err(Error::Input(format!(
                "{} seems to be in degrees but names no coordinate system; assign one with `gdal_edit.py -a_srs EPSG:4326`",
                first.path
            )));
        }
        (Some(_), None) => assumptions
            .push("no coordinate system is named, so map units are taken to be metres; --crs names one".to_owned()),
        (None, _) => assumptions.push("there is no georeference, so positions and sizes are in pixels".to_owned()),
        (Some(_), Some(_)) => {}
    }
    Ok(())
}
