//! An object, line or junction as a row of the output: its points on the map and its fields in ground units.

use stipple_engine::network::{Junction, Line};
use stipple_engine::{Object, PixelSize, ShapeKind};

use super::schema::{Field, Kind, Measures, Schema, to_places};
use crate::affine::{Affine, Point};
use crate::antimeridian::{gather, longitude_near};
use crate::crs::{self, Projection};
use crate::{Error, Scene};

#[derive(Debug, Clone, Default)]
pub(super) struct Feature {
    pub(super) id: u64,
    pub(super) kind: Kind,
    /// An object's are closed, and anticlockwise.
    pub(super) points: Vec<Point>,
    /// One for each field of the schema.
    pub(super) values: Vec<Option<f64>>,
    /// The point of the working grid that decides its block.
    pub(super) anchor: Point,
}

impl Feature {
    /// Replaces `bytes` by the geometry in well-known binary.
    pub(super) fn encode_wkb(&self, bytes: &mut Vec<u8>) {
        const LITTLE_ENDIAN: u8 = 1;
        let (code, count) = (self.kind as u32, self.points.len() as u32);
        let header: &[u32] = match self.kind {
            Kind::Junction => &[code],
            Kind::Line => &[code, count],
            Kind::Object => &[code, 1, count],
        };
        bytes.clear();
        bytes.push(LITTLE_ENDIAN);
        bytes.extend(header.iter().flat_map(|word| word.to_le_bytes()));
        self.points.iter().for_each(|&(x, y)| bytes.extend([x, y].map(f64::to_le_bytes).as_flattened()));
    }
}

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
        to_places(east.atan2(north).to_degrees().rem_euclid(180.0), 1) % 180.0
    }
}

impl Scene {
    /// The degrees clockwise from north, below 180, of an axis at `angle` radians from x toward y on
    /// the working grid.
    pub fn azimuth(&self, angle: f64) -> f64 {
        Compass::of(self).azimuth(angle)
    }
}

/// Turns what was found into features, and numbers them.
pub(super) struct Surveyor {
    to_map: Affine,
    projection: Projection,
    /// Whether projecting gives longitudes, which jump at the antimeridian.
    to_degrees: bool,
    pixel: PixelSize,
    compass: Compass,
    /// Decimal places of a coordinate: about a thousandth of a pixel.
    places: i32,
    kind: Kind,
    fields: Vec<Field>,
    count: u64,
}

impl Surveyor {
    pub(super) fn new(scene: &Scene, schema: &Schema) -> Result<Self, Error> {
        let grid = &scene.grid;
        let (projection, to_degrees) = match (grid.system.as_deref().map(crs::parse).transpose()?, &schema.crs) {
            (Some(from), Some(to)) if from != *to => (Projection::new(&from, to)?, crs::is_in_degrees(to)),
            _ => (Projection::NONE, false),
        };
        let mut diagonal = [(0.0, 0.0), (1.0, 1.0)].map(|corner| grid.transform.apply(corner));
        projection.apply(&mut diagonal)?;
        if to_degrees {
            diagonal[1].0 = longitude_near(diagonal[1].0, diagonal[0].0);
        }
        let pixel_span = (diagonal[1].0 - diagonal[0].0).hypot(diagonal[1].1 - diagonal[0].1);
        let places = (3.5 - pixel_span.log10()).clamp(0.0, 13.0) as i32;
        Ok(Self {
            to_map: grid.transform,
            projection,
            to_degrees,
            pixel: grid.pixel,
            compass: Compass::of(scene),
            places,
            kind: schema.kind,
            fields: schema.fields.clone(),
            count: 0,
        })
    }

    pub(super) fn count(&self) -> u64 {
        self.count
    }

    /// Makes `features` those of `objects`, in the memory that they already hold.
    pub(super) fn survey(&mut self, objects: &[Object], features: &mut Vec<Feature>) -> Result<(), Error> {
        features.resize_with(objects.len(), Feature::default);
        for (object, feature) in objects.iter().zip(features) {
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
                height: object.height,
                ..Measures::default()
            };
            self.fill(feature, shape.outline(), measures)?;
            feature.points.extend_from_within(..1);
            if self.to_map.determinant() < 0.0 {
                feature.points.reverse();
            }
        }
        Ok(())
    }

    pub(super) fn survey_lines(&mut self, lines: &[Line], features: &mut Vec<Feature>) -> Result<(), Error> {
        features.resize_with(lines.len(), Feature::default);
        for (line, feature) in lines.iter().zip(features) {
            let (length, width) = (line.length(), f64::from(line.width));
            let [first, last] = [line.points.first(), line.points.last()].map(|end| end.copied().unwrap_or_default());
            let azimuth = self.compass.azimuth((last.1 - first.1).atan2(last.0 - first.0));
            let (centre, area, score) = (halfway(line), length * width, line.score);
            let measures = Measures { centre, length, width, area, azimuth, score, ..Measures::default() };
            self.fill(feature, line.points.iter().copied(), measures)?;
            // A line is final only with the tile of its lowest point, when the blocks above may be closed.
            feature.anchor = line.points.iter().copied().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        }
        Ok(())
    }

    pub(super) fn survey_junctions(
        &mut self,
        junctions: &[Junction],
        features: &mut Vec<Feature>,
    ) -> Result<(), Error> {
        features.resize_with(junctions.len(), Feature::default);
        junctions.iter().zip(features).try_for_each(|(&Junction { x, y, degree, .. }, feature)| {
            self.fill(feature, [(x, y)].into_iter(), Measures { centre: (x, y), degree, ..Measures::default() })
        })
    }

    /// Takes points and a centre of the working grid. The same point always gives the same coordinates.
    fn fill(
        &mut self,
        feature: &mut Feature,
        points: impl Iterator<Item = Point>,
        measures: Measures,
    ) -> Result<(), Error> {
        let (scale, placed) = (10f64.powi(self.places), &mut feature.points);
        placed.clear();
        placed.extend(points.chain([measures.centre]).map(|point| self.to_map.apply(point)));
        self.projection.apply(placed)?;
        if let Some(&(centre, _)) = placed.last().filter(|_| self.to_degrees) {
            gather(placed, centre);
        }
        placed.iter_mut().for_each(|(x, y)| (*x, *y) = ((*x * scale).round() / scale, (*y * scale).round() / scale));
        self.count += 1;
        (feature.id, feature.kind, feature.anchor) = (self.count, self.kind, measures.centre);
        let (centre, PixelSize { metres, input_pixels, .. }) = (placed.pop().unwrap_or_default(), self.pixel);
        let measures = Measures { centre, metres, input_pixels, ..measures };
        feature.values.clear();
        feature.values.extend(self.fields.iter().map(|field| (field.value)(&measures)));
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
