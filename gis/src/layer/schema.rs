//! The geometry and the fields of each kind of layer.

use gdal::spatial_ref::SpatialRef;
use stipple_engine::Band;

use crate::affine::Point;
use crate::{Error, Scene, crs};

/// What a layer's features are, with the code of their geometry in well-known binary.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Kind {
    Junction = 1,
    Line = 2,
    #[default]
    Object = 3,
}

impl Kind {
    /// The geometry's name in GeoJSON and GeoParquet.
    pub(super) fn geometry(self) -> &'static str {
        match self {
            Self::Junction => "Point",
            Self::Line => "LineString",
            Self::Object => "Polygon",
        }
    }
}

/// A column after `id`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Field {
    pub(super) name: &'static str,
    /// Whether it holds integers rather than real numbers.
    pub(super) whole: bool,
    pub(super) value: fn(&Measures) -> Option<f64>,
}

const fn real(name: &'static str, value: fn(&Measures) -> Option<f64>) -> Field {
    Field { name, whole: false, value }
}

/// Lengths are in working pixels.
#[derive(Default)]
pub(super) struct Measures {
    /// The side of such a pixel.
    pub(super) metres: Option<f64>,
    pub(super) input_pixels: f64,
    pub(super) centre: Point,
    pub(super) diameter: f64,
    pub(super) length: f64,
    pub(super) width: f64,
    pub(super) area: f64,
    pub(super) azimuth: f64,
    pub(super) score: f32,
    pub(super) height: Option<f32>,
    pub(super) degree: usize,
}

impl Measures {
    fn in_metres(&self, length: f64) -> Option<f64> {
        self.metres.map(|metres| to_places(length * metres, 4))
    }

    fn in_input_pixels(&self, length: f64) -> Option<f64> {
        Some(to_places(length * self.input_pixels, 3))
    }
}

pub(super) fn to_places(value: f64, places: i32) -> f64 {
    (value * 10f64.powi(places)).round() / 10f64.powi(places)
}

const PLACE: [Field; 2] = [real("x", |m| Some(m.centre.0)), real("y", |m| Some(m.centre.1))];
const DIAMETER: Field = real("diameter_m", |m| m.in_metres(m.diameter));
const MARKS: [Field; 5] = [
    real("length_m", |m| m.in_metres(m.length)),
    real("width_m", |m| m.in_metres(m.width)),
    real("azimuth", |m| Some(m.azimuth)),
    real("area_m2", |m| m.metres.map(|side| to_places(m.area * side * side, 5))),
    real("score", |m| Some(to_places(m.score.into(), 4))),
];
const HEIGHT: Field = real("height_m", |m| m.height.map(|height| to_places(height.into(), 2)));
const DEGREE: Field = Field { name: "degree", whole: true, value: |m| Some(m.degree as f64) };

/// Without a georeference the fields in metres are null, and these are added.
const DIAMETER_IN_PIXELS: Field = real("diam_px", |m| m.in_input_pixels(m.diameter));
const AXES_IN_PIXELS: [Field; 2] =
    [real("length_px", |m| m.in_input_pixels(m.length)), real("width_px", |m| m.in_input_pixels(m.width))];

#[derive(Clone)]
pub(super) struct Schema {
    pub(super) name: String,
    pub(super) kind: Kind,
    pub(super) crs: Option<SpatialRef>,
    pub(super) fields: Vec<Field>,
}

impl Schema {
    pub(super) fn of(scene: &Scene, name: &str, kind: Kind) -> Result<Self, Error> {
        let (in_pixels, is_object) = (scene.pixel().metres.is_none(), kind == Kind::Object);
        let mut fields = PLACE.to_vec();
        if kind == Kind::Junction {
            fields.push(DEGREE);
        } else {
            fields.extend(is_object.then_some(DIAMETER).into_iter().chain(MARKS));
            fields.extend((is_object && scene.bands().contains(&Band::Height)).then_some(HEIGHT));
            fields.extend((is_object && in_pixels).then_some(DIAMETER_IN_PIXELS));
            fields.extend(AXES_IN_PIXELS.into_iter().filter(|_| in_pixels));
        }
        let crs = scene.systems.first().map(|wkt| crs::parse(wkt)).transpose()?;
        Ok(Self { name: name.to_owned(), kind, crs, fields })
    }

    /// The register and code of the coordinate system.
    pub(super) fn authority(&self) -> Option<(String, i32)> {
        self.crs.as_ref().and_then(|crs| crs.auth_name().zip(crs.auth_code().ok()))
    }
}
