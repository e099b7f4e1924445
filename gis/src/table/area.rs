//! An area of interest, from a vector file onto the working grid.

use super::whole::Table;
use crate::geometry::affine::{Point, bounds};
use crate::geometry::crs::Projection;
use crate::geometry::parts::{Parts, Role, for_each_path, points_of};
use crate::geometry::repair::repaired;
use crate::geometry::{Kind, clip_ring, signed_area};
use crate::raster::area::Area;
use crate::{Coverage, Error, Scene, without_secrets};

/// The plan carries the area to every worker, at about 20 bytes a vertex.
const MOST_VERTICES: usize = 1_000_000;

/// Vertices are kept to a thousandth of a pixel.
const STEPS_PER_PIXEL: f64 = 1000.0;

impl Scene {
    /// The scene with the polygons of a vector file as its area of interest. Its patches then tell
    /// what lies inside, and windows wholly outside are not read. Fails if the area misses the scene.
    pub fn within(self, path: &str) -> Result<Self, Error> {
        self.within_if_touched(path)?.ok_or_else(|| {
            Error::Input(format!(
                "the area in {} does not overlap the rasters; check that it is the right file, and its coordinate system",
                without_secrets(path)
            ))
        })
    }

    /// The same for one of several scenes: `None` if the area misses it.
    pub fn within_if_touched(mut self, path: &str) -> Result<Option<Self>, Error> {
        let shown = without_secrets(path);
        let mut table = Table::as_stored(path)?.with_usual_system(self.systems.first().map(String::as_str))?;
        if table.rows.iter().all(|row| Kind::of(&row.geometry) != Some(Kind::Polygons)) {
            return Err(Error::Input(format!("{shown} holds no polygon; give an area of interest as polygons")));
        }
        // A continent cannot be projected into one town's system, so only what is near is.
        let near = self.surroundings(table.schema.system.as_deref());
        let keep_near = |role, path: &mut Vec<Point>| match (role, near) {
            (Role::Point | Role::Line, _) => path.clear(),
            (_, Some(near)) => clip(path, near),
            (_, None) => {}
        };
        table
            .rows
            .iter_mut()
            .for_each(|row| row.geometry = Parts::mapped(&repaired(&row.geometry), keep_near).join(false));
        let (to_pixels, mut rings) = (self.grid.transform.inverse(), Vec::new());
        let frame = ((-8.0, -8.0), (self.grid.width as f64 + 8.0, self.grid.height as f64 + 8.0));
        let round = |value: f64| (value * STEPS_PER_PIXEL).round() / STEPS_PER_PIXEL;
        for row in table.projected(self.grid.system.as_deref())?.rows {
            for_each_path(&row.geometry, &mut |role, ring| {
                let mut ring = points_of(ring).map(|point| to_pixels.apply(point)).collect();
                clip(&mut ring, frame);
                ring.iter_mut().for_each(|point| *point = (round(point.0), round(point.1)));
                if (signed_area(&ring) > 0.0) != (role == Role::Outer) {
                    ring.reverse();
                }
                rings.extend(Some(ring).filter(|ring| signed_area(ring).abs() > 0.005));
            });
        }
        if rings.iter().map(Vec::len).sum::<usize>() > MOST_VERTICES {
            return Err(Error::Input(format!(
                "the area in {shown} is past the limit of {MOST_VERTICES} vertices; thin it with `ogr2ogr -simplify`"
            )));
        }
        self.area = Some(Area { rings });
        let coverage = Coverage::new(&self);
        let touched = self.boxes_of_data().any(|held| coverage.touches(held));
        Ok(touched.then_some(self))
    }

    /// The corners of a box in another system that holds the scene with room to spare.
    fn surroundings(&self, system: Option<&str>) -> Option<(Point, Point)> {
        let at = |step: usize, side: usize| (step as f64 / 4.0 - 0.5) * (side as f64 + 32.0) * 1.2 + 0.5 * side as f64;
        let mut points: [Point; 25] = std::array::from_fn(|i| {
            self.grid.transform.apply((at(i % 5, self.grid.width), at(i / 5, self.grid.height)))
        });
        Projection::between(self.grid.system.as_deref(), system).ok()?.apply(&mut points).ok()?;
        Some(bounds(points))
    }
}

/// Cuts a closed ring down to a box, one side at a time.
fn clip(ring: &mut Vec<Point>, (low, high): (Point, Point)) {
    let sides: [&dyn Fn(Point) -> f64; 4] = [&|p| p.0 - low.0, &|p| high.0 - p.0, &|p| p.1 - low.1, &|p| high.1 - p.1];
    for depth in sides {
        let mut kept = Vec::new();
        clip_ring(ring, depth, &mut kept);
        *ring = kept;
    }
}
