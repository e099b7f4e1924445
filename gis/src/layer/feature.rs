//! An object as a row of the output: its outline on the map and its fields in ground units.

use gdal::spatial_ref::SpatialRef;
use stipple_engine::{Band, Object, PixelSize, ShapeKind};

use crate::affine::{Affine, Point};
use crate::crs::{self, Projection};
use crate::{Error, Scene};

/// A column after `id`. All hold real numbers.
#[derive(Debug, Clone, Copy)]
pub(super) struct Field {
    pub(super) name: &'static str,
    value: fn(&Measures) -> Option<f64>,
}

/// Lengths are in working pixels.
struct Measures {
    object: Object,
    pixel: PixelSize,
    centre: Point,
    azimuth: f64,
}

impl Measures {
    fn metres(&self, half: f32) -> Option<f64> {
        self.pixel.metres.map(|metres| to_places(2.0 * f64::from(half) * metres, 4))
    }

    fn input_pixels(&self, half: f32) -> Option<f64> {
        Some(to_places(2.0 * f64::from(half) * self.pixel.input_pixels, 3))
    }
}

fn to_places(value: f64, places: i32) -> f64 {
    (value * 10f64.powi(places)).round() / 10f64.powi(places)
}

const COMMON: [Field; 8] = [
    Field { name: "x", value: |m| Some(m.centre.0) },
    Field { name: "y", value: |m| Some(m.centre.1) },
    Field { name: "diameter_m", value: |m| m.metres(m.object.shape.radius()) },
    Field { name: "length_m", value: |m| m.metres(m.object.shape.half_length) },
    Field { name: "width_m", value: |m| m.metres(m.object.shape.half_width) },
    Field { name: "azimuth", value: |m| Some(m.azimuth) },
    Field {
        name: "area_m2",
        value: |m| m.pixel.metres.map(|side| to_places(f64::from(m.object.shape.area()) * side * side, 5)),
    },
    Field { name: "score", value: |m| Some(to_places(m.object.score().into(), 4)) },
];

const HEIGHT: Field = Field { name: "height_m", value: |m| m.object.height.map(|height| to_places(height.into(), 2)) };

/// Without a georeference the fields in metres are null, and these are added.
const IN_PIXELS: [Field; 3] = [
    Field { name: "diam_px", value: |m| m.input_pixels(m.object.shape.radius()) },
    Field { name: "length_px", value: |m| m.input_pixels(m.object.shape.half_length) },
    Field { name: "width_px", value: |m| m.input_pixels(m.object.shape.half_width) },
];

#[derive(Clone)]
pub(super) struct Schema {
    pub(super) name: String,
    pub(super) crs: Option<SpatialRef>,
    pub(super) fields: Vec<Field>,
}

impl Schema {
    pub(super) fn of(scene: &Scene, name: &str) -> Result<Self, Error> {
        let mut fields = COMMON.to_vec();
        fields.extend(scene.bands().contains(&Band::Height).then_some(HEIGHT));
        fields.extend(IN_PIXELS.into_iter().filter(|_| scene.pixel().metres.is_none()));
        Ok(Self { name: name.to_owned(), crs: scene.systems.first().map(|wkt| crs::parse(wkt)).transpose()?, fields })
    }

    /// The register and code of the coordinate system.
    pub(super) fn authority(&self) -> Option<(String, i32)> {
        self.crs.as_ref().and_then(|crs| crs.auth_name().zip(crs.auth_code().ok()))
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct Feature {
    pub(super) id: u64,
    /// Closed, and anticlockwise.
    pub(super) ring: Vec<Point>,
    /// One for each field of the schema.
    pub(super) values: Vec<Option<f64>>,
}

impl Feature {
    /// Replaces `bytes` by the polygon in well-known binary.
    pub(super) fn encode_wkb(&self, bytes: &mut Vec<u8>) {
        const LITTLE_ENDIAN: u8 = 1;
        const POLYGON: u32 = 3;
        bytes.clear();
        bytes.push(LITTLE_ENDIAN);
        bytes.extend([POLYGON, 1, self.ring.len() as u32].map(u32::to_le_bytes).as_flattened());
        self.ring.iter().for_each(|&(x, y)| bytes.extend([x, y].map(f64::to_le_bytes).as_flattened()));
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

/// Turns objects into features, and numbers them.
pub(super) struct Surveyor {
    to_map: Affine,
    projection: Projection,
    pixel: PixelSize,
    compass: Compass,
    /// Decimal places of a coordinate: about a thousandth of a pixel.
    places: i32,
    fields: Vec<Field>,
    count: u64,
}

impl Surveyor {
    pub(super) fn new(scene: &Scene, schema: &Schema) -> Result<Self, Error> {
        let grid = &scene.grid;
        let projection = match (grid.system.as_deref().map(crs::parse).transpose()?, &schema.crs) {
            (Some(from), Some(to)) if from != *to => Projection::new(&from, to)?,
            _ => Projection::NONE,
        };
        let mut diagonal = [(0.0, 0.0), (1.0, 1.0)].map(|corner| grid.transform.apply(corner));
        projection.apply(&mut diagonal)?;
        let pixel_span = (diagonal[1].0 - diagonal[0].0).hypot(diagonal[1].1 - diagonal[0].1);
        let places = (3.5 - pixel_span.log10()).clamp(0.0, 13.0) as i32;
        Ok(Self {
            to_map: grid.transform,
            projection,
            pixel: grid.pixel,
            compass: Compass::of(scene),
            places,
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
        let scale = 10f64.powi(self.places);
        for (&object, Feature { id, ring, values }) in objects.iter().zip(features) {
            let shape = object.shape;
            ring.clear();
            ring.extend(shape.outline().chain([(shape.x, shape.y)]).map(|point| self.to_map.apply(point)));
            self.projection.apply(ring)?;
            ring.iter_mut().for_each(|(x, y)| (*x, *y) = ((*x * scale).round() / scale, (*y * scale).round() / scale));
            let centre = ring.pop().unwrap_or_default();
            ring.extend_from_within(..1);
            if self.to_map.determinant() < 0.0 {
                ring.reverse();
            }
            let round = shape.kind != ShapeKind::Rectangle && shape.half_length == shape.half_width;
            let azimuth = if round { 0.0 } else { self.compass.azimuth(shape.angle.into()) };
            let measures = Measures { object, pixel: self.pixel, centre, azimuth };
            values.clear();
            values.extend(self.fields.iter().map(|field| (field.value)(&measures)));
            self.count += 1;
            *id = self.count;
        }
        Ok(())
    }
}
