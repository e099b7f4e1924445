//! The shape and size of the objects, from what the user said and what the preset assumes.

use serde::{Deserialize, Serialize};

use super::Size;
use crate::bounds::rounded;
use crate::geometry::MarkSpace;
use crate::{Error, Model, PixelSize, ShapeKind, SizeRange};

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Table", into = "Table")]
pub(crate) struct ObjectParameters {
    pub(crate) shape: ShapeKind,
    pub(crate) size: Size,
    pub(crate) min_elongation: f64,
    pub(crate) max_elongation: f64,
}

impl ObjectParameters {
    /// `span` is the model's size range, as far as the pixels can show it.
    pub(crate) fn new(model: &Model, span: SizeRange) -> Self {
        let recipe = model.preset.recipe();
        let (mut least, mut most) = recipe.elongation;
        if let Some((length, width)) = model.length.zip(model.width) {
            // The user's own proportions are always allowed.
            let (small, large) = (length.ends().0 / width.ends().0, length.ends().1 / width.ends().1);
            least = rounded(least.min(0.9 * small.min(large)).max(1.0));
            most = rounded(most.max(1.1 * small.max(large)).min(if recipe.size.is_diameter() { 4.0 } else { 20.0 }));
        }
        let size = match Size::of(model) {
            Size::Diameter(_) => Size::Diameter(span),
            Size::Axes { length, width } => {
                let from_span =
                    |range: SizeRange, least: f64| range.with_ends(least.max(span.ends().0), range.ends().1);
                Size::Axes { length: from_span(length, length.ends().0), width: from_span(width, 0.0) }
            }
        };
        Self { shape: model.shape.unwrap_or(recipe.shapes[0]), size, min_elongation: least, max_elongation: most }
    }

    /// Fails if the objects are too small or too large for these pixels.
    pub(crate) fn marks(&self, pixel: PixelSize) -> Result<MarkSpace, Error> {
        let elongation = match self.shape {
            ShapeKind::Disc => (1.0, 1.0),
            ShapeKind::Ellipse | ShapeKind::Rectangle => (self.min_elongation as f32, self.max_elongation as f32),
        };
        match self.size {
            Size::Diameter(diameter) => Ok(MarkSpace::by_radius(self.shape, diameter.radii(pixel)?, elongation)),
            Size::Axes { length, width } => {
                MarkSpace::by_axes(self.shape, length.radii(pixel)?, width.radii(pixel)?, elongation).ok_or_else(|| {
                    Error::Size(format!(
                        "no object of {} is {} to {} times as long as wide; widen the length or the width",
                        self.size, self.min_elongation, self.max_elongation
                    ))
                })
            }
        }
    }
}

/// The `[objects]` table as it is written.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Table {
    shape: ShapeKind,
    diameter: Option<SizeRange>,
    length: Option<SizeRange>,
    width: Option<SizeRange>,
    min_elongation: Option<f64>,
    max_elongation: f64,
}

impl TryFrom<Table> for ObjectParameters {
    type Error = Error;

    fn try_from(
        Table { shape, diameter, length, width, min_elongation, max_elongation }: Table,
    ) -> Result<Self, Error> {
        let size = match (diameter, length, width) {
            (Some(diameter), None, None) => Size::Diameter(diameter),
            (None, Some(length), Some(width)) => Size::axes(length, width)?,
            _ => return Err(Error::Parameters("give either `diameter`, or `length` and `width`".to_owned())),
        };
        Ok(Self { shape, size, min_elongation: min_elongation.unwrap_or(1.0), max_elongation })
    }
}

impl From<ObjectParameters> for Table {
    fn from(ObjectParameters { shape, size, min_elongation, max_elongation }: ObjectParameters) -> Self {
        let (diameter, length, width) = match size {
            Size::Diameter(diameter) => (Some(diameter), None, None),
            Size::Axes { length, width } => (None, Some(length), Some(width)),
        };
        let min_elongation = Some(min_elongation).filter(|&least| least != 1.0);
        Self { shape, diameter, length, width, min_elongation, max_elongation }
    }
}
