//! Between messages and engine types. Nothing that arrives is trusted.

use stipple_engine::{DataTerm, Model, Object, Region, Shape, ShapeKind, TileResult, Window};

use crate::v1;

/// A message whose content makes no sense.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Malformed(String);

impl From<stipple_engine::Error> for Malformed {
    fn from(error: stipple_engine::Error) -> Self {
        Self(error.to_string())
    }
}

/// Beyond any scene, and any object, in pixels.
const LARGEST_POSITION: f64 = 1e9;
const LARGEST_HALF_AXIS: f32 = 2000.0;

impl From<&Object> for v1::Object {
    fn from(object: &Object) -> Self {
        let Shape { kind, x, y, half_length, half_width, angle, .. } = object.shape;
        let shape = match kind {
            ShapeKind::Disc => v1::Shape::Disc,
            ShapeKind::Ellipse => v1::Shape::Ellipse,
            ShapeKind::Rectangle => v1::Shape::Rectangle,
            _ => v1::Shape::Unspecified,
        };
        Self {
            shape: shape.into(),
            x,
            y,
            half_length,
            half_width,
            angle,
            energy: object.energy,
            height_m: object.height,
        }
    }
}

impl TryFrom<&v1::Object> for Object {
    type Error = Malformed;

    fn try_from(message: &v1::Object) -> Result<Self, Malformed> {
        let v1::Object { x, y, half_length, half_width, angle, energy, height_m, .. } = *message;
        let sound = x.abs() < LARGEST_POSITION
            && y.abs() < LARGEST_POSITION
            && half_width > 0.0
            && (half_width..LARGEST_HALF_AXIS).contains(&half_length)
            && [angle, energy, height_m.unwrap_or(0.0)].iter().all(|value| value.is_finite());
        let shape = match message.shape() {
            v1::Shape::Disc if sound => Shape::disc(x, y, half_length),
            v1::Shape::Ellipse if sound => Shape::ellipse(x, y, half_length, half_width, angle),
            v1::Shape::Rectangle if sound => Shape::rectangle(x, y, half_length, half_width, angle),
            _ => return Err(Malformed(format!("an impossible object: {message:?}"))),
        };
        let mut object = Self::new(shape, energy);
        object.height = height_m;
        Ok(object)
    }
}

impl From<&TileResult> for v1::TileResult {
    fn from(result: &TileResult) -> Self {
        let objects = result.objects.iter().map(Into::into).collect();
        Self {
            objects,
            valid_pixels: result.valid_pixels,
            covered_pixels: result.covered_pixels,
            valid_runs: result.valid_runs.clone(),
        }
    }
}

impl TryFrom<&v1::TileResult> for TileResult {
    type Error = Malformed;

    fn try_from(message: &v1::TileResult) -> Result<Self, Malformed> {
        let in_runs = message.valid_runs.iter().skip(1).step_by(2).map(|&run| u64::from(run)).sum::<u64>();
        if (!message.valid_runs.is_empty() && in_runs != message.valid_pixels)
            || message.covered_pixels > message.valid_pixels
            || message.valid_pixels > u64::from(u32::MAX)
        {
            return Err(Malformed("impossible pixel counts".to_owned()));
        }
        let mut result = Self::default();
        result.objects.reserve_exact(message.objects.len());
        for object in &message.objects {
            result.objects.push(object.try_into()?);
        }
        (result.valid_pixels, result.covered_pixels) = (message.valid_pixels, message.covered_pixels);
        result.valid_runs.clone_from(&message.valid_runs);
        Ok(result)
    }
}

impl From<Window> for v1::Window {
    fn from(Window { x, y, width, height }: Window) -> Self {
        Self { x, y, width: width as u32, height: height as u32 }
    }
}

impl TryFrom<v1::Window> for Window {
    type Error = Malformed;

    fn try_from(message: v1::Window) -> Result<Self, Malformed> {
        let v1::Window { x, y, width, height } = message;
        let is_sound = [x, y, width.into(), height.into()].iter().all(|&at| (at as f64).abs() < LARGEST_POSITION);
        let window = is_sound.then(|| Self::new(x, y, width as usize, height as usize));
        window.ok_or_else(|| Malformed(format!("an impossible window: {message:?}")))
    }
}

impl From<Region> for v1::Region {
    fn from(Region { window, departures, weights }: Region) -> Self {
        Self { window: Some(window.into()), departures: departures.into(), weights: weights.into() }
    }
}

impl TryFrom<&v1::Region> for Region {
    type Error = Malformed;

    fn try_from(message: &v1::Region) -> Result<Self, Malformed> {
        let is_finite = message.departures.iter().chain(&message.weights).all(|value| value.is_finite());
        match (message.window, message.departures[..].try_into(), message.weights[..].try_into()) {
            (Some(window), Ok(departures), Ok(weights)) if is_finite => {
                Ok(Self { window: window.try_into()?, departures, weights })
            }
            _ => Err(Malformed("an impossible region".to_owned())),
        }
    }
}

/// All but the bands, which travel beside the model.
impl From<&Model> for v1::Model {
    fn from(model: &Model) -> Self {
        Self {
            preset: Some(model.preset.to_string()),
            diameter: model.diameter.map(|range| range.to_string()),
            shape: model.shape.map(|shape| shape.to_string()),
            polarity: model.polarity.map(|polarity| polarity.to_string()),
            length: model.length.map(|range| range.to_string()),
            width: model.width.map(|range| range.to_string()),
            // Left out, it is the default of any release.
            data_term: (model.data_term != DataTerm::Auto).then(|| model.data_term.to_string()),
            optimizer: Some(model.optimizer.to_string()),
            estimator: Some(model.estimator.to_string()),
            model: model.model.clone(),
            weights: model.weights.clone(),
            evidence: model.evidence.clone(),
            min_height: model.min_height.map(|metres| metres.to_string()),
            adapt: model.adapt,
            teacher: model.teacher.clone(),
        }
    }
}

/// It must be finite, since a request is stored as JSON, which has no way to write any other number.
fn min_height(text: &str) -> Result<f64, Malformed> {
    let metres = text.parse().ok().filter(|metres: &f64| metres.is_finite());
    metres.ok_or_else(|| Malformed("min_height is not a number; give it in metres, or leave it out".to_owned()))
}

impl TryFrom<&v1::Model> for Model {
    type Error = Malformed;

    fn try_from(message: &v1::Model) -> Result<Self, Malformed> {
        let mut model = Self::default();
        model.preset = message.preset.as_deref().map(str::parse).transpose()?.unwrap_or_default();
        model.diameter = message.diameter.as_deref().map(str::parse).transpose()?;
        model.shape = message.shape.as_deref().map(str::parse).transpose()?;
        model.polarity = message.polarity.as_deref().map(str::parse).transpose()?;
        model.length = message.length.as_deref().map(str::parse).transpose()?;
        model.width = message.width.as_deref().map(str::parse).transpose()?;
        model.data_term = message.data_term.as_deref().map(str::parse).transpose()?.unwrap_or_default();
        model.optimizer = message.optimizer.as_deref().map(str::parse).transpose()?.unwrap_or_default();
        model.estimator = message.estimator.as_deref().map(str::parse).transpose()?.unwrap_or_default();
        model.model.clone_from(&message.model);
        model.weights.clone_from(&message.weights);
        model.evidence.clone_from(&message.evidence);
        model.min_height = message.min_height.as_deref().map(min_height).transpose()?;
        (model.adapt, model.teacher) = (message.adapt, message.teacher.clone());
        Ok(model)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_model_option_and_a_rectangle_cross_the_wire() {
        let word = |text: &str| Some(text.to_owned());
        let sent = v1::Model {
            preset: word("boats"),
            diameter: word("3..4m"),
            shape: word("rectangle"),
            polarity: word("dark"),
            length: word("6..20m"),
            width: word("2..5m"),
            data_term: word("bayesian"),
            optimizer: word("rjmcmc"),
            estimator: word("saem"),
            model: word("mine.model"),
            weights: word("U1RJUA=="),
            evidence: word("/data/map.tif"),
            min_height: word("3.5"),
            adapt: true,
            teacher: word("/data/teacher"),
        };
        assert_eq!(v1::Model::from(&Model::try_from(&sent).unwrap()), sent);
        for height in ["NaN", "tall"] {
            assert!(Model::try_from(&v1::Model { min_height: word(height), ..sent.clone() }).is_err());
        }
        let object = Object::new(Shape::rectangle(3.0, 7.5, 6.0, 4.0, 1.0), -0.4);
        assert_eq!(Object::try_from(&v1::Object::from(&object)), Ok(object));
    }

    #[test]
    fn objects_cross_the_wire_unchanged_and_impossible_ones_are_refused() {
        let mut object = Object::new(Shape::ellipse(2e6 + 0.123, 7.5, 6.0, 4.0, 3.0), -0.4);
        object.height = Some(21.5);
        let sent = v1::Object::from(&object);
        assert_eq!(Object::try_from(&sent), Ok(object));
        for broken in [
            v1::Object { x: f64::NAN, ..sent },
            v1::Object { half_width: 7.0, ..sent },
            v1::Object { half_length: f32::INFINITY, ..sent },
            v1::Object { shape: 99, ..sent },
        ] {
            assert!(Object::try_from(&broken).is_err(), "{broken:?}");
        }
    }
}
