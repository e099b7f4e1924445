//! An object, line or junction as a row of the output: its points on the map and its fields in ground units.

use geo_types::LineString;
use stipple_engine::lines::{Junction, Line};
use stipple_engine::{Object, PixelSize, ShapeKind};

use super::columns::{Definition, Measures, columns, rounded};
use crate::geometry::Kind;
use crate::geometry::affine::{Affine, Point};
use crate::geometry::antimeridian::{gather, longitude_near};
use crate::geometry::crs::{self, Projection};
use crate::geometry::parts::set_ring;
use crate::table::row::Row;
use crate::table::schema::Schema;
use crate::{Error, Scene};

/// Unit steps east and north, on the working grid.
struct Compass([Point; 2]);

impl Compass {
    fn of(scene: &Scene) -> Self {
        let back = scene.grid.transform.inverse().0;
        Self([(back[1], back[4]), (back[2], back[5])].map(|(x, y)| (x / x.hypot(y), y / x.hypot(y))))
    }

    fn azimuth(&self, angle: f64) -> f64 {
        let (sin, cos) = angle.sin_cos();
        let [east, north] = self.0.map(|(x, y)| x * cos + y * sin);
        rounded(east.atan2(north).to_degrees().rem_euclid(180.0), 10.0) % 180.0
    }
}

impl Scene {
    /// The degrees clockwise from north, below 180, of an axis at `angle` radians from x toward y on
    /// the working grid.
    pub fn azimuth(&self, angle: f64) -> f64 {
        Compass::of(self).azimuth(angle)
    }
}

/// Turns what was found into rows, and numbers them. Each batch takes the memory of the one before.
pub(super) struct RowMaker {
    pub(super) schema: Schema,
    columns: Vec<Definition>,
    to_map: Affine,
    projection: Projection,
    /// Whether projecting gives longitudes, which jump at the antimeridian.
    to_degrees: bool,
    pixel: PixelSize,
    compass: Compass,
    /// In a unit of the coordinates. One is about a thousandth of a pixel.
    steps: f64,
    next_id: u64,
    points: Vec<Point>,
    rows: Vec<Row>,
}

impl RowMaker {
    /// For the layer `name`, in the coordinates of `system`.
    pub(super) fn new(
        scene: &Scene,
        name: &str,
        kind: Kind,
        system: Option<String>,
        first_id: u64,
    ) -> Result<Self, Error> {
        let grid = &scene.grid;
        let (projection, to_degrees) = match (grid.system.as_deref(), system.as_deref()) {
            (Some(from), Some(to)) if from != to && crs::parse(from)? != crs::parse(to)? => {
                (Projection::between(Some(from), Some(to))?, crs::is_in_degrees(&crs::parse(to)?))
            }
            _ => (Projection::NONE, false),
        };
        let mut diagonal = [(0.0, 0.0), (1.0, 1.0)].map(|corner| grid.transform.apply(corner));
        projection.apply(&mut diagonal)?;
        if to_degrees {
            diagonal[1].0 = longitude_near(diagonal[1].0, diagonal[0].0);
        }
        let pixel_span = (diagonal[1].0 - diagonal[0].0).hypot(diagonal[1].1 - diagonal[0].1);
        let (columns, schema) = (columns(scene, kind), Schema::new(name, system, Some(kind), false));
        Ok(Self {
            schema: columns.iter().fold(schema, |schema, &(name, kind, _)| schema.with(name, kind)),
            columns,
            to_map: grid.transform,
            projection,
            to_degrees,
            pixel: grid.pixel,
            compass: Compass::of(scene),
            steps: 10f64.powi((3.5 - pixel_span.log10()).clamp(0.0, 13.0) as i32),
            next_id: first_id,
            points: Vec::new(),
            rows: Vec::new(),
        })
    }

    pub(super) fn objects(&mut self, objects: &[Object]) -> Result<&[Row], Error> {
        for (rank, object) in objects.iter().enumerate() {
            let shape = object.shape;
            let round = shape.kind != ShapeKind::Rectangle && shape.half_length == shape.half_width;
            let measures = Measures {
                centre: (shape.x, shape.y),
                diameter: 2.0 * f64::from(shape.radius()),
                length: 2.0 * f64::from(shape.half_length),
                width: 2.0 * f64::from(shape.half_width),
                area: shape.area().into(),
                azimuth: if round { 0.0 } else { self.compass.azimuth(shape.angle.into()) },
                score: object.score(),
                object: Some(object),
                ..Measures::default()
            };
            self.fill(rank, shape.outline(), measures)?;
            self.points.extend_from_within(..1);
            if self.to_map.determinant() < 0.0 {
                self.points.reverse();
            }
            set_ring(&mut self.rows[rank].geometry, self.points.iter().copied());
        }
        Ok(&self.rows[..objects.len()])
    }

    pub(super) fn lines(&mut self, lines: &[Line]) -> Result<&[Row], Error> {
        for (rank, line) in lines.iter().enumerate() {
            let (length, width) = (line.length(), f64::from(line.width));
            let [first, last] = [line.points.first(), line.points.last()].map(|end| end.copied().unwrap_or_default());
            let azimuth = self.compass.azimuth((last.1 - first.1).atan2(last.0 - first.0));
            let (centre, area, score) = (halfway(line), length * width, line.score);
            let measures = Measures { centre, length, width, area, azimuth, score, ..Measures::default() };
            self.fill(rank, line.points.iter().copied(), measures)?;
            let row = &mut self.rows[rank];
            row.geometry = LineString::from_iter(self.points.iter().copied()).into();
            // A line is final only with the tile of its lowest point, when the blocks above may be closed.
            row.anchor = line.points.iter().copied().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        }
        Ok(&self.rows[..lines.len()])
    }

    pub(super) fn junctions(&mut self, junctions: &[Junction]) -> Result<&[Row], Error> {
        for (rank, &Junction { x, y, degree, .. }) in junctions.iter().enumerate() {
            self.fill(rank, [(x, y)].into_iter(), Measures { centre: (x, y), degree, ..Measures::default() })?;
            self.rows[rank].geometry = geo_types::Point::from(self.points[0]).into();
        }
        Ok(&self.rows[..junctions.len()])
    }

    /// Gives a row its values, and leaves `points` of the working grid on the map in `self.points`.
    /// The same point always gives the same coordinates.
    fn fill(&mut self, rank: usize, points: impl Iterator<Item = Point>, measures: Measures) -> Result<(), Error> {
        let (to_map, steps, placed) = (self.to_map, self.steps, &mut self.points);
        placed.clear();
        placed.extend(points.map(|point| to_map.apply(point)));
        placed.push(to_map.apply(measures.centre));
        self.projection.apply(placed)?;
        if let Some(&(centre, _)) = placed.last().filter(|_| self.to_degrees) {
            gather(placed, centre);
        }
        placed.iter_mut().for_each(|point| *point = (rounded(point.0, steps), rounded(point.1, steps)));
        self.rows.resize_with(self.rows.len().max(rank + 1), Row::default);
        let (row, PixelSize { metres, input_pixels, .. }) = (&mut self.rows[rank], self.pixel);
        row.anchor = measures.centre;
        let measures =
            Measures { id: self.next_id, centre: placed.pop().unwrap_or_default(), metres, input_pixels, ..measures };
        row.values.clear();
        row.values.extend(self.columns.iter().map(|(_, _, value)| value(&measures)));
        self.next_id += 1;
        Ok(())
    }
}

/// The point half way along a line.
fn halfway(line: &Line) -> Point {
    let mut left = line.length() / 2.0;
    for &[(x, y), (next_x, next_y)] in line.points.array_windows() {
        let length = (next_x - x).hypot(next_y - y);
        if left < length {
            return (x + (next_x - x) * left / length, y + (next_y - y) * left / length);
        }
        left -= length;
    }
    line.points.first().copied().unwrap_or_default()
}
