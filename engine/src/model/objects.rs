//! The shape and size of the objects, from what the user said and what the preset assumes.

use serde::{Deserialize, Serialize};

use super::rounded;
use crate::geometry::MarkSpace;
use crate::{Error, Model, PixelSize, ShapeKind, SizeRange};

/// The two ways to bound an object's size.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Size {
    /// Of the disc of equal area.
    Diameter(SizeRange),
    Axes {
        length: SizeRange,
        width: SizeRange,
    },
}

impl Size {
    pub(super) fn axes(length: SizeRange, width: SizeRange) -> Result<Self, Error> {
        if !length.has_unit_of(width) {
            return Err(Error::Combination(format!("give the length {length} and the width {width} in the same unit")));
        }
        if width.ends().0 > length.ends().1 {
            return Err(Error::Combination(format!("the width {width} exceeds the length {length}; swap the two")));
        }
        Ok(Self::Axes { length, width })
    }

    /// The user's size in the form that the preset searches in, completed by the preset's proportions.
    pub(super) fn of(model: &Model) -> Self {
        let recipe = model.preset.recipe();
        let (low, high) = match recipe.size {
            Self::Axes { length, width } => (length.ends().0 / width.ends().0, length.ends().1 / width.ends().1),
            Self::Diameter(_) => (recipe.elongation.1.sqrt(), recipe.elongation.1.sqrt()),
        };
        let (length, width) = match (model.length, model.width) {
            (Some(length), Some(width)) => (length, width),
            // A narrow range of one axis says little of the other.
            (Some(length), None) => (length, length.scaled((0.8 / low, 1.25 / high))),
            (None, Some(width)) => (width.scaled((0.8 * low, 1.25 * high)), width),
            (None, None) => return model.diameter.map_or(recipe.size, Self::Diameter),
        };
        let mean = |a: f64, b: f64| rounded((a * b).sqrt());
        match (recipe.size, length.ends(), width.ends()) {
            (Self::Diameter(_), long, short) => {
                Self::Diameter(width.with_ends(mean(long.0, short.0), mean(long.1, short.1)))
            }
            (Self::Axes { .. }, ..) => Self::Axes { length, width },
        }
    }

    pub(crate) fn is_diameter(self) -> bool {
        matches!(self, Self::Diameter(_))
    }

    /// From the finest detail to the largest extent: what the working grid has to show.
    pub(crate) fn span(self) -> SizeRange {
        match self {
            Self::Diameter(diameter) => diameter,
            Self::Axes { length, width } => width.with_ends(width.ends().0, length.ends().1),
        }
    }
}

impl std::fmt::Display for Size {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Diameter(diameter) => write!(f, "{diameter}"),
            Self::Axes { length, width } => write!(f, "{length} by {width}"),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Table", into = "Table")]
pub(crate) struct ObjectParameters {
    pub(crate) shape: ShapeKind,
    pub(crate) size: Size,
    pub(super) min_elongation: f64,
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
            _ => (self.min_elongation as f32, self.max_elongation as f32),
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
